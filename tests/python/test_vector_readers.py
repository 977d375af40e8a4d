"""GDAL writes vector files and tables with its common options, and Platbook must read what GDAL reads."""

import csv
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import platbook
import pytest
import shapely
from shapely.geometry import shape

pytestmark = pytest.mark.filterwarnings("ignore:.*not georeferenced")

# The name and type of each column, and its value in two rows. A third row has only the key.
COLUMNS = [
    ("key", "String(8)", "a", "b"),
    ("text", "String(254)", 'Müller; "Söhne", & Co', "007"),
    ("small", "Integer(Int16)", -32768, 0),
    ("int", "Integer", 2147483647, -1),
    ("long", "Integer64", 987654321098765431, -9007199254740993),
    ("real", "Real", 98765432.11, 0.00005),
    ("fixed", "Real(12.3)", 1250.5, -0.125),
    ("single", "Real(Float32)", 0.5, 1024.25),
    ("flag", "Integer(Boolean)", 1, 0),
    ("day", "Date", "1999-12-31", "2024-02-29"),
    ("moment", "DateTime", "1999-12-31 23:59:58", "2024-02-29 01:02:03"),
    ("list", "JSonIntegerList", "[1, 2]", "[3]"),
]
LINES = [
    "LINESTRING Z (0 0 5, 40 10 6)",
    "MULTILINESTRING Z ((0 50 1, 40 50 1), (0 70 1, 40 80 1))",
    "LINESTRING Z (0 120 1, 40 120 1)",
]
CURVES = [
    "CIRCULARSTRING (0 0, 20 20, 40 0)",
    "MULTICURVE (COMPOUNDCURVE ((0 50, 40 50), CIRCULARSTRING (40 50, 50 60, 40 70)), (0 90, 40 90))",
    "LINESTRING (0 120, 40 120)",
]
# The first two share an arc. The third has two parts, one with a triangular hole that touches its outer ring.
LOTS = [
    "CURVEPOLYGON (COMPOUNDCURVE ((40 40, 4 40, 4 4, 40 4), CIRCULARSTRING (40 4, 47 22, 40 40)))",
    "MULTISURFACE (CURVEPOLYGON (COMPOUNDCURVE ((40 4, 80 4, 80 40, 40 40), CIRCULARSTRING (40 40, 47 22, 40 4))))",
    "MULTIPOLYGON (((80 4, 140 4, 140 40, 80 40, 80 4), (140 22, 120 12, 120 32, 140 22)),"
    " ((4 40, 40 40, 40 66, 4 66, 4 40)))",
]
SCALARS = "-select " + ",".join(name for name, *_ in COLUMNS[:-1])
TYPED_CSV = "-lco GEOMETRY=AS_WKT -lco CREATE_CSVT=YES"


