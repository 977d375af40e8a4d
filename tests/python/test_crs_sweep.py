"""Every projected system, as pyproj writes it in each dialect, against PROJ's own transformation.

By default a seeded sample is tested. With PLATBOOK_ALL_CRS=1 all are, and `pytest -s` prints the figures that
docs/coordinates.md gives.
"""

import json
import os
import random
import subprocess
from collections import Counter
from dataclasses import dataclass
from math import degrees, dist
from pathlib import Path

import pytest
from conftest import BINARY
from pyproj import CRS, Geod, Transformer, database
from pyproj.exceptions import CRSError, ProjError

DIALECTS = ["WKT1_GDAL", "WKT1_ESRI", "WKT2_2015", "WKT2_2019", "PROJJSON"]
PROJECTION_ERROR_M = 0.01
DATUM_ERROR_M = 10.05
WARNED_DATUM_ERROR_M = 25
EXPORT_ERROR_M = 0.25
SAMPLE_SIZE = 45
# One of each family of methods, axes, units and prime meridians, which a sample would miss.
RARE = [2048, 2056, 2065, 2263, 2314, 3031, 3035, 3078, 3375, 3388, 3857, 5041, 5514, 5880, 6201, 6247, 6933, 8044]
RARE += [8857, 9311, 9549, 26711, 27572, 28992, 32661]
GEOD = Geod(ellps="WGS84")


def locate(requests):
    lines = "".join(json.dumps(request) + "\n" for request in requests)
    program = Path(BINARY).parent / "examples/locate"
    output = subprocess.run([program], input=lines, capture_output=True, text=True, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]


def distance_m(a, b):
    return GEOD.inv(*a, *b)[2]


def projection_of(crs):
    """Returns the projection alone. Given the codes or names, PROJ sometimes takes a detour through another datum."""
    definition = crs.to_json_dict()
    for part in (definition, definition["base_crs"]):
        part.pop("id", None)
        part["name"] = "unknown"
    definition["base_crs"].get("datum", {}).update(name="unknown")
    anonymous = CRS(definition)
    return Transformer.from_crs(anonymous.geodetic_crs, anonymous, always_xy=True)


def to_degrees(crs, lon, lat):
    """Converts from the unit and the prime meridian of a system's base."""
    unit = degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
    return lon * unit + degrees(crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor), lat * unit


@dataclass
class System:
    """A system, two positions in its area of use, and where PROJ puts them."""

    code: str
    crs: CRS
    positions: list
    own_datum: list
    wgs84: list

    @classmethod
    def of(cls, info):
        crs, area = CRS.from_authority(info.auth_name, info.code), info.area_of_use
        if area is None or not 6.3e6 < crs.ellipsoid.semi_major_metre < 6.4e6:
            return None
        width = (area.east - area.west) % 360 or 360
        meridian, unit = to_degrees(crs, 0, 1)
        places = [(area.west + width * share, area.south + (area.north - area.south) * share) for share in (0.5, 0.7)]
        try:
            projection = projection_of(crs)
            positions = [
                projection.transform((lon - meridian) / unit, lat / unit, errcheck=True) for lon, lat in places
            ]
            own = [projection.transform(*position, direction="INVERSE", errcheck=True) for position in positions]
            to_wgs84 = Transformer.from_crs(crs, 4326, always_xy=True)
            wgs84 = [to_wgs84.transform(*position, errcheck=True) for position in positions]
        except ProjError:
            # PROJ cannot run the definition. The system still counts towards the share that is accepted.
            return cls(f"{info.auth_name}:{info.code}", crs, [], [], [])
        own = [to_degrees(crs, *angles) for angles in own]
        return cls(f"{info.auth_name}:{info.code}", crs, positions, own, wgs84)

    def text(self, dialect):
        try:
            return self.crs.to_json() if dialect == "PROJJSON" else self.crs.to_wkt(dialect)
        except CRSError:
            return None


