//! Limits the memory and the work that one upload can demand.
//!
//! A small file can describe a great deal: it can be compressed, arcs become many vertices, a workbook's cells can all
//! share one long text, and every row gets a copy of the column names. [`footprint`] estimates the sizes.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;

use super::feature::Feature;
use super::footprint;
use crate::error::{Error, Result};
use crate::formats::read::source::Source;

/// The memory that any upload may take.
const BASE_BYTES: u64 = 1 << 30;
/// How much more it may take for each of its bytes. Real features take about ten times the size of a plain file, and
/// compression makes the file up to twenty times smaller.
const BYTES_PER_UPLOADED_BYTE: u64 = 200;
const MAX_BYTES: u64 = 16 << 30;

/// Counts what has been spent on one upload. Clones share the counts.
#[derive(Clone)]
pub(crate) struct Budget {
    /// The limit on the bytes, and also on the steps.
    limit: u64,
    bytes: Arc<AtomicU64>,
    steps: Arc<AtomicU64>,
}

impl Default for Budget {
    fn default() -> Self {
        Self::with_limit(BASE_BYTES)
    }
}

impl Budget {
    /// Sizes a budget from the files as they were uploaded, before any decompression.
    pub fn for_upload(source: &Source) -> Self {
        let uploaded: u64 = source.files.iter().map(|(_, contents)| contents.len() as u64).sum();
        Self::with_limit(MAX_BYTES.min(BASE_BYTES + uploaded * BYTES_PER_UPLOADED_BYTE))
    }

    pub fn with_limit(limit: u64) -> Self {
        Self { limit, bytes: Arc::default(), steps: Arc::default() }
    }

    pub fn spent(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn remaining(&self) -> u64 {
        self.limit.saturating_sub(self.spent())
    }

    /// Charges for memory. Once this has failed, [`Self::check`] fails too.
    pub fn spend(&self, bytes: usize) -> Result<()> {
        self.bytes.fetch_add((bytes as u64).min(self.limit + 1), Ordering::Relaxed);
        self.check()
    }

    /// Gives back memory that was charged for and has been freed.
    pub fn release(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes as u64, Ordering::Relaxed);
    }

    /// Checks that there is room for something that is needed only briefly.
    pub fn ensure_room(&self, bytes: usize) -> Result<()> {
        self.spend(bytes).map(|()| self.release(bytes))
    }

    pub fn check(&self) -> Result<()> {
        if self.spent() <= self.limit {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "its contents would take more than {} MiB of memory. Split it, or remove unneeded columns",
            self.limit >> 20
        )))
    }

    /// Charges for a feature, and returns it.
    pub fn admit(&self, feature: Feature) -> Result<Feature> {
        self.admit_since(self.spent(), feature)
    }

    /// Charges for a feature, less what was charged for its parts since [`Self::spent`] returned `start`.
    pub fn admit_since(&self, start: u64, feature: Feature) -> Result<Feature> {
        let paid = self.spent().saturating_sub(start) as usize;
        self.spend(feature.footprint().saturating_sub(paid)).map(|()| feature)
    }

    /// Charges for the copy of a feature's properties that each of its parts after the first gets.
    pub fn spend_on_parts(&self, feature: &Feature, parts: usize) -> Result<()> {
        if parts > 1 { self.spend(feature.properties_footprint().saturating_mul(parts - 1)) } else { Ok(()) }
    }

    /// Charges for a list with copies of some values.
    pub fn spend_on_values(&self, values: &[&Value]) -> Result<()> {
        values.iter().try_for_each(|value| self.spend(size_of::<Value>() + footprint::of_value(value)))
    }

    /// Charges for work on rings that can take quadratic time. A step is about as long as testing a point against an
    /// edge.
    pub fn spend_steps(&self, steps: usize) -> Result<()> {
        if self.steps.fetch_add(steps as u64, Ordering::Relaxed) + steps as u64 <= self.limit {
            return Ok(());
        }
        Err(Error::TooLarge(
            "the file has too many rings that cross or lie inside one another. Repair or remove such polygons".into(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::super::feature::GeometryFilter;
    use super::super::{parse, unpack};
    use super::*;

    /// Reads a file with a budget of 1 MiB.
    fn read(contents: &[u8]) -> Result<usize> {
        let (source, budget) = (Source::new("", contents), Budget::with_limit(1 << 20));
        let source = unpack(&source, GeometryFilter::Any, &budget)?;
        parse(&source, GeometryFilter::Any, &budget).map(|dataset| dataset.features.len())
    }

    #[test]
    fn what_a_small_file_expands_to_is_charged() {
        let maps = |count| format!(r#"{{"type":"Feature","properties":{{"a":[{}0]}}}}"#, r#"{"a":0},"#.repeat(count));
        let arcs = |count| format!("wkt\n{}", "\"CIRCULARSTRING(0 0,9000 0,0 0)\"\n".repeat(count));
        let rows = |count| format!("wkt,a\n{}", ",1\n".repeat(count));
        let ways = |count| format!("<osm>{}</osm>", "<way id='1'/>".repeat(10 * count));
        let files: [&dyn Fn(usize) -> String; 4] = [&maps, &arcs, &rows, &ways];
        for file in files {
            assert!(!matches!(read(file(5).as_bytes()), Err(Error::TooLarge(_))), "{}", file(1));
            assert!(matches!(read(file(2000).as_bytes()), Err(Error::TooLarge(_))), "{}", file(1));
        }
    }

    #[test]
    fn unpacked_bytes_are_charged() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&vec![b' '; 2 << 20]).unwrap();
        assert!(matches!(read(&encoder.finish().unwrap()), Err(Error::TooLarge(_))));
    }
}
