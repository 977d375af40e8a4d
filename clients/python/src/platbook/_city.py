"""Changing a city, and following its changes."""

from __future__ import annotations

import json
import os
import time
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _values as values
from ._edit import Edit
from ._errors import InvalidError, UnavailableError
from ._files import has_pending_changes
from ._messages import Json
from ._rpc import Rpc
from ._state import State
from ._values import Change, Commit, Moment, Position

if TYPE_CHECKING:
    import geopandas

Content = Literal["roads", "water", "railway", "park", "parcels", "attributes"]
Files = list[tuple[str, bytes]]

# A watch that lasted this long was sound.
STEADY_SECONDS = 5
PIECE_BYTES = 1 << 20
SIDECARS = {".shp": (".dbf", ".prj", ".cpg"), ".asc": (".prj",), ".png": (".pgw", ".prj"), ".tif": (".tfw", ".prj")}


class City(State):
    """A city at its latest revision. It need not exist before its first edit or import.

    Each commit has a request ID, so a retry after a broken connection applies it only once.
    """

    def __init__(self, rpc: Rpc, name: str, author: str) -> None:
        super().__init__(rpc, name)
        self.author = author

    def at(self, moment: Moment) -> State:
        """The city as it was at a revision, a tag, a time or a `Year`."""
        return State(self._rpc, self.name, moment)

    def edit(
        self, message: str = "", *, base: int | None = None, request_id: str | None = None, dry_run: bool = False
    ) -> Edit:
        """For a `with` block. With a `base` revision, it is refused if what it touches has changed since."""
        terms = {"message": message, "base": base, "request_id": request_id, "dry_run": dry_run}
        return Edit(lambda ops: self._commit("Edit", {"ops": ops}, **terms))

    def undo(self) -> Commit:
        """Takes back the author's last commit."""
        return self._commit("Undo", {})

    def redo(self) -> Commit:
        return self._commit("Redo", {})

    def revert(self, commit: Moment) -> Commit:
        """Takes back any one commit."""
        return self._commit("Revert", {"commit": values.at(commit)})

    def restore(self, moment: Moment) -> Commit:
        """Makes the city as it was, as a new commit."""
        return self._commit("Restore", {"to": values.at(moment)})

    def fork(self, name: str, at: Moment | None = None) -> City:
        """Makes a city that shares this one's history. A lost answer may show as `AlreadyExistsError`."""
        self._rpc.call("Fork", {"city": self.name, "at": values.at(at), "name": name, "author": self.author})
        return City(self._rpc, name, self.author)

    def tag(self, name: str, at: Moment | None = None) -> None:
        self._rpc.call("SetTag", {"city": self.name, "name": name, "at": values.at(at)})

    def tags(self) -> dict[str, int]:
        return {tag["name"]: tag["revision"] for tag in self._rpc.call("ListTags", {"city": self.name})["tags"]}

    def import_file(
        self,
        path: str | os.PathLike[str],
        content: Content = "roads",
        *,
        crs: str | None = None,
        layer: str | None = None,
        encoding: str | None = None,
        clip: tuple[Position, Position] | None = None,
        **fields: Any,
    ) -> Json:
        """Imports a file as one commit, and returns the summary. Further keywords are fields of `ImportHeader`."""
        source = {"crs": crs, "layer": layer, "encoding": encoding, "clip": values.box(clip)}
        return self._import(_read(Path(path)), source, content, fields)

    def import_geodataframe(self, frame: geopandas.GeoDataFrame, content: Content = "roads", **fields: Any) -> Json:
        """As `import_file`, for a table such as OSMnx's edges. Columns, and a named index, become attributes.

        Without a coordinate system, it is taken for local metres. As attributes, it needs parcel IDs, and is
        read as a CSV file is: under a new key, text such as "12" becomes a number, and a list becomes text.
        """
        named = any(frame.index.names) and not set(frame.index.names) & set(frame.columns)
        table = frame.reset_index(drop=not named)
        if content == "attributes":
            columns = [name for name in table.columns if table[name].dtype.name != "geometry"]
            cells = table[columns].apply(lambda column: column.map(_cell) if column.dtype == object else column)
            return self._import([("the table", cells.to_csv(index=False).encode())], {}, content, fields)
        placed = table if table.crs is None else table.to_crs(4326)
        collection = placed.to_geo_dict(na="drop", drop_id=True) | {"attribution": frame.attrs.get("attribution")}
        if "osmid" in table.columns:
            collection["attribution"] = "© OpenStreetMap contributors, ODbL 1.0"
        # Lists from OSMnx may hold NaN, which is not JSON.
        text = json.dumps(json.loads(json.dumps(collection, default=_plain), parse_constant=lambda _: None))
        source = {"crs": "local" if table.crs is None else "EPSG:4326"}
        return self._import([("the GeoDataFrame", text.encode())], source, content, fields)

    def grow(
        self,
        timeline: str | os.PathLike[str],
        *,
        terrain: str | os.PathLike[str] | None = None,
        seed: int | None = None,
    ) -> list[Commit]:
        """Grows the city along a timeline file. If that names a terrain file, give it too."""
        ground = [{"name": name, "data": data} for name, data in (_read(Path(terrain)) if terrain else [])]
        file = {"name": str(timeline), "data": Path(timeline).read_bytes()}
        steps = self._rpc.all(
            "Grow", {"city": self.name, "author": self.author, "timeline": file, "terrain": ground, "seed": seed}
        )
        for warning in (warning for step in steps for warning in step["warnings"]):
            warnings.warn(warning, stacklevel=2)
        return [Commit._of(step["commit"]) for step in steps if "commit" in step]

    def watch(
        self, after: Moment | None = None, *, box: tuple[Position, Position] | None = None, crs: str = "local"
    ) -> Iterator[Change]:
        """Each commit after a moment, or from now on. It resumes after a broken connection, with no gap or repeat."""
        start = (self if after is None else self.at(after)).stats()
        request = {"city": self.name, "box": values.box(box), "crs": crs, "incarnation": start["incarnation"]}
        return self._follow(start["revision"], request)

    def delete(self) -> Json:
        """Deletes the city with its history and tags, for good, and needs the admin role.

        The answer lists the `"forks"` that keep some of its history, and the `"tokens"` that lost their role in it.
        It is not retried, because a second try could delete a new city of the same name.
        """
        deletion = list(self._rpc.stream("Delete", iter([{"city": self.name}])))[-1]
        if deletion["warning"]:
            warnings.warn(deletion["warning"], stacklevel=2)
        return deletion

    def _follow(self, seen: int, request: Json) -> Iterator[Change]:
        was_sound = time.monotonic()
        while True:
            started = time.monotonic()
            entities: list[Json] = []
            removed: list[str] = []
            try:
                for part in self._rpc.stream("Watch", iter([request | {"after": values.at(seen)}])):
                    entities += part.get("changes", {}).get("entities", [])
                    removed += part.get("changes", {}).get("removed", [])
                    if part["complete"]:
                        seen = part["commit"]["revision"]
                        yield Change(commit=Commit._of(part["commit"]), entities=entities, removed=removed)
                        entities, removed, was_sound = [], [], time.monotonic()
            except UnavailableError:
                now = time.monotonic()
                if now - started > STEADY_SECONDS:
                    was_sound = now
                elif now - was_sound > STEADY_SECONDS + self._rpc.patience:
                    raise
                time.sleep(0.1)
                # Waits for the server, and raises if it stays away.
                self.stats()

    def _terms(self, request_id: str | None = None, **terms: Any) -> Json:
        return {"author": self.author, "request_id": request_id or str(uuid.uuid4()), **terms}

    def _commit(self, call: str, request: Json, **terms: Any) -> Commit:
        return Commit._of(
            self._rpc.call(call, request | {"city": self.name, "options": self._terms(**terms)})["commit"]
        )

    def _import(self, files: Files, source: Json, content: Content, fields: Json) -> Json:
        source = source | {"files": [{"name": name, "size": len(data)} for name, data in files]}
        options = self._terms(**fields.get("options", {}))
        header = fields | {"city": self.name, "source": source, "content": content, "options": options}

        def upload() -> Iterator[Json]:
            yield {"header": header}
            for _, data in files:
                yield from ({"data": data[start : start + PIECE_BYTES]} for start in range(0, len(data), PIECE_BYTES))

        return dict(self._rpc.persistently(lambda: list(self._rpc.stream("Import", upload())))[-1]["summary"])


def _read(path: Path) -> Files:
    """A file, and those beside it that belong to it."""
    if has_pending_changes(path):
        raise InvalidError(f"{path} has changes that are not saved yet. Close it in the program that has it open")
    spellings = [
        (path.with_suffix(ending), path.with_suffix(ending.upper())) for ending in SIDECARS.get(path.suffix.lower(), ())
    ]
    others = [lower if lower.is_file() else upper for lower, upper in spellings if lower.is_file() or upper.is_file()]
    return [(str(each), each.read_bytes()) for each in [path, *others]]


def _cell(value: Any) -> Any:
    is_nested = isinstance(value, list | tuple | dict) or getattr(value, "ndim", 0) > 0
    return json.dumps(value, default=_plain) if is_nested else value


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
