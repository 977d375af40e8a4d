//! Decides which system a file describes.
//!
//! A code or a name is believed only if its system puts positions where the file's own definition does. If no code
//! fits, the definition itself is used.

use super::conversion::Conversion;
use super::crs::{Crs, CustomCrs};
use super::datum::{DatumShift, Helmert};
use super::definition::{Definition, Ellipsoid, Stated, Unsupported};
use super::methods::{MERCATOR_A, PSEUDO_MERCATOR, Parameter, SPHERICAL_AZIMUTHAL_EQUAL_AREA};
use super::names::{excerpt, normalised};
use super::projector::Projector;
use super::registry::{DatumId, System};
use crate::error::{Error, Result};

/// Two definitions are the same if they put positions this close together.
const PROJECTION_TOLERANCE_M: f64 = 0.005;
/// Shifts that are this close differ only in rounding, and are well within their own accuracy.
const SHIFT_TOLERANCE_M: f64 = 0.5;

/// A coordinate system as a file describes it.
pub(super) struct Description {
    pub name: String,
    /// The code that the file declares, if the registry has it.
    pub declared: Option<Crs>,
    pub stated: Result<Stated, Unsupported>,
}

/// What a file says about its datum.
#[derive(Default)]
pub(super) struct DatumClues<'t> {
    pub name: &'t str,
    pub code: Option<&'t str>,
    pub geographic_name: &'t str,
    pub geographic_crs: Option<Crs>,
}

impl DatumClues<'_> {
    /// Returns the geographic definition, with the first datum that the clues suggest and that has the ellipsoid.
    pub fn definition(&self, ellipsoid: Ellipsoid, prime_meridian: f64) -> Definition {
        let geographic_name = normalised(self.geographic_name);
        let best = |name: &str| {
            let candidates = DatumId::named(name).map(|(id, is_alias)| (id, is_alias, id.get()));
            let candidates = candidates.filter(|(.., datum)| datum.ellipsoid.is_like(ellipsoid));
            let best = candidates.min_by_key(|(_, is_alias, datum)| {
                let names = [datum.geographic_name, datum.geographic_esri_name];
                (
                    (datum.prime_meridian - prime_meridian).abs() > 1e-6,
                    *is_alias,
                    datum.shifts().next().is_none(),
                    !names.iter().any(|name| normalised(name) == geographic_name),
                    datum.geographic_crs.and_then(Crs::code).unwrap_or(("none", 0)),
                )
            });
            best.map(|(id, ..)| id)
        };
        let of_geographic_crs = || Some(System::find(self.geographic_crs?)?.datum);
        let datum = best(self.name)
            .or_else(|| best(&format!("EPSG:{}", self.code?)))
            .or_else(|| of_geographic_crs().filter(|datum| datum.get().ellipsoid.is_like(ellipsoid)))
            .or_else(|| best(self.geographic_name));
        Definition { datum, prime_meridian, ..Definition::geographic(ellipsoid) }
    }
}

impl Description {
    /// Describes a system that has neither a name nor a code.
    pub fn unnamed(stated: Result<Stated, Unsupported>) -> Self {
        Self { name: String::new(), declared: None, stated }
    }

    /// Sets the shift to WGS 84, if there is one.
    pub fn with_shift(mut self, shift: Option<Helmert>) -> Self {
        if let Ok(Stated { definition, .. }) = &mut self.stated {
            definition.shift = shift.or(definition.shift);
        }
        self
    }

    /// Returns whether the system's datum is within a few metres of WGS 84, so that a shift to it can stand for one to
    /// WGS 84.
    pub fn is_on_wgs84(&self) -> bool {
        self.stated.as_ref().is_ok_and(|stated| stated.definition.ellipsoid.is_like(Ellipsoid::WGS84))
    }

    pub fn identify(&self) -> Result<Crs> {
        let declared = self.declared.and_then(System::find);
        let found = self.stated.clone().and_then(|stated| {
            stated.definition.check()?;
            Projector::new(&stated.definition)?;
            Ok(self.best_match(stated, declared))
        });
        // A program may have its own words for a method. The code is believed then, if the name agrees with it.
        let is_named = |system: &System| System::named(&self.name).any(|named| named.crs == system.crs);
        let by_code = || declared.filter(is_named).filter(|system| system.definition().is_ok());
        found.or_else(|why| {
            by_code().map(|system| system.crs).ok_or_else(|| {
                let name = if self.name.is_empty() { String::new() } else { format!(" {:?}", excerpt(&self.name)) };
                Error::Invalid(format!(
                    "the coordinate system{name} cannot be used, because {why}. Convert the data to EPSG:4326, or specify another system (the `crs` option)"
                ))
            })
        })
    }

