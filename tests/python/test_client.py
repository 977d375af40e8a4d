import json
import os
import subprocess
import sys
import threading
from datetime import datetime

import geopandas
import numpy
import pandas
import platbook
import pytest
from conftest import ROOT
from shapely import LineString
from shapely.geometry import shape


def test_an_edit_commits_when_its_block_ends_and_not_if_it_fails(town):
    lot = town.parcels(point=(20, 10))[0]
    with town.edit("Sold") as edit:
        edit.set_attributes(lot, {"land use": "shop"}, floors=numpy.int64(3))
        edit.op("set_park", block=town.blocks(point=(200, 30))[0], rules="formal")
    assert (edit.commit.revision, edit.commit.author, edit.commit.message) == (2, "ada", "Sold")
    assert town.get(lot).attributes == {"floors": 3, "land use": "shop"}
    assert [each.id for each in town.parcels(where={"floors": None})] == [lot.id]
    with pytest.raises(ZeroDivisionError), town.edit() as edit:
        edit.set_attributes(lot, floors=None)
        raise ZeroDivisionError
    assert (town.revision, town.stats()["parks"], town.stats()["style"]["method"]) == (2, 1, "skeleton")


def test_the_past_can_be_read_undone_and_forked(town, client):
    town.tag("start")
    with town.edit() as edit:
        edit.move_node(town.nodes(point=(150, 70))[0], (170, 70))
    assert [town.at(moment).revision for moment in (1, "start", datetime(2999, 1, 1))] == [1, 1, 2]
    assert town.undo().digest == town.at(1).stats()["digest"]
    assert town.fork("other", at=2).nodes(point=(170, 70))
    assert (client.cities(), [commit.revision for commit in town.log(limit=2)]) == (["other", "town"], [3, 2])


@pytest.mark.filterwarnings("error")
def test_finding_nothing_gives_no_warning(town):
    assert town.parcels(point=(9000, 9000)).to_geodataframe().empty


def test_errors_have_types(town, client):
    lot = town.parcels(point=(20, 10))[0]
    with client.city("town", author="ben").edit() as edit:
        edit.set_attributes(lot, owner="ben")
    with pytest.raises(platbook.ConflictError) as caught, town.edit(base=1) as edit:
        edit.set_attributes(lot, owner="ada")
    assert caught.value.conflicts == (platbook.Conflict("parcel", lot.id, "owner", 2, "ben"),)
    with pytest.raises(platbook.NotFoundError, match="no city named"):
        client.city("nowhere").stats()
    for fields in ({"width": -1}, {"colour": "red"}, {"level": "sky"}):
        with pytest.raises(platbook.InvalidError), town.edit() as edit:
            edit.add_road([(0, 0), (9, 9)], **fields)


def test_an_edit_and_a_watch_outlast_a_crash(town, server):
    changes, lot = town.watch(), town.parcels(point=(20, 10))[0]
    with town.edit(request_id="once") as edit:
        edit.set_attributes(lot, step=1)
    assert next(changes).entities[0]["attributes"] == {"step": 1}
    server.kill()
    with pytest.raises(platbook.UnavailableError):
        platbook.connect(server.url, patience=0).cities()
    threading.Timer(0.5, server.start).start()
    for request_id, step in [("once", 1), (None, 2)]:
        with town.edit(request_id=request_id) as edit:
            edit.set_attributes(lot, step=step)
    assert (next(changes).commit.revision, town.revision) == (3, 3)


def test_features_become_shapes_and_frames(town):
    lot = town.parcels(point=(20, 10), crs="local")[0]
    assert shape(lot).area == pytest.approx(lot["area"], abs=0.01)
    frame = town.parcels(crs="EPSG:32631").to_geodataframe()
    assert frame.crs.to_epsg() == 32631 and frame.area[lot.id] == pytest.approx(lot["area"], rel=0.001)
    frame["price"] = 2.5
    assert town.import_geodataframe(frame, "attributes")["parcels"] == len(frame)
    assert town.get(lot).attributes == {"price": 2.5}
    assert town.parcels(point=(9e3, 0)).to_geodataframe().empty


