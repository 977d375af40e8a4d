"""Reads a land acquisition schedule."""

import json
from io import BytesIO

from ._errors import PlatbookError
from ._files import download
from ._messages import Json
from ._positions import WGS84, PositionReader
from ._rpc import Rpc
from ._values import Feature, Features


def takings_request(states: Json, crs: str | None) -> Json:
    """Returns the `ExportDiffRequest` for the schedule between the states that a `DiffRequest` names."""
    return {"diff": states | {"takings": True}, "crs": crs}


def read_takings(rpc: Rpc, states: Json, positions: PositionReader) -> Features:
    """Returns a feature for each row. Its ID is the parcel's, so it can be passed wherever a parcel is expected."""
    crs = positions.crs or (WGS84 if positions.origin else "local")
    buffer = BytesIO()
    # The warnings can be ignored: with an explicit CRS, the only possible one is that nothing was taken.
    revision, _ = download(rpc, "ExportDiff", takings_request(states, crs) | {"format": "geojson"}, buffer)
    collection = json.loads(buffer.getvalue())
    rows = collection["features"]
    # An older server ignores the field that it does not know, and sends the parcels that differ.
    if rows and "area_taken" not in rows[0]["properties"]:
        raise PlatbookError("this server is too old to list takings. Upgrade it")
    found = [
        Feature({"kind": "parcel", "id": row.get("id", "")} | row["properties"], row["geometry"], crs) for row in rows
    ]
    return Features(found, revision, crs, collection.get("attribution"))
