//! Turns pieces into parcels, with their buildings and trees.

use std::borrow::Cow;
use std::sync::Arc;

use super::identity::New;
use super::planning::{Plan, Source};
use crate::buildings;
use crate::buildings::{BuildingType, LayerReading};
use crate::city::transaction::Transaction;
use crate::city::{Block, Layers, Parcel, ParcelData, Settings};
use crate::fingerprint::Fingerprint;
use crate::geometry::Polygon;
use crate::id::{Id, Revision};
use crate::parcels::{Piece, Role, Style};
use crate::parks::Park;

pub(super) struct Builder {
    pub settings: Arc<Settings>,
    pub layers: Layers,
    pub now: Revision,
}

/// What the parcels of a block are built by.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    pub style: &'a Style,
    pub year: Option<i32>,
    /// Whether the buildings that stand there were put up by the same rules.
    pub is_unchanged: bool,
    /// Whether the parcels lie where they did.
    pub is_in_place: bool,
}

impl Transaction<'_> {
    pub(super) fn builder(&self) -> Builder {
        Builder { settings: self.city.settings.clone(), layers: self.city.layers(), now: self.revision() }
    }
}

impl Builder {
    /// Also returns the parcels' IDs in the order of `new`.
    pub fn block(&self, Plan { site, source, mut ids }: Plan, new: Vec<New>, id: Option<Id>) -> (Block, Vec<Id>) {
        let is_whole = matches!(source, Source::Whole(_));
        let mut kept = Vec::new();
        let (mut parcels, outline, method, fell_back): (Vec<Parcel>, _, _, _) = match source {
            Source::Whole(block) => {
                let parcel = |(new, shape): (New, &Parcel)| match new.was {
                    Some(was) if was == *shape => was,
                    Some(was) => Parcel::new(
                        was.id,
                        ParcelData { born: was.born, is_pinned: was.is_pinned, ..ParcelData::clone(shape) },
                    ),
                    None => Parcel::new(
                        ids.next(),
                        ParcelData { born: self.now, is_pinned: false, ..ParcelData::clone(shape) },
                    ),
                };
                let parcels = new.into_iter().zip(&block.parcels).map(parcel).collect();
                (parcels, block.outline.clone(), block.method, block.fell_back)
            }
            Source::Cut { layout, forebears, is_in_place, untouched, .. } => {
                kept = untouched.unwrap_or_default();
                let is_unchanged = !forebears.is_empty()
                    && forebears.iter().all(|(block, _)| site.continues(block, &self.settings, Style::eq));
                let rules = Rules { style: &site.style, year: site.ground.year, is_unchanged, is_in_place };
                let parcel = |(new, piece): (New, &Piece)| {
                    let id = new.was.as_ref().map_or_else(|| ids.next(), |was| was.id);
                    self.parcel(id, piece, new.polygon, new.was.as_ref(), rules)
                };
                let parcels = new.into_iter().zip(&layout.pieces).map(parcel).collect();
                (parcels, layout.outline, layout.method, layout.fell_back)
            }
        };
        let order = parcels.iter().map(|parcel| parcel.id).collect();
        parcels.append(&mut kept);
        parcels.sort_by_key(|parcel| parcel.id);
        let block = Block {
            id: id.unwrap_or_else(|| ids.next()),
            outline,
            land: site.fingerprint,
            reserves: site.reserved.key,
            middle: site.middle,
            run: site.ground.run,
            year: site.ground.year,
            style: site.style,
            has_own_style: site.has_own_style,
            method,
            fell_back,
            parcels,
        };
        // A layout that comes back may have been built on under other layers.
        (is_whole.then(|| self.refreshed(&block)).flatten().unwrap_or(block), order)
    }

    /// Of a layout that owes nothing to any other.
    pub fn fresh_block(&self, plan: Plan) -> Block {
        let new = plan.new_parcels(0);
        self.block(plan, new, None).0
    }

    /// The block as the layers now call for. `None` if it is that already.
    pub fn refreshed(&self, block: &Block) -> Option<Block> {
        let rules = Rules { style: &block.style, year: block.year, is_unchanged: true, is_in_place: true };
        let is_current = |parcel: &Parcel| {
            parcel.reading == self.reading(parcel, rules)
                && parcel.buildings.iter().all(|building| building.base_mm == self.layers.base_mm(&building.footprint))
        };
        let first = block.parcels.iter().position(|parcel| !is_current(parcel))?;
        let (mut block, plot_of) = (block.clone(), block.plots());
        for parcel in &mut block.parcels[first..] {
            let piece = Piece { plot: plot_of(parcel), role: parcel.role, cover: parcel.cover, heir_of: None };
            let rebuilt = self.built_on(parcel.id, &piece, parcel.polygon.clone(), Some(parcel), rules);
            *parcel = self.grounded(parcel.id, ParcelData { frontage_mm: parcel.frontage_mm, ..rebuilt }, Some(parcel));
        }
        Some(block)
    }

