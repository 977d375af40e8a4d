"""The exceptions that the client raises."""

from dataclasses import dataclass


class PlatbookError(Exception):
    """The base class of all Platbook errors. The message describes the problem and, if possible, how to fix it."""


class InvalidError(PlatbookError, ValueError):
    """The request is invalid, regardless of the city's state."""


class NotFoundError(PlatbookError, LookupError):
    """The city, entity, tag or revision does not exist."""


class AlreadyExistsError(PlatbookError):
    """The name or request ID is already in use."""


class RefusedError(PlatbookError):
    """The request cannot be applied in the current state of the city or the output file."""


class UnauthenticatedError(PlatbookError):
    """The token is missing, unknown or revoked."""


class ForbiddenError(PlatbookError, PermissionError):
    """The token does not have the required role."""


class TooLargeError(PlatbookError):
    """The request exceeds a limit."""


class DamagedError(PlatbookError):
    """Stored data is corrupt."""


class UnavailableError(PlatbookError, ConnectionError):
    """The server could not be reached in time.

    The commit may have been made anyway. To retry safely, repeat the request with the same `request_id`.
    """


@dataclass(frozen=True)
class Conflict:
    """A change made by a later commit that conflicts with a request.

    `kind` and `id` identify the entity, and are empty if a setting of the whole city changed. `attribute` is the key if
    only an attribute conflicts. `revision` and `author` identify the commit.
    """

    kind: str
    id: str
    attribute: str
    revision: int
    author: str


class ConflictError(PlatbookError):
    """The request conflicts with later commits. The `conflicts` attribute lists their changes."""

    def __init__(self, message: str, conflicts: tuple[Conflict, ...] = ()) -> None:
        super().__init__(message)
        self.conflicts = conflicts
