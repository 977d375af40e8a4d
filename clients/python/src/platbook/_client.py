"""The connection to a server."""

import os
from collections.abc import Iterator

from ._city import City
from ._messages import Json
from ._rpc import Rpc


class Client:
    """Is safe to share between threads, and reconnects by itself. Use `connect` to make one."""

    def __init__(self, rpc: Rpc, author: str) -> None:
        self._rpc, self.author = rpc, author

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._rpc.channel.close()

    def cities(self) -> list[str]:
        return [city["name"] for city in self._rpc.call("ListCities", {})["cities"]]

    def city(self, name: str, *, author: str | None = None) -> City:
        return City(self._rpc, name, author or self.author)

    def call(self, name: str, *requests: Json) -> Iterator[Json]:
        """The answers to any call in `service.proto`, such as `"GetMorphology"`. It is not retried."""
        return self._rpc.stream(name, iter(requests or [{}]))


def connect(address: str = "127.0.0.1:7528", *, author: str | None = None, patience: float = 12) -> Client:
    """`author` is the user's name by default. A call waits `patience` seconds for a server that is away."""
    names = (os.environ.get(variable) for variable in ("PLATBOOK_AUTHOR", "USER", "USERNAME"))
    return Client(Rpc(address, patience), author or next(filter(None, names), ""))
