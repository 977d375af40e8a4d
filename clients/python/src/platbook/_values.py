"""What calls take and give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any, NamedTuple

from ._messages import Json

if TYPE_CHECKING:
    import geopandas


class LonLat(NamedTuple):
    """A position in WGS 84 degrees. A plain pair is metres in the city's frame."""

    lon: float
    lat: float


@dataclass(frozen=True)
class Year:
    """The last revision at which a city had not passed a year of its growth."""

    year: int


Position = LonLat | Sequence[float]
#: A revision's number, a tag, a time, or a year.
Moment = int | str | datetime | Year


def point(position: Position | None) -> Json | None:
    if position is None:
        return None
    return position._asdict() if isinstance(position, LonLat) else {"x": position[0], "y": position[1]}


def box(corners: tuple[Position, Position] | None) -> Json | None:
    return None if corners is None else {"min": point(corners[0]), "max": point(corners[1])}


def at(moment: Moment | None) -> Json | None:
    if isinstance(moment, Year):
        return {"year": moment.year}
    if isinstance(moment, datetime):
        return {"time": moment.astimezone(timezone.utc).isoformat()}
    return None if moment is None else {"tag" if isinstance(moment, str) else "revision": moment}


@dataclass(frozen=True, kw_only=True)
class Commit:
    """One step of a city's history."""

    revision: int
    author: str
    time: datetime
    message: str
    summary: str
    digest: str
    request_id: str

    @classmethod
    def _of(cls, fields: Json) -> Commit:
        time = datetime.fromisoformat(fields["time"].replace("Z", "+00:00"))
        own: Json = {name: fields[name] for name in cls.__dataclass_fields__} | {"time": time}
        return cls(**own)


@dataclass(frozen=True, kw_only=True)
class Change:
    """A commit, and what it changed."""

    commit: Commit
    #: New and changed entities, with the fields of the `Entity` message.
    entities: list[Json]
    #: The IDs of those that are gone.
    removed: list[str]


@dataclass(frozen=True)
class Feature:
    """A node, road, block, parcel, building, object or park region. `feature["area"]` reads a property."""

    properties: Json
    geometry: Json

    @property
    def id(self) -> str:
        return str(self.properties["id"])

    @property
    def kind(self) -> str:
        return str(self.properties["kind"])

    @property
    def attributes(self) -> Json:
        """The custom values of a parcel, block or road."""
        return dict(self.properties.get("attributes", {}))

    def __getitem__(self, name: str) -> Any:
        return self.properties[name]

    @property
    def __geo_interface__(self) -> Json:
        return {"type": "Feature", "id": self.id, "properties": self.properties, "geometry": self.geometry}


Ref = Feature | str


def id_of(entity: Ref) -> str:
    return entity.id if isinstance(entity, Feature) else entity


class Features(list[Feature]):
    """What a query found, in order of kind and ID."""

    def __init__(self, features: list[Feature], revision: int, crs: str, credit: str | None) -> None:
        super().__init__(features)
        self.revision, self.crs, self.credit = revision, crs, credit

    @property
    def __geo_interface__(self) -> Json:
        return {"type": "FeatureCollection", "features": [feature.__geo_interface__ for feature in self]}

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """Indexed by ID, with a column for each attribute. One with a property's name is `attributes.NAME`."""
        import geopandas

        taken = {"geometry", *(name for feature in self for name in feature.properties)}

        def flat(feature: Feature) -> Json:
            custom = {f"attributes.{key}" if key in taken else key: value for key, value in feature.attributes.items()}
            own = {name: value for name, value in feature.properties.items() if name != "attributes"}
            return {"properties": own | custom, "geometry": feature.geometry}

        crs = None if self.crs == "local" else self.crs
        columns = None if self else ["id", "geometry"]
        frame = geopandas.GeoDataFrame.from_features([flat(feature) for feature in self], crs, columns).set_index("id")
        frame.attrs.update(revision=self.revision, attribution=self.credit)
        return frame
