//! Blocks that come from outlines, with no roads.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use serde_json::Value;

use super::builder::{Builder, Rules};
use super::planning::is_valid;
use crate::city::environment::parks::ParkBuilder;
use crate::city::{Attributes, Block, City, Key, Origin, Record, Settings, Table, Version};
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Plot, Polygon};
use crate::id::{IdSource, Revision};
use crate::parcels::{Layout, Method, Piece, Style, StyleChange, check_parcel_count, estimated_parcels, subdivide};
use crate::parks::ParkRules;
use crate::roads::Profile;

impl City {
    /// A city of just these blocks, to be read or exported. Every edge counts as frontage, and each
    /// outline's values become its block's attributes.
    pub fn from_outlines(
        outlines: &[(Polygon, BTreeMap<String, Value>)],
        origin: Option<Origin>,
        style: &Style,
        seed: u64,
    ) -> Result<Self> {
        let preset = || {
            ParkRules::parse(
                Self::default()
                    .park_rules()
                    .get(&*style.park)
                    .ok_or_else(|| Self::default().unknown_rules(&style.park))?,
            )
        };
        Self::standalone(outlines, origin, style, &preset()?, seed)
    }

    /// As `from_outlines`, but each is one park.
    pub fn from_parks(
        outlines: &[(Polygon, BTreeMap<String, Value>)],
        origin: Option<Origin>,
        rules: &ParkRules,
        seed: u64,
    ) -> Result<Self> {
        let style = Style { method: Method::Park, park: "rules".into(), ..Style::default() };
        Self::standalone(outlines, origin, &style, rules, seed)
    }

    fn standalone(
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
            .map(|outline| Plot::uniform(&outline.0, Profile::default().width_mm).normalised())
            .collect();
        check_parcel_count(lands.iter().map(|land| estimated_parcels(land, &style)).sum())?;
        let settings = Arc::new(Settings { seed, origin, style: style.clone(), ..Settings::default() });
        let builder = Builder { settings: settings.clone(), layers: Self::default().layers(), now: Revision(0) };
        let rules = Rules { style: &style, year: None, is_unchanged: false, is_in_place: false };
        let stem = IdSource::new(Fingerprint::new("outlines").with(&seed));
        let block = |(number, land): (usize, &Plot)| {
            let mut ids = stem.branch(number as u128);
            let id = ids.next();
            let layout = Some(subdivide(land, &style, Fingerprint::new("layout").with(&id).seed())).filter(is_valid);
            let Layout { outline, pieces, method, fell_back } =
                layout.unwrap_or_else(|| Layout::undivided(land, style.method, true));
            let parcel = |piece: &Piece| builder.parcel(ids.next(), piece, piece.plot.polygon(), None, rules);
            let mut parcels: Vec<_> = pieces.iter().map(parcel).collect();
            parcels.sort_by_key(|parcel| parcel.id);
            let (land, middle) = (Block::fingerprint_of(land), land.polygon().interior_point());
            let block = Block {
                id,
                outline,
                land,
                reserves: 0,
                middle,
                run: None,
                year: None,
                style: style.clone(),
                has_own_style: false,
                method,
                fell_back,
                parcels,
            };
            let has_parks = block.parcels.iter().any(|parcel| parcel.park.is_some());
            Ok(has_parks.then(|| park_builder.tended(&block)).transpose()?.flatten().unwrap_or(block))
        };

        let mut records = vec![(Key::SETTINGS, Record::Settings(settings))];
        for (block, (_, values)) in
            lands.par_iter().enumerate().map(block).collect::<Result<Vec<Block>>>()?.into_iter().zip(outlines)
        {
            let mut attributes = Attributes::default();
            attributes.update(values)?;
            records.extend(
                (!attributes.is_empty())
                    .then(|| (Table::Attributes.key(block.id), Record::Attributes(Arc::new(attributes)))),
            );
            records.push((Table::Blocks.key(block.id), Record::Block(Arc::new(block))));
        }
        let versions = records.into_iter().map(|(key, record)| (key, Some(Version { written: Revision(0), record })));
        Ok(Self::default().with_versions(Revision(0), versions))
    }
}