def test_an_osmnx_edge_table_imports_directly(client):
    corners = [(682000, 5612000), (682160, 5612000), (682160, 5612070), (682000, 5612070)]
    ways = [(u, v) for a in range(4) for u, v in [(a, (a + 1) % 4), ((a + 1) % 4, a)]]
    columns = {
        "u": [u for u, _ in ways],
        "v": [v for _, v in ways],
        "key": 0,
        "osmid": [[1, 2]] * 2 + [3] * 6,
        "highway": [["primary", "secondary"]] * 2 + ["residential"] * 6,
        "name": [["High Street", numpy.nan]] * 2 + [numpy.nan] * 6,
        "width": [["9", "10"]] * 2 + [None] * 6,
        "oneway": numpy.False_,
    }
    lines = [LineString([corners[u], corners[v]]) for u, v in ways]
    edges = geopandas.GeoDataFrame(columns, geometry=lines, crs=32631).set_index(["u", "v", "key"])
    city = client.city("osmnx")
    assert city.import_geodataframe(edges, style={"roadside_depth": 0})["duplicates"] == 4
    roads = city.roads()
    assert sorted((road["name"], road["width"]) for road in roads) == [("", 8)] * 3 + [("High Street", 9)]
    assert "OpenStreetMap" in roads.credit and len(city.blocks()) == 1


def test_a_failed_export_leaves_no_file(town, tmp_path):
    with pytest.raises(platbook.InvalidError, match="true metres"):
        town.export(tmp_path / "town.glb", crs="EPSG:4326")
    assert os.listdir(tmp_path) == ["db"]


def test_a_city_grows(client):
    village = client.city("village")
    assert village.grow(ROOT / "examples/timelines/village.toml")[-1].revision == village.revision
    assert 0 < len(village.at(platbook.Year(1800)).buildings()) < len(village.buildings())


def test_the_examples_run(server):
    def run(*command):
        path = f"{ROOT / 'clients/web/node_modules/.bin'}{os.pathsep}{os.environ['PATH']}"
        return subprocess.check_output([*command, server.url], cwd=ROOT, env=os.environ | {"PATH": path}, text=True)

    assert run(sys.executable, "examples/client.py") == "owner: city, and at first: None\n"
    assert run("target/debug/examples/client").endswith("has an owner since revision 2\n")
    assert int(json.loads(run("examples/grpc.sh"))["lots"]) > 10


def test_an_empty_selection_is_not_the_whole_city(town):
    with town.edit() as edit:
        edit.set_style(town.blocks(where={"zone": "none"}), method="obb")
    assert edit.commit is None and len(town.parcels(ids=[])) == 0
    with town.edit() as edit:
        edit.set_style(town.blocks(point=(200, 30))[0], method="obb")
    assert [block["style"] for block in town.blocks()].count("obb") == 1


def test_values_arrive_as_they_were_meant_or_are_refused(town):
    lot, values = town.parcels(point=(20, 10))[0], {"tags": ["a", "b"], "deed": {"year": 1900}}
    with town.edit() as edit:
        edit.set_attributes(lot, values, sold=numpy.datetime64("2020-01-02", "ns"), due=pandas.NaT, rent=pandas.NA)
    town.import_geodataframe(town.parcels(ids=[lot]).to_geodataframe(), "attributes")
    assert town.get(lot).attributes == values | {"sold": "2020-01-02T00:00:00"}
    with pytest.raises(platbook.InvalidError, match="as text"), town.edit() as edit:
        edit.set_attributes(lot, cell=2**64)


def test_an_export_follows_a_link_keeps_permissions_and_spares_an_open_file(town, tmp_path):
    real, link = tmp_path / "real.gpkg", tmp_path / "link.gpkg"
    real.touch(0o600)
    link.symlink_to(real)
    town.export(link, crs="local")
    assert link.is_symlink() and real.stat().st_size > 0 and real.stat().st_mode & 0o777 == 0o600
    (tmp_path / "real.gpkg-wal").write_text("pending")
    with pytest.raises(platbook.RefusedError, match="another program"):
        town.export(real, crs="local")


def test_a_request_over_the_size_limit_is_too_large(town):
    with pytest.raises(platbook.TooLargeError, match="64 MiB"), town.edit() as edit:
        edit.set_attributes(town.parcels(point=(20, 10))[0], note="x" * (65 << 20))


def test_a_deleted_city_is_gone_and_its_watch_does_not_follow_the_next(client, town):
    town.fork("plan")
    changes = town.watch()
    assert town.delete()["forks"] == ["plan"] and client.cities() == ["plan"]
    for y in (0, 100):
        with town.edit() as edit:
            edit.set_style(floor_height=4)
            edit.add_road([(0, y), (90, y)])
    assert town.revision == 2 and town.stats()["style"]["floor_height"] == 4
    with pytest.raises(platbook.NotFoundError, match="deleted"):
        next(changes)
