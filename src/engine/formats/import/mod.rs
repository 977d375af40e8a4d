//! Turns a file into operations.

mod join;
mod reserves;
mod road_tags;
mod roads;

use std::collections::BTreeMap;

use crate::city::{City, NewParcel, Op, Origin};
use crate::error::{Result, require};
use crate::formats::read::outlines::Outlines;
use crate::formats::read::source::Source;
use crate::formats::read::vector;
use crate::formats::read::vector::feature::{FeatureSet, Shapes};
use crate::parcels::{Cover, Reserve};

/// What a file is taken for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Its lines are roads. An OpenStreetMap file also gives its water, railways and parks.
    #[default]
    Roads,
    /// Its polygons, and a strip along its lines, are land that lots keep off.
    Reserves(Cover),
    /// Its polygons are an existing cadastre.
    Parcels,
    /// It is a table of attributes, with a row for each parcel.
    Attributes,
}

/// How to read a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ImportOptions {
    /// What the file holds.
    pub content: Content,
    /// `streets`, `all`, or OpenStreetMap highway classes. Streets if empty.
    pub roads: Vec<String>,
    /// Dead ends this close to a road, in metres, are extended to it.
    pub snap: f64,
    /// For roads, the columns that give `width`, `class`, `level` or `name`. For attributes, the column that gives
    /// the parcel's `id`, or else an attribute that parcels are known by.
    pub columns: BTreeMap<String, String>,
    /// Whether to leave out an OpenStreetMap file's water, railways and parks.
    pub roads_only: bool,
    /// Parcels that stop this short of a street, in metres, run on to it.
    pub reach: f64,
    /// Whether to pass over rows that name no parcel, rather than refuse the file.
    pub skips_unknown: bool,
}

impl Default for ImportOptions {
    fn default() -> Self {
        let (content, roads, columns, roads_only, skips_unknown) = Default::default();
        Self { content, roads, snap: Op::DEFAULT_SNAP, columns, roads_only, reach: 8.0, skips_unknown }
    }
}

/// A file, ready to be submitted as an edit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Import {
    /// The edit.
    pub ops: Vec<Op>,
    /// The lines taken as roads.
    pub lines: u64,
    /// The areas of water, railway and park.
    pub reserves: u64,
    /// The polygons taken as parcels, or the parcels that a table gave attributes.
    pub parcels: u64,
    /// The features left out, by reason.
    pub skipped: BTreeMap<String, u64>,
    /// Ways that name nodes which the file lacks.
    pub incomplete_ways: u64,
    /// Widths that could not be used, so that the class gave the width.
    pub bad_widths: u64,
}

impl Import {
    /// Reads a file into the frame of a city, which may be empty.
    pub fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<Self> {
        let takes_columns = matches!(options.content, Content::Roads | Content::Attributes);
        require!(
            takes_columns || options.columns.is_empty(),
            "only roads and attributes have columns to map. Leave them out"
        );
        let read = match options.content {
            Content::Roads => roads::read(source, city, options),
            Content::Reserves(cover) => Self::of_reserves(source, city, cover),
            Content::Parcels => return Self::of_parcels(source, city, options.reach),
            Content::Attributes => join::read(source, city, options),
        };
        read.map_err(|error| error.at(source.name()))
    }

    fn of_reserves(source: &Source, city: &City, cover: Cover) -> Result<Self> {
        let mut layer = vector::read(source, Shapes::Any)?;
        let is_osm = !layer.reserves.is_empty() || !layer.coastlines.is_empty();
        let (projection, origin) = layer.place(city)?;
        if is_osm {
            layer.reserves.retain(|reserve| reserve.0 == cover);
            layer.coastlines.retain(|_| cover == Cover::Water);
        } else {
            let features = layer.features.drain(..).filter(|feature| feature.property("highway").is_none());
            layer.reserves = features.map(|feature| (cover, feature)).collect();
        }
        let mut import = Self::placed(origin, &layer);
        let found = reserves::read(&layer, &projection, &[], &mut import)?;
        require!(!found.is_empty(), "the file has no {} with an area. Give polygons or lines", cover.name());
        import.add_reserves(found);
        Ok(import)
    }

    fn of_parcels(source: &Source, city: &City, reach: f64) -> Result<Self> {
        let outlines = Outlines::read_parcels(source, city)?;
        let parcels: Vec<NewParcel> =
            outlines.polygons.into_iter().map(|(polygon, attributes)| NewParcel { polygon, attributes }).collect();
        let mut import = Self { parcels: parcels.len() as u64, ..Self::default() };
        (0..outlines.skipped).for_each(|_| import.skip("not a polygon"));
        import.ops.extend(outlines.credit.map(Op::AddCredit).into_iter().chain([Op::ImportParcels { parcels, reach }]));
        Ok(import)
    }

    fn placed(origin: Option<Origin>, layer: &FeatureSet) -> Self {
        let ops = origin.map(Op::SetOrigin).into_iter().chain(layer.credit.clone().map(Op::AddCredit));
        Self { ops: ops.collect(), ..Self::default() }
    }

    fn skip(&mut self, reason: impl Into<String>) {
        *self.skipped.entry(reason.into()).or_default() += 1;
    }

    fn add_reserves(&mut self, reserves: Vec<Reserve>) {
        self.reserves = reserves.len() as u64;
        self.ops.extend((!reserves.is_empty()).then_some(Op::AddReserves(reserves)));
    }
}
