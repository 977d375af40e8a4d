"""Whatever a query returns can be passed back as a position, a box or a line."""

import warnings

import platbook
import pyproj
import pytest
import shapely
from platbook import LonLat, Metres


@pytest.fixture
def town(server):
    town = platbook.connect(server.url).city("town")
    with town.edit() as edit:
        edit.add_road([LonLat(7.42, 43.73), Metres(160, 0), Metres(160, 120), Metres(0, 120), Metres(0, 0)])
    return town


def ids(features):
    return [feature.id for feature in features]


@pytest.mark.parametrize("crs", [None, "local", 32632, pyproj.CRS(2154)])
def test_a_parcels_own_geometry_finds_that_parcel(town, crs):
    parcels = town.parcels(crs=crs)
    frame = parcels.to_geodataframe()
    for number in range(0, len(parcels), 20):
        lot, row = parcels[number], frame.iloc[[number]]
        shape = shapely.geometry.shape(lot)
        for point in (lot, lot.point, row, row.geometry):
            assert ids(town.parcels(point=point)) == [lot.id]
        for point in (shape, shape.representative_point(), lot.geometry, frame.iloc[number]):
            assert ids(town.parcels(point=point, crs=crs)) == [lot.id]
        near = ids(town.parcels(box=lot))
        assert lot.id in near and len(near) < len(parcels) / 2
        assert ids(town.parcels(box=row)) == near
        for box in (shape, shape.bounds, row.total_bounds):
            assert ids(town.parcels(box=box, crs=crs)) == near
    assert ids(town.parcels(box=parcels)) == ids(parcels)


def test_degrees_can_select_results_in_another_system(town):
    lot = town.parcels()[3]
    for crs in ("local", "EPSG:32632"):
        assert ids(town.parcels(point=shapely.geometry.shape(lot), crs=crs)) == [lot.id]


def test_a_plain_pair_stays_in_metres_with_a_warning_if_it_looks_like_degrees(town):
    lon, lat = town.parcels(point=(150, 110))[0].point
    with pytest.warns(platbook.UnitsWarning, match="LonLat") as caught:
        found = town.parcels(point=(lon, lat))
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ids(found) == ids(town.parcels(point=Metres(lon, lat)))
        assert town.parcels(point=(7, 44)) and town.parcels(point=(20.3, 10.7))


def test_metres_are_not_mistaken_for_degrees(town):
    shape = shapely.geometry.shape(town.parcels(point=(20, 10), crs="local")[0])
    for arguments in ({"point": shape}, {"box": shape.bounds}):
        with pytest.raises(platbook.InvalidError, match='crs="local"'):
            town.parcels(**arguments)
    for arguments in (
        {"point": shapely.Point()},
        {"point": town.parcels()},
        {"box": (1, 2, 3)},
        {"point": 5},
        {"box": town.parcels().to_geodataframe().bounds},
    ):
        with pytest.raises(platbook.InvalidError):
            town.parcels(**arguments)


def test_edits_take_shapes(town):
    with town.edit() as edit:
        edit.add_road(shapely.LineString([(7.4210, 43.7295), (7.4210, 43.7315)]), name="Degrees")
    with town.edit(crs="local") as edit:
        edit.add_road(shapely.LineString([(-40, 60), (200, 60)]), name="Metres")
        edit.add_reserve("water", shapely.box(10, 70, 50, 110))
    in_degrees = [road for road in town.roads() if road["name"] == "Degrees"]
    assert {round(lon, 7) for road in in_degrees for lon, _ in road.geometry["coordinates"]} == {7.421}
    assert town.parcels(point=(30, 90))[0]["cover"] == "water"
    with pytest.raises(platbook.InvalidError, match="without holes"), town.edit(crs="local") as edit:
        edit.add_reserve("water", shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 6, 6))
