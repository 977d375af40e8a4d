//! Parses and validates timeline files. `docs/growth.md` is the reference for the format.

use std::sync::Arc;

use super::terrain::TerrainPlan;
use crate::buildings::BuildingType;
use crate::city::{Origin, Period, YEARS};
use crate::error::{Result, require};
use crate::formats::read::toml::{TomlField, TomlTable};
use crate::formats::read::{text, toml};
use crate::geometry::{MM_PER_M, Point};
use crate::parcels::{Preset, Style, StyleChange};

/// The name in `extends` that stands for the roads that belong to no period.
const EXISTING: &str = "existing";
/// Without a `step`, a period is grown in about this many commits.
const DEFAULT_STEPS: u32 = 16;
const MAX_ROADS: i32 = 1_000_000;
const MAX_PERIODS: usize = 100;
/// The value of the style field `trees` in a period that does not set it.
const DEFAULT_TREES: f64 = 40.0;

/// A description of how a city grows: its historical periods, its terrain and its settlements.
///
/// A timeline is written in TOML, and is applied to a city by [`Growth`](super::Growth).
#[derive(Clone, Debug)]
pub struct Timeline {
    /// The source text, which the city stores so that growth can be resumed.
    pub(super) text: Arc<str>,
    pub(super) start: Option<i32>,
    pub(super) seed: Option<u64>,
    pub(super) terrain: TerrainPlan,
    pub(super) settlements: SettlementPlan,
    /// The periods in chronological order. There is at least one.
    pub(super) periods: Vec<PeriodPlan>,
}

/// One `[[period]]` table: a period and the parameters of its roads. Lengths are in metres and angles in degrees.
#[derive(Clone, Debug)]
pub(super) struct PeriodPlan {
    /// Its `start` is a placeholder, because the first year can depend on the city.
    pub period: Period,
    pub years: i32,
    /// The number of years in each commit.
    pub step: i32,
    /// The number of roads to build over the whole period.
    pub roads: i32,
    /// The angle at which a new road branches off (θ offset in the paper).
    pub angle: f64,
    /// The maximum random deviation from that angle (θ randmax).
    pub jitter: f64,
    /// The minimum length of a road (R mindist).
    pub min_length: f64,
    /// The maximum length of a road (R maxdist).
    pub max_length: f64,
    /// Dead ends within this distance of each other are joined (R cdist).
    pub join_distance: f64,
    pub width: f64,
    /// The periods whose junctions new roads can start from, or `None` for all of them.
    extends: Option<Vec<String>>,
    /// How strongly older junctions are preferred, from 0 to 1.
    pub compactness: f64,
    /// The probability that a road from a dead end continues straight ahead.
    pub straight: f64,
    /// The fraction of junctions whose new roads are connected to whatever blocks them.
    pub loops: f64,
    /// The fraction of side streets that remain culs-de-sac.
    pub dead_ends: f64,
    /// Whether four roads can meet at a junction.
    pub crossroads: bool,
    /// Whether the jitter bends a road into a curve.
    pub curves: bool,
    /// The bearing of a planned grid, measured anticlockwise from east.
    pub grid: Option<f64>,
    /// Whether the period starts by linking the settlements with country roads.
    pub links: bool,
    /// The fraction of the period's land that becomes parks.
    pub parks: f64,
    /// The names of the rule files for those parks. There is at least one.
    pub park_rules: Vec<String>,
}

/// A period of the timeline, with the year in which it starts in a particular city.
#[derive(Clone, Copy)]
pub(super) struct DatedPeriod<'t> {
    pub plan: &'t PeriodPlan,
    pub start: i32,
}

/// The `[settlements]` table of a timeline.
#[derive(Clone, Debug)]
pub(super) struct SettlementPlan {
    /// The total number of settlements, including those in `places`.
    pub count: Option<usize>,
    pub places: Vec<Place>,
    /// The minimum distance from an automatically chosen site to any other.
    pub spacing_mm: f64,
    /// The maximum slope of an automatically chosen site.
    pub max_slope: f64,
}

/// The position of a settlement, as written in the timeline.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Local(Point),
    Geographic(Origin),
}

