//! Writes the sections of a DXF file that surround its entities, in the version of AutoCAD 2010.
//!
//! Viewers accept a file that has only entities, but AutoCAD needs every table, the standard records in them, the two
//! layout blocks, and a plot style for each layer. The group codes are those of Autodesk's "DXF Reference".

use super::tags::{Tags, escaped};
use super::xdata::APPLICATION;
use crate::error::Result;
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::position::Extent;
use crate::formats::export::features::FeatureClass;
use crate::id::Kind;

// The handles of the objects that others refer to.
const NO_OWNER: u64 = 0;
const ROOT_DICTIONARY: u64 = 1;
const GROUPS: u64 = 2;
const PLOT_STYLES: u64 = 3;
const NORMAL_PLOT_STYLE: u64 = 4;
pub(super) const MODEL_SPACE: u64 = 5;
const PAPER_SPACE: u64 = 6;
/// The other tables, records and blocks are numbered from here.
const FIRST_TABLE_HANDLE: u64 = 0x10;
pub(super) const FIRST_FREE_HANDLE: u64 = 0x100;

pub(super) const NOTE_LAYER: &str = "attribution";
/// The colour of the AutoCAD Color Index that is black on a light background, and white on a dark one.
const FOREGROUND: u8 = 7;
const GREY: u8 = 8;

pub(super) struct Drawing {
    pub classes: Vec<FeatureClass>,
    pub extent: Option<Extent>,
    pub next_handle: u64,
    pub crs: Crs,
    pub credit: Option<String>,
}

/// Returns the colour of a layer in the AutoCAD Color Index. Each is visible on both a light and a dark background.
fn colour(class: FeatureClass) -> u8 {
    const BLUE: u8 = 150;
    const ORANGE: u8 = 30;
    const RED: u8 = 12;
    const DARK_GREEN: u8 = 94;
    const LIGHT_GREEN: u8 = 72;
    const TEAL: u8 = 132;
    const MAGENTA: u8 = 6;
    let FeatureClass::Entity(kind) = class else { return MAGENTA };
    match kind {
        Kind::Node => GREY,
        Kind::Road => BLUE,
        Kind::Block => FOREGROUND,
        Kind::Parcel => ORANGE,
        Kind::Building => RED,
        Kind::Object => DARK_GREEN,
        Kind::ParkRegion => LIGHT_GREEN,
        Kind::Reserve => TEAL,
    }
}

impl Drawing {
    pub fn before_entities(&self) -> Result<Vec<u8>> {
        let mut writer = SectionWriter { tags: Tags::default(), next_handle: FIRST_TABLE_HANDLE, table: NO_OWNER };
        self.header(writer.section("HEADER"))?;
        classes(writer.section("CLASSES"));
        writer.section("TABLES");
        self.tables(&mut writer);
        writer.section("BLOCKS");
        writer.blocks();
        debug_assert!(writer.next_handle <= FIRST_FREE_HANDLE);
        Ok(writer.section("ENTITIES").take())
    }

    pub fn after_entities(&self) -> Vec<u8> {
        let mut tags = Tags::default();
        tags.add(0, "ENDSEC").add(0, "SECTION").add(2, "OBJECTS");
        tags.object("DICTIONARY", ROOT_DICTIONARY, NO_OWNER).add(100, "AcDbDictionary").add(281, 1);
        tags.add(3, "ACAD_GROUP").handle(350, GROUPS).add(3, "ACAD_PLOTSTYLENAME").handle(350, PLOT_STYLES);
        tags.object("DICTIONARY", GROUPS, ROOT_DICTIONARY).add(100, "AcDbDictionary").add(281, 1);
        tags.object("ACDBDICTIONARYWDFLT", PLOT_STYLES, ROOT_DICTIONARY).add(100, "AcDbDictionary").add(281, 1);
        tags.add(3, "Normal").handle(350, NORMAL_PLOT_STYLE);
        tags.add(100, "AcDbDictionaryWithDefault").handle(340, NORMAL_PLOT_STYLE);
        tags.object("ACDBPLACEHOLDER", NORMAL_PLOT_STYLE, PLOT_STYLES);
        tags.add(0, "ENDSEC").add(0, "EOF").take()
    }

    fn header(&self, tags: &mut Tags) -> Result<()> {
        const METRES: u8 = 6;
        const FEET: u8 = 2;
        const UNITLESS: u8 = 0;
        // The survey foot is 2 ppm longer. Its own code is unknown to programs from before 2017.
        let units = match self.crs.metres_per_unit()? {
            1.0 => METRES,
            0.3047..0.3049 => FEET,
            _ => UNITLESS,
        };
        // From this version on, text is UTF-8 whatever the code page says.
        tags.add(9, "$ACADVER").add(1, "AC1024").add(9, "$DWGCODEPAGE").add(3, "ANSI_1252");
        // AutoCAD reads custom properties only after this variable.
        tags.add(9, "$LASTSAVEDBY").add(1, "Platbook");
        let crs = self.crs.label();
        for (name, value) in [("crs", Some(&crs)), ("attribution", self.credit.as_ref())] {
            if let Some(value) = value {
                tags.add(9, "$CUSTOMPROPERTYTAG").add(1, name).add(9, "$CUSTOMPROPERTY").add(1, escaped(value));
            }
        }
        // This is how AutoCAD marks an empty drawing.
        let Extent { min, max } = self.extent.unwrap_or(Extent { min: [1e20; 2], max: [-1e20; 2] });
        tags.add(9, "$EXTMIN").point_3d(10, min).add(9, "$EXTMAX").point_3d(10, max);
        tags.add(9, "$INSUNITS").add(70, units).add(9, "$MEASUREMENT").add(70, u8::from(units != FEET));
        tags.add(9, "$HANDSEED").handle(5, self.next_handle);
        Ok(())
    }

