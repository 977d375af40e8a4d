//! What an edit can ask for.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::city::{ConflictKey, Layer, LayerValues, Origin, Period, Stroke, Terrain};
use crate::error::{Result, require};
use crate::geometry::{Affine, Bounds, MM_PER_M, Point, Polygon, Vector};
use crate::id::{Id, Kind};
use crate::parcels::{Cover, Method, Reserve, StyleChange};
use crate::roads::{Course, Profile};

/// One step of an edit. Distances are in metres.
///
/// A variant keeps its fields in later releases. What is new comes as a new variant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's text covers its fields")]
#[allow(clippy::large_enum_variant, reason = "an edit has few operations, and a boxed style is clumsy to write")]
pub enum Op {
    /// Adds a road, splitting what it crosses. Its ends snap to nodes and roads within `snap`.
    AddRoad { road: NewRoad, snap: f64 },
    /// Adds many roads, and extends dead ends that stop within `snap` of a road.
    ImportRoads { roads: Vec<NewRoad>, snap: f64 },
    /// Removes a road, and any node that it leaves unused.
    RemoveRoad(Id),
    /// Moves a node, snapping within `snap`. Roads that it drags across others get junctions.
    MoveNode { node: Id, to: Point, snap: f64 },
    /// Gives a road a new course between its nodes.
    ReshapeRoad { road: Id, shape: Reshape },
    /// Changes a road's width, frontage or name.
    ChangeRoad { road: Id, change: RoadChange },
    /// Moves nodes. Roads between two of them move whole, and others stretch.
    Transform { nodes: Vec<Id>, motion: Motion },
    /// Copies the roads between nodes.
    Copy { nodes: Vec<Id>, motion: Motion },
    /// Changes some fields of a style. With no change, the target goes back to the style around it.
    SetStyle { target: StyleTarget, change: Option<StyleChange> },
    /// Sets attributes on a parcel, block or road. Null removes a key.
    SetAttributes { kind: Kind, id: Id, values: BTreeMap<String, Value> },
    /// Pins a parcel's shape, or releases it.
    PinParcel { parcel: Id, is_pinned: bool },
    /// Cuts a parcel along the line through two points. The larger part keeps its ID.
    SplitParcel { parcel: Id, line: [Point; 2] },
    /// Joins parcels of one block into the first.
    MergeParcels(Vec<Id>),
    /// Sets the seed, while the city has no roads.
    SetSeed(u64),
    /// Places the city on Earth, if it is not placed yet.
    SetOrigin(Origin),
    /// Adds a notice that travels with the city's data.
    AddCredit(String),
    /// Moves the city on to a year, which new roads then date from.
    SetYear(i32),
    /// Moves the city on to the first year of a period.
    BeginPeriod(Period),
    /// Keeps the ground that the city stands on.
    SetTerrain(Terrain),
    /// Keeps the text of the timeline that the city grows by.
    SetTimeline(String),
    /// Keeps the seed that it grows by, where that is neither the timeline's nor the city's.
    SetGrowthSeed(Option<u64>),
    /// Gives a layer its values, under what has been painted on it. With none, both are removed.
    SetLayer { layer: Layer, values: Option<LayerValues> },
    /// Paints on a layer.
    PaintLayer(Stroke),
    /// Makes a parcel a park by the rules of this name, or with none, what it was before.
    SetPark { parcel: Id, rules: Option<String> },
    /// Gives a block that its own style makes a park the style that it had before.
    ClearBlockPark(Id),
    /// Stores a rule file, and lays out again the parks that follow it. With no text, removes it.
    SetParkRules { name: String, text: Option<String> },
    /// Adds areas that lots keep off.
    AddReserves(Vec<Reserve>),
    /// Removes all the reserves with a cover.
    ClearReserves(Cover),
    /// Puts pinned parcels in place of the ones that are there. Each is clipped to the block that has
    /// most of it, and runs on to a street that is within `reach`.
    ImportParcels { parcels: Vec<NewParcel>, reach: f64 },
}