impl Timeline {
    /// Parses a timeline from TOML. An error about a field shows its line and suggests a fix.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes)?;
        toml::read(&text, |file| {
            let file = file.table(&["start", "seed", "terrain", "settlements", "period"])?;
            let tables = file.get("period").map(TomlField::items).unwrap_or_default();
            require!(!tables.is_empty(), "the timeline has no period. Add [[period]], with a name and years below it");
            require!(
                tables.len() <= MAX_PERIODS,
                "the timeline has more than {MAX_PERIODS} periods. Merge or remove some of them"
            );
            let mut periods: Vec<PeriodPlan> = Vec::new();
            for table in tables {
                periods.push(PeriodPlan::read(table, &periods)?);
            }
            let terrain = TerrainPlan::read(file.get("terrain"))?;
            Ok(Self {
                text: text.as_ref().into(),
                start: file.optional("start", |start| start.integer(*YEARS.start()..=YEARS.end() / 2))?,
                seed: file.optional("seed", |seed| seed.integer(0..=i32::MAX))?.map(|seed| seed as u64),
                settlements: SettlementPlan::read(file.get("settlements"), terrain.max_slope)?,
                terrain,
                periods,
            })
        })
    }

    /// Returns the path of the terrain file that the timeline names, relative to the timeline's own folder.
    pub fn terrain_file(&self) -> Option<&str> {
        self.terrain.file.as_deref()
    }
}

impl PeriodPlan {
    const FIELDS: &[&str] = &[
        "name",
        "years",
        "step",
        "roads",
        "angle",
        "jitter",
        "min_length",
        "max_length",
        "join_distance",
        "width",
        "extends",
        "compactness",
        "straight",
        "loops",
        "dead_ends",
        "crossroads",
        "curves",
        "grid",
        "links",
        "parks",
        "park_rules",
        "style",
        "building",
    ];

    fn read(field: TomlField, earlier: &[Self]) -> Result<Self> {
        let table = field.table(Self::FIELDS)?;
        let name_field = table.required("name", "\"medieval\"")?;
        let name = name_field.text()?;
        let mut names: Vec<&str> = earlier.iter().map(|plan| plan.period.name.as_str()).chain([EXISTING]).collect();
        if names.contains(&name) {
            return Err(name_field.error(format!("the name {name} is taken. Give each period a unique name")));
        }
        names.push(name);
        let buildings =
            table.get("building").into_iter().flat_map(TomlField::items).map(building_type).collect::<Result<_>>()?;
        let period = Period { buildings, ..Period::new(name, 0, style(table.get("style"))?) };
        period.check().map_err(|error| name_field.error(error))?;

        let years = table.required("years", "100")?.integer(1..=5_000)?;
        let width = table.number_or("width", 2.0..=60.0, 8.0)?;
        let given = |key| table.optional(key, |length| length.number(15.0..=2_000.0));
        let (given_min, given_max) = (given("min_length")?, given("max_length")?);
        let min_length = given_min.unwrap_or(given_max.map_or(60.0, |max| max.min(60.0)));
        let max_length = given_max.unwrap_or(1.5 * min_length);
        if min_length > max_length {
            let message =
                format!("min_length is {min_length}, which is more than max_length, {max_length}. Swap or change them");
            return Err(table.get("min_length").unwrap_or(field).error(message));
        }
        let named =
            table.get("park_rules").into_iter().flat_map(TomlField::items).map(|name| name.text().map(str::to_owned));
        let mut park_rules: Vec<String> = named.collect::<Result<_>>()?;
        park_rules.extend(park_rules.is_empty().then(|| period.style.park.to_string()));
        let extended = |item: TomlField| item.choice(&names).map(|index| names[index].to_owned());
        Ok(Self {
            years,
            step: table
                .optional("step", |step| step.integer(1..=5_000))?
                .unwrap_or((years as u32).div_ceil(DEFAULT_STEPS) as i32),
            roads: table.optional("roads", |roads| roads.integer(0..=MAX_ROADS))?.unwrap_or(years),
            angle: table.number_or("angle", -180.0..=180.0, 90.0)?,
            jitter: table.number_or("jitter", 0.0..=180.0, 15.0)?,
            min_length,
            max_length,
            join_distance: table.number_or("join_distance", 0.0..=2_000.0, max_length)?,
            width,
            extends: table.optional("extends", |list| list.items().into_iter().map(extended).collect())?,
            compactness: table.number_or("compactness", 0.0..=1.0, 0.6)?,
            straight: table.number_or("straight", 0.0..=1.0, 0.8)?,
            loops: table.number_or("loops", 0.0..=1.0, 0.5)?,
            dead_ends: table.number_or("dead_ends", 0.0..=1.0, 0.0)?,
            crossroads: table.flag_or("crossroads", true)?,
            curves: table.flag_or("curves", false)?,
            grid: table.optional("grid", |bearing| bearing.number(-360.0..=360.0))?,
            links: table.flag_or("links", earlier.is_empty())?,
            parks: table.number_or("parks", 0.0..=0.5, 0.0)?,
            park_rules,
            period,
        })
    }

    /// Whether this period's roads can start from the junctions of `period`. `None` stands for roads with no period.
    pub fn may_extend(&self, period: Option<&str>) -> bool {
        self.extends.as_ref().is_none_or(|names| names.iter().any(|name| name == period.unwrap_or(EXISTING)))
    }
}

