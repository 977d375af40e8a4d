"""The real binary, which `cargo test` builds. PLATBOOK names another."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import platbook
import pytest

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("PLATBOOK", ROOT / "target/debug/platbook")


class Server:
    def __init__(self, folder, *flags):
        self.folder, self.flags, self.url = folder, flags, "http://127.0.0.1:0"
        self.start()

    def start(self):
        """On the same port as before, if it has had one."""
        command = [BINARY, "--db", self.folder, "--json", "serve", "--listen", self.url.split("//")[1], *self.flags]
        self.log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self.log)
        self.url = json.loads(self.process.stdout.readline())["url"]

    def kill(self):
        self.process.kill()
        self.process.communicate()
        if not self.log.closed:
            with self.log:
                self.log.seek(0)
                log = self.log.read().decode(errors="replace")
            sys.stderr.write(log)
            assert "because of an internal error" not in log, "a panic became a fallback"


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path / "db")
    yield server
    server.kill()


@pytest.fixture
def client(server):
    with platbook.connect(server.url, author="ada") as client:
        yield client


@pytest.fixture
def town(client):
    """Two blocks of 150 by 70 m, near Liège."""
    town = client.city("town")
    with town.edit() as edit:
        edit.op("set_origin", lon=5.57, lat=50.63)
        edit.set_style(trees=60)
        edit.add_road([(0, 0), (300, 0), (300, 70), (0, 70), (0, 0)], name="Rue de l'Été")
        edit.add_road([(150, 0), (150, 70)], width=12)
    return town
