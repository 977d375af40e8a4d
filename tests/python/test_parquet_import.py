"""Parquet files as GeoPandas and pyarrow write them."""

import datetime
import decimal
import json
import random
import uuid

import geopandas
import numpy
import pandas
import platbook
import pyarrow
import pyarrow.parquet
import pyproj
import pytest
import shapely

LINE = shapely.LineString([(8, 50), (8.002, 50)])
LOT = shapely.Polygon(shapely.box(20, 4, 60, 34).exterior, [shapely.box(30, 14, 40, 24).exterior])


def write(path, columns, geo=None, **options):
    """Writes a table in which every row is the same road, unless `columns` has a geometry."""
    table = pyarrow.table(columns)
    if "geometry" not in columns:
        table = table.append_column("geometry", pyarrow.array([LINE.wkb] * len(table)))
    if geo is not None:
        metadata = {
            "version": "1.1.0",
            "primary_column": "geometry",
            "columns": {"geometry": {"encoding": "WKB"} | geo},
        }
        table = table.replace_schema_metadata({"geo": json.dumps(metadata)})
    pyarrow.parquet.write_table(table, path, **options)
    return path


def imported_roads(client, path):
    city = client.city(f"city-{len(client.cities())}")
    city.import_file(path)
    return city.roads()


def assert_is_the_line(roads):
    [road] = roads
    assert shapely.geometry.shape(road.geometry).hausdorff_distance(LINE) < 1e-7


@pytest.mark.filterwarnings("ignore:These columns")
def test_values_arrive_exactly(client, tmp_path):
    moment = datetime.datetime(1969, 7, 20, 20, 17, 40, 500_000)
    pair = pyarrow.struct([("between", pyarrow.list_(pyarrow.float64())), ("is_set", pyarrow.bool_())])
    nested = [{"between": [0.25, 0.5], "is_set": True}, None, {"between": [], "is_set": None}]
    cases = {
        "long": (123456789012345679, pyarrow.int64(), 123456789012345679),
        "unsigned": (2**64 - 1, pyarrow.uint64(), 2**64 - 1),
        "word": (2**32 - 1, pyarrow.uint32(), 2**32 - 1),
        "byte": (-7, pyarrow.int8(), -7),
        "single": (0.1, pyarrow.float32(), 0.1),
        "half": (-1.5, pyarrow.float16(), -1.5),
        "small": (0.00005, pyarrow.float64(), 0.00005),
        "code": ("1.10", pyarrow.dictionary(pyarrow.int8(), pyarrow.string()), "1.10"),
        "price": (decimal.Decimal("-0.05"), pyarrow.decimal128(9, 2), -0.05),
        "whole": (decimal.Decimal("123456789012345679.00"), pyarrow.decimal128(30, 2), 123456789012345679),
        "precise": (decimal.Decimal("-1234567890.12345678901"), pyarrow.decimal256(60, 11), "-1234567890.12345678901"),
        "day": (moment.date(), pyarrow.date32(), "1969-07-20"),
        "time": (moment.time(), pyarrow.time32("ms"), "20:17:40.5"),
        "local": (moment, pyarrow.timestamp("us"), "1969-07-20T20:17:40.5"),
        "instant": (1_700_000_000_000_000_001, pyarrow.timestamp("ns", "UTC"), "2023-11-14T22:13:20.000000001Z"),
        "uuid": (uuid.UUID(int=5).bytes, pyarrow.uuid(), str(uuid.UUID(int=5))),
        "json": ('{"a":[1]}', pyarrow.json_(), {"a": [1]}),
        "deed": ("[123456789012345678901234]", pyarrow.json_(), ["123456789012345678901234"]),
        "lists": (
            [[1], [], None, [2, None]],
            pyarrow.list_(pyarrow.list_(pyarrow.int32())),
            [[1], [], None, [2, None]],
        ),
        "rules": (nested, pyarrow.list_(pair), nested),
        "map": ([(1, "one"), (2, None)], pyarrow.map_(pyarrow.int8(), pyarrow.string()), {"1": "one", "2": None}),
        "missing": (float("nan"), pyarrow.float64(), None),
        "photo": (b"\xff", pyarrow.binary(), None),
    }
    columns = {name: pyarrow.array([value], type) for name, (value, type, _) in cases.items()}
    [road] = imported_roads(client, write(tmp_path / "roads.parquet", columns))
    assert road.attributes == {name: expected for name, (_, _, expected) in cases.items() if expected is not None}

    old = write(tmp_path / "spark.parquet", {"local": columns["local"]}, use_deprecated_int96_timestamps=True)
    assert imported_roads(client, old)[0].attributes == {"local": "1969-07-20T20:17:40.5"}


