//! The EPSG and ESRI systems and their datums. `generate.py` writes the tables, and their headers list the columns.
//!
//! A row is parsed only when it is needed, and each index is built on first use.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::conversion::ConversionBuilder;
use super::crs::Crs;
use super::datum::Helmert;
use super::definition::{Axes, Definition, Ellipsoid, Stated, Unsupported};
use super::names::{normalised, underscored};

static DATUMS: LazyLock<Vec<&str>> = LazyLock::new(|| rows(include_str!("datums.tsv")).collect());
static SYSTEMS: LazyLock<Vec<&str>> = LazyLock::new(|| rows(include_str!("systems.tsv")).collect());

fn rows(table: &str) -> impl Iterator<Item = &str> {
    table.lines().filter(|line| !line.starts_with('#'))
}

/// Splits a row. Columns that it leaves out at the end are empty.
fn columns<const N: usize>(row: &str, separator: char) -> [&str; N] {
    let mut columns = row.split(separator);
    std::array::from_fn(|_| columns.next().unwrap_or_default())
}

fn number(column: &str) -> f64 {
    column.parse().unwrap_or(f64::NAN)
}

fn code(column: &str) -> Option<Crs> {
    match column.strip_prefix("ESRI:") {
        Some(code) => code.parse().ok().map(Crs::Esri),
        None => column.parse().ok().map(Crs::Epsg),
    }
}

type Index<T> = FxHashMap<String, Vec<T>>;

fn index<T>(entries: impl Iterator<Item = (String, T)>) -> Index<T> {
    let mut index = Index::default();
    for (key, value) in entries.filter(|(key, _)| !key.is_empty()) {
        index.entry(key).or_default().push(value);
    }
    index
}

/// A row of `systems.tsv`.
#[derive(Clone, Copy)]
pub(super) struct System {
    pub crs: Crs,
    pub is_deprecated: bool,
    pub name: &'static str,
    esri_name: &'static str,
    pub datum: DatumId,
    pub unit: f64,
    axes: &'static str,
    /// The longitude and latitude of the centre of its area of use.
    pub centre: [f64; 2],
    method: &'static str,
    parameters: &'static str,
}

impl System {
    /// Finds a system by its code. A compound or 3D system gives its horizontal part.
    pub fn find(crs: Crs) -> Option<Self> {
        let row = row_of(crs)?;
        Self::parse(row).or_else(|| Self::parse(row_of(code(columns::<2>(row, '\t')[1])?)?))
    }

    /// Returns the systems that have a name in any dialect.
    pub fn named(name: &str) -> impl Iterator<Item = Self> {
        static BY_NAME: LazyLock<Index<&str>> = LazyLock::new(|| {
            index(SYSTEMS.iter().flat_map(|&row| {
                let [_, _, name, esri_name] = columns(row, '\t');
                [(normalised(name), row), (normalised(esri_name), row)]
            }))
        });
        BY_NAME.get(&normalised(name)).into_iter().flatten().copied().filter_map(Self::parse)
    }

    pub fn on_datum(datum: DatumId) -> impl Iterator<Item = Self> {
        static BY_DATUM: LazyLock<Index<&str>> = LazyLock::new(|| {
            let names = Vec::from_iter(DatumId::all().map(|datum| datum.get().frame_name()));
            let datum_name = |row| names.get(columns::<5>(row, '\t')[4].parse::<usize>().ok()?);
            index(SYSTEMS.iter().filter_map(|&row| Some((datum_name(row)?.to_string(), row))))
        });
        BY_DATUM.get(datum.get().frame_name()).into_iter().flatten().copied().filter_map(Self::parse)
    }

    /// Finds a system that uses the conversion with an EPSG code, such as 16032 for UTM zone 32N.
    pub fn with_conversion(code: u16) -> Option<Self> {
        let ending = format!("\t{code}");
        SYSTEMS.iter().copied().filter(|row| row.ends_with(&ending)).find_map(Self::parse)
    }

    fn parse(row: &'static str) -> Option<Self> {
        let [crs, status, name, esri_name, datum, unit, axes, centre, method, parameters] = columns(row, '\t');
        Some(Self {
            crs: code(crs)?,
            is_deprecated: !status.is_empty(),
            name,
            esri_name,
            datum: DatumId(datum.parse().ok()?),
            unit: number(unit),
            axes,
            centre: columns(centre, ' ').map(number),
            method,
            parameters,
        })
    }

    pub fn esri_name(&self) -> String {
        if self.esri_name.is_empty() { underscored(self.name) } else { self.esri_name.into() }
    }

    /// Returns the directions of the axes in the authority's order, each with its meridian if the system is polar.
    pub fn listed_axes(&self) -> [(&'static str, Option<f64>); 2] {
        columns(self.axes, ' ')
            .map(|axis| columns(axis, '@'))
            .map(|[direction, meridian]| (direction, meridian.parse().ok()))
    }

    pub fn definition(&self) -> Result<Definition, Unsupported> {
        let conversion = if self.method.is_empty() {
            None
        } else {
            let mut builder = ConversionBuilder::named(self.method, None)?;
            for [name, value] in self.parameters.split_whitespace().map(|parameter| columns(parameter, '=')) {
                builder.set_named((name, None), number(value), |_| Ok(1.0))?;
            }
            Some(builder.finish()?)
        };
        let axes = Axes::from_names(self.listed_axes().map(|(direction, _)| direction))?;
        let definition = Stated::new(self.datum.geographic(), conversion, self.unit, axes).definition;
        definition.check().map(|()| definition)
    }
}

/// The table lists EPSG's codes in order, and then ESRI's.
fn row_of(crs: Crs) -> Option<&'static str> {
    let key = |crs: Option<Crs>| crs?.code();
    let found = SYSTEMS.binary_search_by_key(&Some(crs.code()?), |row| key(code(columns::<1>(row, '\t')[0])));
    found.ok().map(|index| SYSTEMS[index])
}

