"""The land acquisition schedule, through the Python client and as independent readers see its files."""

import csv
import json

import ezdxf
import geopandas
import platbook
import pytest
import shapely

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMULA = '=HYPERLINK("x")'
# It crosses the first parcel, and takes 8 m of its depth of 50 m.
STREET = [(40, 0), (40, 70)]


def import_parcels(town, boxes, **columns):
    frame = geopandas.GeoDataFrame({"lot": [f"L{n}" for n in range(len(boxes))], **columns}, geometry=boxes)
    town.import_geodataframe(frame, "parcels", columns={"key": "lot"})


@pytest.fixture
def surveyed(town):
    """Two surveyed parcels, each with a building."""
    boxes = [shapely.box(10, 10, 70, 60), shapely.box(70, 10, 140, 60)]
    import_parcels(town, boxes, owner=[FORMULA, "Ben"], area_taken=["mine", "his"], number=[2**60 + 1, 2])
    footprints = [shapely.box(35, 20, 45, 30), shapely.box(100, 20, 110, 30)]
    buildings = geopandas.GeoDataFrame({"ref": ["barn", "shed"]}, geometry=footprints)
    town.import_geodataframe(buildings, "buildings", columns={"key": "ref"})
    return town


def test_a_refusal_a_dry_run_a_commit_and_a_fork_have_the_same_schedule(surveyed):
    fork, parcel = surveyed.fork("scheme"), surveyed.parcels(point=(20, 40))[0]
    with pytest.raises(platbook.RefusedError, match=parcel.id), fork.edit(crs="local") as refused:
        refused.add_road(STREET)
    with fork.edit(take_land=True, dry_run=True, crs="local") as tried:
        tried.add_road(STREET)
    (row,) = schedule = tried.takings()
    assert refused.takings() == schedule
    assert (row.id, row["source_id"], row["demolished_source_ids"]) == (parcel.id, "L0", ["barn"])
    assert [row["area_before"], row["area_taken"], row["area_after"]] == [3000, 400, 2600]
    assert shapely.geometry.shape(row.geometry).equals(shapely.box(36, 10, 44, 60))
    assert schedule.to_geodataframe().loc[parcel.id, ["attributes.area_taken", "number"]].tolist() == [
        "mine",
        2**60 + 1,
    ]

    with pytest.warns(UserWarning, match="takes 400.00 m²"), fork.edit(take_land=True, crs="local") as made:
        made.add_road(STREET)
    assert made.commit.takings == tried.commit.takings
    assert made.commit.taking_totals == {"parcels": 1, "area_taken": 400, "remnants": 0, "demolished": 1}
    with fork.edit() as edit:
        edit.set_attributes(row, owner="city")
    assert made.takings() == fork.takings(crs="local") == fork.takings(surveyed, crs="local") == schedule
    assert fork.takings(made.commit.revision) == fork.takings(box=((200, 0), (300, 70))) == []
    with pytest.raises(platbook.RefusedError, match="Repeat the dry run"):
        tried.takings()


def test_a_long_refusal_arrives_and_its_whole_list_can_be_read(town):
    import_parcels(town, [shapely.box(10 + n, 10, 11 + n, 60) for n in range(120)])
    with (
        pytest.raises(platbook.RefusedError, match=r"would take land.* more.*take_land") as refusal,
        town.edit() as edit,
    ):
        edit.add_road([(0, 35), (150, 35)])
    assert str(refusal.value).count("8.0 m²") > 70
    assert [row["area_taken"] for row in edit.takings()] == [8] * 120


@pytest.fixture
def scheme(surveyed):
    """A fork in which one parcel has lost land and a building, and the other only a building."""
    fork = surveyed.fork("scheme")
    with fork.edit(take_land=True) as edit:
        edit.add_road(STREET)
        edit.remove_building(fork.buildings(point=(105, 25))[0])
    return fork


def test_gdal_reads_every_gis_format(scheme, tmp_path):
    for extension in ["geojson", "gpkg", "fgb", "parquet", "shp.zip"]:
        path = tmp_path / f"schedule.{extension}"
        scheme.export_takings(path, crs="EPSG:32631")
        frame = geopandas.read_parquet(path) if extension == "parquet" else geopandas.read_file(path)
        frame = frame.sort_values("source_id")
        assert (frame.crs.to_epsg(), frame["area_taken"].tolist()) == (32631, [400, 0]), extension
        assert frame.area.fillna(0).tolist() == pytest.approx([400, 0], rel=0.001), extension
        assert frame.total_bounds[2] - frame.total_bounds[0] < 20, extension


def test_text_stays_text_in_a_table_and_a_drawing(scheme, tmp_path):
    scheme.export_takings(tmp_path / "schedule.csv", crs="local")
    with (tmp_path / "schedule.csv").open(encoding="utf-8") as file:
        crossed, other = sorted(csv.DictReader(file), key=lambda row: row["source_id"])
    assert (crossed["owner"], crossed["attributes.area_taken"], crossed["area_taken"]) == (f"'{FORMULA}", "mine", "400")
    assert [shapely.from_wkt(row["WKT"]).area for row in (crossed, other)] == [400, 0]
    assert json.loads(other["demolished_source_ids"]) == ["shed"]

    with pytest.warns(UserWarning, match="1 of the rows"):
        scheme.export_takings(tmp_path / "schedule.dxf")
    (outline,) = ezdxf.readfile(tmp_path / "schedule.dxf").modelspace()
    assert (outline.dxf.layer, outline.closed) == ("taking", True)
    assert (1000, "area_taken=400") in outline.get_xdata("PLATBOOK")


def test_a_moved_boundary_keeps_both_parcels_surveyed(surveyed):
    west, east = (surveyed.parcels(point=(x, 40))[0] for x in (20, 130))
    with surveyed.edit(crs="local") as edit:
        edit.move_boundary(west, east, [(80, 20), (80, 50)])
    moved = surveyed.parcels(point=(75, 40))[0]
    assert moved.id == west.id
    assert [moved[name] for name in ("area", "source_id", "surveyed", "remnant")] == [3500, "L0", True, False]
