"""The `Client` class and the `connect` function."""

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
    """A connection to a Platbook server. Use `connect` to create one.

    A client is thread-safe and reconnects automatically. Used as a context manager, it closes on exit.
    """

    def __init__(self, rpc: Rpc, author: str) -> None:
        self._rpc, self.author = rpc, author

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections to all servers."""
        for channel in self._rpc.channels:
            channel.close()

    def cities(self) -> list[str]:
        """Returns the names of the cities that the caller can read."""
        return [city["name"] for city in self._rpc.call("ListCities", {})["cities"]]

    def city(self, name: str, *, author: str | None = None) -> City:
        """Returns a handle to a city, which does not have to exist yet. `author` overrides the client's author."""
        return City(self._rpc, name, author or self.author)

    def create_token(self, owner: str, roles: Mapping[str, Literal["reader", "editor", "admin"]]) -> Json:
        """Creates an access token, and returns the `Token` message as a dictionary.

        `roles` maps city names to roles, and the name `"*"` means all cities. Save the `"secret"` in the result,
        because it cannot be retrieved later.
        """
        grants = [{"city": city, "access": role} for city, role in roles.items()]
        return list(self.call("CreateToken", {"owner": owner, "grants": grants}))[-1]

    def tokens(self) -> list[Json]:
        """Returns the tokens that the caller would have permission to create, without their secrets."""
        return list(self._rpc.call("ListTokens", {})["tokens"])

    def revoke_token(self, token_id: str) -> None:
        """Revokes the token with the given ID."""
        self._rpc.call("RevokeToken", {"id": token_id})

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Writes a backup of the whole database to one file. This requires the admin role for all cities."""
        save(self._rpc, "Backup", {}, Path(path))

    def call(self, name: str, *requests: Json) -> Iterator[Json]:
        """Calls any RPC in `service.proto` by name, such as `"GetMorphology"`, and yields its responses.

        Requests and responses are dictionaries whose keys are the field names. The call is not retried.
        """
        return self._rpc.stream(name, iter(requests or [{}]))


def connect(
    address: str | Sequence[str] = "127.0.0.1:7528",
    *,
    author: str | None = None,
    token: str | None = None,
    ca: str | os.PathLike[str] | None = None,
    patience: float = 12,
) -> Client:
    """Returns a client for the Platbook server at `address`, which is `host:port` or a URL.

    If several servers share a log, pass a list of their addresses, or separate the addresses with commas. The client
    then fails over from one to the next.

    `author` is recorded in commits, and defaults to the environment variable PLATBOOK_AUTHOR or else the user's login
    name. `token` is the secret of an access token, and defaults to PLATBOOK_TOKEN. For an `https` address, `ca` is a
    PEM file of certificates to trust instead of the default roots. `patience` is the number of seconds for which a call
    is retried while the server is unavailable.
    """
    addresses = address.split(",") if isinstance(address, str) else address
    if not addresses:
        raise InvalidError("at least one server address is required")
    names = (os.environ.get(variable) for variable in ("PLATBOOK_AUTHOR", "USER", "USERNAME"))
    rpc = Rpc(addresses, patience, token or os.environ.get("PLATBOOK_TOKEN"), Path(ca).read_bytes() if ca else None)
    return Client(rpc, author or next(filter(None, names), ""))
