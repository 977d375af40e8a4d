//! Reads GDAL's two kinds of XML metadata: the `GDAL_METADATA` tag of a TIFF, and the `.aux.xml` sidecar file, which
//! QGIS and ArcGIS also write.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::band::{BandMetadata, unit_length_m};
use super::{GeoTransform, parse_number};
use crate::error::{Error, Result};
use crate::geometry::Vector;

/// The contents of an `.aux.xml` file. They take precedence over the raster's own metadata, as in GDAL.
#[derive(Default)]
pub(super) struct AuxiliaryMetadata {
    pub wkt: Option<String>,
    pub transform: Option<GeoTransform>,
    /// Whether the raster was georeferenced with ground control points, which replace its own geotransform.
    pub has_control_points: bool,
    pub band: BandMetadata,
}

pub(super) fn read_sidecar(xml: &str) -> Result<AuxiliaryMetadata> {
    let mut metadata = AuxiliaryMetadata::default();
    for_each_element(xml, &mut |parent, element, text| {
        let is_first_band = parent.name().as_ref() == b"PAMRasterBand" && has_attribute(parent, "band", "1");
        match (parent.name().as_ref(), element.name().as_ref()) {
            (_, b"GCP") | (b"SourceGCPs", _) => metadata.has_control_points = true,
            _ if text.is_empty() => {}
            (b"PAMDataset", b"SRS") => metadata.wkt = Some(text.into()),
            (b"SpatialReference", b"WKT") => _ = metadata.wkt.get_or_insert(text.into()),
            (b"PAMDataset", b"GeoTransform") => metadata.transform = Some(geotransform(text)?),
            (_, b"NoDataValue") if is_first_band => metadata.band.no_data = parse_number(text),
            (_, field) if is_first_band => set_field(&mut metadata.band, field, text)?,
            _ => {}
        }
        Ok(())
    })?;
    Ok(metadata)
}

/// Reads the items that describe the first band.
pub(super) fn read_tiff_tag(xml: &str) -> Result<BandMetadata> {
    let mut band = BandMetadata::default();
    // Other programs put free text in this tag, which does no harm if it says nothing about the values.
    if !xml.contains("role=") {
        return Ok(band);
    }
    for_each_element(xml, &mut |_, item, text| match item.try_get_attribute("role") {
        Ok(Some(role)) if has_attribute(item, "sample", "0") => set_field(&mut band, &role.value, text),
        _ => Ok(()),
    })?;
    Ok(band)
}

fn set_field(band: &mut BandMetadata, name: &[u8], text: &str) -> Result<()> {
    match &name.to_ascii_lowercase()[..] {
        b"scale" => band.scale = Some(number(text)?),
        b"offset" => band.offset = Some(number(text)?),
        b"unittype" => band.unit_m = unit_length_m(text),
        _ => {}
    }
    Ok(())
}

/// Parses the six coefficients, which refer to the outer corner of the first cell.
fn geotransform(text: &str) -> Result<GeoTransform> {
    match text.split(',').map(number).collect::<Result<Vec<f64>>>()?[..] {
        [x, a, b, y, c, d] => {
            let steps = [Vector::new(a, c), Vector::new(b, d)];
            Ok(GeoTransform { first: Vector::new(x, y) + (steps[0] + steps[1]) * 0.5, steps })
        }
        _ => Err(malformed("the geotransform does not have six numbers")),
    }
}

fn number(text: &str) -> Result<f64> {
    parse_number(text.trim()).ok_or_else(|| malformed(format!("\"{:.40}\" is not a number", text.trim())))
}

fn has_attribute(element: &BytesStart, name: &str, value: &str) -> bool {
    element.try_get_attribute(name).is_ok_and(|found| found.is_some_and(|found| *found.value == *value.as_bytes()))
}

/// Receives an element's parent, the element, and its text.
type Visitor<'v> = &'v mut dyn FnMut(&BytesStart, &BytesStart, &str) -> Result<()>;

/// Visits each element that has a parent and no children.
fn for_each_element(xml: &str, visit: Visitor) -> Result<()> {
    const MAX_DEPTH: usize = 64;
    /// A parent's attributes are searched once for each child, so their length is limited.
    const MAX_TAG_BYTES: usize = 4_096;
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    // `text_start` is where the content of the innermost open element starts, as long as it has no children.
    let (mut open, mut text_start) = (Vec::new(), None);
    loop {
        let position = reader.buffer_position() as usize;
        match reader.read_event().map_err(malformed)? {
            Event::Start(element) if open.len() == MAX_DEPTH || element.len() > MAX_TAG_BYTES => {
                return Err(malformed("an element is too long or nested too deeply"));
            }
            Event::Start(element) => {
                open.push(element);
                text_start = Some(reader.buffer_position() as usize);
            }
            Event::End(_) => {
                let text = text_start.take().and_then(|start| xml.get(start..position)).map(str::trim);
                if let (Some(element), Some(parent), Some(text)) = (open.pop(), open.last(), text) {
                    visit(parent, &element, &unescape(text).unwrap_or(text.into()))?;
                }
            }
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => return Err(malformed("it is cut off")),
            _ => {}
        }
    }
}

fn malformed(reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("its XML metadata is malformed: {reason}. Save the raster again"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arcgis_stores_the_coordinate_system_in_its_own_domain() {
        let xml = r#"<PAMDataset><Metadata domain="xml:ESRI" format="xml"><GeodataXform xsi:type="typens:IdentityXform">
            <SpatialReference><WKT>GEOGCS[&quot;GCS_WGS_1984&quot;]</WKT></SpatialReference></GeodataXform></Metadata>
            <PAMRasterBand band="1"><NoDataValue>2.55E+02</NoDataValue><Histograms/></PAMRasterBand>
            <PAMRasterBand band="2"><NoDataValue>7</NoDataValue><Scale>3</Scale></PAMRasterBand></PAMDataset>"#;
        let metadata = read_sidecar(xml).unwrap();
        assert_eq!(metadata.wkt.unwrap(), r#"GEOGCS["GCS_WGS_1984"]"#);
        assert_eq!(metadata.band, BandMetadata { no_data: Some(255.0), ..Default::default() });
        assert!(read_sidecar(&xml[..xml.len() - 13]).is_err());
    }
}
