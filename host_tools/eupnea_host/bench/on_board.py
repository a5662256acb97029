"""A user's board as the target. The benchmark lives in its heap, and the firmware is the one installed."""

import ast
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from eupnea import __version__
from eupnea_host.bench.on_target import PLAYBACK_PLATFORM
from eupnea_host.bench.target import Target
from eupnea_host.board.inventory import architecture_of, take_inventory
from eupnea_host.board.remote import BoardError, Remote, maintenance
from eupnea_host.board.watch import after_restart
from eupnea_host.linker import sources
from eupnea_host.runtime.launch import Runtime
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

_PIECE_BYTES = 512
_ANSWER_S = 120  # the firmware's start collects hundreds of times
_INSTALLED = (
    "eupnea.startup",
    PLAYBACK_PLATFORM,
)  # the one is the board's own, and the other is not used there


class _Board:
    """A runtime, as `launch` gives."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote

    def call(self, module: str, function: str, *arguments: str) -> str:
        try:
            return self._remote.printed(
                f"print(__import__({module!r}, None, None, [{function!r}]).{function}(*{arguments!r}))",
                _ANSWER_S,
            )
        except BoardError as error:
            if "MemoryError" in str(error):
                raise UserError(
                    "The board ran out of memory. Measure fewer channels, with --channels."
                ) from None
            raise


@contextmanager
def target_on(port: str) -> Iterator[tuple[Target, tuple[str, ...]]]:
    """Also gives the channels that its firmware has code for."""
    note("The board stops measuring for this, alarms too, and then restarts.")
    with maintenance(port) as remote:
        channels = _installed_channels(remote)
        board = take_inventory(remote)

        @contextmanager
        def opener(modules: Sequence[str], *_: object) -> Iterator[Runtime]:
            remote.start_afresh()
            # It cannot be stopped, so a timer feeds it. boot.py does this too, if it is still Eupnea's.
            remote.run("import eupnea_watchdog\neupnea_watchdog.stand_by()")
            _send(remote, _files_for(modules, architecture_of(board.mpy)))
            try:
                yield _Board(remote)
            finally:
                with suppress(UserError):
                    remote.run("unmount()")

        where = f"on {port} ({board.describe()})"
        has_fixed_heap = board.platform != "webassembly"
        yield (
            Target(
                where,
                opener,
                is_board=True,
                has_ulab=bool(board.ulab),
                has_fixed_heap=has_fixed_heap,
                has_board_heap=has_fixed_heap and board.platform not in ("linux", "darwin"),
            ),
            channels,
        )
    after_restart(port, settled=False)
    note("The board is measuring again.")


def _installed_channels(remote: Remote) -> tuple[str, ...]:
    try:
        remote.run("import eupnea, eupnea_watchdog\neupnea_watchdog.stand_by()\nfrom board import wiring")
        version, channels = remote.value("(eupnea.__version__, wiring()['channels'])")
    except BoardError:
        raise UserError("The board has no whole Eupnea firmware. Run `eupnea flash` first.") from None
    if version != __version__:
        raise UserError(
            f"The board has Eupnea {version}, and this is {__version__}. Run `eupnea flash` first."
        )
    return tuple(channels)


def _files_for(modules: Sequence[str], architecture: str | None) -> dict[str, bytes]:
    """The modules and all that they import, as .mpy."""
    files: dict[str, bytes] = {}
    with tempfile.TemporaryDirectory(prefix="eupnea-") as scratch:
        sources.lay_out(Path(scratch), (), viper=True, joined=True)
        wanted = list(modules)
        for module in wanted:
            for name in (module.replace(".", "/") + ending for ending in (".py", "/__init__.py")):
                target, source = f"/{name.removesuffix('.py')}.mpy", Path(scratch, name)
                if source.is_file() and target not in files:
                    text = source.read_text("utf-8")
                    files[target] = sources.compile_mpy(text, name, architecture)
                    wanted += [module.rpartition(".")[0], *_imported_by(ast.parse(text))]
    return files


def _imported_by(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name not in _INSTALLED)
    elif isinstance(node, ast.ImportFrom):
        names = [f"{node.module}.{alias.name}" for alias in node.names]
        if not set(names) & set(_INSTALLED):
            yield from (str(node.module), *names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imported_by(child)


def _send(remote: Remote, files: dict[str, bytes]) -> None:
    remote.run((Path(__file__).with_name("on_target") / "ram_drive.py").read_text("utf-8") + "mount()")
    for path, data in files.items():
        remote.run(f"files[{path!r}] = b''")
        for first in range(0, len(data), _PIECE_BYTES):
            remote.run(f"files[{path!r}] += {data[first : first + _PIECE_BYTES]!r}")
