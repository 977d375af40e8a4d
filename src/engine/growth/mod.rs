//! Grows settlements along a timeline, after Williams and Headleand, "A Time-line Approach for the
//! Generation of Simulated Settlements".
//!
//! Growth only proposes operations. Each step depends on nothing but the timeline, the seed and the
//! city as it stands, so growth that is stopped and taken up again gives the same city.

mod greens;
mod ground;
mod hills;
mod links;
mod network;
mod reserves;
mod seeding;
mod streets;
mod terrain;
mod timeline;

use std::sync::Arc;

pub use timeline::Timeline;

use self::ground::Ground;
use self::network::Network;
use self::reserves::Reserves;
use self::streets::Surveyor;
use self::timeline::{Era, Place};
use crate::city::{City, Op, Origin, Period, Terrain};
use crate::error::{Error, Result, require};
use crate::fingerprint::Fingerprint;
use crate::formats::{Crs, Projection, Source};
use crate::geometry::{MM_PER_M, Point};
use crate::random::RandomStream;
use crate::roads::Road;

/// A timeline applied to one city.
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
    start: i32,
    origin: Option<Origin>,
    terrain: Option<Terrain>,
    settlements: Vec<Point>,
}

/// One commit's worth of growth.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// To be submitted as one edit.
    pub ops: Vec<Op>,
    /// The city's year after it.
    pub year: i32,
    /// The name of the period.
    pub period: String,
    /// The roads that it adds.
    pub roads: u64,
    /// The roads that the timeline asked for, but that found no room.
    pub unbuilt: u64,
    /// What the user should know.
    pub warnings: Vec<String>,
}

impl Growth {
    /// `terrain` stands in for the file that the timeline names. Without a seed, the one that
    /// the city last grew by is used, or else the timeline's, or else the city's own.
    pub fn new(timeline: Timeline, terrain: Option<&Source>, seed: Option<u64>, city: &City) -> Result<Self> {
        let has_same_seed = |text: &str| Timeline::parse(text.as_bytes()).is_ok_and(|last| last.seed == timeline.seed);
        let remembered = city.growth_seed().filter(|_| city.timeline().is_some_and(has_same_seed));
        let seed = seed.or(remembered).or(timeline.seed).unwrap_or(city.seed());
        let begun = city.periods().iter().find(|period| period.name == timeline.eras[0].period.name);
        let start = timeline.start.or(begun.map(|period| period.start)).unwrap_or(city.year().unwrap_or(0) + 1);
        let (terrain, mut origin) = timeline.terrain.build(terrain, seed, city)?;

        if let Some(terrain) =
            terrain.as_ref().filter(|_| city.stats().roads > 0 && timeline.settlements.count.is_none())
        {
            let is_on_terrain = |road: &Road| road.course.points.iter().any(|&point| terrain.height_m(point).is_some());
            require!(
                city.roads().any(is_on_terrain),
                "none of the city's roads lies on the terrain. Give terrain that covers it"
            );
        }

        let known = city.park_rules();
        for era in &timeline.eras {
            let mut wanted = era.park_rules.iter().map(String::as_str).chain([&*era.period.style.park]);
            wanted.find(|name| !known.contains_key(name)).map_or(Ok(()), |name| Err(city.unknown_rules(name)))?;
        }

        let mut settlements = Vec::new();
        for &place in &timeline.settlements.places {
            settlements.push(match place {
                Place::Local(point) => point,
                Place::Earth(place) => {
                    origin = origin.or(city.origin()).or((city.stats().roads == 0).then_some(place));
                    Projection::new(Crs::WGS84, origin)?.to_frame(place.degrees().into())?
                }
            });
        }
        let mut growth = Self { timeline, seed, start, origin, terrain, settlements };
        // Parks that have grown since would move the settlements of a growth that is taken up again.
        let reserves = Reserves::without_parks(city);
        let ground = growth.ground(&growth.timeline.eras[0], &reserves);
        if let Some(place) = growth.settlements.iter().find(|place| !ground.bears(place.vector())) {
            return Err(Error::Refused(format!(
                "the settlement at {place} is on steep ground, on a reserve, by water or off the terrain. Move it, or raise max_slope"
            )));
        }
        let wanted = growth
            .timeline
            .settlements
            .count
            .unwrap_or(usize::from(growth.settlements.is_empty() && city.stats().roads == 0));
        require!(
            wanted + growth.settlements.len() > 0 || city.stats().roads > 0,
            "the city is empty, and count is 0. Ask for a settlement"
        );
        growth.settlements =
            seeding::settlements(&ground, &growth.timeline.settlements, &growth.settlements, wanted, seed);
        require!(
            !growth.settlements.is_empty() || city.stats().roads > 0,
            "there is nowhere to start: no ground is level and dry enough. Raise max_slope under [settlements], lower water_level, or give places"
        );
        Ok(growth)
    }

    /// The first and the last year of the timeline.
    pub fn years(&self) -> [i32; 2] {
        [self.start, self.start + self.timeline.eras.iter().map(|era| era.years).sum::<i32>() - 1]
    }

    /// The next years of growth, or `None` once the city has reached the timeline's end.
    pub fn next_step(&self, city: &City) -> Option<Step> {
        self.cautious_step(city, 0)
    }

