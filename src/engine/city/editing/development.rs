//! Hands land to the generator, or takes it back as existing land.

use std::cell::LazyCell;

use crate::city::derive::AreaSet;
use crate::city::transaction::Transaction;
use crate::city::{Adjustment, Block, RecordTable, Zone, ZoneUse};
use crate::error::{Error, Result, require};
use crate::geometry::overlay::{difference, intersection, overlap, positive_region, rings_of};
use crate::geometry::{BoundsTree, MM2_PER_M2, Plot, Point, Polygon, Segment, ring_pairs};
use crate::id::{Id, Kind};
use crate::parallel;
use crate::parcels::{Cover, Role, StyleChange};

/// A block without buildings or covers counts as built-up land if it is no larger than this.
const MAX_ORDINARY_BLOCK_MM2: f64 = 30_000.0 * MM2_PER_M2;
/// A smaller piece of an area is not developed.
const MIN_DEVELOPED_MM2: f64 = MM2_PER_M2;
/// Smaller developed areas without lots are not reported. They are the leftovers between built lots.
const MIN_REPORTED_MM2: f64 = 1_000.0 * MM2_PER_M2;

/// Land to hand to the generator.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Development {
    /// The land.
    pub target: DevelopTarget,
    /// How the land's style differs from the city's. If it is `None`, the style that already applies there is used.
    pub style: Option<StyleChange>,
    /// Whether to demolish the real buildings on the land, and remove every cover but water and railways. Otherwise,
    /// the parcels of those buildings stay as they are, and only the [developable](Cover::is_developable) covers are
    /// removed.
    pub clears: bool,
}

/// The land that [`Op::Develop`](super::op::Op::Develop) applies to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum DevelopTarget {
    /// The land inside a polygon, which may cross roads and need not have any yet.
    Area(Polygon),
    /// The land of these parcels.
    Parcels(Vec<Id>),
}

impl Development {
    /// Creates a development that has no style of its own and demolishes nothing.
    pub fn of(target: DevelopTarget) -> Self {
        Self { target, style: None, clears: false }
    }
}

