//! Turns the pieces of a layout into parcels, keeping or generating their buildings and trees.

use std::borrow::Cow;
use std::sync::Arc;

use crate::buildings;
use crate::buildings::{BuildingType, LayerReading, Tree};
use crate::city::entities::real_buildings::RealBuildings;
use crate::city::transaction::Transaction;
use crate::city::{Block, LayerSampler, Parcel, ParcelData, Settings};
use crate::fingerprint::Fingerprint;
use crate::geometry::noding::TOUCH_MM;
use crate::geometry::overlay::overlap;
use crate::geometry::{Bounds, GridIndex, MM2_PER_M2, Polygon};
use crate::id::{Id, Revision};
use crate::parcels::{ParcelShape, Reserve, Role, Style};
use crate::parks::Park;

/// The city-wide inputs to building parcels.
pub(super) struct ParcelBuilder {
    pub settings: Arc<Settings>,
    pub layers: LayerSampler,
    pub real_buildings: RealBuildings,
    pub reserves: GridIndex<Id, (Id, Arc<Reserve>)>,
    /// The revision in which new parcels are born.
    pub revision: Revision,
}

/// The inputs that are common to the parcels of one block.
#[derive(Clone, Copy)]
pub(super) struct BuildParams<'a> {
    pub style: &'a Style,
    pub year: Option<i32>,
    /// Whether the block is existing land, on which nothing is generated.
    pub is_existing: bool,
    /// Whether the existing buildings were generated in the same style, and so may be kept.
    pub is_same_style: bool,
    /// Whether the parcels are where they were.
    pub is_in_place: bool,
}

impl<'a> BuildParams<'a> {
    /// Returns the parameters for changing parcels in a block that keeps its style and position.
    pub fn within(block: &'a Block) -> Self {
        Self {
            style: &block.style,
            year: block.year,
            is_existing: block.is_existing(),
            is_same_style: true,
            is_in_place: true,
        }
    }
}

impl Transaction<'_> {
    pub(super) fn parcel_builder(&self) -> ParcelBuilder {
        ParcelBuilder {
            settings: self.city.settings.clone(),
            layers: self.city.layers(),
            real_buildings: self.city.buildings.clone(),
            reserves: self.city.reserve_index.clone(),
            revision: self.revision(),
        }
    }
}

impl ParcelBuilder {
    /// Builds the parcel for a piece. `previous` is the earlier version of the same parcel, if there is one.
    pub fn build(
        &self,
        id: Id,
        piece: &ParcelShape,
        polygon: Polygon,
        previous: Option<&Parcel>,
        params: BuildParams,
    ) -> Parcel {
        self.finish(id, self.parcel_data(id, piece, polygon, previous, params), previous)
    }

    /// Returns the block with its buildings updated for the current layers, terrain and real buildings, or `None` if it
    /// is up to date.
    pub fn updated_for_layers(&self, block: &Block) -> Option<Block> {
        let params = BuildParams::within(block);
        let is_up_to_date = |parcel: &Parcel| {
            parcel.reading == self.read_layers(parcel, params)
                && !parcel.trees.iter().any(|tree| self.is_built_over(tree))
                && parcel.buildings.iter().all(|building| building.base_mm == self.layers.base_mm(&building.footprint))
        };
        let first_stale = block.parcels.iter().position(|parcel| !is_up_to_date(parcel))?;
        let (mut updated, plot_of) = (block.clone(), block.plots());
        for parcel in &mut updated.parcels[first_stale..] {
            let piece =
                ParcelShape { plot: plot_of(parcel), role: parcel.role, cover: parcel.cover, former_index: None };
            let data = self.parcel_data(parcel.id, &piece, parcel.polygon.clone(), Some(parcel), params);
            *parcel = self.finish(parcel.id, ParcelData { frontage_mm: parcel.frontage_mm, ..data }, Some(parcel));
        }
        Some(updated)
    }

    /// Sets the buildings on the terrain. If the result equals the previous version, it shares that version's memory.
    fn finish(&self, id: Id, mut data: ParcelData, previous: Option<&Parcel>) -> Parcel {
        for building in &mut data.buildings {
            building.base_mm = self.layers.base_mm(&building.footprint);
        }
        data.trees.retain(|tree| !self.is_built_over(tree));
        match previous {
            Some(previous) if previous.id == id && **previous == data => previous.clone(),
            _ => Parcel::new(id, data),
        }
    }

    fn parcel_data(
        &self,
        id: Id,
        piece: &ParcelShape,
        polygon: Polygon,
        previous: Option<&Parcel>,
        params: BuildParams,
    ) -> ParcelData {
        let mut parcel = ParcelData {
            polygon,
            role: piece.role,
            cover: piece.cover,
            frontage_mm: piece.plot.frontage().round() as u32,
            is_pinned: previous.is_some_and(|previous| previous.is_pinned),
            is_handmade: previous.is_some_and(|previous| previous.is_handmade),
            registration: previous.and_then(|previous| previous.registration.clone()),
            born: previous.map_or(self.revision, |previous| previous.born),
            year: previous.map_or(params.year, |previous| previous.year),
            reading: LayerReading::default(),
            buildings: Vec::new(),
            trees: Vec::new(),
            park: park_on(piece, previous, params),
        };
        if parcel.park.is_none() && !params.is_existing {
            parcel.reading = self.read_layers(&parcel, params);
            if !previous.is_some_and(|previous| keep_contents(&mut parcel, previous, params)) {
                self.generate_contents(&mut parcel, id, piece, params);
            }
        }
        parcel
    }

