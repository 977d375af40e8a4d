//! A file that cannot be imported is named for what it is. tests/python has the formats that GDAL can write.

use platbook::*;

use crate::common::draw;
use crate::typed_tables::zipped;

fn refusal(contents: &[u8], content: Content) -> String {
    let mut options = ImportOptions::default();
    options.content = content;
    Import::read(&Source::new("my data", contents), &City::default(), &options).unwrap_err().to_string()
}

#[test]
fn the_format_is_named_whatever_the_file_is_called() {
    let geodatabase = zipped(&[("City.gdb/a00000001.gdbtable", vec![3]), ("fields.xlsx", vec![])]);
    let cases: [(&[u8], &str); 13] = [
        (b"<!DOCTYPE html>\n<html><title>Pr\xfcfung</title>", "an HTML page"),
        (b"<?xml version='1.0'?><!-- a > b --><ows:ExceptionReport/>", "a server's error message"),
        (br#"{"error": {"code": 499, "message": "Token Required"}}"#, "Token Required"),
        (br#"{"type": "Topology", "arcs": []}"#, "TopoJSON"),
        (br#"{"features": [{"attributes": {"a": 1}}]}"#, "ogr2ogr converted.gpkg 'my data'"),
        (br#"{"features": [], "properties": {"exceededTransferLimit": true}}"#, "the download is incomplete"),
        (b"AC1032\0\0\0\0\x9f", "DWG"),
        (b"ARROW1\0\0\xff\xff", "Arrow"),
        (b"7z\xbc\xaf\x27\x1c\0\x04", "7z"),
        (b"II*\0\x08\0\0\0", "raster"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls"),
        (&zipped(&[("doc.kml", vec![])]), "KMZ"),
        (&geodatabase, "File Geodatabase"),
    ];
    for (contents, words) in cases {
        let message = refusal(contents, Content::Roads);
        assert!(message.contains(words), "{message}");
    }
    assert!(refusal(cases[0].0, Content::Attributes).contains("an HTML page"));
}

#[test]
fn a_binary_file_is_not_told_to_become_utf8() {
    for start in [&b"\x93N"[..], b"A\0", b"\xff\xfe", b"{\""] {
        let contents = [start.to_vec(), (0..999).map(|number| draw(1, number) as u8).collect()].concat();
        for content in [Content::Roads, Content::Attributes] {
            let message = refusal(&contents, content);
            assert!(message.contains("binary") && !message.contains("UTF-8"), "{message}");
        }
    }
}
