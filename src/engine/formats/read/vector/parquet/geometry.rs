//! Finds the geometry column of a Parquet file, and reads its shapes and its coordinate system.

use ::parquet::file::metadata::FileMetaData;
use serde_json::Value;

use super::rows::RowReader;
use super::scalar::{ScalarType, Stored};
use super::schema::{Contents, Node, Schema};
use super::{Decoded, damaged, key_value};
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::position::Position;
use crate::formats::coordinates::prj;
use crate::formats::read::vector::feature::{Feature, GeometryCollector};
use crate::formats::read::vector::wkt;

/// The names by which a geometry column is recognised in a file that does not declare one.
const USUAL_NAMES: [&str; 5] = ["geometry", "geom", "wkb_geometry", "wkb", "wkt"];

pub(super) struct GeometryColumn {
    pub node: Node,
    encoding: Encoding,
    /// The column's entry in the `geo` metadata, or null.
    metadata: Value,
}

enum Encoding {
    Wkb {
        leaf: usize,
    },
    Wkt,
    /// The GeoArrow encodings, which are nested lists of positions.
    Points,
    Lines,
    Polygons,
}

impl GeometryColumn {
    /// Removes the primary geometry column from a schema, along with the column that holds its bounding boxes.
    pub fn take_from(schema: &mut Schema, file: &FileMetaData) -> Result<Option<Self>> {
        let invalid =
            |problem: String| Error::Invalid(format!("the file's GeoParquet metadata {problem}. Export it again"));
        let geo = key_value(file, "geo").map(serde_json::from_str::<Value>).transpose();
        let geo = geo.map_err(|error| invalid(format!("is not valid JSON ({error})")))?.unwrap_or_default();
        // A tool that selects columns copies the metadata, even if it leaves the geometry out.
        let declared = schema.columns.iter().position(|(name, _)| geo["primary_column"] == **name);
        let Some(index) = declared.or_else(|| undeclared_column(schema, &geo)) else { return Ok(None) };
        let (name, mut node) = schema.columns.remove(index);
        let metadata = geo["columns"][&name].clone();

        let covering = &metadata["covering"]["bbox"]["xmin"][0];
        schema.columns.retain(|(name, node)| !((covering == name || name == "bbox") && is_bounding_box(node)));

        let encoding_name = metadata["encoding"].as_str().unwrap_or_default().to_lowercase();
        let encoding = match (&node.contents, encoding_name.trim_start_matches("multi")) {
            (Contents::Scalar { leaf, scalar: ScalarType::Binary | ScalarType::Geometry { .. } }, "wkb" | "") => {
                Some(Encoding::Wkb { leaf: *leaf })
            }
            (Contents::Scalar { scalar: ScalarType::Text, .. }, "wkt" | "") => Some(Encoding::Wkt),
            (_, "point") => read_positions_as_arrays(&mut node).then_some(Encoding::Points),
            (_, "linestring") => read_positions_as_arrays(&mut node).then_some(Encoding::Lines),
            (_, "polygon") => read_positions_as_arrays(&mut node).then_some(Encoding::Polygons),
            _ => None,
        };
        let encoding = encoding.ok_or_else(|| {
            Error::Invalid(format!(
                "the geometry column {name} has the encoding {encoding_name:?}, which is unknown or does not match its type. Export the file again with WKB geometry"
            ))
        })?;
        Ok(Some(Self { node, encoding, metadata }))
    }

    /// Returns the coordinate system, or `None` if the file says that it is unknown or says nothing.
    pub fn crs(&self, file: &FileMetaData) -> Result<Option<Crs>> {
        match (self.metadata.get("crs"), &self.node.contents) {
            (Some(Value::Null), _) => Ok(None),
            (Some(Value::String(text)), _) => crs_from_text(text, file),
            (Some(projjson), _) => prj::from_projjson(projjson).map(Some),
            (None, Contents::Scalar { scalar: ScalarType::Geometry { crs }, .. }) => crs
                .as_deref()
                .filter(|text| !text.is_empty())
                .map_or(Ok(Some(Crs::WGS84)), |text| crs_from_text(text, file)),
            (None, _) => Ok(self.metadata.is_object().then_some(Crs::WGS84)),
        }
    }

