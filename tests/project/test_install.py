"""A newcomer's first commands, in a copy of the project that is not installed."""

import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from eupnea_host.linker import sources
from eupnea_host.util.paths import cache_folder
from helpers import ROOT, require

NOT_SOURCE = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", ".hypothesis", "dist")
FIRST_SCREEN_LINES = 30


def run(command, folder, **changes):
    outer = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("PYTEST_", "MAKE", "PYTHONPATH"))
    }
    done = subprocess.run(
        command,
        shell=isinstance(command, str),
        cwd=folder,
        env=outer | {"PYTHON": sys.executable} | changes,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def checkout(tmp_path):
    return Path(shutil.copytree(ROOT, tmp_path / "a checkout", ignore=NOT_SOURCE))


def test_the_readmes_first_screen(checkout, tmp_path):
    screen = "\n".join((ROOT / "README.md").read_text().splitlines()[:FIRST_SCREEN_LINES])
    commands = [
        line.split("#")[0].strip() for line in re.search(r"```sh\n(.*?)```", screen, re.S)[1].splitlines()
    ]
    # No Node.js or micromamba here. `make test` runs two tests, since the whole suite includes this one.
    (tools := tmp_path / "tools").mkdir()
    for name in ("make", "sh", "touch"):
        (tools / name).symlink_to(shutil.which(name))
    bare = {
        "PATH": str(tools),
        "CI": "",
        "PYTHONDONTWRITEBYTECODE": "",  # so that it is compiled once, and not by every command
        "EUPNEA_RUNTIMES": "",
        "ARGS": "--numprocesses 1 -k 'lock_would_catch or worked_example'",
    }
    venv.create(checkout / ".venv", symlinks=True)
    (packages,) = checkout.glob(".venv/lib/*/site-packages")
    said = {}
    for command in commands:
        lend_requirements(metadata.distribution("eupnea"), packages, "dev" * (command == "make test"))
        said[command] = run(command, checkout, **bare)
    assert "runs on CPython" in said["make demo"]
    assert len(re.findall(r"(?m)^( +-?\d+\.\d){8}(  \(delay_unsure\))?$", said["make demo"])) == 4
    assert said["make demo"].count("no_start") == 1  # the first, which began as the sensors started
    assert "1 passed" in said["make test"]
    assert "Not run on real MicroPython. The ulab runtime needs Node.js" in said["make test"]
    assert "vdaw_ml" in (checkout / "breaths.csv").read_text()


def test_in_ci_a_missing_runtime_fails(monkeypatch, tmp_path):
    monkeypatch.setenv("EUPNEA_RUNTIMES", str(tmp_path))
    monkeypatch.setenv("CI", "true")
    with pytest.raises(BaseException, match="Not run on real MicroPython") as raised:
        require("native")
    assert raised.type is pytest.fail.Exception


def lend_requirements(distribution, folder, extra=""):
    """Link in our own copies of just what it declares. `make setup` has fetched them already."""
    for requirement in map(Requirement, distribution.requires or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            ours = metadata.distribution(requirement.name)
            assert requirement.specifier.contains(ours.version, prereleases=True), requirement
            for name in {file.parts[0] for file in ours.files} - {"..", "__pycache__"}:
                if not (folder / name).exists():
                    (folder / name).symlink_to(ours.locate_file(name))
            lend_requirements(ours, folder)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_works_away_from_the_checkout(checkout, tmp_path, route):
    if route == "wheel":
        run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], checkout)
        (source,) = tmp_path.glob("*.whl")
        carried = {*sources.board_files(), "eupnea_host/bundled/firmware/main.py"}
        assert carried | {"eupnea_host/bundled/boards/virtual/board.toml"} <= set(
            zipfile.ZipFile(source).namelist()
        )
    else:
        run(
            "git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm all",
            checkout,
        )
        source = "git+" + checkout.as_uri()
    venv.create(tmp_path / "env", symlinks=True)
    run([sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-deps", source], tmp_path)
    (installed,) = tmp_path.glob("env/lib/*/site-packages/eupnea-*.dist-info")
    lend_requirements(metadata.Distribution.at(installed), installed.parent)
    shutil.rmtree(checkout)
    run("env/bin/eupnea simulate adult --seconds 20 -o adult.csv", tmp_path)
    assert "VDaw" in run("env/bin/eupnea analyze adult.csv", tmp_path)
    require("ulab")
    assert "VDaw" in run(
        "env/bin/eupnea analyze adult.csv --runtime ulab", tmp_path, EUPNEA_RUNTIMES=str(cache_folder())
    )
