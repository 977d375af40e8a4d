"""Tokens, TLS and failover."""

import socket
import subprocess

import platbook
import pytest
from conftest import BINARY, Server


def test_tokens_over_tls(tmp_path):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout key -out cert"
    subprocess.run([*request.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    server = Server(tmp_path / "db", "--tls-cert", tmp_path / "cert", "--tls-key", tmp_path / "key")

    def connect(token=None):
        return platbook.connect(server.url, ca=tmp_path / "cert", token=token, author="mallory")

    try:
        root = connect(connect().create_token("root", {"*": "admin"})["secret"])
        with root.city("town").edit() as edit:
            edit.add_road([(0, 0), (90, 0)])
        token = root.create_token("rea", {"town": "reader"})
        town = connect(token["secret"]).city("town")
        assert town.log()[0].author == "root" and len(root.tokens()) == 2
        with pytest.raises(platbook.ForbiddenError):
            town.undo()
        root.revoke_token(token["id"])
        for refused in (town.stats, connect().cities):
            with pytest.raises(platbook.UnauthenticatedError):
                refused()
        root.backup(tmp_path / "backup")
    finally:
        server.kill()
    assert b"town" in subprocess.check_output(
        [BINARY, "--db", tmp_path / "copy", "restore-backup", tmp_path / "backup"]
    )


def test_it_fails_over_to_the_next_address(server, town):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        client = platbook.connect([f"127.0.0.1:{unheard.getsockname()[1]}", server.url], author="ada")
        assert client.city("town").undo().revision == town.revision == 2
