"""A newcomer's first commands, in a copy of the project that is not installed."""

import os
import re
import shutil
import subprocess
import sys
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from eupnea_host.linker import sources
from eupnea_host.util.paths import cache_folder
from helpers import ROOT, require

NOT_SOURCE = shutil.ignore_patterns(
    ".git", ".venv", ".*_cache", "__pycache__", ".hypothesis", "dist", ".coverage*"
)
FIRST_SCREEN_LINES = 30

pytestmark = pytest.mark.slow


def run(command, folder, **changes):
    outer = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("PYTEST_", "MAKE", "PYTHONPATH", "COVERAGE_"))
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
    assert commands == ["make demo", "make test"]
    # No Node.js or micromamba here. `make test` runs one file, since the whole suite includes this test.
    (tools := tmp_path / "tools").mkdir()
    for name in ("make", "sh", "touch"):
        (tools / name).symlink_to(shutil.which(name))
    bare = {
        "PATH": str(tools),
        "CI": "",
        "PYTHONDONTWRITEBYTECODE": "",  # so that it is compiled once, and not by every command
        "EUPNEA_RUNTIMES": "",
        "PIP_NO_BUILD_ISOLATION": "0",  # which turns isolation off. The next test builds in isolation
        "ARGS": "--numprocesses 0 tests/project/test_runtimes.py",
    }
    venv.create(checkout / ".venv", symlinks=True)
    (packages,) = checkout.glob(".venv/lib/*/site-packages")
    lend(metadata.distribution("hatchling"), packages)
    said = {}
    for command in commands:
        lend_requirements(metadata.distribution("eupnea"), packages, "dev" * (command == "make test"))
        said[command] = run(command, checkout, **bare)
    assert "runs on CPython" in said["make demo"]
    assert len(re.findall(r"(?m)^( +-?\d+\.\d){8}$", said["make demo"])) == 4
    assert said["make demo"].count("no_start") == 1  # the first, which began as the sensors started
    assert "1 passed, 2 skipped" in said["make test"]
    assert "Not run on real MicroPython. The ulab runtime needs Node.js" in said["make test"]


def lend_requirements(distribution, folder, extra=""):
    """Link in our own copies of just what it declares. `make setup` has fetched them already."""
    for requirement in map(Requirement, distribution.requires or ()):
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            ours = metadata.distribution(requirement.name)
            assert requirement.specifier.contains(ours.version, prereleases=True), requirement
            lend(ours, folder)


def lend(distribution, folder):
    names = {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}
    if missing := [name for name in names if not (folder / name).exists()]:
        for name in missing:
            (folder / name).symlink_to(distribution.locate_file(name))
        lend_requirements(distribution, folder)


def test_an_install_works_away_from_the_checkout(checkout, tmp_path):
    """pip builds a wheel from the repository, so a file that git ignores would be missed too."""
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
    carried = (*sources.board_files(), "eupnea_host/bundled/firmware/main.py", "eupnea_watchdog.py")
    assert [name for name in carried if not (installed.parent / name).is_file()] == []
    run("env/bin/eupnea simulate adult --seconds 20 -o adult.csv", tmp_path)
    assert "GP4" in run("env/bin/eupnea wiring --board pico", tmp_path)
    require("ulab")
    assert "VDaw" in run(
        "env/bin/eupnea analyze adult.csv --runtime ulab", tmp_path, EUPNEA_RUNTIMES=str(cache_folder())
    )
