//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};
use platbook_client::{ops, v1};
use platbook_engine::{Crs, Method, Preset};

use super::serve::Serve;
pub use super::target::Target;
use super::values::OutputFile;
use super::{admin, buildings, parks, values};

/// A city database that derives parcels from roads and remembers every edit.
#[derive(Parser)]
#[command(
    name = "platbook",
    version,
    after_help = "Start with `platbook demo`, or `platbook import town roads.osm.pbf`."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub target: Target,
    /// Print one JSON value on stdout
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Grow a sample town, and serve it with the map editor
    Demo(Serve),
    /// Serve the database: gRPC, the map editor and tiles
    Serve(Serve),
    /// Add the roads, water or parcels of an OSM or GIS file, or attributes from CSV
    Import(Import),
    /// Apply a JSON list of operations, all or none
    Edit(Edit),
    /// Grow settlements along a timeline, or carry on with the last one
    Grow(Grow),
    /// Import a raster of heights or population, which buildings then follow
    Layer(buildings::Layer),
    /// Make the buildings match real footprints or a building mask
    Infer(buildings::Infer),
    /// List, print or store a city's park rules
    Rules(parks::Rules),
    /// Take back your last commit
    Undo(Step),
    /// Take back your last undo
    Redo(Step),
    /// Take back any one commit
    Revert(Jump),
    /// Make a city as it was, as a new commit
    Restore(Jump),
    /// Make a scenario that shares a city's history
    Fork(Fork),
    /// Delete a city and its history for good. Its forks are kept
    Delete(admin::Delete),
    /// List, set or delete names for revisions
    Tag(Tag),
    /// List the cities
    Cities,
    /// Count what a city holds
    Stats(State),
    /// List entities by place, ID or attribute
    Query(Query),
    /// Write GeoJSON, GeoPackage, FlatGeobuf, CSV, glTF, OBJ or CityJSON
    Export(Export),
    /// Draw a map as PNG or SVG, or the city's growth as a GIF
    Render(Render),
    /// List commits, newest first
    Log(Log),
    /// Show the parcels that differ between two revisions
    Diff(Diff),
    /// Show a parcel's life, parents and children
    Lineage(Lineage),
    /// Print commits as they are made
    Watch(Watch),
    /// Print what was built from each year to the next
    Replay(Replay),
    /// Print the timeline that a city last grew by
    Timeline(State),
    /// Cut the polygons of a file into parcels, with no database
    Subdivide(Subdivide),
    /// Run a park's rule file, with no database
    Park(parks::Park),
    /// Measure how well generated parcels match observed ones, with no database
    Compare(Compare),
    /// Give blocks the styles that match the observed parcels in them
    Fit(Fit),
    /// Measure building height, coverage, floor area and sky view
    Morphology(buildings::Morphology),
    /// Train the networks that `infer` uses, with no database
    Train(buildings::Train),
    /// Replay a city's history and check it against what is stored
    Verify { city: String },
    /// Read a city's whole log, and derive again what is damaged
    Rebuild { city: String },
    /// Write the whole database to one file, even while it is served
    Backup(admin::Backup),
    /// Fill an empty database from a backup
    RestoreBackup(admin::Backup),
    /// Make, list or revoke the tokens that a server asks for
    #[command(subcommand)]
    Token(admin::Token),
    /// Print a script that completes commands and flags in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Author {
    /// Who is editing [default: your user name]
    #[arg(id = "author", long, value_name = "NAME", env = "PLATBOOK_AUTHOR")]
    name: Option<String>,
}

impl Author {
    pub fn name(&self) -> String {
        let user = || ["USER", "USERNAME"].into_iter().find_map(|variable| std::env::var(variable).ok());
        self.name.clone().or_else(user).unwrap_or_default()
    }
}

