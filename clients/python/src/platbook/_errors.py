"""Why a call failed."""

from dataclasses import dataclass


class PlatbookError(Exception):
    """The message names what is at fault and, where there is one, the remedy."""


class InvalidError(PlatbookError, ValueError):
    """The request is wrong whatever the city holds."""


class NotFoundError(PlatbookError, LookupError):
    """There is no such city, entity, tag or revision."""


class AlreadyExistsError(PlatbookError):
    """A name or request ID is taken."""


class RefusedError(PlatbookError):
    """The request does not suit the city as it stands."""


class UnauthenticatedError(PlatbookError):
    """The token is missing, unknown or revoked."""


class ForbiddenError(PlatbookError, PermissionError):
    """The token lacks the role."""


class TooLargeError(PlatbookError):
    """The request is past a limit."""


class DamagedError(PlatbookError):
    """Stored data is damaged."""


class UnavailableError(PlatbookError, ConnectionError):
    """The server could not be reached in time. A commit may have been made: repeat it with its `request_id`."""


@dataclass(frozen=True)
class Conflict:
    """Something that a later commit changed. `kind` and `id` are empty for the city's own settings."""

    kind: str
    id: str
    attribute: str
    revision: int
    author: str


class ConflictError(PlatbookError):
    """Later commits changed what the request touches."""

    def __init__(self, message: str, conflicts: tuple[Conflict, ...] = ()) -> None:
        super().__init__(message)
        self.conflicts = conflicts