def test_every_codec_and_page_layout_gives_the_same_rows(client, tmp_path):
    # More rows than are decoded at a time, in several pages and row groups.
    count = 600
    lines = [shapely.LineString([(8, 50 + row / 1e3), (8.0001, 50 + row / 1e3)]).wkb for row in range(count)]
    rows = [{"n": row, "owner": f"owner {row**2}", "items": [str(row)] * (row % 3)} for row in range(count)]
    columns = {key: [row[key] for row in rows] for key in rows[0]} | {"geometry": lines}
    deltas = {"n": "DELTA_BINARY_PACKED", "owner": "DELTA_BYTE_ARRAY", "items.list.element": "DELTA_LENGTH_BYTE_ARRAY"}
    delta = {"use_dictionary": False, "column_encoding": deltas}
    layouts = {"none": {}, "snappy": delta, "gzip": {}, "brotli": {}, "lz4": {}}
    layouts["zstd"] = delta | {"data_page_version": "2.0"}
    for codec, options in layouts.items():
        sizes = {"row_group_size": 400, "data_page_size": 500, "write_batch_size": 150}
        path = write(tmp_path / f"{codec}.parquet", columns, {}, compression=codec, **sizes, **options)
        city = client.city(codec)
        city.import_file(path, style={"roadside_depth": 0})
        assert sorted((road.attributes for road in city.roads()), key=lambda row: row["n"]) == rows, codec


def test_geopandas_encodings_indexes_and_bounding_boxes(client, tmp_path):
    line = shapely.force_3d(LINE, 5)
    for encoding, shape in [("WKB", line), ("geoarrow", line), ("geoarrow", shapely.MultiLineString([LINE]))]:
        frame = geopandas.GeoDataFrame({"owner": ["Ada", "Bo"]}, geometry=[shape, None], index=[7, 3], crs=4326)
        frame.to_crs(25832).to_parquet(tmp_path / "roads.parquet", geometry_encoding=encoding, write_covering_bbox=True)
        roads = imported_roads(client, tmp_path / "roads.parquet")
        assert_is_the_line(roads)
        assert roads[0].attributes == {"owner": "Ada"}


@pytest.mark.parametrize("shape", [LOT, shapely.MultiPolygon([LOT])])
def test_geoarrow_polygons_keep_their_holes_and_a_named_index(town, tmp_path, shape):
    frame = geopandas.GeoDataFrame({"apn": ["0042"]}, geometry=[shape]).set_index("apn")
    frame.to_parquet(tmp_path / "lots.parquet", geometry_encoding="geoarrow")
    town.import_file(tmp_path / "lots.parquet", "parcels", crs="local")
    [lot] = town.parcels(point=(25, 10))
    assert (lot.attributes, round(lot["area"])) == ({"apn": "0042"}, 1100)


def test_a_named_range_index_is_restored(town, tmp_path):
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(x, 4, x + 20, 34) for x in (20, 40)])
    frame.index = pandas.RangeIndex(105, 100, -3, name="lot")
    frame.to_parquet(tmp_path / "lots.parquet")
    town.import_file(tmp_path / "lots.parquet", "parcels", crs="local")
    assert [town.parcels(point=(x, 10))[0].attributes for x in (30, 50)] == [{"lot": 105}, {"lot": 102}]