impl Transaction<'_> {
    pub(super) fn keep_existing(&mut self, area: Option<&Polygon>) -> Result<()> {
        self.pending.has_new_existing_land = true;
        match area {
            Some(area) => valid_area(area)?.into_iter().for_each(|area| self.add_zone(ZoneUse::Existing, area)),
            None => self.put_zone(Zone::AllExisting),
        }
        Ok(())
    }

    /// Growth sets `is_from_file`. It chooses its areas before the lots are known, so they may have no free land, and
    /// it leaves surveyed parcels alone.
    pub(super) fn develop(
        &mut self,
        Development { target, style, clears }: &Development,
        is_from_file: bool,
    ) -> Result<()> {
        let mut areas = match target {
            DevelopTarget::Area(area) => valid_area(area)?,
            DevelopTarget::Parcels(parcels) => self.land_of_parcels(parcels)?,
        };
        if !is_from_file {
            self.adopt_earlier_cadastre(&AreaSet::new(areas.iter().map(Polygon::bounds)))?;
        }
        if *clears {
            areas.iter().for_each(|area| self.demolish_buildings_in(area));
        }
        let built_lots = self.built_lots_in(&areas)?;
        if !built_lots.is_empty() {
            areas = difference(&rings_of(&areas), &built_lots);
            areas.retain(|area| area.area() >= MIN_DEVELOPED_MM2);
            if areas.is_empty() && !is_from_file {
                let remedy = if *clears { "Enlarge the area to include them" } else { "Set `clear` to demolish them" };
                return Err(Error::Refused(format!(
                    "all of that land belongs to the parcels of real buildings. {remedy}"
                )));
            }
        }
        if !is_from_file {
            areas = self.replat(target, areas)?;
        }
        let is_removed = |cover: Cover| if *clears { !cover.outlasts_clearing() } else { cover.is_developable() };
        self.cut_out_of_reserves(&areas, is_removed);
        for area in areas {
            self.remove_annexes_in(&area);
            if style.is_some() {
                self.set_district_style(area.clone(), style.as_ref())?;
            }
            self.add_zone(if style.is_some() { ZoneUse::DevelopedApart } else { ZoneUse::Developed }, area);
        }
        Ok(())
    }

    /// Reports each area that the edit developed, if it has no lots.
    pub(super) fn report_idle_developments(&mut self) {
        let added = self.base.zones.that_differ(&self.city.zones).filter_map(Zone::developed_area);
        let has_lots = |area: &&Polygon| {
            let blocks = self.city.blocks_near(area.bounds()).into_iter().filter(|block| !block.is_existing());
            let mut used = blocks.flat_map(|block| &block.parcels).filter(|parcel| parcel.role() != Role::Open);
            used.any(|parcel| parcel.cover.is_none() && area.contains(parcel.polygon.interior_point()))
        };
        let idle = added.filter(|area| area.area() >= MIN_REPORTED_MM2 && !has_lots(area));
        let report = |area: &Polygon| Adjustment {
            kind: Kind::Block,
            index: None,
            entity: None,
            is_skipped: false,
            reason: "developed land has no lots yet",
            detail: format!(
                "{:.0} m² at {}. Lots need street frontage, and land without a cover such as a park",
                area.area_m2(),
                area.interior_point()
            ),
        };
        let reports = Vec::from_iter(idle.map(report));
        self.adjustments.extend(reports);
    }

    /// Develops the built-up land that has no real buildings. The covers on it stay.
    pub(super) fn develop_unmapped(&mut self, built_up: &[Polygon]) -> Result<()> {
        self.derive()?;
        let built_up: Vec<Polygon> = built_up.iter().flat_map(|area| positive_region(area.rings())).collect();
        let tree = BoundsTree::new(built_up.iter().map(Polygon::bounds));
        let is_empty = |land: &Polygon| self.city.buildings.on(land).next().is_none();
        let unmapped_part = |block: &Block| {
            if !block.is_existing() || !is_empty(&block.polygon()) {
                return Vec::new();
            }
            let land = up_to_centre_lines(&block.outline);
            if block.run.is_none() && block.reserves == 0 && block.outline.area() <= MAX_ORDINARY_BLOCK_MM2 {
                return positive_region(&land);
            }
            intersection(&land, &rings_of(tree.intersecting(block.bounds()).into_iter().map(|index| &built_up[index])))
        };
        let mut areas: Vec<Polygon> = parallel::flat_map(Vec::from_iter(self.city.blocks()), 1, unmapped_part);
        // An unmapped village may share a block with one that is mapped.
        areas.extend(built_up.iter().filter(|area| is_empty(area)).cloned());
        areas.into_iter().for_each(|area| self.add_zone(ZoneUse::Unmapped, area));
        Ok(())
    }

    fn add_zone(&mut self, usage: ZoneUse, area: Polygon) {
        self.put_zone(Zone::Area { rank: self.city.zones.next_rank(area.bounds()), usage, area });
    }

    /// Removes the annexes whose anchors are in an area, so that generated lots do not follow the former buildings.
    fn remove_annexes_in(&mut self, area: &Polygon) {
        let inside = self.city.zones.annexes_near(area.bounds()).filter(|annex| area.contains(annex.anchor));
        for id in Vec::from_iter(inside.map(|annex| Zone::Annex(annex.clone()).id())) {
            self.put(RecordTable::Zones.key(id), None);
        }
    }

    fn land_of_parcels(&mut self, parcels: &[Id]) -> Result<Vec<Polygon>> {
        require!(!parcels.is_empty(), "no parcels are listed. Name at least one, or give an area");
        self.derive_for(Kind::Parcel, parcels)?;
        let mut found: Vec<_> = parcels.iter().map(|&id| self.city.parcel(id)).collect::<Result<_>>()?;
        found.sort_unstable_by_key(|(block, parcel)| (block.id, parcel.id));
        let rings = found.chunk_by(|a, b| a.0.id == b.0.id).flat_map(|in_block| {
            let plot_of = in_block[0].0.plots();
            in_block.iter().flat_map(move |(_, parcel)| up_to_centre_lines(&plot_of(parcel)))
        });
        Ok(positive_region(&Vec::from_iter(rings)))
    }

    /// Demolishes the real buildings that lie mostly inside an area.
    fn demolish_buildings_in(&mut self, area: &Polygon) {
        let near = self.city.buildings.near(area.bounds()).into_iter();
        let inside = near.filter(|building| 2.0 * overlap(&building.footprint, area) > building.footprint.area());
        for id in Vec::from_iter(inside.map(|building| building.id)) {
            self.demolish(id, "to clear land for development".into());
        }
    }

    /// Returns the rings of the existing or surveyed parcels that are the home of a real building and overlap the areas.
    /// A field with a barn on it is not such a parcel.
    fn built_lots_in(&mut self, areas: &[Polygon]) -> Result<Vec<Vec<Point>>> {
        /// A building further from the areas than this is unlikely to have a lot that reaches them.
        const LOT_REACH_MM: i32 = 200_000;
        if areas.iter().all(|area| self.city.buildings.near(area.bounds().grown(LOT_REACH_MM)).is_empty()) {
            return Ok(Vec::new());
        }
        // Earlier developments leave built lots as they are, so a series of them needs no derivation in between.
        if self.pending.may_change_existing_lots() {
            self.derive()?;
        }
        let (city, mut rings) = (&self.city, Vec::new());
        for area in areas {
            let bounds = area.bounds();
            for block in city.blocks_near(bounds) {
                let plot_of = LazyCell::new(|| block.plots());
                let near = block.parcels.iter().filter(|parcel| parcel.polygon.bounds().intersects(bounds));
                for parcel in
                    near.filter(|parcel| parcel.cover.is_none() && (block.is_existing() || parcel.is_registered()))
                {
                    let is_home = || {
                        let mut on_parcel = city.buildings.on(&parcel.polygon);
                        on_parcel.any(|on| 4.0 * overlap(&on.footprint, &parcel.polygon) > on.footprint.area())
                    };
                    if overlap(&parcel.polygon, area) >= MIN_DEVELOPED_MM2 && is_home() {
                        rings.extend(up_to_centre_lines(&plot_of(parcel)));
                        let reason = "not developed, because a real building stands on it";
                        self.adjustments.push(Adjustment::of_entity(Kind::Parcel, parcel.id, reason, String::new()));
                    }
                }
            }
        }
        Ok(rings)
    }
}

fn valid_area(area: &Polygon) -> Result<Vec<Polygon>> {
    let pieces = if area.crosses_itself() { Vec::new() } else { Polygon::enclosed_by(area.rings()) };
    require!(!pieces.is_empty(), "the area is empty or crosses itself. List at least three corners, in order");
    Ok(pieces)
}

/// Returns rings whose union is a plot with the near half of each street beside it. A zone of this shape still reaches
/// the kerb after the street has been narrowed.
fn up_to_centre_lines(plot: &Plot) -> Vec<Vec<Point>> {
    let mut rings = plot.polygon().rings;
    for (from, to) in plot.rings.iter().flat_map(|ring| ring_pairs(ring)).filter(|(from, _)| from.fronts_street()) {
        let outwards = -Segment::new(from.point, to.point).vector().unit().left() * f64::from(from.street_width_mm / 2);
        let [near, far] = [from.point, to.point].map(|end| (end.vector() + outwards).point());
        rings.push(vec![to.point, from.point, near, far]);
    }
    rings
}
