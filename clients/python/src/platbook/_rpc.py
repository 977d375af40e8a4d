"""Calls to the service, repeated while the connection fails."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import grpc
from google.protobuf import empty_pb2, unknown_fields
from google.protobuf.message import Message

from . import _errors as errors
from ._messages import POOL, Json, fill, message_type, to_json

T = TypeVar("T")

SERVICE = POOL.FindServiceByName("platbook.v1.Platbook")
ERRORS: dict[grpc.StatusCode, type[errors.PlatbookError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidError,
    grpc.StatusCode.NOT_FOUND: errors.NotFoundError,
    grpc.StatusCode.OUT_OF_RANGE: errors.NotFoundError,
    grpc.StatusCode.ALREADY_EXISTS: errors.AlreadyExistsError,
    grpc.StatusCode.FAILED_PRECONDITION: errors.RefusedError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.TooLargeError,
    grpc.StatusCode.DATA_LOSS: errors.DamagedError,
    grpc.StatusCode.UNAVAILABLE: errors.UnavailableError,
}
OPTIONS = [
    ("grpc.max_receive_message_length", 256 << 20),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
]


class Rpc:
    def __init__(self, address: str, patience: float) -> None:
        self.address, self.patience = address.removeprefix("http://").rstrip("/"), patience
        self.channel = grpc.insecure_channel(self.address, OPTIONS)

    def call(self, name: str, request: Json) -> Json:
        """The only or last answer of a call that is safe to repeat."""
        return self.all(name, request)[-1]

    def all(self, name: str, request: Json) -> list[Json]:
        return self.persistently(lambda: list(self.stream(name, iter([request]))))

    def stream(self, name: str, requests: Iterator[Json]) -> Iterator[Json]:
        """One try. Closing the iterator cancels the call."""
        method = SERVICE.methods_by_name[name]
        asked, answered = message_type(method.input_type.full_name), message_type(method.output_type.full_name)
        # Every kind of call looks like a stream on the wire.
        send: Any = self.channel.stream_stream(
            f"/{SERVICE.full_name}/{name}", response_deserializer=answered.FromString
        )
        encoded = (fill(asked(), request).SerializeToString() for request in requests)
        # The first is made here, so that a mistake in it is raised in the caller's thread.
        answers = send(itertools.chain([next(encoded)], encoded))
        try:
            yield from map(to_json, answers)
        except grpc.RpcError as error:
            raise self._translate(error) from None
        finally:
            answers.cancel()

    def persistently(self, attempt: Callable[[], T]) -> T:
        """Waits longer after each failure, until the server has been away for `patience` seconds."""
        deadline, wait = None, 0.05
        while True:
            try:
                return attempt()
            except errors.UnavailableError:
                deadline = deadline or time.monotonic() + self.patience
                if time.monotonic() >= deadline:
                    raise
            time.sleep(wait)
            wait = min(2 * wait, 1)

    def _translate(self, error: Any) -> errors.PlatbookError:
        code, message = error.code(), error.details()
        if code == grpc.StatusCode.ABORTED:
            return errors.ConflictError(message, _conflicts(dict(error.trailing_metadata())))
        if code == grpc.StatusCode.UNAVAILABLE:
            message = f"the Platbook server at {self.address} is unavailable: {message}"
        return ERRORS.get(code, errors.PlatbookError)(message)


def _conflicts(trailers: dict[str, bytes]) -> tuple[errors.Conflict, ...]:
    """They lie in field 2 of an Any, in field 3 of a google.rpc.Status."""
    details = [
        value for detail in _field(trailers.get("grpc-status-details-bin", b""), 3) for value in _field(detail, 2)
    ]
    lists = [to_json(message_type("platbook.v1.Conflicts").FromString(detail))["conflicts"] for detail in details]
    return tuple(
        errors.Conflict(each["kind"] or "", each["id"], each["attribute"], each["revision"], each["author"])
        for each in itertools.chain(*lists)
    )


def _field(encoded: bytes, number: int) -> list[bytes]:
    message: Message = empty_pb2.Empty.FromString(encoded)
    fields: Any = unknown_fields.UnknownFieldSet(message)
    return [field.data for field in fields if field.field_number == number]
