//! Reads the coordinate system of a GeoTIFF from its keys, as OGC GeoTIFF 1.1 defines them.

use super::crs::Crs;
use super::prj;
use crate::error::{Error, Result};

const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC_CRS: u16 = 2048;
const PROJECTED_CRS: u16 = 3072;
const MODEL_IS_GEOGRAPHIC: u16 = 2;
const USER_DEFINED: u16 = 32_767;

/// The contents of a GeoTIFF's three key tags.
pub(crate) struct GeoKeys<'t> {
    directory: &'t [u16],
    doubles: &'t [f64],
    ascii: &'t str,
}

impl<'t> GeoKeys<'t> {
    /// Takes the tags GeoKeyDirectory, GeoDoubleParams and GeoAsciiParams. A tag that the file lacks is empty.
    pub fn new(directory: &'t [u16], doubles: &'t [f64], ascii: &'t str) -> Self {
        Self { directory, doubles, ascii }
    }

    /// Returns the value of a key that holds a code, such as the raster type or the vertical unit.
    pub fn short(&self, key: u16) -> Option<u16> {
        self.directory.chunks_exact(4).skip(1).find(|entry| entry[..2] == [key, 0]).map(|entry| entry[3])
    }

    /// Returns the coordinate system, or `None` if the file declares none. Do not call this if the user has specified
    /// the system, because it fails for one that is not supported.
    pub fn crs(&self) -> Result<Option<Crs>> {
        let model = self.short(MODEL_TYPE);
        let is_projected = model.is_some_and(|model| model != MODEL_IS_GEOGRAPHIC) || self.short(PROJECTED_CRS).is_some();
        match self.short(if is_projected { PROJECTED_CRS } else { GEOGRAPHIC_CRS }) {
            Some(code) if code != USER_DEFINED => Ok(Some(Crs::Epsg(code.into()))),
            _ if model.is_none() => Ok(None),
            _ => match self.ascii.split('|').find_map(|citation| citation.strip_prefix("ESRI PE String = ")) {
                Some(wkt) => prj::identify(wkt).map(Some),
                None => Err(Error::Invalid(
                    "its coordinate system has no EPSG code. Specify the code (the `crs` option) as EPSG:N".into(),
                )),
            },
        }
    }
}
