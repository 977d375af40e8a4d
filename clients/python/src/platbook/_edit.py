"""Operations that are committed together."""

from collections.abc import Callable, Iterable, Mapping
from types import TracebackType
from typing import Any, Literal

from ._errors import InvalidError
from ._messages import Json
from ._values import Commit, Feature, Position, Ref, id_of, point

Cover = Literal["water", "railway", "park"]


class Edit:
    """Gathers operations, and commits them all when its `with` block ends without an exception.

    Lengths are in metres. Further keywords are the fields of the operations in `ops.proto`.
    """

    def __init__(self, submit: Callable[[list[Json]], Commit]) -> None:
        self._submit = submit
        self._ops: list[Json] = []
        #: Set once the block has ended, unless it was empty.
        self.commit: Commit | None = None

    def __enter__(self) -> "Edit":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if error is None and self._ops:
            self.commit = self._submit(self._ops)

    def op(self, name: str, /, **fields: Any) -> None:
        """Adds any operation, such as `op("set_year", year=1900)`. A feature may stand for its ID."""
        if self.commit:
            raise InvalidError("this edit has been committed. Begin another")
        self._ops.append({name: {key: _plain(value) for key, value in fields.items()}})

    def add_road(self, points: Iterable[Position], width: float | None = None, **fields: Any) -> None:
        controls = [point(each) for each in fields.pop("controls", [])]
        self.op("add_road", points=[point(each) for each in points], width=width, controls=controls, **fields)

    def remove_road(self, road: Ref) -> None:
        self.op("remove_road", road=road)

    def set_road_width(self, road: Ref, width: float) -> None:
        self.op("set_road_width", road=road, width=width)

    def move_node(self, node: Ref, to: Position, snap: float = 0) -> None:
        self.op("move_node", node=node, to=point(to), snap=snap)

    def transform(
        self,
        nodes: Iterable[Ref],
        *,
        scale: float = 1,
        rotate_degrees: float = 0,
        translate: tuple[float, float] = (0, 0),
        about: Position | None = None,
        copy: bool = False,
    ) -> None:
        """Moves nodes with the roads between them, or a copy of those."""
        motion = {
            "scale": scale,
            "rotate_degrees": rotate_degrees,
            "translate": point(translate),
            "about": point(about),
        }
        self.op("copy" if copy else "transform", nodes=list(nodes), **motion)

    def set_attributes(self, owner: Ref, values: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        """`None` removes a key. A bare ID is taken for a parcel's."""
        self.op("set_attributes", attributes={**(values or {}), **more}, **_named(owner))

    def set_style(self, blocks: Ref | Iterable[Ref] | None = None, **style: Any) -> None:
        """Changes fields of the blocks' style, or with `None` of the city's. An empty list changes nothing."""
        if blocks is None:
            self.op("set_style", style=style)
        elif chosen := [blocks] if isinstance(blocks, str | Feature) else list(blocks):
            self.op("set_style", blocks=chosen, style=style)

    def pin(self, parcel: Ref) -> None:
        self.op("pin_parcel", parcel=parcel)

    def unpin(self, parcel: Ref) -> None:
        self.op("unpin_parcel", parcel=parcel)

    def split(self, parcel: Ref, start: Position, end: Position) -> None:
        self.op("split_parcel", parcel=parcel, to=point(end), **{"from": point(start)})

    def merge(self, *parcels: Ref) -> None:
        """The first keeps its ID."""
        self.op("merge_parcels", parcels=list(parcels))

    def set_park(self, land: Ref, rules: str = "landscape") -> None:
        """Makes a parcel or a block a park. A bare ID is taken for a parcel's."""
        self.op("set_park", rules=rules, **_named(land))

    def clear_park(self, land: Ref) -> None:
        self.op("clear_park", **_named(land))

    def set_park_rules(self, name: str, text: str) -> None:
        self.op("set_park_rules", name=name, text=text)

    def add_reserve(self, cover: Cover, ring: Iterable[Position]) -> None:
        """Keeps lots off an area."""
        self.op("add_reserve", cover=cover, area=[point(each) for each in ring])


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return id_of(value) if isinstance(value, Feature) else value


def _named(entity: Ref) -> Json:
    return {entity.kind if isinstance(entity, Feature) else "parcel": entity}
