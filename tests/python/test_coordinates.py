"""Files that GDAL writes in unusual coordinate systems are imported where PROJ puts them."""

import json
import sqlite3
import subprocess

import geopandas
import platbook
import pytest
from conftest import BINARY
from pyproj import CRS, Geod, Transformer
from shapely import LineString

COUNTY_GRID = "+proj=tmerc +lat_0=44 +lon_0=-93.2 +k=1.00004 +x_0=30000 +y_0=20000 +datum=NAD83 +units=us-ft"
OWN_SHIFT = "+proj=tmerc +lon_0=9.5 +x_0=70000 +ellps=bessel +towgs84=500,100,400,1,2,-3,8"
# A system, a place in it, and the tolerance in metres.
CASES = [
    ("EPSG:2048", (18.5, -33.9), 0.02),
    ("ESRI:102562", (18.5, -33.9), 0.02),
    ("EPSG:8857", (12, 48), 0.02),
    ("EPSG:2927", (-122.7, 45.7), 2),
    ("EPSG:5513", (16.6, 49.2), 10),
    ("EPSG:9377", (-75.6, 6.2), 0.02),
    ("EPSG:26717", (-81.4, 28.5), 10),
    ("ESRI:103734", (-93.3, 45), 0.02),
    ("EPSG:2249+6360", (-71.1, 42.4), 0.02),
    (COUNTY_GRID, (-93.3, 45), 0.02),
    (OWN_SHIFT, (9.6, 50), 0.02),
]


def write_road(path, crs, place):
    """Writes a road that starts at a place."""
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(*place)
    geopandas.GeoDataFrame(geometry=[LineString([(x, y), (x + 300, y)])], crs=crs).to_file(path)


def run_import(server, city, path, *flags):
    """Returns the warnings."""
    command = [BINARY, "--server", server.url, "import", city, path, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stderr


def assert_starts_at(city, place, tolerance_m):
    nodes = [node.geometry["coordinates"] for node in city.nodes()]
    assert min(Geod(ellps="WGS84").inv(*node, *place)[2] for node in nodes) < tolerance_m, city.name


@pytest.mark.parametrize("extension", ["shp", "gpkg", "fgb"])
def test_a_file_is_placed_by_its_own_system(server, client, tmp_path, extension):
    for number, (crs, place, tolerance_m) in enumerate(CASES):
        # ESRI's WKT cannot hold a datum shift.
        if (crs, extension) != (OWN_SHIFT, "shp"):
            write_road(tmp_path / f"{number}.{extension}", crs, place)
            warnings = run_import(server, f"case-{number}", tmp_path / f"{number}.{extension}")
            assert_starts_at(client.city(f"case-{number}"), place, tolerance_m)
            # Whether S-JTSK gives a warning depends on the place.
            assert ("datum" in warnings) == (crs == "EPSG:26717") or crs == "EPSG:5513", crs


def test_a_lost_datum_shift_gives_a_warning(server, tmp_path):
    write_road(tmp_path / "road.shp", OWN_SHIFT, (9.6, 50))
    assert "datum is not known" in run_import(server, "town", tmp_path / "road.shp")


def test_a_geopackage_can_have_only_wkt_2(client, tmp_path):
    write_road(tmp_path / "road.gpkg", COUNTY_GRID, (-93.3, 45))
    with sqlite3.connect(tmp_path / "road.gpkg") as database:
        database.execute("ALTER TABLE gpkg_spatial_ref_sys ADD COLUMN definition_12_063 TEXT")
        update = "UPDATE gpkg_spatial_ref_sys SET definition = 'undefined', definition_12_063 = ? WHERE srs_id > 9999"
        database.execute(update, [CRS(COUNTY_GRID).to_wkt()])
    database.close()
    client.city("town").import_file(tmp_path / "road.gpkg")
    assert_starts_at(client.city("town"), (-93.3, 45), 0.02)


def test_an_unsupported_projection_is_refused(client, tmp_path):
    write_road(tmp_path / "road.shp", "ESRI:54052", (9.5, 50))
    with pytest.raises(platbook.PlatbookError, match=r"Goode_Homolosine.* is not supported"):
        client.city("town").import_file(tmp_path / "road.shp")


def test_the_crs_option_takes_any_notation(server, client, tmp_path):
    x, y = Transformer.from_crs(4326, OWN_SHIFT, always_xy=True).transform(9.6, 50)
    (tmp_path / "road.json").write_text(json.dumps({"type": "LineString", "coordinates": [[x, y], [x + 300, y]]}))
    crs = CRS(OWN_SHIFT)
    for number, text in enumerate([OWN_SHIFT, crs.to_wkt(), crs.to_wkt("WKT1_GDAL"), crs.to_json()]):
        run_import(server, f"town-{number}", tmp_path / "road.json", "--crs", text)
        assert_starts_at(client.city(f"town-{number}"), (9.6, 50), 0.02)
