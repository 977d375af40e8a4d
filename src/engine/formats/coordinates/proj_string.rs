//! Reads a PROJ string, such as `+proj=utm +zone=32 +datum=WGS84`.

use std::collections::BTreeMap;

use super::conversion::ConversionBuilder;
use super::crs::Crs;
use super::datum::Helmert;
use super::definition::{Axes, Definition, Direction, Ellipsoid, Stated, Unsupported};
use super::methods::Parameter::{self, *};
use super::methods::{self, Method};
use super::names::excerpt;
use super::position::{FOOT_M, SURVEY_FOOT_M};
use super::registry::{self, DatumId, System};

/// The values of `+datum`, with the EPSG codes of their geographic systems.
const DATUMS: &[(&str, u32)] = &[
    ("WGS84", 4326),
    ("NAD83", 4269),
    ("NAD27", 4267),
    ("GGRS87", 4121),
    ("OSGB36", 4277),
    ("carthage", 4223),
    ("hermannskogel", 4312),
    ("ire65", 4299),
    ("nzgd49", 4272),
    ("potsdam", 4314),
];

/// The values of `+ellps`, with their EPSG codes.
const ELLIPSOIDS: &[(&str, u32)] = &[
    ("WGS84", 7030),
    ("GRS80", 7019),
    ("GRS67", 7036),
    ("WGS72", 7043),
    ("airy", 7001),
    ("mod_airy", 7002),
    ("aust_SA", 7003),
    ("bessel", 7004),
    ("clrk66", 7008),
    ("clrk80", 7012),
    ("clrk80ign", 7011),
    ("evrstSS", 7016),
    ("helmert", 7020),
    ("intl", 7022),
    ("krass", 7024),
    ("sphere", 7052),
];

const UNITS_M: &[(&str, f64)] = &[("m", 1.0), ("km", 1000.0), ("ft", FOOT_M), ("us-ft", SURVEY_FOOT_M), ("yd", 0.9144)];
/// These do not affect horizontal positions.
const IGNORED: &[&str] = &["no_defs", "wktext", "type", "over", "vunits", "vto_meter", "geoidgrids", "geoid_crs"];

/// The terms that have not been read yet. One that is left over makes the string unsupported.
struct Terms<'t>(BTreeMap<&'t str, &'t str>);

impl<'t> Terms<'t> {
    fn text(&mut self, key: &str) -> Option<&'t str> {
        self.0.remove(key)
    }

    fn flag(&mut self, key: &str) -> bool {
        self.text(key).is_some()
    }

    fn number(&mut self, key: &str) -> Result<Option<f64>, Unsupported> {
        self.text(key).map(|value| value.parse().map_err(|_| unsupported(key, value))).transpose()
    }

    fn one_of<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>, Unsupported> {
        let Some(value) = self.text(key) else { return Ok(None) };
        let choice = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
        choice.map(|&(_, meaning)| Some(meaning)).ok_or_else(|| unsupported(key, value))
    }
}

fn unsupported(key: &str, value: &str) -> Unsupported {
    format!("+{}{}{} is not supported", excerpt(key), if value.is_empty() { "" } else { "=" }, excerpt(value))
}

pub(super) fn definition(text: &str) -> Result<Stated, Unsupported> {
    const MAX_TERMS: usize = 100;
    let terms = text.split_whitespace().map(|term| term.trim_start_matches('+'));
    if terms.clone().nth(MAX_TERMS).is_some() {
        return Err("it has too many terms".into());
    }
    // If a key is repeated, PROJ uses its first value.
    let terms = terms.rev().map(|term| term.split_once('=').unwrap_or((term, "")));
    let mut terms = Terms(terms.filter(|(key, _)| !IGNORED.contains(key)).collect());

    let mut name = terms.text("proj").ok_or("it has no +proj")?;
    let mut base = geographic(&mut terms)?;
    match terms.text("nadgrids") {
        // This is how Web Mercator was written before PROJ had a name for it.
        Some("@null") if name == "merc" && base.ellipsoid == Ellipsoid::from_axes(6_378_137.0, 6_378_137.0) => {
            (name, base) = ("webmerc", Definition::geographic(Ellipsoid::WGS84));
        }
        None | Some("@null") => {}
        Some(grids) => return Err(unsupported("nadgrids", grids)),
    }
    let unit_m = terms.number("to_meter")?.or(terms.one_of("units", UNITS_M)?).unwrap_or(1.0);
    let (west_south, south_west) =
        (Axes([Direction::West, Direction::South]), Axes([Direction::South, Direction::West]));
    let orders = [("enu", Axes::EAST_NORTH), ("neu", Axes::EAST_NORTH), ("wsu", west_south), ("swu", south_west)];
    let axes = terms.one_of("axis", &orders)?.or(Some(Axes::EAST_NORTH));
    let stated = match name {
        "longlat" | "latlong" | "lonlat" | "latlon" => Stated::new(base, None, 1.0, axes),
        _ => Stated::new(base, Some(conversion(name, &mut terms)?.finish()?), unit_m, axes),
    };
    terms.0.first_key_value().map_or(Ok(stated), |(key, value)| Err(unsupported(key, value)))
}

