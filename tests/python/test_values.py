"""A value keeps its type and all its digits between Python and the server."""

import json
from decimal import Decimal

import geopandas
import numpy
import pandas
import platbook
import pytest
import shapely

LONG = 123456789012345679


@pytest.fixture
def town(server):
    town = platbook.connect(server.url).city("town")
    with town.edit() as edit:
        edit.add_road([(0, 0), (160, 0), (160, 120), (0, 120), (0, 0)])
    return town


def exactly(values):
    """Equality would not tell 1 from True, or 2**60 from its float."""
    return json.dumps(values, sort_keys=True)


def test_long_integers_are_exact_in_every_call(town):
    lot, other = town.parcels()[:2]
    values = {"apn": LONG, "cell": 2**64 - 1, "debt": -(2**63), "nested": [{"n": LONG}], "text": str(LONG), "r": 0.1}
    with town.edit() as edit:
        edit.set_attributes(lot, values | {"apn": numpy.int64(LONG)})
        edit.set_attributes(other, apn=LONG + 1)
    assert exactly(town.get(lot).attributes) == exactly(values)
    assert exactly(town.lineage(lot)["attributes"]) == exactly(values)
    assert [each.id for each in town.parcels(where={"apn": LONG})] == [lot.id]
    changed = {entity["id"]: entity["attributes"] for entity in next(town.watch(after=1)).entities}
    assert exactly(changed[lot.id]) == exactly(values)

    frame = town.parcels().to_geodataframe()
    assert (int(frame.apn[lot.id]), int(frame.apn[other.id]), frame.cell[lot.id]) == (LONG, LONG + 1, 2**64 - 1)
    town.import_geodataframe(frame, "attributes")
    assert exactly(town.get(lot).attributes) == exactly(values)


COLUMNS = {
    "rate": ([0.00005, 2.5], [0.00005, 2.5]),
    "lot": (["1.10", "12"], ["1.10", "12"]),
    "apn": (pandas.array([LONG, None], "Int64"), [LONG, None]),
    "single": (numpy.array([0.1, numpy.nan], "float32"), [0.1, None]),
    "sold": ([True, False], [True, False]),
    "tags": ([["a", 1], {"k": "=1+1"}], [["a", 1], {"k": "=1+1"}]),
    "price": ([Decimal("12.50"), Decimal("0.12345678901234567891")], [12.5, "0.12345678901234567891"]),
    "zone": (pandas.Categorical([" R1 ", "true"]), [" R1 ", "true"]),
    "limit": ([numpy.inf, 3.5], ["Infinity", 3.5]),
}


@pytest.mark.parametrize("content", ["attributes", "roads"])
def test_a_frame_sends_typed_values(town, content):
    columns = {name: given for name, (given, _) in COLUMNS.items()}
    if content == "attributes":
        lots = town.parcels()[:2]
        town.import_geodataframe(pandas.DataFrame(columns | {"id": [lot.id for lot in lots]}), content)
        found = [town.get(lot) for lot in lots]
    else:
        lines = [shapely.LineString([(0, y), (90, y)]) for y in (300, 400)]
        town.import_geodataframe(geopandas.GeoDataFrame(columns, geometry=lines))
        found = [town.roads(box=line)[0] for line in lines]
    for row, feature in enumerate(found):
        expected = {name: values[row] for name, (_, values) in COLUMNS.items() if values[row] is not None}
        assert exactly(feature.attributes) == exactly(expected)


def test_an_import_writes_its_report(town, tmp_path):
    shapes = [shapely.box(2, 2, 30, 30), shapely.box(50, -2, 60, 2)]
    frame = geopandas.GeoDataFrame({"apn": [LONG, LONG + 1]}, geometry=shapes)
    with pytest.raises(FileNotFoundError):
        town.import_geodataframe(frame, "parcels", report=tmp_path / "missing" / "report.geojson")
    assert town.revision == 1
    summary = town.import_geodataframe(frame, "parcels", report=tmp_path / "report.geojson")
    report = geopandas.read_file(tmp_path / "report.geojson").set_index("source.apn")
    assert report.outcome.to_dict() == {LONG: "changed", LONG + 1: "skipped"}
    assert summary["changed"] == {report.reason[LONG]: 1} and report.geometry[LONG + 1].equals(shapes[1])
