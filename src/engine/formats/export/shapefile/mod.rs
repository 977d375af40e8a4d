//! Writes a zip archive with one Shapefile for each kind of entity.

mod dbf;
mod fields;
mod shp;

use std::fs::File;
use std::io::{BufWriter, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use self::dbf::DbfWriter;
use self::fields::Fields;
use self::shp::ShpWriter;
use super::computed::omitted_parts_warning;
use super::features::{FeatureClass, Features};
use super::spool::send_file;
use super::table::{FeatureTable, Row};
use super::{Sink, Warnings, unwritable};
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::vector::exported_columns::ExportedColumns;

/// Many programs address a `.shp` or `.dbf` file with signed 32-bit offsets.
const MAX_FILE_BYTES: u64 = i32::MAX as u64;

pub(super) fn write(features: Features, projection: &Projection, sink: Sink) -> Result<Warnings> {
    write_within(MAX_FILE_BYTES, features, projection, sink)
}

fn write_within(max_file_bytes: u64, features: Features, projection: &Projection, sink: Sink) -> Result<Warnings> {
    let attribution = features.credit();
    let zip = ZipWriter::new(BufWriter::new(tempfile::tempfile().map_err(unwritable)?));
    let mut archive = Archive { zip, prj: projection.crs().to_esri_wkt()? };
    let (total, mut written, mut warnings) =
        (features.count(), 0, Warnings::from_iter(omitted_parts_warning(features)));
    for (class, features) in features.layers() {
        // Even one part of a building is usually too long for a text field.
        let table = FeatureTable::without(&["parts"], features, &[])?;
        let mut fields = Fields::new(&table);
        let note = serde_json::to_vec_pretty(&ExportedColumns { attribution: attribution.clone(), ..fields.note() });
        let (note, mut shapefile) = (note.map_err(unwritable)?, Shapefile::new(class, 1, &fields)?);
        table.rows(projection, &mut |rows, done| {
            for Row { shape, values } in &rows {
                let (record, cells) = (shp::record(shape), fields.cells(values));
                if shapefile.shp.size_with(&record).max(shapefile.dbf.size_with(&cells)) > max_file_bytes {
                    let next = Shapefile::new(class, shapefile.number + 1, &fields)?;
                    archive.add_shapefile(std::mem::replace(&mut shapefile, next), &note)?;
                }
                shapefile.shp.add(&record, shape.extent())?;
                shapefile.dbf.add(&cells)?;
            }
            sink(Vec::new(), written + done, total)
        })?;
        written += features.count();
        warnings.extend(fields.warnings().into_iter().map(|warning| format!("in {class}.dbf, {warning}")));
        if shapefile.number > 1 {
            warnings.push(format!(
                "a Shapefile is limited to 2 GB, so the {class} layer was divided into {} Shapefiles",
                shapefile.number
            ));
        }
        archive.add_shapefile(shapefile, &note)?;
    }
    if let Some(credit) = attribution {
        archive.add("attribution.txt", format!("{credit}\n").as_bytes())?;
    }
    let file = archive.zip.finish().map_err(unwritable)?.into_inner().map_err(unwritable)?;
    send_file(file, total, sink).map(|()| warnings)
}

/// A Shapefile that is being written. A layer that is too large for one is numbered from the second onwards.
struct Shapefile {
    class: FeatureClass,
    number: usize,
    shp: ShpWriter,
    dbf: DbfWriter,
}

impl Shapefile {
    fn new(class: FeatureClass, number: usize, fields: &Fields) -> Result<Self> {
        let (shp, dbf) = (ShpWriter::new(class.geometry())?, DbfWriter::new(fields.descriptors())?);
        Ok(Self { class, number, shp, dbf })
    }
}

struct Archive {
    zip: ZipWriter<BufWriter<File>>,
    prj: Option<String>,
}

impl Archive {
    fn add_shapefile(&mut self, Shapefile { class, number, shp, dbf }: Shapefile, note: &[u8]) -> Result<()> {
        let stem = if number == 1 { class.to_string() } else { format!("{class}_{number}") };
        self.add(&format!("{stem}.shx"), &shp.index())?;
        self.add_with(&format!("{stem}.shp"), |out| shp.finish(out))?;
        self.add_with(&format!("{stem}.dbf"), |out| dbf.finish(out))?;
        self.add(&format!("{stem}.cpg"), b"UTF-8")?;
        if let Some(prj) = self.prj.clone() {
            self.add(&format!("{stem}.prj"), prj.as_bytes())?;
        }
        self.add(&format!("{stem}.{}", ExportedColumns::SIDECAR_EXTENSION), note)
    }

    fn add(&mut self, name: &str, contents: &[u8]) -> Result<()> {
        self.add_with(name, |out| out.write_all(contents))
    }

    fn add_with(&mut self, name: &str, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
        // A fixed date makes the archive reproducible.
        let options = SimpleFileOptions::default().last_modified_time(zip::DateTime::default());
        self.zip.start_file(name, options).map_err(unwritable)?;
        let mut out = BufWriter::with_capacity(1 << 16, &mut self.zip);
        write(&mut out).and_then(|()| out.flush()).map_err(unwritable)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Read};

    use super::*;
    use crate::city::{City, Query};
    use crate::formats::Crs;
    use crate::geometry::Polygon;
    use crate::id::Kind;
    use crate::parcels::Style;

    #[test]
    fn a_layer_that_is_too_large_continues_in_another_shapefile() {
        const LIMIT: u64 = 4000;
        let outline = (Polygon::square(150.0).unwrap(), Default::default());
        let city = City::from_outlines(&[outline], None, &Style::default(), 0).unwrap();
        let parcels = city.query(&Query { kinds: vec![Kind::Parcel], ..Query::default() });
        let mut bytes = Vec::new();
        let sink = &mut |data: Vec<u8>, _, _| bytes.write_all(&data).map_err(unwritable);
        let projection = Projection::new(Crs::Local, None).unwrap();
        let warnings = write_within(LIMIT, Features::Entities(&city, &parcels), &projection, sink).unwrap();

        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
        let (mut rows, mut tables) = (0, 0);
        for index in 0..archive.len() {
            let mut file = archive.by_index(index).unwrap();
            assert!(file.size() <= LIMIT);
            if file.name_raw().ends_with(b".dbf") {
                let mut header = [0; 8];
                file.read_exact(&mut header).unwrap();
                (rows, tables) = (rows + u32::from_le_bytes(*header.last_chunk().unwrap()) as usize, tables + 1);
            }
        }
        assert!(archive.by_name("parcel_2.shp").is_ok());
        assert_eq!(rows, parcels.len());
        assert!(warnings.last().unwrap().ends_with(&format!("divided into {tables} Shapefiles")), "{warnings:?}");
    }
}
