"""The connection to a server."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

from ._city import City
from ._errors import InvalidError
from ._files import save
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
        for channel in self._rpc.channels:
            channel.close()

    def cities(self) -> list[str]:
        return [city["name"] for city in self._rpc.call("ListCities", {})["cities"]]

    def city(self, name: str, *, author: str | None = None) -> City:
        return City(self._rpc, name, author or self.author)

    def create_token(self, owner: str, roles: Mapping[str, Literal["reader", "editor", "admin"]]) -> Json:
        """Takes a role for each city, where `"*"` is all. The answer's `"secret"` cannot be had again."""
        grants = [{"city": city, "access": role} for city, role in roles.items()]
        return list(self.call("CreateToken", {"owner": owner, "grants": grants}))[-1]

    def tokens(self) -> list[Json]:
        return list(self._rpc.call("ListTokens", {})["tokens"])

    def revoke_token(self, token_id: str) -> None:
        self._rpc.call("RevokeToken", {"id": token_id})

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Writes the whole database to one file."""
        save(self._rpc, "Backup", {}, Path(path))

    def call(self, name: str, *requests: Json) -> Iterator[Json]:
        """The answers to any call in `service.proto`, such as `"GetMorphology"`. It is not retried."""
        return self._rpc.stream(name, iter(requests or [{}]))


def connect(
    address: str | Sequence[str] = "127.0.0.1:7528",
    *,
    author: str | None = None,
    token: str | None = None,
    ca: str | os.PathLike[str] | None = None,
    patience: float = 12,
) -> Client:
    """With the addresses of several servers that share a log, it fails over from each to the next.

    `author` is the user's name by default, and `token` is PLATBOOK_TOKEN. For `https`, `ca` is a PEM file to
    trust in place of the usual roots. A call waits `patience` seconds for a server that is away.
    """
    addresses = address.split(",") if isinstance(address, str) else address
    if not addresses:
        raise InvalidError("give the address of at least one server")
    names = (os.environ.get(variable) for variable in ("PLATBOOK_AUTHOR", "USER", "USERNAME"))
    rpc = Rpc(addresses, patience, token or os.environ.get("PLATBOOK_TOKEN"), Path(ca).read_bytes() if ca else None)
    return Client(rpc, author or next(filter(None, names), ""))