/// Returns the system that a code means. Programs often put one authority's name before the other's code, and the two
/// do not overlap.
pub(super) fn crs_with_code(code: u32) -> Option<Crs> {
    [Crs::Epsg(code), Crs::Esri(code)].into_iter().find(|&crs| row_of(crs).is_some())
}

/// The number of a row in `datums.tsv`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct DatumId(u16);

/// A datum, and a geographic system that uses it.
pub(super) struct Datum {
    pub geographic_crs: Option<Crs>,
    pub geographic_name: &'static str,
    pub geographic_esri_name: &'static str,
    pub code: Option<u32>,
    pub name: &'static str,
    pub esri_name: &'static str,
    aliases: &'static str,
    pub ellipsoid_code: Option<u32>,
    pub ellipsoid_name: &'static str,
    pub ellipsoid: Ellipsoid,
    pub prime_meridian_name: &'static str,
    pub prime_meridian: f64,
    shifts: &'static str,
}

impl DatumId {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..DATUMS.len() as u16).map(Self)
    }

    /// Returns the datums that have a name, each with whether that is only an alias. The name may also be that of a
    /// geographic system, or the datum's code, as in `EPSG:6326`.
    pub fn named(name: &str) -> impl Iterator<Item = (Self, bool)> + use<> {
        static BY_NAME: LazyLock<Index<(DatumId, bool)>> = LazyLock::new(|| {
            index(DatumId::all().flat_map(|id| {
                let datum = id.get();
                let names = [datum.name, datum.esri_name, datum.geographic_name, datum.geographic_esri_name];
                let names = names.map(normalised).into_iter().chain(datum.code.map(|code| format!("epsg{code}")));
                let aliases = datum.aliases.split('|').map(move |alias| (normalised(alias), (id, true)));
                names.map(move |name| (name, (id, false))).chain(aliases)
            }))
        });
        BY_NAME.get(&normalised(name)).into_iter().flatten().copied()
    }

    pub fn get(self) -> Datum {
        let row: [&str; 14] = columns(DATUMS[usize::from(self.0)], '\t');
        Datum {
            geographic_crs: code(row[0]),
            geographic_name: row[1],
            geographic_esri_name: row[2],
            code: row[3].parse().ok(),
            name: row[4],
            esri_name: row[5],
            aliases: row[6],
            ellipsoid_code: row[7].parse().ok(),
            ellipsoid_name: row[8],
            ellipsoid: Ellipsoid { semi_major_m: number(row[9]), inverse_flattening: number(row[10]) },
            prime_meridian_name: row[11],
            prime_meridian: number(row[12]),
            shifts: row[13],
        }
    }

    /// Returns the system of longitudes and latitudes in degrees on this datum.
    pub fn geographic(self) -> Definition {
        let Datum { ellipsoid, prime_meridian, .. } = self.get();
        Definition { datum: Some(self), prime_meridian, ..Definition::geographic(ellipsoid) }
    }
}

/// Returns the ellipsoid that has an EPSG code.
pub(super) fn ellipsoid(code: u32) -> Option<Ellipsoid> {
    DatumId::all().map(DatumId::get).find(|datum| datum.ellipsoid_code == Some(code)).map(|datum| datum.ellipsoid)
}

impl Datum {
    /// Returns its name without the prime meridian. "NTF" and "NTF (Paris)" differ in nothing else.
    pub fn frame_name(&self) -> &'static str {
        let meridian = self.name.rsplit_once(" (").filter(|_| self.prime_meridian != 0.0);
        meridian.map_or(self.name, |(name, _)| name)
    }

    pub fn shifts(&self) -> impl Iterator<Item = PublishedShift> + use<> {
        self.shifts.split('|').filter_map(|shift| {
            let [accuracy, west, south, east, north, helmert] = columns(shift, ' ');
            let [accuracy_m, west, south, east, north] = [accuracy, west, south, east, north].map(number);
            let width = if east < west { east + 360.0 - west } else { east - west };
            Some(PublishedShift { helmert: Helmert::parse(helmert).ok()?, accuracy_m, west, width, south, north })
        })
    }
}

/// A shift to WGS 84, with the bounding box in which it is valid.
pub(super) struct PublishedShift {
    pub helmert: Helmert,
    pub accuracy_m: f64,
    west: f64,
    width: f64,
    south: f64,
    north: f64,
}

impl PublishedShift {
    /// Returns how far a place is outside the bounding box.
    pub fn degrees_from(&self, [lon, lat]: [f64; 2]) -> f64 {
        let east_of_west = (lon - self.west).rem_euclid(360.0);
        let across = (east_of_west - self.width).min(360.0 - east_of_west).max(0.0);
        across.hypot((self.south - lat).max(lat - self.north).max(0.0))
    }

    pub fn area(&self) -> f64 {
        self.width * (self.north.to_radians().sin() - self.south.to_radians().sin())
    }
}

/// Returns the shift that stored cities were imported with, if `pinned_shifts.txt` lists the code. The inner value is
/// `None` if no shift was applied.
pub(super) fn pinned_shift(epsg_code: u32) -> Option<Option<Helmert>> {
    static BY_CODE: LazyLock<FxHashMap<u32, &str>> = LazyLock::new(|| {
        let lines = rows(include_str!("pinned_shifts.txt")).filter_map(|line| line.split_once(' '));
        lines
            .flat_map(|(shift, codes)| codes.split(' ').filter_map(move |code| Some((code.parse().ok()?, shift))))
            .collect()
    });
    BY_CODE.get(&epsg_code).map(|shift| Helmert::parse(shift).ok())
}
