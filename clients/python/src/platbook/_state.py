"""Reading a city."""

import json
import os
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

from . import _values as values
from ._errors import InvalidError, NotFoundError
from ._files import download, save
from ._messages import Json
from ._rpc import Rpc
from ._values import Commit, Feature, Features, Moment, Position, Ref, id_of

FORMATS = {
    ".city.json": "cityjson",
    ".cityjson": "cityjson",
    ".geojson": "geojson",
    ".json": "geojson",
    ".gpkg": "geopackage",
    ".fgb": "flatgeobuf",
    ".csv": "csv",
    ".glb": "glb",
    ".obj": "obj",
}
PICTURES = {".png": "png", ".svg": "svg", ".gif": "gif"}


class State:
    """A city at one moment, or at its latest revision."""

    def __init__(self, rpc: Rpc, name: str, moment: Moment | None = None) -> None:
        self._rpc, self.name, self._moment = rpc, name, moment

    def __repr__(self) -> str:
        return f"<platbook.{type(self).__name__} {self.name!r}{'' if self._moment is None else f' at {self._moment}'}>"

    @property
    def revision(self) -> int:
        return int(self.stats()["revision"])

    def stats(self) -> Json:
        """Counts, the digest, the style and the other fields of the `Stats` message."""
        return self._rpc.call("GetStats", self._request())

    def features(
        self,
        *kinds: str,
        ids: Iterable[Ref] | None = None,
        point: Position | None = None,
        box: tuple[Position, Position] | None = None,
        where: Mapping[str, Any] | None = None,
        crs: str | None = None,
    ) -> Features:
        """What meets all the conditions. `where` holds attributes, and `None` there stands for any value.

        Geometry is in WGS 84 unless `crs` is `"local"` or `"EPSG:N"`, or the city lies on a plain plane.
        """
        crs = crs or ("EPSG:4326" if "origin" in self.stats() else "local")
        wanted = [id_of(each) for each in (() if ids is None else ids)]
        if ids is not None and not wanted:
            return Features([], self.revision, crs, None)
        selection = _selection(kinds, box) | {"ids": wanted, "point": values.point(point)}
        request = self._request(selection=selection | {"attributes": dict(where or {})}, crs=crs)
        buffer = BytesIO()
        # With a system named, the only warning is that nothing was found.
        revision, _ = download(self._rpc, "Export", request, buffer)
        collection = json.loads(buffer.getvalue())
        found = [Feature(each["properties"], each["geometry"]) for each in collection["features"]]
        return Features(found, revision, crs, collection.get("attribution"))

    def nodes(self, **conditions: Any) -> Features:
        return self.features("node", **conditions)

    def roads(self, **conditions: Any) -> Features:
        return self.features("road", **conditions)

    def blocks(self, **conditions: Any) -> Features:
        return self.features("block", **conditions)

    def parcels(self, **conditions: Any) -> Features:
        return self.features("parcel", **conditions)

    def buildings(self, **conditions: Any) -> Features:
        return self.features("building", **conditions)

    def get(self, entity: Ref, crs: str | None = None) -> Feature:
        found = self.features(ids=[entity], crs=crs)
        if not found:
            raise NotFoundError(f"{self.name} has no entity {id_of(entity)} at revision {found.revision}")
        return found[0]

    def lineage(self, parcel: Ref) -> Json:
        """When a parcel was born and retired, and its parents and children."""
        return self._rpc.call("GetLineage", self._request(parcel=id_of(parcel)))

    def log(self, *, author: str | None = None, entity: Ref | None = None, limit: int | None = None) -> list[Commit]:
        """Newest first."""
        request = self._request(author=author, entity=entity and id_of(entity), limit=limit)
        return [Commit._of(commit) for commit in self._rpc.all("Log", request)]

    def park_rules(self) -> dict[str, str]:
        return {rules["name"]: rules["text"] for rules in self._rpc.all("ListParkRules", self._request())}

    def export(
        self,
        path: str | os.PathLike[str],
        *kinds: str,
        box: tuple[Position, Position] | None = None,
        crs: str | None = None,
    ) -> None:
        """Writes a .geojson, .gpkg, .fgb, .csv, .glb, .obj or .city.json file, whole or not at all."""
        self._save("Export", self._request(selection=_selection(kinds, box), crs=crs), Path(path), FORMATS)

    def render(
        self, path: str | os.PathLike[str], *, box: tuple[Position, Position] | None = None, size: int | None = None
    ) -> None:
        """Draws a .png or .svg map, or a .gif of the city's growth."""
        self._save("Render", self._request(view={"box": values.box(box), "size": size}), Path(path), PICTURES)

    def _request(self, **fields: Any) -> Json:
        return {"city": self.name, "at": values.at(self._moment), **fields}

    def _save(self, call: str, request: Json, path: Path, formats: dict[str, str]) -> None:
        known = [name for ending, name in formats.items() if path.name.lower().endswith(ending)]
        if not known:
            raise InvalidError(f"name a file that ends in {', '.join(formats)}")
        save(self._rpc, call, request | {"format": known[0]}, path)


def _selection(kinds: Iterable[str], box: tuple[Position, Position] | None) -> Json:
    return {"kinds": list(kinds), "box": values.box(box)}
