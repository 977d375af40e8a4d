"""Times momepy's enclosed tessellation of a city's buildings within its blocks, and prints the seconds.

platbook export CITY city.geojson --crs local --layer block --layer building
python3 momepy_tessellation.py city.geojson
"""

import sys
import time

import geopandas
import momepy


def tessellation_seconds(path: str) -> float:
    # GeoJSON readers assume degrees, but the export is in local metres.
    city = geopandas.read_file(path, columns=["kind"]).set_crs(None, allow_override=True)
    buildings, blocks = (city[city["kind"] == kind].geometry.reset_index(drop=True) for kind in ("building", "block"))
    started = time.perf_counter()
    momepy.enclosed_tessellation(buildings, blocks)
    return time.perf_counter() - started


if __name__ == "__main__":
    print(tessellation_seconds(sys.argv[1]))
