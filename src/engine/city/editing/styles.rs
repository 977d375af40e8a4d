//! Sets the style of the city, of a district or of individual blocks.

use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{Block, StyleTarget};
use crate::error::{Error, Result, require};
use crate::geometry::overlay::{positive_region, shared_area};
use crate::geometry::{Point, Polygon, doubled_area};
use crate::id::Id;
use crate::parcels::{Style, StyleChange};

impl Transaction<'_> {
    pub(super) fn set_style(&mut self, target: &StyleTarget, change: Option<&StyleChange>) -> Result<()> {
        match target {
            StyleTarget::City => {
                let style =
                    changed_style(self.city.style(), change)?.unwrap_or_else(|| self.context.default_style.clone());
                self.change_settings(|settings| settings.style = style);
                Ok(())
            }
            StyleTarget::Area(ring) => self.set_district_style(ring, change),
            StyleTarget::Blocks(blocks) => self.set_block_styles(blocks, change),
        }
    }

    fn set_district_style(&mut self, ring: &[Point], change: Option<&StyleChange>) -> Result<()> {
        /// An existing district is removed if the new one covers this share of it.
        const COVERED_SHARE: f64 = 0.999;
        self.derive()?;
        let area = simple_polygon(ring)?;
        let settings = &self.city.settings;
        let existing = settings.districts.iter().find(|(district, _)| *district == area);
        let style = changed_style(existing.map_or(&settings.style, |(_, style)| style), change)?;

        // Blocks in the district lose their own styles.
        let is_overridden = |block: &&Arc<Block>| block.has_own_style && area.contains(block.interior_point);
        let overridden = self.city.block_index.intersecting(area.bounds()).into_iter().filter(is_overridden);
        self.pending.own_styles.extend(overridden.map(|block| (block.id, None)));

        self.change_settings(|settings| {
            let is_covered = |district: &Polygon| shared_area(district, &area) >= COVERED_SHARE * district.area();
            settings.districts.retain(|(district, _)| !is_covered(district));
            // Clearing part of another district takes a new district that has the city's style.
            let overlaps_another = || settings.districts.iter().any(|(district, _)| shared_area(district, &area) > 0.0);
            let style = style.or_else(|| overlaps_another().then(|| settings.style.clone()));
            settings.districts.extend(style.map(|style| (area.clone(), style)));
        });
        Ok(())
    }

    fn set_block_styles(&mut self, blocks: &[Id], change: Option<&StyleChange>) -> Result<()> {
        require!(!blocks.is_empty(), "no blocks are listed. Name at least one, or set the style of the city");
        // Deriving is put off unless these blocks may be out of date, so that many can be subdivided in parallel.
        if self.pending.may_affect_any_block(&self.city)
            || blocks.iter().any(|id| self.pending.own_styles.contains_key(id))
        {
            self.derive()?;
        }
        for &id in blocks {
            let style = changed_style(&self.city.block(id)?.style, change)?;
            self.pending.own_styles.insert(id, style);
        }
        Ok(())
    }
}

/// Applies a change to a style. Returns `None` if there is no change, which means that the style is to be cleared.
fn changed_style(style: &Style, change: Option<&StyleChange>) -> Result<Option<Arc<Style>>> {
    change.map(|change| change.applied_to(style).map(Arc::new)).transpose()
}

/// Converts a ring of either orientation to a polygon, unless it is empty or crosses itself.
fn simple_polygon(ring: &[Point]) -> Result<Polygon> {
    let mut ring = ring.to_vec();
    if doubled_area(ring.iter().copied()) < 0 {
        ring.reverse();
    }
    let area = doubled_area(ring.iter().copied());
    match positive_region(&[ring]).as_slice() {
        [polygon] if polygon.doubled_area() == area => Ok(polygon.clone()),
        _ => Err(Error::Invalid("the area is empty or its boundary crosses itself. List its corners in order".into())),
    }
}
