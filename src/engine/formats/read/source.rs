//! A file as bytes, and the choice of reader for vector data.

use std::borrow::Cow;
use std::path::Path;

use super::clip::Clip;
use super::text;
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::Crs;

/// The files that go with a Shapefile or a grid.
const SIDECARS: [(&str, &[&str]); 4] =
    [("shp", &["dbf", "prj", "cpg"]), ("asc", &["prj"]), ("png", &["pgw", "wld", "prj"]), ("tif", &["tfw", "prj"])];

/// A file of lines, polygons or heights, with any files that belong to it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Source {
    /// Names and contents. The main file comes first, and the others are told by their endings.
    pub files: Vec<(String, Vec<u8>)>,
    /// Overrides what the file says. Without either, WGS 84 is assumed.
    pub crs: Option<Crs>,
    /// The layer to read, if the file has several that would do.
    pub layer: Option<String>,
    /// Of text that is not UTF-8 and does not say so, such as `windows-1252`. It overrides a `.cpg` file.
    pub encoding: Option<String>,
    /// Reads only what lies in this box.
    pub clip: Option<Clip>,
}

impl Source {
    /// One file. Its format is told from its contents, and its name is only for messages.
    pub fn new(name: impl Into<String>, contents: impl Into<Vec<u8>>) -> Self {
        Self { files: vec![(name.into(), contents.into())], ..Self::default() }
    }

    /// Reads a file, and the ones beside it that belong to it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let read = |path: &Path| -> Result<(String, Vec<u8>)> {
            let contents = std::fs::read(path)
                .map_err(|error| Error::Invalid(format!("{} cannot be read: {error}", path.display())))?;
            Ok((path.display().to_string(), contents))
        };
        let journal = format!("{}-wal", path.as_ref().display());
        require!(
            !std::fs::metadata(&journal).is_ok_and(|journal| journal.len() > 0),
            "{journal} holds changes that are not in the GeoPackage yet. Close it in the program that has it open"
        );
        let mut files = vec![read(path.as_ref())?];
        let is_named = |ending: &str| path.as_ref().extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
        for ending in
            SIDECARS.into_iter().filter(|(main, _)| is_named(main)).flat_map(|(_, endings)| endings.iter().copied())
        {
            let spellings =
                [ending.to_owned(), ending.to_uppercase()].map(|ending| path.as_ref().with_extension(ending));
            files.extend(spellings.iter().find(|path| path.is_file()).map(|path| read(path)).transpose()?);
        }
        Ok(Self { files, ..Self::default() })
    }

    pub(crate) fn name(&self) -> &str {
        self.files.first().map(|file| file.0.as_str()).filter(|name| !name.is_empty()).unwrap_or("the file")
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.files.first().map(|file| file.1.as_slice()).unwrap_or_default()
    }

    pub(crate) fn text(&self) -> Result<Cow<'_, str>> {
        match &self.encoding {
            Some(name) => text::decode_as(self.bytes(), text::encoding(name)?),
            None => text::decode(self.bytes())
                .map_err(|error| error.and("or name its encoding with --encoding, such as windows-1252")),
        }
    }

    pub(crate) fn sidecar(&self, ending: &str) -> Option<&[u8]> {
        let has_ending = |name: &str| Path::new(name).extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
        self.files.iter().skip(1).find(|file| has_ending(&file.0)).map(|file| file.1.as_slice())
    }
}