    fn tables(&self, writer: &mut SectionWriter) {
        writer.table("VPORT", 1);
        self.viewport(writer.record("VPORT", "AcDbViewportTableRecord", "*Active"));

        writer.table("LTYPE", 3);
        for name in ["ByBlock", "ByLayer", "Continuous"] {
            writer.record("LTYPE", "AcDbLinetypeTableRecord", name).add(3, "").add(72, b'A').add(73, 0).add(40, "0.0");
        }

        let mut layers = vec![("0", FOREGROUND)];
        layers.extend(self.classes.iter().map(|&class| (class.name(), colour(class))));
        layers.extend(self.credit.is_some().then_some((NOTE_LAYER, GREY)));
        writer.table("LAYER", layers.len());
        for (name, colour) in layers {
            const DEFAULT_LINEWEIGHT: i8 = -3;
            let layer = writer.record("LAYER", "AcDbLayerTableRecord", name).add(62, colour).add(6, "Continuous");
            layer.add(370, DEFAULT_LINEWEIGHT).handle(390, NORMAL_PLOT_STYLE);
        }

        writer.table("STYLE", 1);
        let style = writer.record("STYLE", "AcDbTextStyleTableRecord", "Standard");
        style.add(40, "0.0").add(41, "1.0").add(50, "0.0").add(71, 0).add(42, "2.5").add(3, "arial.ttf").add(4, "");

        writer.table("VIEW", 0);
        writer.table("UCS", 0);
        writer.table("APPID", 2);
        for name in ["ACAD", APPLICATION] {
            writer.record("APPID", "AcDbRegAppTableRecord", name);
        }

        writer.table("DIMSTYLE", 1).add(100, "AcDbDimStyleTable");
        writer.record("DIMSTYLE", "AcDbDimStyleTableRecord", "Standard");

        writer.table("BLOCK_RECORD", SPACES.len());
        for (name, handle) in SPACES {
            let record = writer.tags.object("BLOCK_RECORD", handle, writer.table).add(100, "AcDbSymbolTableRecord");
            record.add(100, "AcDbBlockTableRecord").add(2, name);
        }
        writer.tags.add(0, "ENDTAB");
    }

    /// Describes a view from above that shows the whole drawing, which would otherwise open far out of sight.
    fn viewport(&self, tags: &mut Tags) {
        const ASPECT_RATIO: f64 = 1.5;
        let Extent { min, max } = self.extent.unwrap_or(Extent { min: [0.0; 2], max: [100.0; 2] });
        let height = 1.1 * (max[1] - min[1]).max((max[0] - min[0]) / ASPECT_RATIO).max(1.0);
        tags.point(10, [0.0, 0.0]).point(11, [1.0, 1.0]).point(12, [0, 1].map(|axis| (min[axis] + max[axis]) / 2.0));
        tags.point(16, [0.0, 0.0]).add(36, "1.0").point_3d(17, [0.0, 0.0]).add(40, height).add(41, ASPECT_RATIO);
    }
}

const SPACES: [(&str, u64); 2] = [("*Model_Space", MODEL_SPACE), ("*Paper_Space", PAPER_SPACE)];

/// Declares the classes of the plot style objects, which are not built in.
fn classes(tags: &mut Tags) {
    for (name, class) in [("ACDBDICTIONARYWDFLT", "AcDbDictionaryWithDefault"), ("ACDBPLACEHOLDER", "AcDbPlaceHolder")]
    {
        tags.add(0, "CLASS").add(1, name).add(2, class).add(3, "ObjectDBX Classes");
        tags.add(90, 0).add(91, 1).add(280, 0).add(281, 0);
    }
}

struct SectionWriter {
    tags: Tags,
    next_handle: u64,
    /// The handle of the table that is being written.
    table: u64,
}

impl SectionWriter {
    fn new_handle(&mut self) -> u64 {
        self.next_handle += 1;
        self.next_handle - 1
    }

    /// Starts a section, and ends the one before.
    fn section(&mut self, name: &str) -> &mut Tags {
        if name != "HEADER" {
            self.tags.add(0, "ENDSEC");
        }
        self.tags.add(0, "SECTION").add(2, name)
    }

    /// Starts a table, and ends the one before.
    fn table(&mut self, name: &str, records: usize) -> &mut Tags {
        if self.table != NO_OWNER {
            self.tags.add(0, "ENDTAB");
        }
        self.table = self.new_handle();
        let tags = self.tags.add(0, "TABLE").add(2, name).handle(5, self.table).handle(330, NO_OWNER);
        tags.add(100, "AcDbSymbolTable").add(70, records)
    }

    fn record(&mut self, table: &str, subclass: &str, name: &str) -> &mut Tags {
        let handle = self.new_handle();
        self.tags
            .object(table, handle, self.table)
            .add(100, "AcDbSymbolTableRecord")
            .add(100, subclass)
            .add(2, name)
            .add(70, 0)
    }

    fn blocks(&mut self) {
        for (name, owner) in SPACES {
            let (start, end) = (self.new_handle(), self.new_handle());
            let block =
                self.tags.object("BLOCK", start, owner).add(100, "AcDbEntity").add(8, 0).add(100, "AcDbBlockBegin");
            block.add(2, name).add(70, 0).point_3d(10, [0.0, 0.0]).add(3, name).add(1, "");
            self.tags.object("ENDBLK", end, owner).add(100, "AcDbEntity").add(8, 0).add(100, "AcDbBlockEnd");
        }
    }
}
