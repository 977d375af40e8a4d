"""Files that a call streams."""

import os
import uuid
import warnings
from pathlib import Path
from typing import IO

from ._messages import Json
from ._rpc import Rpc


def save(rpc: Rpc, call: str, request: Json, path: Path) -> None:
    """The file appears whole or not at all."""
    staged = path.with_name(f".platbook-{uuid.uuid4().hex}")
    try:
        with staged.open("xb") as file:
            download(rpc, call, request, file)
            file.flush()
            os.fsync(file.fileno())
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def download(rpc: Rpc, call: str, request: Json, file: IO[bytes]) -> int:
    """Returns the revision that the file shows."""

    def attempt() -> int:
        file.seek(0)
        file.truncate()
        revision = 0
        for chunk in rpc.stream(call, iter([request])):
            file.write(chunk["data"])
            revision = chunk["revision"]
            if chunk["warning"]:
                warnings.warn(chunk["warning"], stacklevel=7)
        return revision

    return rpc.persistently(attempt)
