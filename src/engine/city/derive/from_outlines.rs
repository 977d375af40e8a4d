//! Makes a city directly from block outlines, without roads or history.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use super::parcel_builder::{BuildParams, ParcelBuilder};
use super::plan::is_valid_layout;
use crate::city::environment::park_layout::ParkBuilder;
use crate::city::{Attributes, Block, City, Key, Origin, Record, RecordTable, Settings, Version};
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Plot, Polygon};
use crate::id::{IdSource, Revision};
use crate::parallel;
use crate::parcels::{
    Layout, Method, ParcelShape, Style, StyleChange, check_parcel_count, estimated_parcels, subdivide,
};
use crate::parks::ParkRules;
use crate::roads::Profile;
use crate::sorting::StableSort;

impl City {
    /// Subdivides each outline as one block, and returns a city without roads that can be queried or exported.
    ///
    /// Every edge counts as frontage. The values that come with an outline become its block's attributes.
    pub fn from_outlines(
        outlines: &[(Polygon, BTreeMap<String, Value>)],
        origin: Option<Origin>,
        style: &Style,
        seed: u64,
    ) -> Result<Self> {
        let empty = Self::default();
        let presets = empty.park_rules();
        let preset = presets.get(&*style.park).ok_or_else(|| empty.unknown_rules(&style.park))?;
        Self::without_roads(outlines, origin, style, &ParkRules::parse(preset)?, seed)
    }

    /// Like [`from_outlines`](Self::from_outlines), but lays each outline out as one park.
    pub fn from_parks(
        outlines: &[(Polygon, BTreeMap<String, Value>)],
        origin: Option<Origin>,
        rules: &ParkRules,
        seed: u64,
    ) -> Result<Self> {
        let style = Style { method: Method::Park, park: "rules".into(), ..Style::default() };
        Self::without_roads(outlines, origin, &style, rules, seed)
    }

    fn without_roads(
        outlines: &[(Polygon, BTreeMap<String, Value>)],
        origin: Option<Origin>,
        style: &Style,
        park_rules: &ParkRules,
        seed: u64,
    ) -> Result<Self> {
        let style = Arc::new(StyleChange::default().applied_to(style)?);
        let park_builder = ParkBuilder::new([(style.park.clone(), park_rules.clone())].into(), seed);
        let lands: Vec<Plot> = outlines
            .iter()
            .map(|(outline, _)| Plot::uniform(outline, Profile::default().width_mm).normalised())
            .collect();
        check_parcel_count(lands.iter().map(|land| estimated_parcels(land, &style)).sum())?;
        let settings = Arc::new(Settings { seed, origin, style: style.clone(), ..Settings::default() });
        let builder = ParcelBuilder {
            settings: settings.clone(),
            layers: Self::default().layers(),
            real_buildings: Default::default(),
            reserves: Default::default(),
            revision: Revision(0),
        };
        let ids = IdSource::new(Fingerprint::new("outlines").with(&seed));
        let build_block = |(index, land): (usize, &Plot)| -> Result<Block> {
            let block = subdivided_block(land, &style, &builder, ids.branch(index as u128));
            let has_parks = block.parcels.iter().any(|parcel| parcel.park.is_some());
            let with_parks = if has_parks { park_builder.with_updated_parks(&block)? } else { None };
            Ok(with_parks.unwrap_or(block))
        };
        let blocks: Vec<Block> = parallel::try_map(lands.iter().enumerate(), 1, build_block)?;

        let mut records = vec![(Key::SETTINGS, Record::Settings(settings))];
        for (block, (_, values)) in blocks.into_iter().zip(outlines) {
            let mut attributes = Attributes::default();
            attributes.update(values)?;
            if !attributes.is_empty() {
                records.push((RecordTable::Attributes.key(block.id), Record::Attributes(Arc::new(attributes))));
            }
            records.push((RecordTable::Blocks.key(block.id), Record::Block(Arc::new(block))));
        }
        let versions = records.into_iter().map(|(key, record)| (key, Some(Version { written: Revision(0), record })));
        Ok(Self::default().with_versions(Revision(0), versions))
    }
}

/// Subdivides land and builds its parcels. If the subdivision is invalid, the land is left as one parcel.
fn subdivided_block(land: &Plot, style: &Arc<Style>, builder: &ParcelBuilder, mut ids: IdSource) -> Block {
    let id = ids.next();
    let layout = subdivide(land, style, Fingerprint::new("layout").with(&id).seed());
    let Layout { outline, pieces, method, fell_back } =
        if is_valid_layout(&layout) { layout } else { Layout::undivided(land, style.method, true) };
    let params = BuildParams { style, year: None, is_existing: false, is_same_style: false, is_in_place: false };
    let build = |piece: &ParcelShape| builder.build(ids.next(), piece, piece.plot.polygon(), None, params);
    let mut parcels: Vec<_> = pieces.iter().map(build).collect();
    parcels.stable_sort_by_key(|parcel| parcel.id);
    Block {
        id,
        outline,
        land: Block::fingerprint_of(land),
        reserves: 0,
        interior_point: land.polygon().interior_point(),
        run: None,
        year: None,
        style: style.clone(),
        has_own_style: false,
        method,
        fell_back,
        parcels,
    }
}
