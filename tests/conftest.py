import os
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from eupnea_host.cli.main import main
from eupnea_host.runtime.launch import launch
from helpers import ON_TARGET, require

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The workers already fill the cores, and numpy's idle threads would spin against them.
os.environ.setdefault("OMP_NUM_THREADS", "1")

IMAGES = [path for name in ("EUPNEA_TEST_IMAGE", "EUPNEA_TEST_UF2") if (path := os.environ.get(name))]
ON_TARGET_MODULES = [f"on_target.{path.stem}" for path in sorted(ON_TARGET.glob("[!_]*.py"))]
MICROPYTHONS = ["ulab", "native", *map(os.path.abspath, IMAGES)]


@pytest.fixture(scope="module")
def runtime_named():
    """Starts each runtime once for a file of tests, which a board's heap can bear."""
    started = {}
    with ExitStack() as stack:

        def get(name):
            if name not in started:
                require(name)
                started[name] = stack.enter_context(launch(name, ON_TARGET_MODULES))
            return started[name]

        yield get


@pytest.fixture
def native(runtime_named):
    return runtime_named("native")


@pytest.fixture(params=MICROPYTHONS, ids=os.path.basename)
def micropython(request, runtime_named):
    return runtime_named(request.param)


@pytest.fixture(params=["cpython", *MICROPYTHONS], ids=os.path.basename)
def any_runtime(request, runtime_named):
    return runtime_named(request.param)


@pytest.fixture
def eupnea(capsys, tmp_path, monkeypatch):
    """The command, run in an empty folder. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
