"""Runs the commands of docs/tutorial.md, and compares their output with what the page shows.

Each `sh` block is a step. If a `text` block follows it, that is the step's standard output, in which:

- `...` matches any text within a line, and a line of only `...` matches any number of lines.
- `<a name>` matches one value, which must be the same wherever that name appears.
- The amount of space between words does not matter.
- If the block starts with `error:`, the step must fail, and the block is the end of its standard error.
"""

import csv
import json
import os
import re
import shutil
import subprocess
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import pytest
from conftest import BINARY, ROOT

PAGE = ROOT / "docs/tutorial.md"
END_OF_STEP = "--- end of step ---"

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the tutorial's commands need a Unix shell")


@dataclass
class Step:
    commands: str
    shown_output: str | None = None

    @property
    def is_refused(self):
        return (self.shown_output or "").startswith("error:")

    @property
    def script(self):
        return f"if {{\n{self.commands}}} 2>&1; then exit 1; fi\n" if self.is_refused else self.commands


def read_steps():
    steps = []
    for language, body in re.findall(r"^```(\w*)\n(.*?)^```$", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        if language == "sh":
            steps.append(Step(body))
        else:
            assert language == "text" and steps[-1].shown_output is None, f"this block would not be tested:\n{body}"
            steps[-1].shown_output = body
    return steps


def normalised_lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def check_output(step, output, values):
    """Checks a step's output, and records in `values` what each `<name>` stood for."""
    # On a slow machine, lines of progress precede an error.
    pattern, names = r"(?:.*…\n)*" if step.is_refused else "", []
    for line in normalised_lines(step.shown_output):
        if line == "...":
            pattern += r"(?:.*\n)*"
            continue
        for part in re.split(r"(\.\.\.|<[^>]+>)", line):
            if part == "...":
                pattern += ".*"
            elif part.startswith("<"):
                pattern += r"([\w.-]+)"
                names.append(part)
            else:
                pattern += re.escape(part)
        pattern += r"\n"
    match = re.fullmatch(pattern, "".join(f"{line}\n" for line in normalised_lines(output)))
    assert match, f"{step.commands}\nprinted:\n{output}\nbut the page shows:\n{step.shown_output}"
    for name, value in zip(names, match.groups(), strict=True):
        assert values.setdefault(name, value) == value, f"{name} has changed in:\n{step.commands}"


def newcomer_environment(home):
    """An environment with `platbook` on the path, a new home folder and no Platbook settings."""
    (home / "bin").mkdir(parents=True)
    (home / "bin/platbook").symlink_to(Path(BINARY).resolve())
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PLATBOOK")}
    return inherited | {"HOME": str(home), "PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}"}


def run_in_one_shell(steps, folder, environment):
    """Returns the standard output of each step."""
    script = "".join(f"{step.script}echo '{END_OF_STEP}'\n" for step in steps)
    command = ["bash", "-euo", "pipefail", "-c", script]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=120)
    outputs = result.stdout.split(f"{END_OF_STEP}\n")[:-1]
    assert result.returncode == 0, f"{steps[len(outputs)].commands}\nfailed:\n{result.stderr}"
    return outputs


def check_server(step, folder, environment):
    # A free port, because the default one may be in use.
    environment = environment | {"PLATBOOK_LISTEN": "127.0.0.1:0"}
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    command = step.commands.split()
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            with browser.open(url, timeout=30) as page:
                assert page.headers.get_content_type() == "text/html"
            for city in ["town", "proposal"]:
                with browser.open(f"{url}/cities/{city}/tiles.json", timeout=30) as tiles:
                    assert json.load(tiles)["name"] == city
        finally:
            server.kill()


def test_the_tutorial_works_as_written(tmp_path):
    repository, home = tmp_path / "repository", tmp_path / "home"
    shutil.copytree(ROOT / "examples/tutorial", repository / "examples/tutorial")
    environment = newcomer_environment(home)
    *steps, serve = read_steps()

    values = {}
    for step, output in zip(steps, run_in_one_shell(steps, repository, environment), strict=True):
        if step.shown_output is not None:
            check_output(step, output, values)
    assert float(values["<smaller area>"]) < float(values["<original area>"])

    folder = home / "platbook-tutorial"
    for picture in ["town.png", "wide-street.png", "changes.png", "scheme.png"]:
        assert (folder / picture).read_bytes().startswith(b"\x89PNG")
    assert (folder / "wide-street.png").read_bytes() != (folder / "town.png").read_bytes()
    assert (folder / "proposal.gpkg").read_bytes().startswith(b"SQLite")
    assert (folder / "proposal.glb").read_bytes().startswith(b"glTF")

    with (folder / "schedule.csv").open(encoding="utf-8") as schedule:
        rows = list(csv.DictReader(schedule))
    assert sum(float(row["area_taken"]) for row in rows) == pytest.approx(float(values["<total area>"]), abs=0.02)
    assert (folder / "schedule.gpkg").read_bytes().startswith(b"SQLite")

    check_server(serve, folder, environment)
