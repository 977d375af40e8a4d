//! An input file in memory, with its sidecar files and the options for reading it.

use std::borrow::Cow;
use std::path::Path;

use super::clip::Clip;
use super::text;
use super::vector::unsupported::FILE_GEODATABASE;
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::prj;

/// For each extension of a main file, the extensions of the sidecar files that can accompany it.
/// Those that start with a dot are appended to the main file's extension, and the others replace it.
const SIDECARS: &[(&str, &[&str])] = &[
    ("shp", &["shx", "dbf", "prj", "cpg", "fields"]),
    ("dbf", &["cpg"]),
    ("csv", &["csvt", "prj"]),
    ("asc", &["prj", ".aux.xml", ".msk"]),
    ("txt", &["prj", ".aux.xml", ".msk"]),
    ("png", &["pgw", "pngw", "wld", "prj", ".aux.xml", ".msk"]),
    ("tif", &["tfw", "tifw", "wld", "prj", ".aux.xml", ".msk"]),
    ("tiff", &["tfw", "tifw", "tiffw", "wld", "prj", ".aux.xml", ".msk"]),
];

/// A vector, raster or CSV file to read, together with its sidecar files and the options for reading it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Source {
    /// The name and contents of each file. The main file comes first. The others are sidecar files, such as a
    /// Shapefile's `.dbf` and `.prj`, and are identified by their extensions.
    pub files: Vec<(String, Vec<u8>)>,
    /// The coordinate system, which overrides the one that the file declares. If neither is set, WGS 84 is assumed.
    pub crs: Option<Crs>,
    /// The name of the layer to read, if the file contains several suitable layers.
    pub layer: Option<String>,
    /// The character encoding, such as `windows-1252`, of text that is not UTF-8 and does not declare its encoding. It
    /// overrides a `.cpg` file.
    pub encoding: Option<String>,
    /// If set, only the features in this box are read.
    pub clip: Option<Clip>,
}

impl Source {
    /// Creates a source from the contents of one file. The format is detected from the contents, and the name is used
    /// only in messages.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Self {
        Self { files: vec![(name.into(), contents.into())], ..Self::default() }
    }

    /// Reads a file from disk, along with any sidecar files that are next to it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let read = |path: &Path| -> Result<(String, Vec<u8>)> {
            let contents = std::fs::read(path)
                .map_err(|error| Error::Invalid(format!("{} cannot be read: {error}", path.display())))?;
            Ok((path.display().to_string(), contents))
        };
        // Every File Geodatabase has this table, which lists the others.
        if path.as_ref().join("a00000001.gdbtable").is_file() {
            let name = path.as_ref().display().to_string();
            return Err(FILE_GEODATABASE.error(&name).at(&name));
        }
        let journal = format!("{}-wal", path.as_ref().display());
        require!(
            !std::fs::metadata(&journal).is_ok_and(|journal| journal.len() > 0),
            "{journal} contains changes that have not been saved to the GeoPackage yet. Close the GeoPackage in the program that has it open"
        );
        let mut files = vec![read(path.as_ref())?];
        let has_extension =
            |extension: &str| path.as_ref().extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
        for extension in SIDECARS
            .iter()
            .filter(|(main, _)| has_extension(main))
            .flat_map(|(_, extensions)| extensions.iter().copied())
        {
            let spellings =
                [extension.to_owned(), extension.to_uppercase()].map(|extension| match extension.strip_prefix('.') {
                    Some(appended) => path.as_ref().with_added_extension(appended),
                    None => path.as_ref().with_extension(extension),
                });
            files.extend(spellings.iter().find(|path| path.is_file()).map(|path| read(path)).transpose()?);
        }
        Ok(Self { files, ..Self::default() })
    }

    pub(crate) fn name(&self) -> &str {
        self.files.first().map(|(name, _)| name.as_str()).filter(|name| !name.is_empty()).unwrap_or("the file")
    }

    /// Returns the contents of the main file.
    pub(crate) fn bytes(&self) -> &[u8] {
        self.files.first().map(|(_, contents)| contents.as_slice()).unwrap_or_default()
    }

    pub(crate) fn text(&self) -> Result<Cow<'_, str>> {
        match &self.encoding {
            Some(name) => text::decode_as(self.bytes(), text::encoding(name)?),
            None if text::is_binary(self.bytes()) => text::decode(self.bytes()),
            None => text::decode(self.bytes())
                .map_err(|error| error.and("or specify its encoding (the `encoding` option), such as windows-1252")),
        }
    }

    /// Returns the coordinate system in the `.prj` file, unless the user has specified one.
    pub(crate) fn crs_of_prj(&self) -> Result<Option<Crs>> {
        let bytes = self.sidecar("prj").filter(|_| self.crs.is_none());
        bytes.map(|bytes| prj::identify(&text::decode(bytes)?)).transpose()
    }

    pub(crate) fn sidecar(&self, extension: &str) -> Option<&[u8]> {
        let has_extension =
            |name: &str| Path::new(name).extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
        self.files.iter().skip(1).find(|(name, _)| has_extension(name)).map(|(_, contents)| contents.as_slice())
    }
}
