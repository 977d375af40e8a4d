//! Grows settlements along a timeline, following Williams and Headleand, "A Time-line Approach for the Generation of
//! Simulated Settlements".
//!
//! Growth does not change a city itself. It proposes operations, which the caller submits as ordinary edits. Each step
//! depends only on the timeline, the seed and the current state of the city, so growth that is interrupted and resumed
//! produces the same city.

mod constraints;
mod country_roads;
mod development;
mod hills;
mod network;
mod park_sites;
mod protected_areas;
mod settlements;
mod streets;
mod terrain;
mod timeline;

use std::sync::Arc;

pub use timeline::Timeline;

use self::constraints::RoadConstraints;
use self::network::{Junction, WorkingNetwork};
use self::protected_areas::ProtectedAreas;
use self::streets::{RoadChanges, StreetBuilder};
use self::timeline::{DatedPeriod, PeriodPlan, Place};
use crate::city::{City, Op, Origin, Period, Terrain};
use crate::error::{Error, Result, require};
use crate::fingerprint::Fingerprint;
use crate::formats::{Crs, Projection, Source};
use crate::geometry::{MM_PER_M, Point};
use crate::random::RandomStream;
use crate::roads::Road;

/// Grows one city according to a [`Timeline`].
///
/// Call [`next_step`](Self::next_step) with the current state of the city, submit the operations that it returns, and
/// repeat until it returns `None`.
///
/// ```
/// use platbook_engine::{Action, City, Database, Growth, Request, Timeline};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let database = Database::open(&folder)?;
/// let timeline = Timeline::parse(b"[[period]]\nname = 'early'\nyears = 20")?;
/// let mut city = City::default();
/// let growth = Growth::new(timeline, None, Some(7), &city)?;
/// while let Some(step) = growth.next_step(&city) {
///     let receipt = database.submit("town", &Request::new("ada", Action::Edit(step.ops)))?;
///     city = receipt.difference.after().clone();
/// }
/// assert_eq!(city.year(), Some(20));
/// # Ok::<(), platbook_engine::Error>(())
/// ```
pub struct Growth {
    timeline: Timeline,
    seed: u64,
    /// The first year of the timeline.
    start: i32,
    origin: Option<Origin>,
    terrain: Option<Terrain>,
    /// The positions where the settlements start.
    sites: Vec<Point>,
}

/// The growth of a city over a number of years, which becomes one commit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The operations, which must be submitted together as one edit.
    pub ops: Vec<Op>,
    /// The city's year after this step.
    pub year: i32,
    /// The name of the period that this step belongs to.
    pub period: String,
    /// The number of roads that this step adds.
    pub roads: u64,
    /// The number of roads that the timeline asked for, but for which there was no room.
    pub unbuilt: u64,
    /// Problems to report to the user, such as settlements that could not be linked.
    pub warnings: Vec<String>,
}

impl Growth {
    /// Prepares to grow `city`: loads or generates the terrain, and chooses the sites of the settlements.
    ///
    /// `terrain` supplies the terrain file, and overrides any that the timeline names. If `seed` is `None`, growth uses
    /// the seed that the city was last grown with, unless the timeline's seed has changed since then. Failing that, it
    /// uses the timeline's seed, and then the city's.
    pub fn new(timeline: Timeline, terrain: Option<&Source>, seed: Option<u64>, city: &City) -> Result<Self> {
        let has_same_seed = |text: &str| Timeline::parse(text.as_bytes()).is_ok_and(|last| last.seed == timeline.seed);
        let stored_seed = city.growth_seed().filter(|_| city.timeline().is_some_and(has_same_seed));
        let seed = seed.or(stored_seed).or(timeline.seed).unwrap_or(city.seed());
        let first_period = city.periods().iter().find(|period| period.name == timeline.periods[0].period.name);
        let start = timeline.start.or(first_period.map(|period| period.start)).unwrap_or(city.year().unwrap_or(0) + 1);
        let (terrain, mut origin) = timeline.terrain.build(terrain, seed, city)?;

        if let Some(terrain) =
            terrain.as_ref().filter(|_| city.stats().roads > 0 && timeline.settlements.count.is_none())
        {
            let is_on_terrain = |road: &Road| road.course.points.iter().any(|&point| terrain.height_m(point).is_some());
            require!(
                city.roads().any(is_on_terrain),
                "none of the city's roads lies on the terrain. Use terrain that covers the city"
            );
        }

        let known_rules = city.park_rules();
        for plan in &timeline.periods {
            let mut names = plan.park_rules.iter().map(String::as_str).chain([&*plan.period.style.park]);
            if let Some(name) = names.find(|name| !known_rules.contains_key(name)) {
                return Err(city.unknown_rules(name));
            }
        }

        let mut given_sites = Vec::new();
        for &place in &timeline.settlements.places {
            given_sites.push(match place {
                Place::Local(point) => point,
                Place::Geographic(place) => {
                    origin = origin.or(city.origin()).or((city.stats().roads == 0).then_some(place));
                    Projection::new(Crs::WGS84, origin)?.to_local(place.degrees().into())?
                }
            });
        }
        let mut growth = Self { timeline, seed, start, origin, terrain, sites: Vec::new() };
        growth.sites = growth.choose_sites(city, &given_sites)?;
        Ok(growth)
    }