fn geographic(terms: &mut Terms) -> Result<Definition, Unsupported> {
    let datum =
        terms.one_of("datum", DATUMS)?.and_then(|code| System::find(Crs::Epsg(code))).map(|system| system.datum);
    let named = terms.one_of("ellps", ELLIPSOIDS)?.and_then(registry::ellipsoid);
    let ellipsoid = match (terms.number("R")?.or(terms.number("a")?), terms.number("b")?, terms.number("rf")?) {
        (Some(semi_major_m), None, Some(inverse_flattening)) => Ellipsoid { semi_major_m, inverse_flattening },
        (Some(semi_major_m), semi_minor_m, None) => {
            Ellipsoid::from_axes(semi_major_m, semi_minor_m.unwrap_or(semi_major_m))
        }
        (None, None, None) => named.or(datum.map(|datum| datum.get().ellipsoid)).unwrap_or(Ellipsoid::WGS84),
        _ => return Err("the ellipsoid is not valid".into()),
    };
    let prime_meridian = terms.text("pm").map_or(Ok(0.0), |meridian| {
        let mut datums = DatumId::all().map(DatumId::get);
        let named =
            || Some(datums.find(|datum| datum.prime_meridian_name.eq_ignore_ascii_case(meridian))?.prime_meridian);
        meridian.parse().ok().or_else(named).ok_or_else(|| unsupported("pm", meridian))
    })?;
    Ok(Definition {
        datum: datum.filter(|datum| datum.get().ellipsoid.is_like(ellipsoid)),
        prime_meridian,
        shift: terms.text("towgs84").map(Helmert::parse).transpose()?,
        ..Definition::geographic(ellipsoid)
    })
}

fn conversion(name: &str, terms: &mut Terms) -> Result<ConversionBuilder, Unsupported> {
    let method = match name {
        "utm" | "etmerc" => Method::with_code(methods::TRANSVERSE_MERCATOR),
        "somerc" => Method::with_code(methods::HOTINE_B),
        "omerc" if terms.flag("no_uoff") || terms.flag("no_off") => Method::with_code(methods::HOTINE_A),
        "laea" if terms.flag("R_A") => Method::with_code(methods::SPHERICAL_AZIMUTHAL_EQUAL_AREA),
        _ => Method::with_proj_name(name),
    };
    let mut builder = ConversionBuilder::new(method.ok_or_else(|| unsupported("proj", name))?);
    let defaults = match name {
        "utm" => {
            let zone =
                terms.number("zone")?.filter(|zone| (1.0..=60.0).contains(zone)).ok_or("it has no valid +zone")?;
            let northing = if terms.flag("south") { 1e7 } else { 0.0 };
            vec![(Longitude, 6.0 * zone - 183.0), (Scale, 0.9996), (Easting, 5e5), (Northing, northing)]
        }
        "somerc" => vec![(Azimuth, 90.0)],
        "krovak" => vec![(Latitude, 49.5), (Longitude, 24.0 + 5.0 / 6.0), (Scale, 0.9999)],
        "omerc" if !terms.0.contains_key("alpha") => return Err("it has no +alpha".into()),
        _ => Vec::new(),
    };
    defaults.into_iter().for_each(|(role, value)| builder.set(role, value));
    let keys = Parameter::all().map(|role| (role.proj_key(), role));
    for (key, role) in keys.chain([("k", Scale), ("lonc", Longitude), ("lat_ts", Parallel1)]).filter(|_| name != "utm")
    {
        if let Some(value) = terms.number(key)? {
            builder.set(role, value);
        }
    }
    Ok(builder)
}
