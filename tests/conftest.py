import gc
import os
from contextlib import ExitStack, contextmanager

import pytest
from hypothesis import HealthCheck, settings

from eupnea_host.cli.main import main
from eupnea_host.runtime.launch import launch
from helpers import IMAGES, ON_TARGET_MODULES, quick_runtime, require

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

MICROPYTHONS = ["ulab", "native", *IMAGES]


def pytest_collection_finish():
    gc.freeze()  # or each full collection would pass over all that has been imported


@contextmanager
def _runtimes():
    started = {}
    with ExitStack() as stack:

        def get(name):
            if name not in started:
                require(name)
                started[name] = stack.enter_context(launch(name, ON_TARGET_MODULES))
            return started[name]

        yield get


@pytest.fixture(scope="session")
def _lasting_runtime():
    with _runtimes() as get:
        yield get


@pytest.fixture(scope="module")
def runtime_named(_lasting_runtime):
    """Starts each runtime once for a file of tests, which a board's heap can bear.

    `ulab` is slow to start and its heap grows, so one serves every file.
    """
    with _runtimes() as get:
        yield lambda name: _lasting_runtime(name) if name == "ulab" else get(name)


@pytest.fixture
def quick(runtime_named):
    return runtime_named(quick_runtime())


@pytest.fixture
def native(runtime_named):
    return runtime_named("native")


@pytest.fixture(params=MICROPYTHONS, ids=os.path.basename)
def micropython(request, runtime_named):
    return runtime_named(request.param)


@pytest.fixture(params=["ulab", *IMAGES], ids=os.path.basename)
def narrow_micropython(request, runtime_named):
    """One with a board's 31-bit small integers, where `native` has 63 bits."""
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