    /// Returns the first and the last year of the timeline.
    pub fn years(&self) -> [i32; 2] {
        [self.start, self.start + self.timeline.periods.iter().map(|plan| plan.years).sum::<i32>() - 1]
    }

    /// Returns the next step of growth, or `None` if the city has reached the end of the timeline.
    pub fn next_step(&self, city: &City) -> Option<Step> {
        self.cautious_step(city, 0)
    }

    /// Like [`next_step`](Self::next_step), but keeps new roads further from pinned parcels.
    ///
    /// A new road can shift roadside lots far along a street, so a step can be rejected because of a pinned parcel that
    /// none of its roads touches. In that case, retry with a higher `caution`. Each level doubles the distance that is
    /// kept, and level 0 is the same as `next_step`.
    pub fn cautious_step(&self, city: &City, caution: u32) -> Option<Step> {
        let first_year = city.year().map_or(self.start, |year| self.start.max(year + 1));
        // Blocks exist only after their roads are committed, so each step makes the parks for the previous one.
        let previous = self.period_of(first_year - 1).filter(|_| first_year > self.start);
        let parks = previous.map_or_else(Vec::new, |previous| park_sites::park_ops(city, previous, self.seed));
        let Some(current @ DatedPeriod { plan, start }) = self.period_of(first_year) else {
            let period = previous.filter(|_| !parks.is_empty())?.plan.period.name.clone();
            return Some(Step { ops: parks, year: first_year - 1, period, roads: 0, unbuilt: 0, warnings: Vec::new() });
        };
        let elapsed_before = first_year - start;
        let elapsed_after = ((elapsed_before / plan.step + 1) * plan.step).min(plan.years);
        let year = start + elapsed_after - 1;
        let roads_after = |years: i32| (i64::from(plan.roads) * i64::from(years) / i64::from(plan.years)) as usize;

        let mut ops = [self.setup_ops(city), parks].concat();
        let period = Period { start: first_year, ..plan.period.clone() };
        let has_period_begun =
            city.periods().last().is_some_and(|last| Period { start: first_year, ..last.clone() } == period);
        ops.extend((!has_period_begun).then_some(Op::BeginPeriod(period)));

        let protected_areas = ProtectedAreas::of(city);
        let mut builder = StreetBuilder::new(
            WorkingNetwork::of(city, caution),
            self.constraints(plan, &protected_areas),
            current,
            year,
            self.seed,
            RandomStream::new(Fingerprint::new("growth").with(&self.seed).with(&first_year).seed()),
        );
        let is_new_timeline = first_year == self.start || city.timeline() != Some(&self.timeline.text);
        let mut warnings = if is_new_timeline { Vec::from_iter(self.flooding_warning(city)) } else { Vec::new() };
        if is_new_timeline || city.stats().roads == 0 {
            warnings.extend(self.start_settlements(&mut builder));
        }
        if plan.links && (is_new_timeline || !has_period_begun) {
            let unlinked = country_roads::link_settlements(&mut builder, &self.sites, self.timeline.terrain.link_slope);
            warnings.extend((unlinked > 0).then(|| {
                format!(
                    "{unlinked} of the settlements could not be linked because of steep ground, water, a reserve, a \
                     building or a pinned parcel. Try a higher link_slope"
                )
            }));
        }
        let may_extend = |year: Option<i32>| match year {
            Some(year) if year >= first_year => plan.may_extend(Some(&plan.period.name)),
            _ => plan.may_extend(year.and_then(|year| city.period_of(year)).map(|period| period.name.as_str())),
        };
        let is_extendable = |junction: &Junction| {
            may_extend(junction.year)
                && (junction.year >= Some(self.start) || !development::is_in_open_country(city, junction.at))
        };
        let unbuilt =
            builder.add_streets(roads_after(elapsed_after) - roads_after(elapsed_before), is_extendable) as u64;

        let changes = builder.finish();
        let developments = development::develop_ops(city, &changes, &plan.period.style, self.start);
        let RoadChanges { removed, added } = changes;
        let roads = added.len() as u64;
        ops.extend(removed.into_iter().map(Op::RemoveRoad));
        ops.extend([Op::SetYear(year), Op::ImportRoads { roads: added, snap: 0.0 }]);
        ops.extend(developments);
        Some(Step { ops, year, period: plan.period.name.clone(), roads, unbuilt, warnings })
    }