class Wkb(pyarrow.ExtensionType):
    """pyarrow writes a column of this type with Parquet's own GEOMETRY type."""

    def __init__(self, metadata):
        self.metadata = metadata
        super().__init__(pyarrow.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps(self.metadata).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, _, serialized):
        return cls(json.loads(serialized))


def test_the_coordinate_system_comes_from_the_metadata_or_the_type(client, tmp_path):
    path, projected = tmp_path / "roads.parquet", geopandas.GeoSeries([LINE], crs=4326).to_crs(25832)[0].wkb
    projjson = pyproj.CRS(25832).to_json_dict()
    for crs, wkb in [("OGC:CRS84", LINE.wkb), ("EPSG:25832", projected), (projjson, projected)]:
        column = pyarrow.ExtensionArray.from_storage(Wkb({"crs": crs}), pyarrow.array([wkb]))
        pyarrow.parquet.write_table(pyarrow.table({"shape": column}), path)
        assert "Geometry" in str(pyarrow.parquet.ParquetFile(path).schema)
        assert_is_the_line(imported_roads(client, path))
    assert_is_the_line(imported_roads(client, write(path, {"geometry": [LINE.wkt]})))
    with pytest.raises(platbook.InvalidError, match="Specify the coordinate system"):
        imported_roads(client, write(path, {"geometry": [projected]}, {"crs": None}))


def test_a_small_file_cannot_fill_the_memory(client, tmp_path):
    text = pyarrow.DictionaryArray.from_arrays([0] * 2000, ["x" * 1_000_000])
    path = write(tmp_path / "repeats.parquet", {"text": text}, compression="zstd", write_statistics=False)
    assert path.stat().st_size < 10_000
    with pytest.raises(platbook.PlatbookError, match="more than 1024 MiB of memory"):
        imported_roads(client, path)

    deep = 1
    for _ in range(40):
        deep = {"a": deep}
    with pytest.raises(platbook.InvalidError, match="too deeply nested"):
        imported_roads(client, write(path, {"deep": [deep]}))


def test_damage_to_nested_and_delta_encoded_columns_is_survived(client, tmp_path):
    # The export that the Rust tests mutate has neither, and its pages are compressed.
    rules = [[{"between": [0.5, 1.0], "values": ["a", "ab"]}], [], None]
    columns = {"rules": rules, "owner": ["Ada", "Adam", None], "price": [decimal.Decimal("1.5")] * 3}
    plain = {"compression": "none", "store_schema": False, "write_statistics": False}
    delta = {"use_dictionary": False, "column_encoding": {"owner": "DELTA_BYTE_ARRAY"}}
    path, generator, refusals = tmp_path / "roads.parquet", random.Random(1), 0
    for options in (plain | delta, plain | {"data_page_version": "2.0"}):
        valid = write(path, columns, **options).read_bytes()
        for _ in range(100):
            damaged = bytearray(valid)
            damaged[generator.randrange(4, len(valid))] = generator.choice([0, 1, 0x7F, 0xFF, generator.randrange(256)])
            path.write_bytes(damaged)
            try:
                client.city("town").import_file(path, "parcels")
            except (platbook.InvalidError, platbook.TooLargeError) as error:
                refusals += "damaged" in str(error)
    assert refusals > 50


def test_a_file_without_geometry_is_a_table_of_attributes(town, tmp_path):
    [lot], values = town.parcels(point=(10, 10)), {"plan": "1.10", "deed": 123456789012345679}
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist([{"id": lot.id} | values]), tmp_path / "values.parquet")
    town.import_file(tmp_path / "values.parquet", "attributes")
    assert town.parcels(point=(10, 10))[0].attributes == values


def test_durations_are_imported_with_a_warning(client, tmp_path):
    columns = {"wait": numpy.array([90], "timedelta64[s]")}
    geopandas.GeoDataFrame(columns, geometry=[shapely.LineString([(0, 0), (90, 0)])]).to_parquet(tmp_path / "a.parquet")
    with pytest.warns(UserWarning, match=r'"wait" .* timedelta64\[s\]'):
        client.city("town").import_file(tmp_path / "a.parquet", crs="local")
    assert client.city("town").roads()[0].attributes == {"wait": 90}
