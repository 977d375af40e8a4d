"""GeoTIFFs whose keys define a coordinate system of their own."""

import pytest
from rasterio.transform import Affine
from test_rasters import assert_ramp_is_in_place, terrain, write_ramp  # noqa: F401

PROJECTIONS = [
    "+proj=tmerc +lat_0=40 +lon_0=-74.2 +k=1.0001 +x_0=30000 +y_0=100 +datum=NAD83 +units=us-ft",
    "+proj=tmerc +lon_0=-75 +axis=wsu +datum=WGS84",
    "+proj=utm +zone=18 +ellps=intl +towgs84=50,-100,20,1,2,3,4",
    "+proj=lcc +lat_1=39 +lat_2=43 +lat_0=38 +lon_0=-72 +x_0=1000 +y_0=2000 +datum=NAD27",
    "+proj=lcc +lat_1=41 +lat_0=41 +k_0=0.9999 +lon_0=-72 +datum=WGS84 +units=ft",
    "+proj=aea +lat_1=30 +lat_2=45 +lat_0=23 +lon_0=-90 +datum=NAD83",
    "+proj=omerc +lat_0=41 +lonc=-73 +alpha=30 +gamma=20 +k=0.9999 +datum=WGS84",
    "+proj=omerc +no_uoff +lat_0=41 +lonc=-73 +alpha=30 +gamma=20 +datum=WGS84",
    "+proj=merc +lat_ts=41 +lon_0=-70 +datum=WGS84",
    "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +datum=WGS84",
    "+proj=laea +lat_0=45 +lon_0=-100 +datum=WGS84",
    "+proj=sinu +R=6371007.181",
    "+proj=moll +lon_0=-60 +datum=WGS84",
]


@pytest.mark.parametrize("crs", PROJECTIONS)
def test_a_user_defined_system_lies_where_proj_puts_it(terrain, tmp_path, crs):  # noqa: F811
    assert_ramp_is_in_place(terrain, write_ramp(tmp_path / "a.tif", crs, Affine.identity()))