impl Op {
    /// How far ends snap unless a request says otherwise.
    pub const DEFAULT_SNAP: f64 = 2.0;

    /// The name in edit files and logs.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::AddRoad { .. } => "addRoad",
            Self::ImportRoads { .. } => "import",
            Self::RemoveRoad(_) => "removeRoad",
            Self::MoveNode { .. } => "moveNode",
            Self::ReshapeRoad { .. } => "reshapeRoad",
            Self::ChangeRoad { change: RoadChange { width: Some(_), frontage: None, name: None }, .. } => {
                "setRoadWidth"
            }
            Self::ChangeRoad { .. } => "changeRoad",
            Self::Transform { .. } => "transform",
            Self::Copy { .. } => "copy",
            Self::SetStyle {
                target: StyleTarget::Blocks(_),
                change: Some(StyleChange { method: Some(Method::Park), park: Some(_), .. }),
            } => "setPark",
            Self::SetStyle { .. } => "setStyle",
            Self::SetAttributes { values, .. } if !values.is_empty() && values.values().all(Value::is_null) => {
                "removeAttributes"
            }
            Self::SetAttributes { .. } => "setAttributes",
            Self::PinParcel { is_pinned: true, .. } => "pinParcel",
            Self::PinParcel { .. } => "unpinParcel",
            Self::SplitParcel { .. } => "splitParcel",
            Self::MergeParcels(_) => "mergeParcels",
            Self::SetSeed(_) => "setSeed",
            Self::SetOrigin(_) => "setOrigin",
            Self::AddCredit(_) => "addCredit",
            Self::SetYear(_) => "setYear",
            Self::SetLayer { values: None, .. } => "clearLayer",
            Self::SetLayer { .. } => "setLayer",
            Self::PaintLayer(_) => "paintLayer",
            Self::SetPark { rules: None, .. } | Self::ClearBlockPark(_) => "clearPark",
            Self::SetPark { .. } => "setPark",
            Self::SetParkRules { text: None, .. } => "removeParkRules",
            Self::SetParkRules { .. } => "setParkRules",
            Self::AddReserves(_) => "addReserve",
            Self::ClearReserves(_) => "clearReserves",
            Self::ImportParcels { .. } => "importParcels",
            Self::BeginPeriod(_) => "beginPeriod",
            Self::SetTerrain(_) => "setTerrain",
            Self::SetTimeline(_) => "setTimeline",
            Self::SetGrowthSeed(_) => "setGrowthSeed",
        }
    }

    /// What the operation names, and so relies on being as its author saw it.
    pub(crate) fn touches(&self) -> Vec<ConflictKey> {
        let shapes = |kind: Kind, ids: &[Id]| ids.iter().map(|&id| ConflictKey::Shape(kind, id)).collect();
        match self {
            Self::RemoveRoad(road) | Self::ReshapeRoad { road, .. } | Self::ChangeRoad { road, .. } => {
                shapes(Kind::Road, &[*road])
            }
            Self::MoveNode { node, .. } => shapes(Kind::Node, &[*node]),
            Self::Transform { nodes, .. } | Self::Copy { nodes, .. } => shapes(Kind::Node, nodes),
            Self::PinParcel { parcel, .. } | Self::SplitParcel { parcel, .. } | Self::SetPark { parcel, .. } => {
                shapes(Kind::Parcel, &[*parcel])
            }
            Self::MergeParcels(parcels) => shapes(Kind::Parcel, parcels),
            Self::SetStyle { target: StyleTarget::Blocks(blocks), .. } => shapes(Kind::Block, blocks),
            Self::ClearBlockPark(block) => shapes(Kind::Block, &[*block]),
            Self::SetStyle { .. } => vec![ConflictKey::Settings],
            Self::SetYear(_) => vec![ConflictKey::Year],
            Self::SetParkRules { name, .. } => vec![ConflictKey::ParkRules(name.clone())],
            Self::SetAttributes { kind, id, values } => {
                let keys = values.keys().map(|key| ConflictKey::Attribute(*kind, *id, key.clone()));
                keys.chain([ConflictKey::Existence(*kind, *id)]).collect()
            }
            Self::AddRoad { .. }
            | Self::ImportRoads { .. }
            | Self::AddReserves(_)
            | Self::ClearReserves(_)
            | Self::ImportParcels { .. }
            | Self::SetSeed(_)
            | Self::SetOrigin(_)
            | Self::AddCredit(_)
            | Self::SetLayer { .. }
            | Self::PaintLayer(_)
            | Self::BeginPeriod(_)
            | Self::SetTerrain(_)
            | Self::SetTimeline(_)
            | Self::SetGrowthSeed(_) => Vec::new(),
        }
    }
}

