"""Vector tiles, decoded by an independent reader and checked with Shapely."""

import math
import random
from urllib.request import ProxyHandler, build_opener

import shapely
from mapbox_vector_tile.Mapbox.vector_tile_pb2 import tile as Tile  # noqa: N812

EQUATOR_M = 2 * math.pi * 6_378_137
MOVE_TO, CLOSE_PATH = 1, 7


def rings(commands):
    """Decodes a geometry. The library's own decoder would hide wrong windings and repeated vertices."""
    numbers, x, y = iter(commands), 0, 0
    for command in numbers:
        if command & 7 == MOVE_TO:
            ring = []
        if command & 7 == CLOSE_PATH:
            assert len(set(ring)) == len(ring) >= 3, ring
            yield shapely.LinearRing(ring)
            continue
        for _ in range(command >> 3):
            dx, dy = (number >> 1 ^ -(number & 1) for number in (next(numbers), next(numbers)))
            x, y = x + dx, y + dy
            ring.append((x, y))


def polygons(feature):
    """A ring of positive area starts a polygon, and those of negative area that follow it are its holes."""
    groups = []
    for ring in rings(feature.geometry):
        if ring.is_ccw:
            groups.append([])
        groups[-1].append(ring)
    return [shapely.Polygon(shell, holes) for shell, *holes in groups]


def test_polygons_stay_valid_when_they_are_clipped_and_rounded(server, client):
    # The city is not georeferenced, so its origin is the corner of four tiles at every zoom level.
    draw = random.Random(1)
    radii = [draw.uniform(20, 700) for _ in range(120)]
    lake = [
        (200 + r * math.cos(math.tau * i / 120), 100 + r * math.sin(math.tau * i / 120)) for i, r in enumerate(radii)
    ]
    with client.city("town").edit() as edit:
        edit.add_road([(-150, -120), (160, -100), (140, 130), (-170, 110), (-150, -120)])
        # These make narrow inlets in the block, and a hole across the border of the tiles.
        for x in range(-120, 120, 40):
            edit.add_road([(x, -130), (x + draw.uniform(-15, 15), draw.uniform(-60, 20))], width=2)
        edit.add_road([(-40, 50), (50, 60), (10, 100), (-40, 50)], width=2)
        edit.op("add_reserve", cover="water", area=[{"x": x + 500, "y": y} for x, y in lake])
    lake = shapely.Polygon([(x + 500, y) for x, y in lake])

    browser, count = build_opener(ProxyHandler({})), 0
    for zoom in range(8, 19):
        side_m, water_m2 = EQUATOR_M / 2**zoom, 0
        for x, y in [(0, 0), (-1, 0), (0, -1), (-1, -1)]:
            address = f"{zoom}/{2 ** (zoom - 1) + x}/{2 ** (zoom - 1) + y}"
            with browser.open(f"{server.url}/cities/town/tiles/latest/{address}.mvt") as response:
                layers = Tile.FromString(response.read()).layers
            for layer, feature in [(each.name, feature) for each in layers for feature in each.features]:
                for polygon in polygons(feature) if feature.type == Tile.Polygon else []:
                    assert polygon.is_valid, (address, layer, shapely.is_valid_reason(polygon))
                    count += 1
                    if layer == "reserve":
                        water_m2 += (polygon & shapely.box(0, 0, 4096, 4096)).area * (side_m / 4096) ** 2
        if zoom >= 14:
            expected = lake & shapely.box(-side_m, -side_m, side_m, side_m)
            assert abs(water_m2 - expected.area) <= 0.01 * expected.area, zoom
    assert count > 500


def test_long_integers_are_exact(server, client):
    with client.city("town").edit() as edit:
        edit.add_road([(10, 10), (90, 10)], attributes={"apn": -123456789012345679, "cell": 2**64 - 1})
    url = f"{server.url}/cities/town/tiles/latest/17/{2**16}/{2**16 - 1}.mvt"
    with build_opener(ProxyHandler({})).open(url) as response:
        values = [value for layer in Tile.FromString(response.read()).layers for value in layer.values]
    assert -123456789012345679 in {value.sint_value for value in values}
    assert 2**64 - 1 in {value.uint_value for value in values}