    /// Validates the sites that the timeline lists, and adds more until there are as many as it asks for.
    fn choose_sites(&self, city: &City, given: &[Point]) -> Result<Vec<Point>> {
        // Parks are ignored. Otherwise, the parks that growth creates would change the sites when it is resumed.
        let protected_areas = ProtectedAreas::without_parks(city);
        let constraints = self.constraints(&self.timeline.periods[0], &protected_areas);
        if let Some(site) = given.iter().find(|site| !constraints.allows_point(site.vector())) {
            return Err(Error::Refused(format!(
                "the settlement at {site} is on steep ground, on a reserve, a building or a surveyed parcel, too close \
                 to water or outside the terrain. Move it, or raise max_slope"
            )));
        }
        let (plan, has_roads) = (&self.timeline.settlements, city.stats().roads > 0);
        let count = plan.count.unwrap_or(usize::from(given.is_empty() && !has_roads));
        require!(
            count + given.len() > 0 || has_roads,
            "the city has no roads to grow from, and count is 0. Set count to 1 or more under [settlements]"
        );
        let sites = settlements::choose_sites(&constraints, plan, given, count, self.seed);
        require!(
            !sites.is_empty() || has_roads,
            "no ground is level and dry enough for a settlement. Raise max_slope under [settlements], lower \
             water_level, or list the sites in places"
        );
        Ok(sites)
    }

    /// Builds the first road of each settlement, and returns warnings about the settlements that cannot be started.
    fn start_settlements(&self, builder: &mut StreetBuilder) -> Vec<String> {
        let blocked = self.sites.iter().filter(|&&site| !builder.start_settlement(site));
        let mut warnings: Vec<String> =
            blocked.map(|site| format!("the settlement at {site} has no room for its first road")).collect();
        let (found, wanted) = (self.sites.len(), self.timeline.settlements.count.unwrap_or(0));
        if found < wanted {
            warnings.push(format!(
                "only {found} of {wanted} settlements could be placed on level ground and far enough apart"
            ));
        }
        warnings
    }

    fn flooding_warning(&self, city: &City) -> Option<String> {
        let is_flooded = |road: &&Road| {
            road.profile.frontage
                && self.terrain.as_ref().is_some_and(|terrain| terrain.is_water(road.course.points[0]))
        };
        let flooded = city.roads().filter(is_flooded).count();
        (flooded > 0).then(|| format!("{flooded} of the city's streets lie below water_level"))
    }

    /// Returns the period that contains a year, or `None` if the year is after the end of the timeline.
    fn period_of(&self, year: i32) -> Option<DatedPeriod<'_>> {
        let mut start = self.start;
        for plan in &self.timeline.periods {
            if year < start + plan.years {
                return Some(DatedPeriod { plan, start });
            }
            start += plan.years;
        }
        None
    }

    /// Returns the operations that store the seed, origin, terrain and timeline, where the city does not have them yet.
    fn setup_ops(&self, city: &City) -> Vec<Op> {
        let text: &Arc<str> = &self.timeline.text;
        let default_seed = self.timeline.seed.unwrap_or(if city.stats().roads == 0 { self.seed } else { city.seed() });
        let seed_override = (self.seed != default_seed).then_some(self.seed);
        let ops = [
            (city.growth_seed() != seed_override).then_some(Op::SetGrowthSeed(seed_override)),
            (city.stats().roads == 0 && city.seed() != self.seed).then_some(Op::SetSeed(self.seed)),
            self.origin.filter(|_| city.origin().is_none()).map(Op::SetOrigin),
            self.terrain.as_ref().filter(|&terrain| city.terrain() != Some(terrain)).cloned().map(Op::SetTerrain),
            (city.timeline() != Some(text)).then(|| Op::SetTimeline(text.to_string())),
        ];
        ops.into_iter().flatten().collect()
    }

    /// Returns the constraints on the streets of a period.
    fn constraints<'g>(&'g self, plan: &PeriodPlan, protected_areas: &'g ProtectedAreas<'g>) -> RoadConstraints<'g> {
        let style = &plan.period.style;
        RoadConstraints {
            terrain: self.terrain.as_ref(),
            protected_areas,
            half_width_mm: plan.width / 2.0 * MM_PER_M,
            max_slope: self.timeline.terrain.max_slope,
            // The lots along a street must be on dry land too.
            water_clearance_mm: (plan.width / 2.0 + 1.4 * style.lot_depth.max(style.roadside_depth)) * MM_PER_M,
        }
    }
}