    /// Reads the geometry of the current row.
    pub fn read(&self, rows: &mut RowReader) -> Decoded<Feature> {
        let mut feature = Feature::default();
        // Coordinates that are not finite are dealt with later, so they need no remark.
        let value = |rows: &mut RowReader| rows.value(&self.node, "", &mut Feature::default());
        match self.encoding {
            Encoding::Wkb { leaf } => {
                if let Some(Stored::Bytes(wkb)) = rows.stored(leaf)?
                    && !wkb.is_empty()
                {
                    // Lists of positions have spare capacity, and each has a header.
                    rows.budget.spend(2 * wkb.len())?;
                    feature = read_wkb(wkb.data())?;
                }
            }
            Encoding::Wkt => {
                if let Some(text) = value(rows)?.as_str().filter(|text| !text.is_empty()) {
                    // A position can take as few as four characters.
                    rows.budget.spend(4 * text.len())?;
                    feature = wkt::parse(text).map_err(|error| damaged(&error.to_string()))?;
                }
            }
            Encoding::Points => {
                feature.points = parts(&value(rows)?, 0).into_iter().filter_map(position).collect();
            }
            Encoding::Lines => {
                let value = value(rows)?;
                feature.lines = parts(&value, 1).into_iter().map(|part| line(part, &mut feature)).collect();
            }
            Encoding::Polygons => {
                let value = value(rows)?;
                let polygon = |rings| items(rings).iter().map(|ring| line(ring, &mut feature)).collect();
                feature.polygons = parts(&value, 2).into_iter().map(polygon).collect();
            }
        }
        Ok(feature)
    }
}

fn read_wkb(mut wkb: &[u8]) -> Decoded<Feature> {
    let mut collector = GeometryCollector::default();
    // PostGIS marks Z, M and an SRID in the highest byte of the type.
    let outcome = match wkb {
        [0, 0x20..=0xff, ..] | [1, _, _, _, 0x20..=0xff, ..] => {
            geozero::wkb::process_ewkb_geom(&mut wkb, &mut collector)
        }
        _ => geozero::wkb::process_wkb_geom(&mut wkb, &mut collector),
    };
    outcome.map(|()| collector.feature).map_err(|error| damaged(&format!("its geometry is invalid: {error}")))
}

fn undeclared_column(schema: &Schema, geo: &Value) -> Option<usize> {
    let find = |is_match: &dyn Fn(&str, &ScalarType) -> bool| {
        let is_match = |(name, node): &(String, Node)| matches!(&node.contents, Contents::Scalar { scalar, .. } if is_match(name, scalar));
        schema.columns.iter().position(is_match)
    };
    let is_usual = |name: &str| USUAL_NAMES.iter().any(|usual| name.eq_ignore_ascii_case(usual));
    (schema.columns.iter().position(|(name, _)| geo["columns"][name].is_object()))
        .or_else(|| find(&|_, scalar| matches!(scalar, ScalarType::Geometry { .. })))
        .or_else(|| find(&|name, scalar| is_usual(name) && matches!(scalar, ScalarType::Binary)))
        .or_else(|| find(&|name, scalar| is_usual(name) && matches!(scalar, ScalarType::Text)))
}

fn is_bounding_box(node: &Node) -> bool {
    // Overture's first releases have `minx` for `xmin`.
    matches!(&node.contents, Contents::Struct(fields) if fields.iter().any(|(name, _)| name == "xmin" || name == "minx"))
}

/// Makes GeoArrow's structs of coordinates read as arrays. Returns whether the node is made of positions.
fn read_positions_as_arrays(node: &mut Node) -> bool {
    match &mut node.contents {
        // Interleaved coordinates are lists already.
        Contents::List { item, .. } => {
            matches!(item.contents, Contents::Scalar { scalar: ScalarType::Plain, .. })
                || read_positions_as_arrays(item)
        }
        Contents::Struct(fields) => {
            let mut take = |axis: &str| Some(fields.remove(fields.iter().position(|(name, _)| name == axis)?).1);
            let (Some(x), Some(y)) = (take("x"), take("y")) else { return false };
            node.contents = Contents::Tuple([x, y].into_iter().chain(take("z")).collect());
            true
        }
        _ => false,
    }
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Returns the parts of a geometry that may be multipart. A part is `depth` lists deep around its positions.
fn parts(geometry: &Value, depth: usize) -> Vec<&Value> {
    fn nesting(value: &Value) -> usize {
        value.as_array().map_or(0, |items| 1 + items.iter().map(nesting).max().unwrap_or(0))
    }
    match nesting(geometry).checked_sub(depth + 1) {
        None => Vec::new(),
        Some(0) => vec![geometry],
        Some(_) => items(geometry).iter().collect(),
    }
}

fn position(value: &Value) -> Option<Position> {
    Some([value[0].as_f64()?, value[1].as_f64()?])
}

/// A position that is missing becomes NaN, so that the import rejects it and does not take a short cut.
fn line(positions: &Value, feature: &mut Feature) -> Vec<Position> {
    let vertex = |value: &Value| {
        feature.drop_z_and_m(value[2].as_f64(), None);
        position(value).unwrap_or([f64::NAN; 2])
    };
    items(positions).iter().map(vertex).collect()
}

/// Interprets the `crs` parameter of the `GEOMETRY` type, or the WKT that GeoParquet had before version 0.4.
fn crs_from_text(text: &str, file: &FileMetaData) -> Result<Option<Crs>> {
    let text = text.strip_prefix("projjson:").and_then(|key| key_value(file, key)).unwrap_or(text);
    match text.trim_matches('"').strip_prefix("srid:") {
        Some("0") => Ok(None),
        code => prj::identify(code.unwrap_or(text.trim_matches('"'))).map(Some),
    }
}