@pytest.fixture(scope="module", params=["EPSG", "ESRI"])
def systems(request):
    listed = database.query_crs_info(request.param, ["PROJECTED_CRS"])
    if not os.environ.get("PLATBOOK_ALL_CRS"):
        size = SAMPLE_SIZE if request.param == "EPSG" else SAMPLE_SIZE // 3
        listed = random.Random(1).sample(listed, size) + [info for info in listed if int(info.code) in RARE]
    return [system for info in listed if (system := System.of(info))]


def faults(system, answer, tally):
    """Yields what is wrong with an accepted system, and counts how close it is to PROJ."""
    if not system.positions:
        tally["unchecked"] += 1
    truths = zip(answer["places"], system.positions, system.own_datum, system.wgs84, strict=True)
    for place, position, own_datum, wgs84 in truths:
        if (error := distance_m(place["own_datum"], own_datum)) > PROJECTION_ERROR_M:
            yield f"the projection is {error:.3f} m off"
        # The exact inverse of a datum shift needs a height, and some projections are series.
        if (
            error := dist(place["exported"], position) * system.crs.axis_info[0].unit_conversion_factor
        ) > EXPORT_ERROR_M:
            yield f"the export is {error:.3f} m off"
        error = distance_m(place["wgs84"], wgs84)
        if limit := next((limit for limit in (0.01, 1, 3, DATUM_ERROR_M) if error <= limit), None):
            tally[f"positions within {limit} m"] += 1
        elif error <= WARNED_DATUM_ERROR_M and "accurate only" in (place["warning"] or ""):
            tally[f"positions within {WARNED_DATUM_ERROR_M} m"] += 1
        elif distance_m(own_datum, wgs84) < 0.001 and "another region" in (place["warning"] or ""):
            # PROJ has no shift for the place and applies none, so it is not a reference there.
            tally["positions that PROJ leaves unshifted"] += 1
            tally["their largest difference in metres"] = max(tally["their largest difference in metres"], round(error))
        else:
            yield f"it is {error:.1f} m off, with the warning {place['warning']!r}"


@pytest.mark.parametrize("dialect", ["code", *DIALECTS])
def test_systems_are_placed_as_by_proj_or_refused(systems, dialect):
    texts = [(system, system.code if dialect == "code" else system.text(dialect)) for system in systems]
    written = [(system, text) for system, text in texts if text]
    answers = locate({"crs": text, "positions": system.positions} for system, text in written)
    tally, wrong, refused = Counter(written=len(written)), [], []
    for (system, _), answer in zip(written, answers, strict=True):
        if "error" in answer:
            refused.append(f"{system.code}: {answer['error']}")
        else:
            tally.update(accepted=1, identified=answer["crs"] == system.code)
            wrong += [f"{system.code}: {fault}" for fault in faults(system, answer, tally)]
    print(f"\n{systems[0].code.split(':')[0]}, {dialect}: {dict(sorted(tally.items()))}")
    assert not wrong, "\n".join(wrong)
    if systems[0].code.startswith("EPSG"):
        assert tally["accepted"] >= 0.95 * len(written) and not tally["unchecked"], "\n".join(refused)
    else:
        # ESRI's list has many projections for maps of the world.
        assert tally["accepted"] - tally["unchecked"] >= 0.8 * len(written), "\n".join(refused)


def test_proj_reads_what_platbook_writes(systems):
    answers = locate({"crs": system.code, "positions": [], "write": True} for system in systems)
    wrong = []
    for system, answer in zip(systems, answers, strict=True):
        for dialect, text in answer["written"].items() if "written" in answer and system.positions else ():
            crs = CRS(text)
            if dialect == "projjson" and system.code.startswith("EPSG") and f"EPSG:{crs.to_epsg()}" != system.code:
                wrong.append(f"{system.code}: PROJ does not identify the PROJJSON")
            place = to_degrees(crs, *projection_of(crs).transform(*system.positions[1], direction="INVERSE"))
            if not (error := distance_m(place, system.own_datum[1])) < PROJECTION_ERROR_M:
                wrong.append(f"{system.code}: the {dialect} is {error:.3f} m off")
    assert not wrong, "\n".join(wrong)