    /// A road can shift roadside land far along a street, so a step may be refused for a pinned parcel
    /// that it does not touch. Each level of caution keeps twice as far from those.
    pub fn cautious_step(&self, city: &City, caution: u32) -> Option<Step> {
        let first = city.year().map_or(self.start, |year| self.start.max(year + 1));
        // Blocks are known only once they are built, so parks follow a step behind.
        let last = self.era_of(first - 1).filter(|_| first > self.start);
        let parks = last.map_or_else(Vec::new, |(era, start)| greens::park_ops(city, era, start, self.seed));
        let Some((era, start)) = self.era_of(first) else {
            let period = last.filter(|_| !parks.is_empty())?.0.period.name.clone();
            return Some(Step { ops: parks, year: first - 1, period, roads: 0, unbuilt: 0, warnings: Vec::new() });
        };
        let done = first - start;
        let reached = ((done / era.step + 1) * era.step).min(era.years);
        let year = start + reached - 1;
        let quota = |years: i32| (i64::from(era.roads) * i64::from(years) / i64::from(era.years)) as usize;

        let mut ops = [self.preparations(city), parks].concat();
        let period = Period { start: first, ..era.period.clone() };
        let is_begun = city.periods().last().is_some_and(|last| Period { start: first, ..last.clone() } == period);
        ops.extend((!is_begun).then_some(Op::BeginPeriod(period)));

        let may_extend = |year: Option<i32>| match year {
            Some(year) if year >= first => era.may_extend(Some(&era.period.name)),
            _ => era.may_extend(year.and_then(|year| city.period_of(year)).map(|period| period.name.as_str())),
        };
        let purpose = Fingerprint::new("growth").with(&self.seed);
        let reserves = Reserves::of(city);
        let mut surveyor = Surveyor::new(
            Network::of(city, caution),
            self.ground(era, &reserves),
            era,
            [start, year],
            self.seed,
            RandomStream::new(purpose.with(&first).seed()),
        );
        let is_new = first == self.start || city.timeline() != Some(&self.timeline.text);
        let mut warnings = if is_new { Vec::from_iter(self.misgiving(city)) } else { Vec::new() };
        if is_new || city.stats().roads == 0 {
            let hindered = self.settlements.iter().filter(|&&place| !surveyor.found(place));
            warnings.extend(hindered.map(|place| format!("the settlement at {place} has no room for its first road")));
            let wanted = self.timeline.settlements.count.unwrap_or(0);
            if self.settlements.len() < wanted {
                warnings.push(format!(
                    "only {} of {wanted} settlements found level ground far enough apart",
                    self.settlements.len()
                ));
            }
        }
        if era.links && (is_new || !is_begun) {
            let unlinked = links::link(&mut surveyor, &self.settlements, self.timeline.terrain.link_slope);
            warnings.extend((unlinked > 0).then(|| {
                format!(
                    "steep ground, water, a reserve or a pinned parcel keeps {unlinked} of the settlements unlinked. Raise link_slope"
                )
            }));
        }
        let unbuilt = surveyor.extend(quota(reached) - quota(done), may_extend) as u64;
        let (removed, roads) = surveyor.finish();
        let step = Step {
            ops: Vec::new(),
            year,
            period: era.period.name.clone(),
            roads: roads.len() as u64,
            unbuilt,
            warnings,
        };
        ops.extend(removed.into_iter().map(Op::RemoveRoad));
        ops.extend([Op::SetYear(year), Op::ImportRoads { roads, snap: 0.0 }]);
        Some(Step { ops, ..step })
    }

    fn misgiving(&self, city: &City) -> Option<String> {
        let is_wet = |road: &&Road| {
            road.profile.frontage
                && self.terrain.as_ref().is_some_and(|terrain| terrain.is_water(road.course.points[0]))
        };
        let flooded = city.roads().filter(is_wet).count();
        (flooded > 0).then(|| format!("{flooded} of the city's streets lie below water_level"))
    }

    /// The period that a year is in, and its first year.
    fn era_of(&self, year: i32) -> Option<(&Era, i32)> {
        let starts = self
            .timeline
            .eras
            .iter()
            .scan(self.start, |start, era| Some((era, std::mem::replace(start, *start + era.years))));
        starts.into_iter().find(|&(era, start)| year < start + era.years)
    }

    /// Stores what the growth depends on, unless the city has it.
    fn preparations(&self, city: &City) -> Vec<Op> {
        let text: &Arc<str> = &self.timeline.text;
        let usual_seed = self.timeline.seed.unwrap_or(if city.stats().roads == 0 { self.seed } else { city.seed() });
        let own_seed = (self.seed != usual_seed).then_some(self.seed);
        let ops = [
            (city.growth_seed() != own_seed).then_some(Op::SetGrowthSeed(own_seed)),
            (city.stats().roads == 0 && city.seed() != self.seed).then_some(Op::SetSeed(self.seed)),
            self.origin.filter(|_| city.origin().is_none()).map(Op::SetOrigin),
            self.terrain.as_ref().filter(|&terrain| city.terrain() != Some(terrain)).cloned().map(Op::SetTerrain),
            (city.timeline() != Some(text)).then(|| Op::SetTimeline(text.to_string())),
        ];
        ops.into_iter().flatten().collect()
    }

    fn ground<'g>(&'g self, era: &Era, reserves: &'g Reserves<'g>) -> Ground<'g> {
        // Lots must stay dry too.
        let style = &era.period.style;
        let shore_mm = (era.width / 2.0 + 1.4 * style.lot_depth.max(style.roadside_depth)) * MM_PER_M;
        let (half_width, max_slope) = (era.width / 2.0 * MM_PER_M, self.timeline.terrain.max_slope);
        Ground { terrain: self.terrain.as_ref(), reserves, half_width, max_slope, shore_mm }
    }
}