    fn reading(&self, parcel: &ParcelData, rules: Rules) -> LayerReading {
        if parcel.role == Role::Lot && parcel.park.is_none() {
            self.layers.read(&parcel.polygon, rules.style, self.building_style(parcel.year, rules).floor_height)
        } else {
            LayerReading::default()
        }
    }

    pub fn parcel(&self, id: Id, piece: &Piece, polygon: Polygon, was: Option<&Parcel>, rules: Rules) -> Parcel {
        self.grounded(id, self.built_on(id, piece, polygon, was, rules), was)
    }

    /// Puts its buildings on the terrain. A parcel that is as it was shares its memory with that one.
    fn grounded(&self, id: Id, mut data: ParcelData, was: Option<&Parcel>) -> Parcel {
        data.buildings.iter_mut().for_each(|building| building.base_mm = self.layers.base_mm(&building.footprint));
        was.filter(|was| was.id == id && ***was == data).cloned().unwrap_or_else(|| Parcel::new(id, data))
    }

    /// A parcel that is as it was keeps what stands on it, whatever a later generator would draw.
    /// In a block with a history, so does a reshaped one, as far as it still fits.
    fn built_on(&self, id: Id, piece: &Piece, polygon: Polygon, was: Option<&Parcel>, rules: Rules) -> ParcelData {
        let mut parcel = ParcelData {
            polygon,
            role: piece.role,
            cover: piece.cover,
            frontage_mm: piece.plot.frontage().round() as u32,
            is_pinned: was.is_some_and(|was| was.is_pinned),
            is_handmade: was.is_some_and(|was| was.is_handmade),
            born: was.map_or(self.now, |was| was.born),
            year: was.map_or(rules.year, |was| was.year),
            reading: LayerReading::default(),
            buildings: Vec::new(),
            trees: Vec::new(),
            park: park_on(piece, was, rules.style),
        };
        if parcel.park.is_some() {
            return parcel;
        }
        parcel.reading = self.reading(&parcel, rules);
        if let Some(was) = was.filter(|was| {
            rules.is_unchanged && (was.role(), was.cover, was.reading) == (parcel.role, parcel.cover, parcel.reading)
        }) {
            if was.polygon == parcel.polygon
                && (was.frontage_mm.abs_diff(parcel.frontage_mm) <= 1
                    || rules.year.is_some() && !was.buildings.is_empty())
            {
                return ParcelData { buildings: was.buildings.clone(), trees: was.trees.clone(), ..parcel };
            }
            if rules.is_in_place && rules.year.is_some() {
                parcel.buildings =
                    was.buildings.iter().filter(|building| building.fits(&parcel.polygon)).cloned().collect();
            }
            if !parcel.buildings.is_empty() {
                parcel.trees = was.trees.iter().filter(|tree| tree.fits(&parcel.polygon, &[])).copied().collect();
                return parcel;
            }
        }

        let seed = |purpose: &str| Fingerprint::new(purpose).with(&self.settings.seed).with(&id).seed();
        let (style, types) = (self.building_style(parcel.year, rules), self.building_types(parcel.year, rules));
        if parcel.role == Role::Lot {
            parcel.buildings = buildings::build(&piece.plot, style, &types, parcel.reading, seed("building"));
        }
        if style.trees > 0.0 && parcel.cover.is_none() {
            parcel.trees = buildings::plant(&parcel.polygon, &parcel.buildings, style.trees, seed("trees"));
        }
        parcel
    }

    /// A lot is built on in the style of its own period, unless its block or district has been given another.
    fn building_style<'a>(&'a self, year: Option<i32>, rules: Rules<'a>) -> &'a Style {
        let is_usual = rules.style == &**self.settings.usual_style(rules.year);
        if is_usual { self.settings.usual_style(year) } else { rules.style }
    }

    /// The building types of a lot's period, with the floors of its block's or district's style if that changes them.
    fn building_types(&self, year: Option<i32>, rules: Rules) -> Cow<'_, [BuildingType]> {
        let types = self.settings.period_of(year).map_or(&[][..], |period| &period.buildings);
        let (usual, floors) = (self.settings.usual_style(rules.year), [rules.style.min_floors, rules.style.max_floors]);
        if floors == [usual.min_floors, usual.max_floors] {
            return types.into();
        }
        types.iter().map(|kind| BuildingType { floors, ..kind.clone() }).collect()
    }
}

/// The park that a parcel had or that its style calls for. It is laid out later, if it needs to be.
fn park_on(piece: &Piece, was: Option<&Parcel>, style: &Style) -> Option<Arc<Park>> {
    let (had, is_called_for) = (was.and_then(|was| was.park.clone()), piece.is_park_in(style));
    had.filter(|park| park.is_chosen || is_called_for && park.rules == style.park)
        .or_else(|| is_called_for.then(|| Arc::new(Park::planned(style.park.clone(), false))))
}