    /// A lot that a real building stands on reads as vacant, so that nothing else is built on it. So does a surveyed
    /// lot that reaches into a reserve.
    fn read_layers(&self, parcel: &ParcelData, params: BuildParams) -> LayerReading {
        if parcel.role != Role::Lot || parcel.park.is_some() || params.is_existing {
            return LayerReading::default();
        }
        let floor_height = self.building_style(parcel.year, params).floor_height;
        let reading = self.layers.read(&parcel.polygon, params.style, floor_height);
        let is_reserved = || {
            let mut near = self.reserves.intersecting(parcel.polygon.bounds()).into_iter();
            near.any(|(_, reserve)| overlap(&parcel.polygon, &reserve.polygon) >= MM2_PER_M2)
        };
        LayerReading {
            is_vacant: reading.is_vacant
                || (parcel.registration.is_some() && is_reserved())
                || self.real_buildings.on(&parcel.polygon).next().is_some(),
            ..reading
        }
    }

    fn is_built_over(&self, tree: &Tree) -> bool {
        let near = self.real_buildings.near(Bounds::around([tree.position]));
        near.into_iter().any(|building| building.footprint.contains(tree.position))
    }

    /// Generates a parcel's buildings and trees, from seeds that depend on its ID.
    fn generate_contents(&self, parcel: &mut ParcelData, id: Id, piece: &ParcelShape, params: BuildParams) {
        let seed = |purpose: &str| Fingerprint::new(purpose).with(&self.settings.seed).with(&id).seed();
        let (style, types) = (self.building_style(parcel.year, params), self.building_types(parcel.year, params));
        if parcel.role == Role::Lot {
            parcel.buildings = buildings::build(&piece.plot, style, &types, parcel.reading, seed("building"));
        }
        if style.trees > 0.0 && parcel.cover.is_none() {
            parcel.trees = buildings::plant(&parcel.polygon, &parcel.buildings, style.trees, seed("trees"));
        }
    }

    /// Returns the style of the lot's own period, unless its block or district has been given a different style.
    fn building_style<'a>(&'a self, lot_year: Option<i32>, params: BuildParams<'a>) -> &'a Style {
        let is_default = params.style == &**self.settings.default_style_in(params.year);
        if is_default { self.settings.default_style_in(lot_year) } else { params.style }
    }

    /// Returns the building types of the lot's period. If the block's or district's style changes the range of floors,
    /// they use that range.
    fn building_types(&self, lot_year: Option<i32>, params: BuildParams) -> Cow<'_, [BuildingType]> {
        let types = self.settings.period_of(lot_year).map_or(&[][..], |period| &period.buildings);
        let default = self.settings.default_style_in(params.year);
        let floors = [params.style.min_floors, params.style.max_floors];
        if floors == [default.min_floors, default.max_floors] {
            return types.into();
        }
        types.iter().map(|kind| BuildingType { floors, ..kind.clone() }).collect()
    }
}

/// Copies the previous version's buildings and trees if they are still valid, and returns whether it did.
///
/// An unchanged parcel keeps them all, even if a later generator version would produce others. In a block that has a
/// year, a reshaped parcel keeps those that still fit, provided that at least one building does.
fn keep_contents(parcel: &mut ParcelData, previous: &Parcel, params: BuildParams) -> bool {
    let has_same_inputs = params.is_same_style
        && (previous.role(), previous.cover, previous.reading) == (parcel.role, parcel.cover, parcel.reading);
    if !has_same_inputs {
        return false;
    }
    let is_historic = params.year.is_some();
    let has_same_frontage = previous.frontage_mm.abs_diff(parcel.frontage_mm) <= 1;
    // A surveyed parcel gains and loses vertices, and a little frontage, as the kerb in front of it moves.
    let is_same_survey = previous.is_registered() && previous.polygon.coincides_with(&parcel.polygon, TOUCH_MM.into());
    if is_same_survey
        || previous.polygon == parcel.polygon && (has_same_frontage || (is_historic && !previous.buildings.is_empty()))
    {
        parcel.buildings = previous.buildings.clone();
        parcel.trees = previous.trees.clone();
        return true;
    }
    if params.is_in_place && is_historic {
        parcel.buildings = previous.buildings.iter().filter(|old| old.fits(&parcel.polygon)).cloned().collect();
    }
    if parcel.buildings.is_empty() {
        return false;
    }
    parcel.trees = previous.trees.iter().filter(|tree| tree.fits(&parcel.polygon, &[])).copied().collect();
    true
}

/// Returns the park that a parcel keeps, or the one that its style requires. A new park is laid out later.
fn park_on(piece: &ParcelShape, previous: Option<&Parcel>, params: BuildParams) -> Option<Arc<Park>> {
    let style = params.style;
    let is_required = !params.is_existing && piece.is_park_in(style);
    let existing = previous.and_then(|previous| previous.park.clone());
    existing
        .filter(|park| park.is_set_by_user || (is_required && park.rules == style.park))
        .or_else(|| is_required.then(|| Arc::new(Park::planned(style.park.clone(), false))))
}
