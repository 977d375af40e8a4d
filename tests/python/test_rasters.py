"""GDAL writes rasters with its common options, and Platbook must read the same values in the same places.

Each raster is imported as the terrain, and read back from the mesh of an OBJ export.
"""

import json
import subprocess
import warnings
from contextlib import contextmanager

import numpy
import platbook
import pyproj
import pytest
import rasterio
import rasterio.shutil
from conftest import BINARY, Server
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

# Neither side is a multiple of 8, so rows of bits and the last tiles are padded.
ROWS, COLUMNS, CELL = 19, 35, 2
# The x and y of the mesh's south-western vertex. The transform puts the centre of each cell on a vertex.
MESH_CORNER = -22.5
ON_MESH = Affine(CELL, 0, MESH_CORNER - CELL / 2, 0, -CELL, MESH_CORNER + (ROWS - 0.5) * CELL)
LON, LAT = -73.986, 40.751
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
VOIDS = numpy.zeros((ROWS, COLUMNS), bool)
VOIDS[2, 3] = VOIDS[9:12, 14:19] = VOIDS[16:, 32:] = True
METRES_PER_UNIT = {"ft": 0.3048, "foot": 0.3048, "US survey foot": 1200 / 3937, "cm": 0.01}


class Terrain:
    """Imports rasters into one small city."""

    def __init__(self, url, city, folder):
        self.url, self.city, self.export = url, city, folder / "terrain.obj"

    def run_import(self, path, *flags):
        # The command, unlike the API, looks for sidecar files.
        command = [BINARY, "--server", self.url, "layer", "town", "terrain", path, *flags]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def read(self, path, *flags):
        """Returns the x, y and height of each vertex of the mesh."""
        done = self.run_import(path, *flags)
        assert done.returncode == 0, done.stderr
        self.city.export(self.export, crs="local")
        description, objects = self.export.read_text().split("\n", 1)
        mesh = objects.split("o terrain\n")[1].split("\no ")[0]
        east, up, south = numpy.array([line.split()[1:4] for line in mesh.splitlines() if line[0] == "v"], float).T
        x, y = json.loads(description.removeprefix("# "))["origin"]
        return x + east, y - south, up


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terrain")
    server = Server(folder / "db")
    with platbook.connect(server.url) as client:
        with client.city("town").edit() as edit:
            edit.op("set_origin", lon=LON, lat=LAT)
            edit.add_road([(0, 0), (40, 0)], width=4, frontage=False)
        yield Terrain(server.url, client.city("town"), folder)
    server.kill()


def noise(dtype, bands=1, nbits=None):
    """Random values over the whole range of a type, so that every bit and every cell matters."""
    random, shape = numpy.random.default_rng(1), (bands, ROWS, COLUMNS)
    if numpy.dtype(dtype).kind == "f":
        return random.uniform(-400, 4000, shape).astype(dtype)
    limits = numpy.iinfo(dtype)
    values = random.integers(limits.min, 2**nbits - 1 if nbits else limits.max, shape, dtype, endpoint=True)
    # These two are voids even if the file does not say so.
    return numpy.where(numpy.isin(values, [-9999, -32768]), 0, values).astype(dtype)


@contextmanager
def writing(path, values, transform=ON_MESH, **options):
    bands, rows, columns = values.shape
    options = {"driver": "GTiff", "count": bands, "height": rows, "width": columns, "dtype": values.dtype} | options
    with rasterio.open(path, "w", transform=transform, **options) as raster:
        yield raster
        raster.write(values)


def write(path, values, **options):
    with writing(path, values, **options):
        return path


def filled(values):
    """Fills voids from their edges with the mean of their neighbours, as the terrain layer does."""
    while numpy.isnan(values).any():
        padded = numpy.pad(values, 1, constant_values=numpy.nan)
        with warnings.catch_warnings(action="ignore"):
            means = numpy.nanmean([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]], axis=0)
        values = numpy.where(numpy.isnan(values), means, values)
    return values


def assert_cells_match(terrain, path, *, voids=0, white=1, tolerance=0.002):
    """Compares every cell with GDAL's reading, in which `voids` cells must be masked."""
    with rasterio.open(path) as raster:
        stored, transform = raster.read(1, masked=True), raster.transform
        values = stored.astype(float).filled(numpy.nan) * raster.scales[0] + raster.offsets[0]
        values *= METRES_PER_UNIT.get(raster.units[0], 1)
    assert numpy.isnan(values).sum() == voids
    # This brings the values of any type into the range of heights.
    scale = max(1000 / numpy.nanmax(abs(values)), 1e-9)
    x, y, heights = terrain.read(path, "--crs", "local", "--scale", f"{scale * white:.20f}")
    assert x.min() == y.min() == MESH_CORNER
    columns, rows = numpy.floor(~transform @ (x, y)).astype(int)
    inside = (columns >= 0) & (columns < COLUMNS) & (rows >= 0) & (rows < ROWS)
    found = numpy.full((ROWS, COLUMNS), numpy.nan)
    found[rows[inside], columns[inside]] = heights[inside]
    numpy.testing.assert_allclose(found, filled(values) * scale, atol=tolerance, rtol=0)