/// Reads a period's style, which is either the name of a preset or a table of style fields.
fn style(field: Option<TomlField>) -> Result<Style> {
    let preset = |name: TomlField| {
        Ok(Preset::ALL[name.choice(&Vec::from_iter(Preset::ALL.iter().map(|preset| preset.name())))?].style())
    };
    let with_trees = |style: Style| Style { trees: DEFAULT_TREES, ..style };
    let Some(field) = field else { return Ok(with_trees(Style::default())) };
    if field.text().is_ok() {
        return preset(field).map(with_trees);
    }
    let fields = StyleChange::field_names();
    let table = field.table(&fields.iter().map(|&(name, _)| name).chain(["preset", "park"]).collect::<Vec<_>>())?;
    let mut numbers = Vec::new();
    for (position, (name, choices)) in (0..).zip(&fields) {
        let read = |value: TomlField| match choices.is_empty() {
            true if name.ends_with("floors") => value.integer(1..=200).map(f64::from),
            true => value.number(0.0..=1e8),
            false => value.choice(choices).map(|index| index as f64),
        };
        numbers.extend(table.optional(name, read)?.map(|number| (position, number)));
    }
    let base = with_trees(table.optional("preset", preset)?.unwrap_or_default());
    let park = table.optional("park", TomlField::text)?.map(Into::into);
    StyleChange { park, ..StyleChange::from_numbered_fields(&numbers).unwrap_or_default() }.applied_to(&base).map_err(
        |error| {
            let message = error.to_string();
            // Report the line of the first field that the message mentions and that the table sets.
            let mut mentioned = message
                .split(' ')
                .filter_map(|word| fields.iter().find(|(name, _)| *name == word.trim_end_matches(',')));
            mentioned.find_map(|(name, _)| table.get(name)).unwrap_or(field).error(&message)
        },
    )
}

/// Reads a building type, which is either a name or a table.
fn building_type(field: TomlField) -> Result<BuildingType> {
    if let Ok(name) = field.text() {
        return Ok(BuildingType::named(name));
    }
    let table = field.table(&["name", "width", "depth", "floors", "weight", "alone"])?;
    let defaults = BuildingType::named(table.required("name", "\"cottage\"")?.text()?);
    let size = |key| table.optional(key, |size| size.range(|metres| metres.number(2.0..=500.0)));
    let floors =
        table.optional("floors", |floors| floors.range(|count| count.integer(1..=200).map(|count| count as u32)))?;
    let kind = BuildingType {
        width: size("width")?.unwrap_or(defaults.width),
        depth: size("depth")?.unwrap_or(defaults.depth),
        floors: floors.unwrap_or(defaults.floors),
        weight: table.number_or("weight", 1e-6..=1e6, defaults.weight)?,
        is_alone: table.flag_or("alone", defaults.is_alone)?,
        ..defaults
    };
    kind.check().map_err(|error| table.error(error))?;
    Ok(kind)
}

impl SettlementPlan {
    fn read(field: Option<TomlField>, road_slope: f64) -> Result<Self> {
        let mut settlements =
            Self { count: None, places: Vec::new(), spacing_mm: 1_500.0 * MM_PER_M, max_slope: 0.7 * road_slope };
        let Some(field) = field else { return Ok(settlements) };
        let table = field.table(&["count", "places", "spacing", "max_slope"])?;
        settlements.count = table.optional("count", |count| count.integer(0..=200))?.map(|count| count as usize);
        settlements.spacing_mm =
            table.number_or("spacing", 100.0..=100_000.0, settlements.spacing_mm / MM_PER_M)? * MM_PER_M;
        settlements.max_slope = table.number_or("max_slope", 0.0..=10.0, settlements.max_slope)?;
        for place in table.get("places").into_iter().flat_map(TomlField::items) {
            settlements.places.push(Place::read(&place.table(&["x", "y", "lon", "lat"])?)?);
        }
        Ok(settlements)
    }
}

impl Place {
    fn read(table: &TomlTable) -> Result<Self> {
        let number = |key, limit: f64| table.optional(key, |value| value.number(-limit..=limit));
        let place = match (number("x", 4e5)?, number("y", 4e5)?, number("lon", 180.0)?, number("lat", 90.0)?) {
            (Some(x), Some(y), None, None) => Point::from_metres(x, y).map(Self::Local),
            (None, None, Some(lon), Some(lat)) => Origin::new(lon, lat).ok().map(Self::Geographic),
            _ => None,
        };
        place.ok_or_else(|| table.error("a place needs either x and y, in metres, or lon and lat, in degrees"))
    }
}