/// A road to be added.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NewRoad {
    /// The centre line.
    pub course: Course,
    /// Width, level and name.
    pub profile: Profile,
    /// Given to each piece that the road is cut into.
    pub attributes: BTreeMap<String, Value>,
}

impl NewRoad {
    /// A residential street along a course.
    pub fn along(course: Course) -> Self {
        Self { course, profile: Profile::default(), attributes: BTreeMap::new() }
    }
}

/// A parcel of an existing cadastre.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NewParcel {
    /// As it was surveyed.
    pub polygon: Polygon,
    /// Its custom values.
    pub attributes: BTreeMap<String, Value>,
}

impl NewParcel {
    /// One without attributes.
    pub fn new(polygon: Polygon) -> Self {
        Self { polygon, attributes: BTreeMap::new() }
    }
}

/// A road's course between its two nodes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reshape {
    /// Straight from each point to the next. With none, the road is straight.
    Via(Vec<Point>),
    /// A quadratic Bezier curve with this control point.
    Arc(Point),
    /// A cubic Bezier curve with these two control points.
    Curve([Point; 2]),
}

/// New values for some of a road's properties.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RoadChange {
    /// In metres.
    pub width: Option<f64>,
    /// Whether lots may face the road.
    pub frontage: Option<bool>,
    /// The street's name.
    pub name: Option<String>,
}

/// Scaling and rotation about a point, followed by a shift.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motion {
    /// 1 keeps the size.
    pub scale: f64,
    /// Anticlockwise.
    pub rotate_degrees: f64,
    /// The shift, as the point that the origin would move to.
    pub translate: Point,
    /// The middle of the selection's box if not given.
    pub about: Option<Point>,
}

impl Default for Motion {
    fn default() -> Self {
        Self { scale: 1.0, rotate_degrees: 0.0, translate: Point::default(), about: None }
    }
}

impl Motion {
    pub(in crate::city) fn affine(&self, selection: Bounds) -> Result<Affine> {
        let Self { scale, rotate_degrees, translate, about } = *self;
        require!(!selection.is_empty(), "the selection is empty. List at least one node");
        require!((1e-3..=1e3).contains(&scale), "a scale of {scale} is out of range. Use 0.001 to 1000");
        require!(rotate_degrees.is_finite(), "the rotation is {rotate_degrees}. Give a number of degrees");
        let middle: Vector = selection.min.vector() + selection.size() * 0.5;
        Ok(Affine::similarity(about.map_or(middle, Point::vector), scale, rotate_degrees, translate.vector()))
    }
}

/// What a style is set on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum StyleTarget {
    /// Every block that has no other style.
    City,
    /// The blocks whose middles lie in this ring, now or later.
    Area(Vec<Point>),
    /// These blocks, and the ones that they become.
    Blocks(Vec<Id>),
}

pub(in crate::city) fn snap_mm(snap: f64) -> Result<f64> {
    require!((0.0..=100.0).contains(&snap), "a snapping distance of {snap} m is out of range. Use 0 to 100 m");
    Ok(snap * MM_PER_M)
}
