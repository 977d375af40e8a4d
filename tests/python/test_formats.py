"""Files judged and made by other people's tools: GDAL, the Khronos validator, CityJSON's schemas, cjio and PROJ."""

import csv
import gzip
import json
import os
import subprocess
import zipfile
from collections import Counter
from pathlib import Path

import geopandas
import jsonschema
import numpy
import platbook
import pyproj
import pytest
import shapely
from conftest import BINARY, ROOT

VALIDATE_GLTF = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then((report) => console.log(JSON.stringify(report.issues)));
"""
HILLY = """
[terrain]
hills = 40
size = 1500
[[period]]
name = "early"
years = 30
"""


def gdal(*arguments):
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "ERROR" not in done.stderr and "Warning" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture
def rich(town):
    """With a park, water, a bridge and awkward attributes."""
    with town.edit() as edit:
        edit.set_park(town.blocks(point=(200, 30))[0], "formal")
        edit.add_reserve("railway", [(-18, 0), (-12, 0), (-12, 60), (-18, 60)])
        edit.add_reserve("water", [(60, 20), (90, 20), (90, 50), (60, 50)])
        edit.add_road([(300, 70), (400, 120)], level="bridge")
        values = {"owner": "=1+1", "Owner": 'Zoë, "Z"', "area": 7, "rent": -2.5, "list": [1]}
        edit.set_attributes(town.parcels(point=(10, 10))[0], values)
    return town


@pytest.fixture(params=["flat", "hilly"])
def model(request, rich, client, tmp_path):
    if request.param == "flat":
        return rich
    (tmp_path / "hilly.toml").write_text(HILLY)
    client.city("hilly").grow(tmp_path / "hilly.toml")
    return client.city("hilly")


@pytest.mark.parametrize("ending", ["gpkg", "fgb", "geojson", "csv"])
def test_gdal_reads_every_feature(rich, tmp_path, ending):
    path = tmp_path / f"town.{ending}"
    rich.export(path, crs="EPSG:25831")
    report = gdal("ogrinfo", "-ro", "-al", path)
    assert report.count("OGRFeature(") == len(rich.features()) and "Rue de l'Été" in report
    assert ending == "csv" or 'ID["EPSG",25831]' in report
    frame = geopandas.read_file(path, layer="parcel" if ending == "gpkg" else None)
    parcels = frame[frame["kind"] == "parcel"].set_index("id")
    assert numpy.allclose(parcels.area, parcels["area"].astype(float), rtol=0.001, atol=0.02)
    if ending in ("gpkg", "fgb"):
        row = parcels.loc[rich.parcels(point=(10, 10))[0].id]
        assert list(row[["Owner", "owner_", "attributes.area", "rent", "list"]]) == ['Zoë, "Z"', "=1+1", 7, -2.5, "[1]"]


def test_a_geopackage_has_a_spatial_index_that_follows_edits(town, tmp_path):
    path = tmp_path / "town.gpkg"
    town.export(path, crs="local")
    assert "(Integer) = 1" in gdal("ogrinfo", "-ro", path, "-sql", "SELECT HasSpatialIndex('parcel', 'geom')")
    [parcel] = town.parcels(point=(10, 10))

    def found(x, y):
        return list(geopandas.read_file(path, layer="parcel", bbox=(x, y, x + 0.01, y + 0.01))["id"])

    assert found(10, 10) == [parcel.id]
    moved = "AsGPB(ST_Translate(geom, 5000, 0, 0))"
    gdal("ogrinfo", path, "-sql", f"UPDATE parcel SET geom = {moved} WHERE id = '{parcel.id}'")
    assert (found(10, 10), found(5010, 10)) == ([], [parcel.id])


@pytest.mark.parametrize("ending", ["gpkg", "fgb", "geojson", "csv", "shp.zip", "dxf"])
def test_gdal_reads_an_empty_export(town, tmp_path, ending):
    with pytest.warns(UserWarning, match="nothing was selected"):
        town.export(tmp_path / f"none.{ending}", "park_region")
    assert "OGRFeature" not in gdal("ogrinfo", "-ro", "-al", tmp_path / f"none.{ending}")


def test_a_formula_stays_text_in_a_spreadsheet(rich, tmp_path):
    rich.export(tmp_path / "lots.csv", "parcel")
    with open(tmp_path / "lots.csv", encoding="utf-8", newline="") as file:
        assert [(row["owner_"], row["rent"]) for row in csv.DictReader(file) if row["rent"]] == [("'=1+1", "-2.5")]


@pytest.mark.parametrize(
    ("lon", "lat", "code"),
    [
        (5.57, 50.63, 32631),
        (5.57, 50.63, 3035),
        (5.57, 50.63, 3812),
        (2.35, 48.85, 2154),
        (24.94, 60.17, 3067),
        (24.94, 60.17, 3857),
        (-8.6, 41.15, 3763),
        (-71.1, 42.37, 26986),
        (-74.0, 40.7, 2263),
        (174.78, -41.29, 2193),
        (151.2, -33.87, 7856),
    ],
)
def test_coordinates_agree_with_proj_to_a_centimetre(client, lon, lat, code):
    city = client.city("far")
    with city.edit() as edit:
        edit.op("set_origin", lon=lon, lat=lat)
        edit.set_style(roadside_depth=0)
        edit.add_road([(-20_000, -15_000), (0, 0), (18_000, 25_000)])
    local, placed = (numpy.array(city.roads(crs=crs)[0].geometry["coordinates"]) for crs in ("local", f"EPSG:{code}"))
    # On the system's own datum, which is taken to equal WGS 84.
    target = pyproj.CRS(code)
    degrees = pyproj.Proj(proj="tmerc", lon_0=lon, lat_0=lat, ellps="WGS84")(*local.T, inverse=True)
    expected = pyproj.Transformer.from_crs(target.geodetic_crs, target, always_xy=True).transform(*degrees)
    assert numpy.abs(placed - numpy.transpose(expected)).max() < 0.01


@pytest.mark.parametrize(
    "name", ["roads.fgb", "roads.gpkg", "roads.csv", "roads.geojsonl", "roads.shp.zip", "roads.json.gz"]
)
def test_what_gdal_writes_gives_the_same_city(town, client, tmp_path, name):
    town.export(tmp_path / "clean.geojson", "road", crs="EPSG:32631")
    select = ["-select", "name,width", "-dim", "XY" if "json" in name else "XYZM", "-nlt", "PROMOTE_TO_MULTI"]
    flags = {"roads.csv": ["-lco", "GEOMETRY=AS_WKT", "-lco", "SEPARATOR=SEMICOLON", "-lco", "WRITE_BOM=YES"]}
    flags |= {"roads.shp.zip": ["-lco", "ENCODING=CP1252"], "roads.geojsonl": ["-lco", "COORDINATE_PRECISION=10"]}
    path = tmp_path / name.removesuffix(".gz").removesuffix(".zip")
    gdal("ogr2ogr", *select, *flags.get(name, []), path, tmp_path / "clean.geojson")
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(path.read_bytes()))
    if name.endswith(".zip"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for ending in ("shp", "dbf", "prj", "cpg"):
                archive.write(path.with_suffix(f".{ending}"), f"Data/ROADS.{ending.upper()}")
                archive.writestr(f"__MACOSX/Data/._ROADS.{ending.upper()}", "junk")
    copy = client.city("copy")
    copy.import_file(tmp_path / name, crs="EPSG:32631" if name.endswith(".csv") else None)
    first, second = (city.roads(crs="EPSG:32631").to_geodataframe() for city in (town, copy))
    assert first.union_all().hausdorff_distance(second.union_all()) < 0.002
    assert Counter(zip(first["name"], first["width"], strict=True)) == Counter(
        zip(second["name"], second["width"], strict=True)
    )


@pytest.mark.parametrize(
    ("lon", "lat", "code"),
    [(126.98, 37.57, 5174), (100.5, 13.75, 24047), (101.69, 3.14, 3168), (26.1, 44.43, 3844), (14.42, 50.08, 5513)]
    + [(13.74, 51.05, 3399), (8.68, 50.11, 5683), (35.21, 31.77, 6991), (-0.12, 51.5, 27700), (4.9, 52.37, 28992)],
)
def test_older_datums_agree_with_proj_to_ten_metres(client, lon, lat, code):
    city = client.city("far")
    with city.edit() as edit:
        edit.op("set_origin", lon=lon, lat=lat)
        edit.add_road([(0, 0), (50, 0)])
    placed = city.nodes(point=(0, 0), crs=f"EPSG:{code}")[0].geometry["coordinates"]
    expected = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    assert numpy.linalg.norm(numpy.subtract(placed, expected)) < 10


@pytest.mark.parametrize("code", [27200, 5515, 4936])
def test_a_system_that_would_misplace_the_city_is_refused(town, code):
    with pytest.raises(platbook.InvalidError, match="is not supported|is not a known"):
        town.roads(crs=f"EPSG:{code}")


def converted(tmp_path, name, properties, geometry, *flags):
    """A feature and a twin with no values, as ogr2ogr saves them."""
    features = [{"type": "Feature", "properties": each, "geometry": geometry} for each in (properties, {})]
    (tmp_path / "source.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    subprocess.run(["ogr2ogr", *flags, tmp_path / name, tmp_path / "source.geojson"], check=True, capture_output=True)
    return tmp_path / name


def test_a_shapefile_keeps_its_letters_and_may_lack_a_date(client, tmp_path):
    line = {"type": "LineString", "coordinates": [[8, 50], [8.002, 50]]}
    path = converted(tmp_path, "roads.shp", {"name": "Müllerstraße", "paved": "1990-05-01"}, line)
    client.city("town").import_file(path)
    [road] = client.city("town").roads()
    assert (road["name"], road.attributes) == ("Müllerstraße", {"paved": "1990-05-01"})
    path.with_suffix(".cpg").write_text("UTF-8")
    with pytest.raises(platbook.InvalidError, match="`encoding` option"):
        client.city("other").import_file(path)


@pytest.mark.parametrize("kind", ["CURVEPOLYGON", "MULTISURFACE"])
def test_a_geopackage_may_have_curved_types_and_a_key_that_matters(town, tmp_path, kind):
    shape = {"type": "Polygon", "coordinates": [[[20, 4], [60, 4], [60, 30], [20, 30], [20, 4]]]}
    path = converted(tmp_path, "lots.gpkg", {"APN": 4711}, shape, "-nlt", kind, "-lco", "FID=APN", "-limit", "1")
    town.import_file(path, "parcels", crs="local")
    [lot] = town.parcels(point=(40, 15))
    assert (lot.attributes, round(lot["area"])) == ({"APN": 4711}, 1040)


def test_a_geotiff_has_its_scale_offset_and_vertical_unit(town, client, tmp_path):
    (tmp_path / "ground.asc").write_text(
        "ncols 2\nnrows 2\nxllcorner -500\nyllcorner -500\ncellsize 900\n" + "1000 " * 4
    )
    for flags, metres in [(["-a_scale", "0.1", "-a_offset", "5"], 105), (["-a_srs", "EPSG:32631+6360"], 304.8)]:
        gdal("gdal_translate", *flags, tmp_path / "ground.asc", tmp_path / "ground.tif")
        files = [{"name": "ground.tif", "data": (tmp_path / "ground.tif").read_bytes()}]
        [answer] = client.call("ImportLayer", {"city": "town", "layer": "terrain", "crs": "local", "files": files})
        assert answer["most"] == pytest.approx(metres, abs=0.01)


def gltf_issues(path):
    return json.loads(subprocess.check_output(["node", "-e", VALIDATE_GLTF, path], cwd=ROOT / "clients/web"))


def test_the_khronos_validator_accepts_gltf(model, tmp_path):
    model.export(tmp_path / "town.glb")
    model.export(tmp_path / "none.glb", "node")
    for issues in map(gltf_issues, [tmp_path / "town.glb", tmp_path / "none.glb"]):
        assert issues["numErrors"] + issues["numWarnings"] == 0, issues["messages"][:5]
    data = (tmp_path / "town.glb").read_bytes()
    nodes = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])["nodes"]
    of_kind = lambda kind: [node for node in nodes if node["extras"]["kind"] == kind]  # noqa: E731
    assert {node["name"]: node["extras"]["parcel"] for node in of_kind("building")} == {
        building.id: building["parcel"] for building in model.buildings()
    }
    trees = [node["mesh"] for node in of_kind("object") if node["extras"]["type"] == "tree"]
    assert len(trees) > 20 and len(set(trees)) == 1 and of_kind("terrain") and of_kind("road")
    assert bool(of_kind("railway")) == (model.name != "hilly")


def checked_cityjson(path, monkeypatch):
    """Reads a file, and checks it against the schema and that its buildings are closed solids."""
    # Importing cjio makes the json module round floats to six decimals, which must not outlast this test.
    monkeypatch.setattr(json.encoder, "c_make_encoder", json.encoder.c_make_encoder)
    monkeypatch.setattr(json.encoder, "float", float, raising=False)
    from cjio import cityjson

    schema = os.environ.get("CITYJSON_SCHEMA") or pytest.skip("CITYJSON_SCHEMA does not name the 2.0 schema")
    with open(path, encoding="utf-8") as file:
        read = cityjson.CityJSON(file)
    objects, vertices = read.j["CityObjects"], numpy.array(read.j["vertices"], dtype=float) / 1e3
    # Checking every object against the schema, or one large one, takes minutes.
    samples = {
        (each["type"], each.get("geometry", [{}])[0].get("type"), each.get("attributes", {}).get("roof")): name
        for name, each in objects.items()
        if len(str(each)) < 3000
    }
    sample = read.j | {"CityObjects": {name: objects[name] for name in samples.values()}}
    jsonschema.validate(sample, json.loads(Path(schema).read_text()))
    assert read.remove_orphan_vertices() == 0
    for building in (each for each in objects.values() if "Building" in each["type"] and "children" not in each):
        rings = [ring for face in building["geometry"][0]["boundaries"][0] for ring in face]
        edges = Counter(edge for ring in rings for edge in zip(ring, ring[1:] + ring[:1], strict=True))
        assert all(count == 1 and edges[b, a] == 1 for (a, b), count in edges.items()), building
        fans = [vertices[[ring[0], b, c]] for ring in rings for b, c in zip(ring[1:], ring[2:], strict=False)]
        assert sum(map(numpy.linalg.det, fans)) > 0
    return read


def test_cityjson_fits_its_schema_and_buildings_are_closed(model, tmp_path, monkeypatch):
    model.export(tmp_path / "town.city.json", box=((-60, -60), (220, 60)) if model.name == "town" else None)
    read = checked_cityjson(tmp_path / "town.city.json", monkeypatch)
    assert read.get_epsg() == (32631 if model.name == "town" else None)
    buildings = [each for each in read.j["CityObjects"].values() if each["type"] == "Building"]
    assert {each["attributes"]["roof"] for each in buildings} >= {"gabled", "hipped"}


@pytest.fixture
def real(client, server, tmp_path):
    """Has no roads. Its buildings stand on a slope, and one of them has a tower as its part."""
    courtyard = shapely.box(0, 0, 40, 30) - shapely.box(10, 10, 30, 20)
    shapes = [
        (courtyard, {"building": "yes", "roof:shape": "mansard", "height": 18}),
        (shapely.box(50, 0, 80, 25) - shapely.box(60, 10, 80, 25), {"building": "yes", "roof:shape": "gabled"}),
        (shapely.box(90, 0, 100, 10), {"building": "roof", "min_height": 4, "height": 5}),
        (shapely.box(110, 0, 140, 10), {"building": "church", "height": 12}),
        (shapely.box(110, 0, 120, 10), {"building:part": "yes", "height": 40, "roof:shape": "onion"}),
    ]
    features = [{"type": "Feature", "geometry": shape.__geo_interface__, "properties": tags} for shape, tags in shapes]
    (tmp_path / "real.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (tmp_path / "ground.asc").write_text("ncols 2\nnrows 2\nxllcorner -200\nyllcorner -200\ncellsize 300\n0 50 9 70")
    for line in ["import real real.geojson --as buildings", "layer real terrain ground.asc"]:
        subprocess.run([BINARY, *line.split(), "--crs", "local", "--server", server.url], cwd=tmp_path, check=True)
    return client.city("real")


def test_real_buildings_are_valid_in_3d(real, tmp_path, monkeypatch):
    real.export(tmp_path / "real.glb")
    issues = gltf_issues(tmp_path / "real.glb")
    assert issues["numErrors"] + issues["numWarnings"] == 0, issues["messages"][:5]
    real.export(tmp_path / "real.obj")
    groups = {line[2:] for line in (tmp_path / "real.obj").read_text().splitlines() if line.startswith("g ")}
    assert groups == {"terrain"} | {building.id for building in real.buildings()}
    real.export(tmp_path / "real.city.json")
    objects = checked_cityjson(tmp_path / "real.city.json", monkeypatch).j["CityObjects"]
    assert Counter(each["type"] for each in objects.values()) == {"TINRelief": 1, "Building": 4, "BuildingPart": 2}
    [church] = [name for name, each in objects.items() if "children" in each]
    assert [objects[child]["parents"] for child in objects[church]["children"]] == [[church], [church]]


@pytest.mark.parametrize("ending", ["gpkg", "fgb", "csv", "parquet"])
def test_tables_have_the_parts_of_real_buildings(real, tmp_path, ending):
    real.export(tmp_path / f"real.{ending}", crs="local")
    frame = (geopandas.read_parquet if ending == "parquet" else geopandas.read_file)(tmp_path / f"real.{ending}")
    assert set(frame["origin"]) == {"imported"} and not frame["parcel"].fillna("").any()
    [parts] = frame[frame["type"] == "church"]["parts"]
    [tower] = json.loads(parts) if isinstance(parts, str) else parts
    assert tower["height"] == 40 and shapely.geometry.shape(tower["footprint"]).equals(shapely.box(110, 0, 120, 10))


def test_obj_has_an_object_for_each_building(model, tmp_path):
    model.export(tmp_path / "town.obj")
    lines = [line.split() for line in (tmp_path / "town.obj").read_text().splitlines()]
    count = sum(line[0] == "v" for line in lines)
    assert {int(index) for line in lines if line[0] == "f" for index in line[1:]} == set(range(1, count + 1))
    assert {line[1] for line in lines if line[0] == "o"} >= {f"building_{each.id}" for each in model.buildings()}
