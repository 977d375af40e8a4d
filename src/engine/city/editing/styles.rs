//! Sets the style of the city, of a district or of individual blocks.

use std::sync::Arc;

use crate::city::StyleTarget;
use crate::city::transaction::Transaction;
use crate::error::{Error, Result, require};
use crate::geometry::overlay::positive_region;
use crate::geometry::{Point, Polygon, doubled_area};
use crate::id::{Id, Kind};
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
            StyleTarget::Area(ring) => self.set_district_style(simple_polygon(ring)?, change),
            StyleTarget::Blocks(blocks) => self.set_block_styles(blocks, change),
        }
    }

    pub(super) fn set_district_style(&mut self, area: Polygon, change: Option<&StyleChange>) -> Result<()> {
        // Deriving is put off if it can be, so that land under many districts is subdivided only once.
        if self.pending.may_move_own_styles(&self.city, area.bounds()) {
            self.derive()?;
        }
        let settings = &self.city.settings;
        let style = changed_style(settings.districts.style_of(&area).unwrap_or(&settings.style), change)?;

        // Blocks in the district lose their own styles.
        for block in self.city.block_index.intersecting(area.bounds()) {
            let has_own_style = block.has_own_style || self.pending.own_styles.contains_key(&block.id);
            if has_own_style && area.contains(block.interior_point) {
                self.pending.own_styles.insert(block.id, None);
            }
        }

        self.change_settings(|settings| {
            settings.districts.remove_covered_by(&area);
            // Clearing part of another district takes a new district that has the city's style.
            if let Some(style) = style.or_else(|| settings.districts.overlaps(&area).then(|| settings.style.clone())) {
                settings.districts.push(area, style);
            }
        });
        Ok(())
    }

    fn set_block_styles(&mut self, blocks: &[Id], change: Option<&StyleChange>) -> Result<()> {
        require!(!blocks.is_empty(), "no blocks are listed. Name at least one, or set the style of the city");
        self.derive_for(Kind::Block, blocks)?;
        for &id in blocks {
            let block = self.city.block(id)?;
            if block.is_existing() && change.is_some() {
                return Err(Error::Refused(format!(
                    "block {id} is existing land, on which nothing is generated. Develop its parcels to give it a style"
                )));
            }
            let style = changed_style(&block.style, change)?;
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