INTEGERS = ["uint8", "int8", "uint16", "int16", "uint32", "int32"]
ENCODINGS = [
    *[(dtype, 1, {}) for dtype in [*INTEGERS, "float32", "float64"]],
    *[(dtype, 2, {"compress": "lzw", "predictor": 2, "endianness": "big", **TILES}) for dtype in INTEGERS],
    *[("int16", 1, {"compress": method, **TILES}) for method in ["lzw", "deflate", "packbits", "zstd", "lzma"]],
    *[("float32", 1, {"compress": method, "predictor": 3, "blockysize": 4}) for method in ["lzw", "deflate", "zstd"]],
    ("float32", 3, {"compress": "lzma", "interleave": "band", "blockysize": 5}),
    ("float32", 1, {"compress": "deflate", "predictor": 2}),
    ("float32", 1, {"nbits": 16}),
    ("float32", 1, {"nbits": 16, "compress": "zstd", "predictor": 3}),
    ("float64", 3, {"compress": "deflate", "predictor": 3, **TILES}),
    ("float64", 1, {"compress": "lzw", "predictor": 2, "bigtiff": "yes"}),
    ("float64", 2, {"endianness": "big", "bigtiff": "yes", "interleave": "band", **TILES}),
    *[("uint8", 1, {"nbits": bits}) for bits in [1, 2, 4, 7]],
    ("uint8", 3, {"nbits": 3, "compress": "deflate", **TILES}),
    ("uint16", 1, {"nbits": 12}),
    ("uint16", 2, {"nbits": 11, "endianness": "big"}),
    ("uint32", 1, {"nbits": 24}),
    ("uint32", 1, {"nbits": 24, "endianness": "big"}),
    ("uint32", 1, {"nbits": 31}),
    ("uint8", 1, {"nbits": 1, "compress": "ccittfax3", "blockysize": 8}),
    ("uint8", 1, {"nbits": 1, "compress": "ccittfax4", **TILES}),
    ("uint8", 1, {"nbits": 1, "compress": "ccittfax4", "photometric": "miniswhite"}),
    ("uint8", 1, {"photometric": "miniswhite"}),
    ("uint8", 1, {"photometric": "palette"}),
    ("uint8", 3, {"photometric": "rgb", "compress": "packbits"}),
]


@pytest.mark.parametrize(("dtype", "bands", "options"), ENCODINGS, ids=str)
def test_an_encoding_is_read_as_gdal_reads_it(terrain, tmp_path, dtype, bands, options):
    assert_cells_match(terrain, write(tmp_path / "a.tif", noise(dtype, bands, options.get("nbits")), **options))


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_64_bit_integers_are_read(terrain, tmp_path, dtype):
    assert_cells_match(terrain, write(tmp_path / "a.tif", noise(dtype) >> 26, compress="zstd", predictor=2))


@pytest.mark.parametrize(
    ("bands", "options"),
    [(1, {"blockysize": 8}), (3, TILES), (3, {"photometric": "ycbcr", **TILES}), (3, {"interleave": "band"})],
    ids=str,
)
def test_jpeg_is_read_to_within_the_rounding_of_decoders(terrain, tmp_path, bands, options):
    band, row, column = numpy.indices((bands, ROWS, COLUMNS))
    ramp = (120 - 50 * band + 3 * row + 2 * column).astype("uint8")
    assert_cells_match(terrain, write(tmp_path / "a.tif", ramp, compress="jpeg", **options), tolerance=13)


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        ("uint8", 0),
        ("int16", -1),
        ("uint32", 2**32 - 1),
        ("float32", numpy.nan),
        ("float32", -99.9),
        ("float64", -1e308),
    ],
)
def test_the_no_data_value_marks_voids(terrain, tmp_path, dtype, nodata):
    values = numpy.where(VOIDS, nodata, noise(dtype).clip(1)).astype(dtype)
    assert_cells_match(terrain, write(tmp_path / "a.tif", values, nodata=nodata), voids=VOIDS.sum())


@pytest.mark.parametrize("nodata", [None, -5])
def test_blocks_that_a_sparse_file_omits_are_voids_or_zeros(terrain, tmp_path, nodata):
    values = noise("int16").clip(1)
    values[:, 16:, :16] = nodata or 0
    with rasterio.open(write(tmp_path / "a.tif", values, nodata=nodata, sparse_ok=True, **TILES)) as raster:
        assert raster.get_tag_item("BLOCK_OFFSET_0_1", "TIFF", 1) is None
    assert_cells_match(terrain, tmp_path / "a.tif", voids=3 * 16 if nodata else 0)