#[derive(Args)]
pub struct Terms {
    #[command(flatten)]
    pub author: Author,
    /// A note for the log
    #[arg(short, long)]
    pub message: Option<String>,
    /// Refuse if what this touches has changed since this revision number
    #[arg(long, value_name = "REV")]
    pub base: Option<u64>,
    /// Apply once, however often this is run
    #[arg(long, value_name = "ID")]
    pub request_id: Option<String>,
    /// Show what would change, and commit nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Step {
    pub city: String,
    #[command(flatten)]
    pub terms: Terms,
}

#[derive(Args)]
pub struct Jump {
    #[command(flatten)]
    pub step: Step,
    /// A revision number, a tag or a time
    #[arg(value_name = "REV", value_parser = values::at)]
    pub revision: v1::At,
}

#[derive(Args)]
pub struct Edit {
    #[command(flatten)]
    pub step: Step,
    /// A file such as {"ops": [{"removeRoad": {"road": "ID"}}]}, or - for stdin
    pub file: PathBuf,
}

#[derive(Args, Default)]
pub struct Source {
    /// The file to read, or - for stdin
    pub file: PathBuf,
    /// The file's coordinate system [default: what the file says, or WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    pub crs: Option<Crs>,
    /// The layer to read, if the file has several
    #[arg(long, value_name = "NAME")]
    pub layer: Option<String>,
    /// The encoding of text that is not UTF-8, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Read only this box, in the file's own coordinates
    #[arg(long, value_name = "X,Y,X,Y", allow_hyphen_values = true, value_parser = values::metre_box)]
    pub bbox: Option<v1::Box>,
    /// Read only this box, in degrees
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = values::degree_box, conflicts_with = "bbox")]
    pub bbox_lonlat: Option<v1::Box>,
}

#[derive(Args)]
pub struct Subdivide {
    #[command(flatten)]
    pub source: Source,
    /// A file as for `export`, which is in the same coordinate system, or a .png or .svg file
    #[arg(value_name = "OUT", value_parser = values::any_file)]
    pub out: OutputFile,
    /// The source of IDs and random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// A picture's longer side
    #[arg(long, value_name = "PIXELS", default_value_t = 2000)]
    pub size: u32,
    #[command(flatten)]
    pub style: Style,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub source: Source,
    /// Also write a page of maps and histograms
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Leave out blocks with fewer parcels
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..))]
    pub min_parcels: u32,
    /// The source of random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
}

#[derive(Args)]
pub struct Fit {
    #[command(flatten)]
    pub step: Step,
    #[command(flatten)]
    pub source: Source,
    /// Blocks with fewer parcels keep their style
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..))]
    pub min_parcels: u32,
}

#[derive(Args)]
pub struct Import {
    #[command(flatten)]
    pub step: Step,
    #[command(flatten)]
    pub source: Source,
    /// What the file holds
    #[arg(long = "as", value_name = "CONTENT", default_value = "roads", value_parser = values::content())]
    pub content: v1::Content,
    /// Take a road's width, width_ft, class, level or name from a column, or join attributes by id or by an
    /// attribute. May be repeated
    #[arg(long = "column", value_name = "FIELD=COLUMN", value_parser = values::pair)]
    pub columns: Vec<(String, String)>,
    /// Leave out an OSM file's water, railways and parks
    #[arg(long)]
    pub roads_only: bool,
    /// Parcels that stop this short of a street run on to it. With 0 they keep their shapes [default: 8]
    #[arg(long, value_name = "METRES")]
    pub reach: Option<f64>,
    /// Pass over rows of attributes that name no parcel
    #[arg(long)]
    pub skip_unknown: bool,
    /// The source of IDs and random choices in a new city
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Which roads to take: streets, all, or OSM classes, such as streets,service,track
    #[arg(long, value_name = "KINDS", value_delimiter = ',', default_value = "streets")]
    pub roads: Vec<String>,
    /// Extend dead ends that stop this close to a road [default: 2]
    #[arg(long, value_name = "METRES")]
    pub snap: Option<f64>,
    #[command(flatten)]
    pub style: Style,
}