    fn best_match(&self, mut stated: Stated, declared: Option<System>) -> Crs {
        // Programs write a shift of zero when they know none.
        if stated.definition.datum.is_some() {
            stated.definition.shift.take_if(|shift| *shift == Helmert::ZERO);
        }
        let fits = |system: &System| is_same(&completed(stated, system), system);
        if let Some(system) = declared.filter(fits) {
            return system.crs;
        }
        let named = System::named(&self.name).filter(fits).min_by_key(preference);
        let mut definition = named.or(declared).map_or(stated.definition, |system| completed(stated, &system));
        if let Some(system) = named.filter(|system| matches!(system.crs, Crs::Epsg(_))) {
            return system.crs;
        }
        // GRS 80 is not enough, because some datums on it are hundreds of metres from WGS 84.
        let is_wgs84_ellipsoid = definition.ellipsoid.is_like(Ellipsoid::WGS84)
            && (definition.ellipsoid.inverse_flattening - Ellipsoid::WGS84.inverse_flattening).abs() < 1e-7;
        let has_shift = definition.shift.is_some_and(|shift| shift != Helmert::ZERO);
        let wgs84 = || System::find(Crs::WGS84).filter(|_| is_wgs84_ellipsoid && !has_shift);
        definition.datum = definition.datum.or_else(|| Some(named.or_else(wgs84)?.datum));

        let on_datum = definition.datum.into_iter().flat_map(System::on_datum);
        let best =
            named.into_iter().chain(on_datum.filter(|system| is_same(&definition, system))).min_by_key(preference);
        best.map_or(Crs::Custom(CustomCrs(definition)), |system| system.crs)
    }
}

/// Orders systems that mean the same. The best comes first.
fn preference(system: &System) -> impl Ord + use<> {
    let is_east_first = system.crs == Crs::WGS84 || system.listed_axes()[0].0 == "east";
    (
        matches!(system.crs, Crs::Esri(_)),
        system.is_deprecated,
        system.crs != Crs::WGS84,
        !is_east_first,
        system.crs.code(),
    )
}

/// Takes what WKT 1 leaves unsaid from the system that the text names: the axes, and the variant of the method.
fn completed(Stated { mut definition, has_axes }: Stated, system: &System) -> Definition {
    let Ok(known) = system.definition() else { return definition };
    if let (Some(conversion), Some(Conversion { method, .. })) = (&mut definition.conversion, known.conversion) {
        let is_same_family = match method.code {
            PSEUDO_MERCATOR => conversion.method.code == MERCATOR_A && conversion[Parameter::Scale] == 1.0,
            SPHERICAL_AZIMUTHAL_EQUAL_AREA => conversion.method.proj == method.proj,
            _ => false,
        };
        if is_same_family {
            conversion.method = method;
        }
        if !has_axes && conversion.method == method {
            definition.axes = known.axes;
        }
    }
    definition
}

/// Returns whether a definition puts positions where a registered system does.
fn is_same(definition: &Definition, system: &System) -> bool {
    let outline = |definition: &Definition| {
        let meridian = definition.conversion.map_or(0.0, |conversion| conversion[Parameter::Longitude]);
        [definition.unit, definition.prime_meridian, meridian]
    };
    let family = |definition: &Definition| definition.conversion.map(|conversion| conversion.method.proj);
    let Ok(known) = system.definition() else { return false };
    let shift = |definition, crs: Crs| DatumShift::choose(definition, crs.epsg_code(), system.centre);
    outline(definition).into_iter().zip(outline(&known)).all(|(a, b)| (a - b).abs() < 1e-5)
        && family(definition) == family(&known)
        && definition.ellipsoid.is_like(known.ellipsoid)
        && definition.datum.is_none_or(|datum| datum.get().frame_name() == system.datum.get().frame_name())
        && projects_alike(definition, &known, system.centre)
        && (definition.shift.is_none()
            || shift(definition, system.crs).distance_m(shift(&known, system.crs), system.centre) < SHIFT_TOLERANCE_M)
}

/// Compares results rather than parameters, because one projection can be written with different methods.
fn projects_alike(a: &Definition, b: &Definition, [lon, lat]: [f64; 2]) -> bool {
    let (Ok(first), Ok(second)) = (Projector::new(a), Projector::new(b)) else { return false };
    let metres_per_unit = if a.conversion.is_some() { a.unit } else { a.unit.to_radians() * a.ellipsoid.semi_major_m };
    let towards_equator = -lat.signum();
    [[lon, lat], [lon + 1.0, lat + towards_equator / 2.0], [lon - 0.5, lat + towards_equator]].into_iter().all(
        |place| {
            let place = place.map(f64::to_radians);
            let both = first.project(place).zip(second.project(place));
            both.is_some_and(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1]) * metres_per_unit < PROJECTION_TOLERANCE_M)
        },
    )
}
