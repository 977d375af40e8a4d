"""OpenStreetMap and Overture data as libosmium, GDAL and GeoPandas write it."""

import json
import subprocess

import geopandas
import osmium
import pytest
from shapely import LineString

WAYS = [
    {"highway": "residential", "name": 'The "Old", Road', "width": "9"},
    {"highway": "primary", "bridge": "viaduct", "layer": "1"},
    {"highway": "tertiary", "tunnel": "yes", "lanes": "3"},
    {"highway": "service", "service": "driveway"},
    {"waterway": "river", "width": "20"},
    {"railway": "subway", "location": "underground"},
    {"barrier": "fence"},
]
ROADS = [
    ("primary", "", "bridge", 14),
    ("residential", 'The "Old", Road', "surface", 9),
    ("tertiary", "", "tunnel", 11),
]


def write_osm(path, options="", history=False):
    """Parallel ways, and a bus route along the first. A history also has an earlier state, which comes last."""
    mutable = osmium.osm.mutable
    with osmium.SimpleWriter(osmium.io.File(str(path), options)) as writer:
        for row, tags in enumerate(WAYS):
            ends = [2 * row + 1, 2 * row + 2]
            for node, lon in zip(ends, (8, 8.001), strict=True):
                writer.add_node(mutable.Node(id=node, version=2, visible=True, location=(lon, 50 + row / 1000)))
            writer.add_way(mutable.Way(id=row + 1, version=2, visible=True, nodes=ends, tags=tags))
        route = {"type": "route", "route": "bus"}
        writer.add_relation(mutable.Relation(id=1, version=1, visible=True, members=[("w", 1, "")], tags=route))
        if history:
            writer.add_node(mutable.Node(id=2, version=1, visible=True, location=(8.005, 50)))
            for way in (1, 20):
                writer.add_way(mutable.Way(id=way, version=1, visible=True, nodes=[1, 3], tags={"highway": "trunk"}))
            writer.add_way(mutable.Way(id=20, version=2, visible=False))
    return path


def convert(source, target, *arguments):
    subprocess.run(["ogr2ogr", target, source, *arguments], check=True, capture_output=True)
    return target


def imported_roads(client, path):
    """Imports a file into a new city. Returns the summary, and the roads with their lengths."""
    city = client.city(path.name.replace(".", "-"))
    summary = city.import_file(path)
    city.export(path.with_name("roads.geojson"), crs="local")
    features = json.loads(path.with_name("roads.geojson").read_text())["features"]
    roads = [
        (*(road[key] for key in ("class", "name", "level", "width")), round(LineString(shape["coordinates"]).length))
        for road, shape in ((feature["properties"], feature["geometry"]) for feature in features)
        if road["kind"] == "road"
    ]
    return summary, sorted(roads)


def assert_has_the_ways(client, path):
    summary, roads = imported_roads(client, path)
    assert (roads, int(summary["reserves"])) == ([(*road, 72) for road in ROADS], 1), path.name


def test_pbf_files_of_libosmium_are_read_with_any_options(client, tmp_path):
    for number, options in enumerate(["pbf_compression=lz4", "pbf_compression=none", "pbf_dense_nodes=false"]):
        assert_has_the_ways(client, write_osm(tmp_path / f"plain{number}.pbf", f"pbf,{options}"))
    for number, options in enumerate(["osh", "osh.pbf", "osh.pbf,add_metadata=version", "osh.pbf,pbf_dense_nodes=no"]):
        assert_has_the_ways(client, write_osm(tmp_path / f"history{number}", options, history=True))

    plain = tmp_path / "plain0.pbf"
    (tmp_path / "twice.pbf").write_bytes(plain.read_bytes() * 2)
    assert_has_the_ways(client, tmp_path / "twice.pbf")
    for extension in ("pbf", "osm"):
        path = tmp_path / f"located.{extension}"
        with osmium.SimpleWriter(osmium.io.File(str(path), f"{extension},locations_on_ways=true")) as writer:
            for element in osmium.FileProcessor(plain).with_locations():
                if element.is_way():
                    writer.add_way(element)
        assert_has_the_ways(client, path)


def test_osm_converted_by_gdal_gives_the_same_roads(client, tmp_path):
    unsorted = write_osm(tmp_path / "unsorted.osm")
    with osmium.SimpleWriter(tmp_path / "town.osm") as writer:
        for kind in (osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION):
            for element in osmium.FileProcessor(unsorted, kind):
                writer.add(element)
    package = convert(tmp_path / "town.osm", tmp_path / "town.gpkg")
    assert_has_the_ways(client, package)
    for name, *options in [["a.geojson"], ["a.shp"], ["a.fgb"], ["a.csv", "-lco", "GEOMETRY=AS_WKT"]]:
        assert_has_the_ways(client, convert(package, tmp_path / name, "lines", *options))


@pytest.mark.filterwarnings("ignore")
def test_the_lists_of_osmnx_are_read_from_any_format(client, tmp_path):
    line = LineString([(8, 50), (8.001, 50)])
    lists = {"osmid": [4, 5], "highway": ["path", "tertiary"], "name": ["St John's Row", "B"], "width": ["9", "7"]}
    edges = geopandas.GeoDataFrame([lists | {"bridge": "nan"}] * 2, geometry=[line, line.reverse()], crs=4326)
    (tmp_path / "lists.geojson").write_text(edges.to_json())
    paths = [tmp_path / "lists.geojson", convert(tmp_path / "lists.geojson", tmp_path / "gdal.gpkg")]
    # OSMnx converts its lists to text before it saves them.
    for extension in ("geojson", "gpkg", "shp"):
        paths.append(tmp_path / f"text.{extension}")
        edges.astype(dict.fromkeys(lists, str)).to_file(paths[-1])
    for path in paths:
        summary, roads = imported_roads(client, path)
        assert roads == [("tertiary", "St John's Row", "surface", 9, 72)], path.name
        assert summary["duplicates"] == 1, path.name


def test_overture_converted_by_gdal_keeps_its_ranges(client, tmp_path):
    properties = {
        "id": "08f1",
        "subtype": "road",
        "class": "tertiary",
        "names": {"primary": "Mill Lane"},
        "road_flags": [{"values": ["is_bridge"], "between": [0.75, 1]}],
        "width_rules": [{"value": 7}],
    }
    geometry = {"type": "LineString", "coordinates": [[8, 50], [8.001, 50]]}
    source = tmp_path / "segments.geojson"
    source.write_text(json.dumps({"type": "Feature", "properties": properties, "geometry": geometry}))
    package = convert(source, tmp_path / "segments.gpkg", "-t_srs", "EPSG:32632", "-nlt", "PROMOTE_TO_MULTI")
    for path in (source, package, convert(source, tmp_path / "segments.shp")):
        _, roads = imported_roads(client, path)
        assert roads == [("tertiary", "Mill Lane", "bridge", 7, 18), ("tertiary", "Mill Lane", "surface", 7, 54)]