def ogr2ogr(*arguments):
    result = subprocess.run(["ogr2ogr", *arguments], capture_output=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def write_source(folder, geometries, text=None):
    rows = [[column[row] for column in COLUMNS] for row in (2, 3)] + [["c"] + [""] * (len(COLUMNS) - 1)]
    rows[0][1] = text or rows[0][1]
    with open(folder / "source.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerow(["WKT", *(column[0] for column in COLUMNS)])
        csv.writer(file).writerows([wkt, *row] for wkt, row in zip(geometries, rows, strict=True))
    (folder / "source.csvt").write_text(",".join(["WKT", *(column[1] for column in COLUMNS)]))
    return [folder / "source.csv", "-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "EMPTY_STRING_AS_NULL=YES"]


def convert(folder, cases, geometries, text=None):
    """Writes each case, and returns its path with the features that GDAL reads from it, by key."""
    source = write_source(folder, geometries, text)

    def write_and_read(case):
        name, *flags = case.split()
        ogr2ogr(folder / name, *source, *flags)
        options = ["-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "EMPTY_STRING_AS_NULL=YES"] if name.endswith("csv") else []
        options += ["--config", "OGR_ARC_STEPSIZE", "0.5", "--config", "OGR_XLSX_HEADERS", "FORCE"]
        features = json.loads(ogr2ogr("-f", "GeoJSON", "/vsistdout/", folder / name, *options))["features"]
        return folder / name, {feature["properties"]["key"]: feature for feature in features}

    with ThreadPoolExecutor() as pool:
        return list(pool.map(write_and_read, cases))


def comparable(properties):
    """Pairs each value with whether it is a boolean, because True equals 1. GDAL respells the seconds of a time."""
    return {
        name: (re.sub(r"(:\d\d)\.000$", r"\1", value) if isinstance(value, str) else value, isinstance(value, bool))
        for name, value in properties.items()
        if value is not None
    }


def assert_same(city, kind, path, expected):
    export = path.with_name("export.geojson")
    city.export(export, kind, crs="local")
    features = json.loads(export.read_text(encoding="utf-8"))["features"]
    for key, feature in expected.items():
        parts = [part for part in features if part["properties"]["attributes"].get("key") == key]
        assert parts, (path.name, key)
        for part in parts:
            assert comparable(part["properties"]["attributes"]) == comparable(feature["properties"]), path.name
        if feature["geometry"]:
            ours = shapely.union_all([shape(part["geometry"]) for part in parts])
            assert ours.hausdorff_distance(shape(feature["geometry"])) < 0.02, (path.name, key)


def import_roads(client, path, **options):
    city = client.city(path.name)
    with city.edit() as edit:
        edit.set_style(roadside_depth=0)
    return city, city.import_file(path, crs="local", **options)


def block(client, name):
    city = client.city(name)
    with city.edit() as edit:
        edit.set_style(roadside_depth=0)
        edit.add_road([(0, 0), (150, 0), (150, 70), (0, 70), (0, 0)], width=8)
    return city


def test_lines_and_their_values(client, tmp_path):
    cases = [
        f"default.shp {SCALARS}",
        f"measured.shp {SCALARS} -dim XYZM -lco ENCODING=UTF-8 -lco RESIZE=YES -lco SPATIAL_INDEX=YES",
        f"dos.shp {SCALARS} -dim XYM -lco ENCODING=CP850",
        f"zipped.shp.zip {SCALARS} -dim XY -lco ENCODING=LDID/2",
        "default.gpkg",
        "measured.gpkg -dim XYZM -nlt MULTILINESTRING -lco SPATIAL_INDEX=NO -lco GEOMETRY_NAME=shape",
        f"default.fgb {SCALARS}",
        f"stream.fgb {SCALARS} -dim XYZM -nlt GEOMETRY -lco SPATIAL_INDEX=NO",
        "default.geojson -lco WRITE_BBOX=YES",
        "default.geojsonl",
        "separated.geojsons -lco RS=YES",
        f"typed.csv {TYPED_CSV}",
        f"windows.csv {TYPED_CSV} -dim XYZM -lco SEPARATOR=SEMICOLON -lco LINEFORMAT=CRLF -lco WRITE_BOM=YES",
    ]
    for path, expected in convert(tmp_path, cases, LINES):
        city, summary = import_roads(client, path)
        assert_same(city, "road", path, expected)
        assert ("Z values dropped" in summary["changed"]) == shape(expected["a"]["geometry"]).has_z, path.name


@pytest.mark.parametrize(
    ("text", "encodings"), [("Улица", ["CP1251", "LDID/38"]), ("Łódź", ["ISO-8859-2", "CP852"]), ("大通り", ["CP932"])]
)
def test_code_pages(client, tmp_path, text, encodings):
    cases = [f"{number}.shp -select key,text -lco ENCODING={name}" for number, name in enumerate(encodings)]
    for path, expected in convert(tmp_path, cases, LINES, text):
        assert expected["a"]["properties"]["text"] == text
        assert_same(import_roads(client, path)[0], "road", path, expected)


def test_curved_lines(client, tmp_path):
    for path, expected in convert(
        tmp_path, ["a.gpkg", f"a.fgb {SCALARS} -nlt MULTICURVE", f"a.csv {TYPED_CSV}"], CURVES
    ):
        assert_same(import_roads(client, path)[0], "road", path, expected)


def test_polygons_with_arcs_holes_and_parts(client, tmp_path):
    cases = [
        "a.gpkg -nlt MULTISURFACE",
        f"a.fgb {SCALARS}",
        f"a.csv {TYPED_CSV}",
        f"a.shp {SCALARS} -nlt MULTIPOLYGON -dim XYZ",
    ]
    for path, expected in convert(tmp_path, cases, LOTS):
        city = block(client, path.name)
        city.import_file(path, "parcels", crs="local", reach=0)
        assert_same(city, "parcel", path, expected)


def test_tables_of_attributes(client, tmp_path):
    cases = [f"a.xlsx {SCALARS}", f"a.dbf {SCALARS} -lco ENCODING=CP850", "a.gpkg", "a.csv -lco CREATE_CSVT=YES"]
    for path, expected in convert(tmp_path, [f"{case} -nlt NONE" for case in cases], [""] * 3):
        city = block(client, path.name)
        with city.edit() as edit:
            for key, lot in zip(expected, city.parcels(), strict=False):
                edit.set_attributes(lot.id, {"key": key})
        city.import_file(path, "attributes", columns={"key": "KEY"})
        assert_same(city, "parcel", path, expected)


def test_what_a_geopackage_cannot_pass_on_is_reported(client, tmp_path):
    source = write_source(tmp_path, LINES)
    query = "SELECT *, x'00ff' AS photo, 1e999 AS ratio, CAST(x'e9' AS TEXT) AS note FROM source"
    ogr2ogr(tmp_path / "a.gpkg", *source, "-dialect", "SQLite", "-sql", query, "-dim", "XY", "-lco", "FID=OBJECTID")
    city, summary = import_roads(client, tmp_path / "a.gpkg")
    assert city.roads(where={"key": "c"})[0].attributes == {"key": "c", "OBJECTID": 3, "note": "\ufffd"}
    assert summary["changed"] == {
        "binary value dropped": 3,
        "non-finite number dropped": 3,
        "invalid UTF-8 replaced": 3,
    }


def test_other_formats_are_named(client, tmp_path):
    source = [*write_source(tmp_path, LINES), "-a_srs", "EPSG:32631", "-select", "key", "-nlt", "MULTILINESTRING"]
    names = {"a.kml": "KML", "a.kmz": "KMZ", "a.gml": "GML", "a.dxf": "DXF", "a.tab": "MapInfo", "a.mif": "MapInfo"}
    names |= {"a.sqlite": "SpatiaLite", "a.gpx": "GPX", "a.ods": "OpenDocument"}
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: ogr2ogr(tmp_path / name, *source, "-skipfailures"), names))
    for name, format_name in names.items():
        with pytest.raises(platbook.InvalidError, match=f"it is .*{format_name}.*ogr2ogr .*{name}"):
            client.city("town").import_file(tmp_path / name)


def test_a_sheet_is_chosen_by_its_key_column_or_by_name(client, tmp_path):
    for sheet, table in {"Notes": "about,by\nx,y", "2023": "apn,tax\nA,1", "2024": 'apn,tax\nA,"2"'}.items():
        (tmp_path / "sheet.csv").write_text(table)
        ogr2ogr(
            tmp_path / "a.xlsx",
            tmp_path / "sheet.csv",
            "-nln",
            sheet,
            *([] if sheet == "Notes" else ["-update"]),
            "-oo",
            "AUTODETECT_TYPE=YES",
            "-oo",
            "QUOTED_FIELDS_AS_STRING=YES",
        )
    city = block(client, "town")
    with city.edit() as edit:
        edit.set_attributes(city.parcels()[0].id, apn="A")
    with pytest.raises(platbook.InvalidError, match="several suitable sheets.*: 2023, 2024"):
        city.import_file(tmp_path / "a.xlsx", "attributes", columns={"apn": "apn"})
    with pytest.warns(UserWarning, match='stores numbers such as "2" as text'):
        city.import_file(tmp_path / "a.xlsx", "attributes", columns={"apn": "apn"}, layer="2024")
    assert city.parcels(where={"apn": "A"})[0].attributes["tax"] == "2"
