"""Small files that would take too much memory or time are refused before they do."""

import gzip
import json
import random
import sqlite3

import geopandas
import platbook
import pyarrow
import pyarrow.parquet
import pytest
import shapely

LINE = shapely.LineString([(8, 50), (8.002, 50)])
# Each of these maps takes about 90 times as much memory as text.
MAPS = "[" + '{"a":0},' * 2_000_000 + "0]"


def write_feature(path, shape, properties):
    path.write_text(json.dumps({"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}))
    return path


def test_properties_are_charged_for_each_part(client, town, tmp_path):
    boxes = [shapely.box(2 * x, 0, 2 * x + 1, 1) for x in range(4000)]
    lines, properties = shapely.MultiLineString([box.exterior for box in boxes]), {"notes": ["x" * 500_000]}
    for city, content, shape in [(client.city("new"), "roads", lines), (town, "parcels", shapely.MultiPolygon(boxes))]:
        with pytest.raises(platbook.TooLargeError, match="MiB of memory"):
            city.import_file(write_feature(tmp_path / "parts.geojson", shape, properties), content, crs="local")


def test_json_is_charged_before_it_is_parsed(client, tmp_path):
    (tmp_path / "maps.gz").write_bytes(gzip.compress(MAPS.encode()))
    table = pyarrow.table({"geometry": [LINE.wkb], "j": [MAPS]}, metadata={"platbook": '{"json":["j"]}'})
    pyarrow.parquet.write_table(table, tmp_path / "maps.parquet", compression="zstd")
    for name in ["maps.gz", "maps.parquet"]:
        with pytest.raises(platbook.TooLargeError, match="MiB of memory"):
            client.city("new").import_file(tmp_path / name)


def test_a_scribble_is_refused(client, town, tmp_path):
    generator = random.Random(1)
    points = [(generator.random() / 100, generator.random() / 100) for _ in range(2000)]
    ring = "".join(f'<nd lon="{x}" lat="{y}"/>' for x, y in [*points, points[0]])
    member = f'<member type="way" ref="1" role="outer">{ring}</member>'
    (tmp_path / "lake.osm").write_text(f'<osm><relation id="1">{member}<tag k="natural" v="water"/></relation></osm>')
    with pytest.raises(platbook.TooLargeError, match="relation 1: .* rings that cross"):
        client.city("new").import_file(tmp_path / "lake.osm")
    lot = shapely.Polygon([(x * 1e4, y * 1e4) for x, y in points])
    with pytest.raises(platbook.TooLargeError, match="feature 1: .* rings that cross"):
        town.import_file(write_feature(tmp_path / "lot.geojson", lot, {}), "parcels", crs="local")


def test_generated_values_and_xml_attributes_are_limited(client, tmp_path):
    geopandas.GeoDataFrame(geometry=[LINE], crs=4326).to_file(tmp_path / "roads.gpkg", SPATIAL_INDEX="NO")
    database = sqlite3.connect(tmp_path / "roads.gpkg")
    database.execute("ALTER TABLE roads ADD COLUMN filler AS (zeroblob(10000000))")
    database.close()
    attributes = " ".join(f'a{number}=""' for number in range(200))
    (tmp_path / "roads.osm").write_text(f'<osm><node id="1" {attributes}/></osm>')
    for name, message in [("roads.gpkg", "too big"), ("roads.osm", "more than 100 attributes")]:
        with pytest.raises(platbook.InvalidError, match=message):
            client.city("new").import_file(tmp_path / name)
