"""Compiles the .proto files into the descriptors that the package reads when it is imported."""

import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

DESCRIPTORS = "platbook/descriptors.bin"


class Descriptors(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # A source distribution already holds them.
        if Path(self.root, "src", DESCRIPTORS).exists():
            return
        self.folder = tempfile.TemporaryDirectory()
        out = Path(self.folder.name, "descriptors.bin")
        includes = [f"-I{Path(self.root, '../../proto').resolve()}", f"-I{files('grpc_tools') / '_proto'}"]
        flags = ["--include_imports", f"--descriptor_set_out={out}"]
        if protoc.main(["protoc", *includes, *flags, "platbook/v1/service.proto"]):
            raise RuntimeError("the .proto files cannot be compiled. Build from a whole checkout of Platbook")
        build_data["force_include"][str(out)] = DESCRIPTORS if self.target_name == "wheel" else f"src/{DESCRIPTORS}"