#[derive(Args)]
#[command(next_help_heading = "Style")]
pub struct Style {
    /// How blocks are cut up
    #[arg(long = "style", value_name = "STYLE", value_parser = PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name())))]
    pub method: Option<String>,
    /// A whole style by name, which the other flags then change
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Preset::ALL.iter().map(|preset| preset.name())))]
    pub preset: Option<String>,
    /// Set a field of the style, such as max_area=500. docs/parcels.md lists them
    #[arg(long = "set", value_name = "FIELD=VALUE", value_parser = values::assignment)]
    pub fields: Vec<(String, serde_json::Value)>,
}

#[derive(Args)]
pub struct State {
    pub city: String,
    /// A revision number, a tag, a time such as 2026-05-01T12:00Z, or year:1450 [default: the latest]
    #[arg(long, value_name = "REV", value_parser = values::at)]
    at: Option<v1::At>,
    /// The city as it was in this year of its growth
    #[arg(long, conflicts_with = "at", allow_negative_numbers = true)]
    year: Option<i32>,
}

impl State {
    pub fn at(&self) -> v1::At {
        self.year.map(ops::year).or(self.at.clone()).unwrap_or_default()
    }
}

#[derive(Args)]
pub struct Grow {
    pub city: String,
    /// A TOML file, or - for stdin. docs/growth.md describes it [default: the city's last timeline]
    pub timeline: Option<PathBuf>,
    /// The source of random choices [default: the timeline's, or else the city's]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Stop before the first commit that would pass this year
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    pub until: Option<i32>,
    /// A GeoTIFF, ASCII grid or PNG to use in place of the timeline's terrain
    #[arg(long, value_name = "FILE")]
    pub terrain: Option<PathBuf>,
    #[command(flatten)]
    pub author: Author,
}

#[derive(Args)]
pub struct Replay {
    pub city: String,
    /// Start from the city as it was in this year [default: the empty city]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    pub from: Option<i32>,
    /// End with this year [default: the latest]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    pub to: Option<i32>,
    #[command(flatten)]
    pub area: Area,
    /// The coordinate system of positions
    #[arg(long, value_name = "EPSG:N|local", default_value = "local")]
    pub crs: Crs,
}

#[derive(Args)]
pub struct Area {
    /// Only this box, in local metres
    #[arg(long, value_name = "X,Y,X,Y", allow_hyphen_values = true, value_parser = values::metre_box)]
    bbox: Option<v1::Box>,
    /// Only this box, in degrees
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = values::degree_box, conflicts_with = "bbox")]
    bbox_lonlat: Option<v1::Box>,
}

impl Area {
    pub fn chosen(&self) -> Option<v1::Box> {
        self.bbox.or(self.bbox_lonlat)
    }
}

#[derive(Args)]
pub struct Selection {
    /// Only this kind of entity. May be repeated
    #[arg(long, value_name = "KIND", value_delimiter = ',', value_parser = values::kind())]
    pub layer: Vec<v1::Kind>,
    #[command(flatten)]
    pub area: Area,
    /// Only what covers this point, in local metres
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = values::metre_point)]
    pub point: Option<v1::Point>,
    /// Only what covers this point, in degrees
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = values::degree_point, conflicts_with = "point")]
    pub lonlat: Option<v1::Point>,
    /// Only this entity. May be repeated
    #[arg(long, value_name = "ID")]
    pub id: Vec<String>,
    /// Only what has this attribute, or has it with this value. May be repeated
    #[arg(long = "where", value_name = "KEY[=VALUE]", value_parser = values::condition)]
    pub conditions: Vec<(String, serde_json::Value)>,
}