@pytest.mark.parametrize("place", ["internal", "sidecar", "cog"])
def test_a_mask_marks_voids_and_overviews_are_ignored(terrain, tmp_path, place):
    path = tmp_path / "a.TIF"
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=place != "sidecar"):
        with writing(path, noise("float32")) as raster:
            raster.write_mask(~VOIDS)
        with rasterio.open(path, "r+") as raster:
            raster.build_overviews([2, 4])
    assert (tmp_path / "a.TIF.msk").exists() == (place == "sidecar")
    if place == "cog":
        path = tmp_path / "cog.tif"
        rasterio.shutil.copy(tmp_path / "a.TIF", path, driver="COG", predictor="yes")
    assert_cells_match(terrain, path, voids=VOIDS.sum())


@pytest.mark.parametrize(("dtype", "bands", "interleave"), [("uint8", 4, "pixel"), ("uint16", 2, "band")])
def test_transparent_cells_are_voids(terrain, tmp_path, dtype, bands, interleave):
    values = noise(dtype, bands)
    values[-1] = numpy.where(VOIDS, 0, numpy.iinfo(dtype).max)
    with writing(tmp_path / "a.tif", values, interleave=interleave) as raster:
        raster.colorinterp = [*raster.colorinterp[:-1], ColorInterp.alpha]
    assert_cells_match(terrain, tmp_path / "a.tif", voids=VOIDS.sum())


@pytest.mark.parametrize(
    ("options", "unit"),
    [({}, "cm"), ({"profile": "baseline"}, "ft"), ({"crs": "EPSG:2263+6360"}, None), ({"crs": "EPSG:2263+8228"}, None)],
    ids=str,
)
def test_scale_offset_and_unit_are_applied(terrain, tmp_path, options, unit):
    values = numpy.where(VOIDS, 7, noise("int16").clip(8))
    with writing(tmp_path / "source.tif", values, nodata=7, crs=options.get("crs")) as raster:
        raster.scales, raster.offsets, raster.units = [0.25], [-300], [unit or ""]
    # A baseline TIFF has none of GDAL's tags, so everything goes to the .aux.xml file.
    rasterio.shutil.copy(tmp_path / "source.tif", tmp_path / "a.tif", profile=options.get("profile", "gdalgeotiff"))
    assert_cells_match(terrain, tmp_path / "a.tif", voids=VOIDS.sum())


@pytest.mark.parametrize(
    ("name", "dtype", "nodata"),
    [("a.asc", "float32", numpy.nan), ("a.asc", "int16", -1), ("a.png", "uint8", 0), ("a.png", "uint16", 0)],
)
def test_ascii_grids_and_pngs_are_read(terrain, tmp_path, name, dtype, nodata):
    values = numpy.where(VOIDS, nodata, noise(dtype).clip(1)).astype(dtype)
    rasterio.shutil.copy(write(tmp_path / "source.tif", values, nodata=nodata), tmp_path / name)
    white = numpy.iinfo(dtype).max if name == "a.png" else 1
    assert_cells_match(terrain, tmp_path / name, voids=VOIDS.sum(), white=white)


def write_ramp(path, crs, shape, **options):
    """Writes a sloping plane, centred on the city. `shape` rotates, mirrors or stretches its cells of about 10 m."""
    centre = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)
    cell = 1e-4 if pyproj.CRS(crs).is_geographic else 10 / pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    transform = Affine.translation(*centre) @ shape @ Affine.scale(cell, -cell) @ Affine.translation(-20, -20)
    _, row, column = numpy.indices((1, 40, 40))
    with writing(path, (100 + 7 * column + 17 * row).astype("uint16"), transform, crs=crs, **options) as raster:
        raster.update_tags(AREA_OR_POINT=options.get("area_or_point", "Area"))
    return path


def assert_ramp_is_in_place(terrain, path, *flags, crs=None):
    """Interpolation preserves a plane, so heights differ from GDAL's only if they are misplaced. The limit is 5 cm."""
    x, y, heights = terrain.read(path, *flags)
    local = f"+proj=tmerc +lon_0={LON} +lat_0={LAT} +datum=WGS84"
    with rasterio.open(path) as raster:
        to_raster = pyproj.Transformer.from_crs(local, crs or raster.crs.to_wkt(), always_xy=True)
        column, row = ~raster.transform @ to_raster.transform(x, y)
    numpy.testing.assert_allclose(heights, 100 + 7 * (column - 0.5) + 17 * (row - 0.5), atol=0.035, rtol=0)


