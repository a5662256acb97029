"""Many recordings at once, on every core."""

import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, closing, contextmanager
from functools import partial
from pathlib import Path

from eupnea_host.analysis.request import Request
from eupnea_host.analysis.result import Failure, Outcome, Result
from eupnea_host.analysis.run import Listener, analyze_recording
from eupnea_host.runtime.launch import launch
from eupnea_host.util.errors import UserError

# Gives one recording's messages to a listener, and then its result. Or raises a UserError.
Job = Callable[[Listener], Result]


@contextmanager
def jobs_for(paths: Sequence[Path], request: Request, workers: int | None) -> Iterator[Iterator[Job]]:
    """One for each path, in their order."""
    # In any case, so that a runtime is installed once, and a missing one is told once.
    with launch(request.options.runtime) as runtime:
        if len(paths) == 1 or workers == 1:
            yield (partial(analyze_recording, path, request, runtime) for path in paths)
            return
    import joblib

    # Messages wait on the disk, since a night's would fill the memory.
    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks")  # that were given up, as after Ctrl-C
        spools = [Path(scratch, str(number)) for number in range(len(paths))]
        pool = joblib.Parallel(
            min(workers or joblib.cpu_count(), len(paths)), return_as="generator", batch_size=1
        )
        task = joblib.delayed(partial(_spool, Path.cwd(), request))
        with closing(pool(task(*each) for each in zip(paths, spools, strict=True))) as outcomes:
            yield (partial(_play, *each) for each in zip(outcomes, spools, strict=False))


def _spool(folder: Path, request: Request, path: Path, spool: Path) -> Outcome:
    try:
        # A worker that an earlier call started is still in that call's folder.
        with chdir(folder), spool.open("wb") as file, launch(request.options.runtime) as runtime:
            return analyze_recording(path, request, runtime, partial(pickle.dump, file=file))
    except Exception as error:
        return Failure(path, problem_of(path, error))


def _play(outcome: Outcome, spool: Path, listener: Listener) -> Result:
    if isinstance(outcome, Failure):
        raise UserError(outcome.problem)
    with spool.open("rb") as file:
        while file.peek(1):
            listener(pickle.load(file))
    spool.unlink()
    return outcome


def problem_of(path: Path, error: Exception) -> str:
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, OSError):
        return f"{path}: {error.strerror or error}. Check the path, its permissions and the free space."
    return f"{path} met a fault in Eupnea ({error!r}). Please report it, with the file if you may."
