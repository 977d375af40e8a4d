"""The 2D exports, as GDAL, GeoPandas, pyarrow and ezdxf read them."""

import csv
import json
import struct
import subprocess
import warnings
import zipfile

import ezdxf
import ezdxf.recover
import geopandas
import numpy
import platbook
import pyarrow.parquet
import pyogrio
import pyproj
import pytest
import shapely

OSM = """<osm><node id="1" lon="8" lat="50"/><node id="2" lon="8.002" lat="50"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way></osm>"""
# Each attribute has a value on each of two roads.
VALUES = {
    "long": (123456789012345679, -5),
    "longest": (-(2**63), 2**63 - 1),
    "unsigned": (2**64 - 1, 1),
    "long_or_real": (123456789012345679, 0.5),
    "real": (0.00005, 7),
    "extreme": (-1.2345678901234567e-300, 1.2345678901234568e18),
    "code": ("1.10", "Zoë 東京"),
    "lit": (True, False),
    "nested": ([1, "a"], {"b": None}),
}
AWKWARD_NAMES = [
    "TYPE",
    "Type",
    "KEY",
    "Key",
    "width",
    "geometry",
    "bbox",
    "attributes.x",
    "2 größe über alles",
    "shape",
]


def export(city, path, *kinds, **options):
    """Returns the warnings, one to a line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        city.export(path, *kinds, **options)
    return "\n".join(str(warning.message) for warning in caught)


def ogrinfo(path):
    done = subprocess.run(["ogrinfo", "-ro", "-al", path], capture_output=True, text=True, check=True)
    assert not done.stderr
    return done.stdout


def read(path):
    """Returns all the layers of a file as one frame."""
    if path.suffix == ".parquet":
        return geopandas.read_parquet(path)
    layers = [geopandas.read_file(path, layer=name) for name, _ in pyogrio.list_layers(path)]
    return geopandas.pd.concat(layers, ignore_index=True)


def two_roads(client, first, second):
    city = client.city("roads")
    with city.edit() as edit:
        edit.op("set_origin", lon=-74, lat=40.7)
        edit.set_style(roadside_depth=0)
        edit.add_road([(0, 0), (50, 0)], name="first")
        edit.add_road([(0, 90), (50, 90)], name="second")
    with city.edit() as edit:
        for road in city.roads():
            edit.set_attributes(road, first if road["name"] == "first" else second)
    return city


def attributes_by_name(city):
    return {road["name"]: road.attributes for road in city.roads()}


@pytest.fixture
def holed(town):
    """With a pond that is a hole in a railway yard."""
    with town.edit() as edit:
        edit.set_park(town.blocks(point=(200, 30))[0], "formal")
        edit.add_reserve("water", [(40, 15), (110, 15), (110, 55), (40, 55)])
        edit.add_reserve("railway", [(20, 8), (130, 8), (130, 62), (20, 62)])
    assert any(len(parcel.geometry["coordinates"]) > 1 for parcel in town.parcels())
    return town


def shapes(city, crs):
    return {feature.id: shapely.geometry.shape(feature.geometry) for feature in city.features(crs=crs)}


def test_values_leave_exactly(client, tmp_path):
    city = two_roads(client, *({key: pair[side] for key, pair in VALUES.items()} for side in (0, 1)))
    as_text = {
        "gpkg": {"unsigned", "long_or_real"},
        "shp.zip": {"longest", "unsigned", "long_or_real"},
        "fgb": set(),
        "parquet": set(),
    }
    for ending, keys in as_text.items():
        path = tmp_path / f"roads.{ending}"
        notes = [line for line in export(city, path, "road").splitlines() if "written as text" in line]
        assert {key for note in notes for key in note.split(": ")[-1].split(", ")} == keys
        frame = pyarrow.parquet.read_table(path) if ending == "parquet" else pyogrio.read_arrow(path)[1]
        rows = sorted(frame.to_pylist(), key=lambda row: row["name"])
        for key, expected in VALUES.items():
            found = [row[key[:10] if ending == "shp.zip" else key] for row in rows]
            is_text = key in keys | {"long_or_real", "nested"} or (key, ending) == ("unsigned", "fgb")
            assert tuple(map(json.loads, found) if is_text else found) == expected, (ending, key)

    export(city, tmp_path / "roads.csv", "road")
    with open(tmp_path / "roads.csv", encoding="utf-8", newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["name"])
    for key, expected in VALUES.items():
        assert tuple(row[key] if key == "code" else json.loads(row[key]) for row in rows) == expected, key


@pytest.mark.parametrize("ending", ["parquet", "shp.zip"])
def test_an_import_restores_names_and_values(client, tmp_path, ending):
    names = {name: number for number, name in enumerate(AWKWARD_NAMES)}
    mixed = [{"mixed": "12"}, {"mixed": 12}] if ending == "parquet" else [{}, {}]
    city = two_roads(
        client, *({key: pair[side] for key, pair in VALUES.items()} | names | mixed[side] for side in (0, 1))
    )
    export(city, tmp_path / f"all.{ending}")
    client.city("copy").import_file(tmp_path / f"all.{ending}")
    assert attributes_by_name(client.city("copy")) == attributes_by_name(city)
    assert len(read(tmp_path / f"all.{ending}")) == len(city.features())


def test_geoparquet_has_its_metadata_and_a_bbox_covering(holed, tmp_path):
    path, expected = tmp_path / "town.parquet", shapes(holed, "EPSG:25831")
    assert not export(holed, path, crs="EPSG:25831")
    frame, geo = read(path), json.loads(pyarrow.parquet.read_metadata(path).metadata[b"geo"])
    assert dict(zip(frame["id"], frame.geometry, strict=True)) == expected
    column = geo["columns"][geo["primary_column"]]
    assert (geo["version"], column["geometry_types"]) == ("1.1.0", ["LineString", "Point", "Polygon"])
    assert column["bbox"] == list(frame.total_bounds) and frame.crs.equals(pyproj.CRS(25831))
    assert all(polygon.exterior.is_ccw for polygon in frame.geometry if polygon.geom_type == "Polygon")
    box = expected[holed.parcels(point=(10, 10))[0].id].centroid.buffer(60).bounds
    assert set(geopandas.read_parquet(path, bbox=box)["id"]) == set(
        frame[frame.envelope.intersects(shapely.box(*box))]["id"]
    )

    export(holed, path, "parcel", crs="local")
    assert read(path).crs is None
    assert "nothing was selected" in export(holed, path, box=((9000, 9000), (9001, 9001))) and read(path).empty


def test_shapefiles_have_their_shapes_winding_and_index(holed, tmp_path):
    path, expected = tmp_path / "town.shp.zip", shapes(holed, "EPSG:25831")
    assert "in parcel.dbf" in (notes := export(holed, path, crs="EPSG:25831")) and "street_name to street_nam" in notes
    report = ogrinfo(path)
    assert report.count("OGRFeature(") == len(expected) and "Rue de l'Été" in report
    frame = read(path)
    assert frame.crs.to_epsg() == 25831
    for id, shape in zip(frame["id"], frame.geometry, strict=True):
        assert shape.normalize() == expected[id].normalize()
        assert (
            shape.geom_type != "Polygon" or not shape.exterior.is_ccw and all(hole.is_ccw for hole in shape.interiors)
        )
    with zipfile.ZipFile(path) as archive:
        shp, shx = archive.read("parcel.shp"), archive.read("parcel.shx")
    assert [2 * struct.unpack(">i", file[24:28])[0] for file in (shp, shx)] == [len(shp), len(shx)]
    assert struct.unpack("<4d", shp[36:68]) == tuple(frame[frame["kind"] == "parcel"].total_bounds)
    export(holed, tmp_path / "again.shp.zip", crs="EPSG:25831")
    assert (tmp_path / "again.shp.zip").read_bytes() == path.read_bytes()


def test_a_shapefile_reports_what_does_not_fit(client, tmp_path):
    many = {f"measurement {number:03}": number for number in range(260)}
    city = two_roads(client, many | {"essay": "x" + "é" * 200, "blank": " a"}, {"blank": ""})
    notes = export(city, tmp_path / "roads.shp.zip", "road")
    assert "truncated: 1 of essay" in notes and "read differently: 2 of blank" in notes
    assert "left out: measurement 239, " in notes and "measurement 001 to measurem_1" in notes
    frame = read(tmp_path / "roads.shp.zip").set_index("name")
    assert len(frame.columns) == 255 and frame.loc["first", "essay"] == "x" + "é" * 126


def audited(path):
    document, recovery = ezdxf.recover.readfile(path, errors="strict")
    audit = ezdxf.readfile(path).audit()
    assert not [entry.message for auditor in (recovery, audit) for entry in auditor.errors + auditor.fixes]
    return document


def test_dxf_has_a_layer_for_each_kind(holed, tmp_path):
    path, expected = tmp_path / "town.dxf", shapes(holed, "EPSG:32631")
    assert not export(holed, path)
    document, paths = audited(path), {}
    kinds = {feature.id: feature["kind"] for feature in holed.features()}
    for entity in document.modelspace():
        id = entity.get_xdata("PLATBOOK")[0].value
        assert entity.dxf.layer == kinds[id]
        assert entity.dxftype() == "POINT" or entity.closed == (kinds[id] != "road")
        points = [entity.dxf.location.vec2] if entity.dxftype() == "POINT" else entity.get_points("xy")
        paths.setdefault(id, []).append(numpy.array([tuple(point) for point in points]))
    for id, shape in expected.items():
        first, *holes = paths[id]
        drawn = shapely.Polygon(first, holes) if shape.geom_type == "Polygon" else type(shape)(first)
        assert drawn.normalize() == shape.normalize()
    assert len({document.layers.get(kind).color for kind in kinds.values()}) == len(set(kinds.values())) == 8
    header = document.header
    assert header["$EXTMIN"][:2] + header["$EXTMAX"][:2] == tuple(shapely.total_bounds(list(expected.values())))
    assert (header["$INSUNITS"], header.custom_vars.get("crs")) == (6, "EPSG:32631")
    assert ogrinfo(path).count("OGRFeature(") == len(document.modelspace())
    with pytest.raises(platbook.InvalidError, match="is in degrees"):
        holed.export(path, crs="EPSG:4326")


def test_dxf_keeps_text_as_text(client, tmp_path):
    hostile = {"a\n0\nEOF": "x\r\n  0\r\nEOF ", "b=c": "^J \\U+0041 \\\\M+1 %%d \u2028\x85 東京🏠", "long": 2**64 - 1}
    city = two_roads(client, hostile | {"essay": "é" * 200}, {f"k{number:03}": "v" * 200 for number in range(99)})
    assert "left out: essay, k0" in export(city, tmp_path / "roads.dxf", "road", crs="EPSG:2263")
    document = audited(tmp_path / "roads.dxf")
    assert document.header["$INSUNITS"] == 2
    data = [[tag.value for tag in entity.get_xdata("PLATBOOK")[1:]] for entity in document.modelspace()]
    assert all(2 * len("".join(strings)) < 16_383 for strings in data)
    [pairs] = [[text.split("=", 1) for text in strings] for strings in data if 'name="first"' in strings]
    found = {json.loads(f'"{name}"'): json.loads(value) for name, value in pairs if name.startswith("attributes.")}
    assert found == {f"attributes.{key}": value for key, value in hostile.items()}


def test_the_attribution_travels(client, tmp_path):
    (tmp_path / "map.osm").write_text(OSM)
    city, credit = client.city("osm"), "© OpenStreetMap contributors"
    city.import_file(tmp_path / "map.osm")
    for ending in ("parquet", "shp.zip", "dxf"):
        export(city, tmp_path / f"map.{ending}")
    assert credit in pyarrow.parquet.read_metadata(tmp_path / "map.parquet").metadata[b"attribution"].decode()
    assert credit in zipfile.Path(tmp_path / "map.shp.zip", "attribution.txt").read_text("utf-8")
    note = audited(tmp_path / "map.dxf").modelspace().query("TEXT").first.dxf.text
    assert note.startswith("(c) OpenStreetMap contributors") and note in ogrinfo(tmp_path / "map.dxf")
    for name in ("map.parquet", "map.shp.zip"):
        copy = client.city(name.replace(".", "-"))
        copy.import_file(tmp_path / name)
        export(copy, tmp_path / "copy.geojson")
        assert credit in json.loads((tmp_path / "copy.geojson").read_text())["attribution"]


def test_a_system_without_an_epsg_code_is_recorded(town, tmp_path):
    custom = "+proj=tmerc +lon_0=5.1 +lat_0=50 +x_0=1234 +datum=WGS84"
    expected = shapes(town, "EPSG:4326")
    for crs in ("ESRI:102014", custom):
        for ending in ("geojson", "gpkg", "fgb", "parquet", "shp.zip"):
            export(town, tmp_path / f"roads.{ending}", "road", crs=crs)
            frame = read(tmp_path / f"roads.{ending}").to_crs(4326)
            assert frame.geometry[0].hausdorff_distance(expected[frame["id"][0]]) < 1e-4, (crs, ending)


def test_geojson_features_have_ids(town, tmp_path):
    town.export(tmp_path / "town.geojson")
    features = json.loads((tmp_path / "town.geojson").read_text())["features"]
    ids = [feature["properties"]["id"] for feature in features]
    assert [feature["id"] for feature in features] == ids == list(read(tmp_path / "town.geojson")["id"])


def test_shapes_are_split_at_the_antimeridian(client, tmp_path):
    city = client.city("fiji")
    with city.edit() as edit:
        edit.op("set_origin", lon=179.9995, lat=-16.8)
        edit.add_road([(0, 0), (120, 10), (110, 70), (0, 70), (0, 0)])
    sizes = {id: (shape.area, shape.length) for id, shape in shapes(city, "local").items()}
    frame_crs = "+proj=tmerc +lon_0=179.9995 +lat_0=-16.8 +datum=WGS84"
    for ending in ("geojson", "gpkg", "fgb", "parquet", "shp.zip", "csv"):
        for kinds in [(), ("parcel",), ("road",)] if ending == "fgb" else [()]:
            path = tmp_path / f"fiji.{ending}"
            export(city, path, *kinds)
            frame = read(path).set_crs(4326, allow_override=True)
            parts = frame.explode().bounds
            assert (parts.maxx - parts.minx).max() < 0.01 and (parts.minx.min(), parts.maxx.max()) == (-180, 180)
            assert frame.is_valid.all() and (ending == "parquet" or ogrinfo(path))
            for id, shape in zip(frame["id"], frame.to_crs(frame_crs).geometry, strict=True):
                area, length = sizes[id]
                assert shape.area == pytest.approx(area, abs=0.05) and (area or abs(shape.length - length) < 0.01)