SHAPES = {
    "north-up": Affine.identity(),
    "south-up": Affine.scale(1, -1),
    "oblong": Affine.scale(1, 1.5),
    "rotated": Affine.rotation(25) @ Affine.shear(10, 0),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("crs", "area_or_point"), [("EPSG:32618", "Area"), ("EPSG:4326", "Point")])
def test_a_geotiff_lies_where_gdal_puts_it(terrain, tmp_path, shape, crs, area_or_point):
    assert_ramp_is_in_place(terrain, write_ramp(tmp_path / "a.tif", crs, SHAPES[shape], area_or_point=area_or_point))


@pytest.mark.parametrize(
    ("name", "world"), [("a.tif", "tifw"), ("a.tif", "wld"), ("a.tiff", "tfw"), ("a.tiff", "tiffw"), ("A.TIF", "TFW")]
)
def test_a_world_file_is_found_under_any_name(terrain, tmp_path, name, world):
    with rasterio.Env(GDAL_PAM_ENABLED=False):
        path = write_ramp(tmp_path / name, "EPSG:32618", SHAPES["rotated"], profile="baseline", tfw=True)
    next(tmp_path.glob("*.tfw")).rename(path.with_suffix(f".{world}"))
    assert_ramp_is_in_place(terrain, path, "--crs", "EPSG:32618", crs="EPSG:32618")


@pytest.mark.parametrize(("name", "shape"), [("a.png", "rotated"), ("a.asc", "oblong")])
def test_sidecar_files_give_the_coordinate_system(terrain, tmp_path, name, shape):
    rasterio.shutil.copy(write_ramp(tmp_path / "source.tif", "EPSG:32618", SHAPES[shape]), tmp_path / name)
    assert_ramp_is_in_place(terrain, tmp_path / name, "--scale", "65535" if name == "a.png" else "1")


def test_an_aux_xml_file_overrides_the_georeferencing_in_a_geotiff(terrain, tmp_path):
    write_ramp(tmp_path / "b.tif", "EPSG:32618", SHAPES["rotated"], profile="baseline")
    path = write_ramp(tmp_path / "a.tif", "EPSG:4326", SHAPES["south-up"])
    (tmp_path / "b.tif.aux.xml").rename(tmp_path / "a.tif.aux.xml")
    assert_ramp_is_in_place(terrain, path, crs="EPSG:32618")


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("a.tif", "-co COMPRESS=LERC", "LERC"),
        ("a.tif", "-co COMPRESS=WEBP -b 1 -b 1 -b 1", "WebP"),
        ("a.tif", "-ot CInt16", "complex numbers"),
        ("a.tif", "-co COMPRESS=JPEG -b 1 -b 1", "JPEG compression of 2 bands"),
        ("a.tif", "-co COMPRESS=CCITTRLE -co NBITS=1", "CCITT RLE"),
        ("a.jp2", "", "JPEG 2000"),
        ("a.img", "", "ERDAS Imagine"),
        ("a.nc", "", "NetCDF"),
        ("a.vrt", "", "VRT"),
        ("a.txt", "-of XYZ", "XYZ"),
        ("a.bil", "", "BIL"),
        ("a.gpkg", "", "GeoPackage"),
    ],
)
def test_an_unsupported_format_is_named_with_a_command_that_converts_it(terrain, tmp_path, name, flags, expected):
    source = write(tmp_path / "source.tif", noise("uint8"))
    subprocess.run(["gdal_translate", *flags.split(), source, tmp_path / name], check=True, capture_output=True)
    message = terrain.run_import(tmp_path / name, "--crs", "local").stderr
    assert expected in message
    *command, _, _ = message.split("`")[1].split()
    subprocess.run([*command, tmp_path / name, tmp_path / "converted.tif"], check=True, capture_output=True)
    assert terrain.run_import(tmp_path / "converted.tif", "--crs", "local").returncode == 0


def test_ground_control_points_are_not_taken_for_a_geotransform(terrain, tmp_path):
    points = [GroundControlPoint(row, column, column, -row) for row, column in [(0, 0), (0, 30), (15, 0)]]
    path = write(tmp_path / "a.tif", noise("uint8"), transform=None, gcps=points, crs="EPSG:32618")
    assert "gdalwarp" in terrain.run_import(path).stderr


@pytest.mark.parametrize("method", ["none", "lzw", "deflate", "packbits", "zstd", "lzma"])
def test_a_file_that_is_cut_off_is_refused(terrain, tmp_path, method):
    path = write(tmp_path / "a.tif", noise("int16"), compress=method)
    path.write_bytes(path.read_bytes()[:-200])
    assert "cut off" in terrain.run_import(path, "--crs", "local").stderr