#[derive(Args)]
pub struct Query {
    #[command(flatten)]
    pub state: State,
    #[command(flatten)]
    pub selection: Selection,
    /// The coordinate system of positions
    #[arg(long, value_name = "EPSG:N|local", default_value = "local")]
    pub crs: Crs,
}

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    pub state: State,
    /// A .geojson, .gpkg, .fgb, .csv, .glb, .obj or .city.json file, or - for stdout
    #[arg(value_name = "OUT")]
    pub out: PathBuf,
    #[command(flatten)]
    pub selection: Selection,
    /// The coordinate system to write [default: WGS 84, but UTM for CityJSON and local for glTF and OBJ]
    #[arg(long, value_name = "EPSG:N|local")]
    pub crs: Option<Crs>,
    /// The format, if the file's name does not give it
    #[arg(long, value_parser = values::data_format())]
    pub format: Option<v1::Format>,
}

#[derive(Args)]
pub struct Picture {
    /// The picture's longer side [default: 2000, or 900 for a GIF]
    #[arg(long, value_name = "PIXELS", value_parser = clap::value_parser!(u32).range(16..=16_384))]
    pub size: Option<u32>,
    #[command(flatten)]
    pub area: Area,
}

#[derive(Args)]
pub struct Render {
    #[command(flatten)]
    pub state: State,
    /// A .png or .svg file, or a .gif for an animation of the growth
    #[arg(value_name = "OUT", value_parser = values::picture_file)]
    pub out: OutputFile,
    /// The year that an animation starts with [default: the first]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    pub from: Option<i32>,
    #[command(flatten)]
    pub picture: Picture,
}

#[derive(Args)]
pub struct Log {
    #[command(flatten)]
    pub state: State,
    /// Only commits by this author
    #[arg(long, value_name = "NAME")]
    pub author: Option<String>,
    /// Only commits that changed this entity or its attributes
    #[arg(long, value_name = "ID")]
    pub entity: Option<String>,
    #[command(flatten)]
    pub area: Area,
    /// At most this many
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub limit: Option<u64>,
}

#[derive(Args)]
pub struct Diff {
    pub city: String,
    /// A revision number, a tag or a time [default: the one before the latest, or with --with the latest]
    #[arg(value_parser = values::at)]
    pub from: Option<v1::At>,
    /// Likewise [default: the latest]
    #[arg(value_parser = values::at)]
    pub to: Option<v1::At>,
    /// Take TO from another city, such as a fork
    #[arg(long, value_name = "CITY")]
    pub with: Option<String>,
    /// Also write the difference to a .geojson, .png or .svg file
    #[arg(short, long, value_name = "FILE", value_parser = values::geojson_or_map_file)]
    pub out: Option<OutputFile>,
    /// The coordinate system of GeoJSON [default: WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    pub crs: Option<Crs>,
    #[command(flatten)]
    pub picture: Picture,
}

#[derive(Args)]
pub struct Lineage {
    #[command(flatten)]
    pub state: State,
    /// A live or retired parcel's ID
    pub parcel: String,
}

#[derive(Args)]
pub struct Watch {
    pub city: String,
    /// Start with the commit after this revision [default: the latest]
    #[arg(long, value_name = "REV", value_parser = values::at)]
    pub after: Option<v1::At>,
    /// Stop after this many commits. Until then, --json prints one value a line
    #[arg(short = 'n', long, value_name = "N")]
    pub limit: Option<u64>,
    #[command(flatten)]
    pub area: Area,
    /// The coordinate system of positions
    #[arg(long, value_name = "EPSG:N|local", default_value = "local")]
    pub crs: Crs,
}

#[derive(Args)]
pub struct Fork {
    #[command(flatten)]
    pub state: State,
    /// The name of the new city
    pub name: String,
    #[command(flatten)]
    pub author: Author,
}

#[derive(Args)]
pub struct Tag {
    #[command(flatten)]
    pub state: State,
    /// The tag to set. Without it, tags are listed
    pub name: Option<String>,
    /// Delete the tag instead
    #[arg(long, requires = "name", conflicts_with_all = ["at", "year"])]
    pub delete: bool,
}
