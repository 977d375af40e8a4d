//! Recognises the formats that Platbook does not read, so that the error can name the format and say how to convert it.

use std::path::Path;

use crate::error::Error;
use crate::formats::read::text;

/// A format's name with its article, and what to do with such a file.
#[derive(Clone, Copy)]
pub(crate) struct UnsupportedFormat(&'static str, Remedy);

#[derive(Clone, Copy)]
enum Remedy {
    Convert,
    /// The format is a drawing, which has no coordinate system of its own.
    ConvertDrawing,
    ConvertTable,
    Advice(&'static str),
}

use Remedy::{Advice, Convert, ConvertDrawing, ConvertTable};

const UNPACK: Remedy = Advice("Unpack it first, or compress it with zip or gzip");
const RASTER: Remedy =
    Advice("Import it as a raster layer, or trace its areas with: gdal_polygonize.py FILE converted.gpkg");
const NOT_DATA: Remedy = Advice("The download probably failed. Open the file to see why, and download the data again");
const SIDECAR: Remedy = Advice("Import the .shp file that it accompanies");

pub(crate) const FILE_GEODATABASE: UnsupportedFormat = UnsupportedFormat("an Esri File Geodatabase", Convert);
pub(super) const ESRI_JSON: UnsupportedFormat = UnsupportedFormat("Esri JSON", Convert);
pub(super) const TOPOJSON: UnsupportedFormat = UnsupportedFormat("TopoJSON", Convert);
pub(super) const SQLITE: UnsupportedFormat = UnsupportedFormat("a SpatiaLite or other SQLite database", Convert);
pub(super) const MULTIPATCH: UnsupportedFormat = UnsupportedFormat(
    "a multipatch Shapefile",
    Advice("Convert it with: ogr2ogr -nlt MULTIPOLYGON -dim XY converted.gpkg FILE"),
);
const KML: UnsupportedFormat = UnsupportedFormat("KML", Convert);
const GML: UnsupportedFormat = UnsupportedFormat("GML", Convert);
const GPX: UnsupportedFormat = UnsupportedFormat("GPX", Convert);
const DXF: UnsupportedFormat = UnsupportedFormat("a DXF drawing", ConvertDrawing);
const DGN: UnsupportedFormat = UnsupportedFormat("a MicroStation DGN drawing", ConvertDrawing);
const DWG: UnsupportedFormat = UnsupportedFormat(
    "a DWG drawing",
    Advice("Save it as DXF in a CAD program, and convert that with: ogr2ogr -a_srs EPSG:N converted.gpkg drawing.dxf"),
);
const MAPINFO_TAB: UnsupportedFormat = UnsupportedFormat("a MapInfo TAB file", Convert);
const MAPINFO_MIF: UnsupportedFormat = UnsupportedFormat("a MapInfo MIF file", Convert);
const ARROW: UnsupportedFormat = UnsupportedFormat("an Arrow (Feather) file", Convert);
const TIFF: UnsupportedFormat = UnsupportedFormat("a TIFF raster", RASTER);
const ODS: UnsupportedFormat = UnsupportedFormat("an OpenDocument spreadsheet (.ods)", ConvertTable);
const BINARY: UnsupportedFormat = UnsupportedFormat(
    "a binary file in an unknown format",
    Advice("If GDAL can read it, convert it with: ogr2ogr converted.gpkg FILE"),
);

/// The bytes with which each format starts.
const SIGNATURES: &[(&[u8], UnsupportedFormat)] = &[
    (b"7z\xbc\xaf", UnsupportedFormat("a 7z archive", UNPACK)),
    (b"Rar!\x1a", UnsupportedFormat("a RAR archive", UNPACK)),
    (b"BZh", UnsupportedFormat("compressed with bzip2", UNPACK)),
    (b"\xfd7z", UnsupportedFormat("compressed with xz", UNPACK)),
    (b"\x28\xb5\x2f\xfd", UnsupportedFormat("compressed with Zstandard", UNPACK)),
    (b"AC10", DWG),
    (b"AutoCAD Binary DXF", DXF),
    (b"ARROW1", ARROW),
    (b"FEA1", ARROW),
    (b"\xff\xff\xff\xff", ARROW),
    (b"PMTiles", UnsupportedFormat("a PMTiles archive", Convert)),
    (b"\0\x01\0\0Standard ", UnsupportedFormat("an Access database or Esri Personal Geodatabase", Convert)),
    (
        b"\xff\xe0\x04o5",
        UnsupportedFormat("an O5M file", Advice("Convert it with: osmium cat FILE -o converted.osm.pbf")),
    ),
    (
        b"%PDF-",
        UnsupportedFormat("a PDF document", Advice("Ask its publisher for the data, as a GeoPackage or a table")),
    ),
    (b"II*\0", TIFF),
    (b"MM\0*", TIFF),
    (b"II+\0", TIFF),
    (b"MM\0+", TIFF),
    (b"\x89PNG", UnsupportedFormat("a PNG raster", RASTER)),
    (b"\xff\xd8\xff", UnsupportedFormat("a JPEG raster", RASTER)),
    (
        b"\xd0\xcf\x11\xe0",
        UnsupportedFormat(
            "an Excel 97 workbook (.xls), or an Office file that is protected by a password",
            Advice("Save it as .xlsx without a password, or convert it with: ogr2ogr converted.xlsx FILE"),
        ),
    ),
];

impl UnsupportedFormat {
    /// Recognises a file that is not in a supported format by its first bytes, or by its name if it is binary.
    pub(super) fn detect(name: &str, bytes: &[u8]) -> Option<Self> {
        const TAR_MAGIC_OFFSET: usize = 257;
        if bytes.get(TAR_MAGIC_OFFSET..).is_some_and(|rest| rest.starts_with(b"ustar")) {
            return Some(Self("a tar archive", UNPACK));
        }
        let by_signature = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)).map(|&(_, format)| format);
        let by_content = by_signature.or_else(|| Self::of_text(&text::preview(bytes)));
        by_content.or_else(|| text::is_binary(bytes).then(|| Self::of_name(name).unwrap_or(BINARY)))
    }

    fn of_text(text: &str) -> Option<Self> {
        let text = text.trim_start().to_lowercase();
        let words: Vec<&str> = text.split_whitespace().take(3).collect();
        Some(match words[..] {
            ["0", "section", ..] | ["999", ..] if text.contains("section") => DXF,
            ["!table", ..] => MAPINFO_TAB,
            ["version", _, "charset" | "delimiter" | "coordsys" | "columns"] => MAPINFO_MIF,
            ["ncols", _, "nrows"] => Self("an Esri ASCII raster", RASTER),
            ["version", "https://git-lfs.github.com/spec/v1", ..] => {
                Self("a Git LFS pointer", Advice("Fetch the data with: git lfs pull"))
            }
            [first, ..] if first.starts_with("projcs[") || first.starts_with("geogcs[") => {
                Self("the definition of a coordinate system", SIDECAR)
            }
            _ if text.contains("\"featurecollection\"") && !text.starts_with(['{', '[', '<']) => {
                Self("GeoJSON inside other text", Advice("Remove everything outside its outermost braces"))
            }
            _ => return Self::of_xml(&text),
        })
    }

    /// Recognises an XML or HTML document by its root element. Returns `None` for OpenStreetMap XML.
    pub(super) fn of_xml(text: &str) -> Option<Self> {
        let mut rest = text.trim_start().strip_prefix('<')?;
        while rest.starts_with(['?', '!']) {
            let end = if rest.starts_with("!--") { "-->" } else { ">" };
            rest = rest.split_once(end)?.1.split_once('<')?.1;
        }
        let root = rest.split(|letter: char| letter.is_whitespace() || "/>".contains(letter)).next()?;
        Some(match root.rsplit(':').next()?.to_lowercase().as_str() {
            "kml" => KML,
            "gpx" => GPX,
            "html" | "head" | "body" => Self("an HTML page", NOT_DATA),
            "exceptionreport" | "serviceexceptionreport" | "error" => Self("a server's error message", NOT_DATA),
            "workbook" => Self("an Excel 2003 XML workbook", Advice("Save it as .xlsx")),
            "featurecollection" | "citymodel" => GML,
            _ if rest.split('>').next()?.contains("opengis.net/gml") => GML,
            _ => return None,
        })
    }

    /// Recognises a file, or a member of a zip archive, by its name.
    fn of_name(name: &str) -> Option<Self> {
        Some(match Path::new(&name.to_lowercase()).extension()?.to_str()? {
            "gdbtable" | "gdbtablx" => FILE_GEODATABASE,
            "kml" => KML,
            "gml" => GML,
            "gpx" => GPX,
            "dxf" => DXF,
            "dwg" => DWG,
            "dgn" => DGN,
            "tab" => MAPINFO_TAB,
            "mif" => MAPINFO_MIF,
            "topojson" => TOPOJSON,
            "sqlite" => SQLITE,
            "tif" | "tiff" => TIFF,
            _ => return None,
        })
    }

    /// Returns the error for a zip archive that has no supported member, if its members show what it is.
    pub(super) fn archive_error(name: &str, members: &[&str]) -> Option<Error> {
        let has = |member: &str| members.contains(&member);
        if has("mimetype") && has("content.xml") {
            return Some(ODS.error(name));
        }
        if has("xl/workbook.bin") {
            return Some(Self("an Excel binary workbook (.xlsb)", Advice("Save it as .xlsx")).error(name));
        }
        let (member, format) = members.iter().find_map(|member| Some((*member, Self::of_name(member)?)))?;
        if format.0 == KML.0 && (member == "doc.kml" || name.to_lowercase().ends_with(".kmz")) {
            return Some(Self("KMZ (zipped KML)", Convert).error(name));
        }
        // GDAL opens a File Geodatabase by its folder.
        let member =
            if format.0 == FILE_GEODATABASE.0 { member.rsplit_once('/').unwrap_or_default().0 } else { member };
        Some(format.error(&format!("/vsizip/{name}/{member}")))
    }

    /// Returns the error for a file of this format. `name` is the file's name, for use in a command.
    pub(crate) fn error(self, name: &str) -> Error {
        let remedy = match self.1 {
            Convert => "Convert it with: ogr2ogr converted.gpkg FILE",
            ConvertDrawing => {
                "Convert one of its layers, giving its coordinate system, with: ogr2ogr -a_srs EPSG:N -where \"Layer='NAME'\" converted.gpkg FILE. For closed outlines, add -nlt POLYGON"
            }
            ConvertTable => "Save it as .xlsx, or convert it with: ogr2ogr converted.xlsx FILE",
            Advice(advice) => advice,
        };
        let is_plain = name.chars().all(|letter| letter.is_alphanumeric() || "/._-".contains(letter));
        let argument = if is_plain { name.to_owned() } else { format!("'{}'", name.replace('\'', r"'\''")) };
        let remedy = remedy.replace("FILE", &argument);
        Error::Invalid(format!("it is {}, which cannot be imported as features or as a table. {remedy}", self.0))
    }
}
