"""Makes the harness a whole MicroPython board, which runs what is on its drive and what its REPL is given."""

import builtins
import io
import sys

import vfs

from eupnea_host.board.virtual.on_target import harness
from eupnea_host.board.virtual.on_target.hardware import chip
from eupnea_host.board.virtual.on_target.hardware.drive import PowerCut
from eupnea_host.board.virtual.on_target.hardware.model import model_class

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

_PLUG_IN = f"import board; from {harness.__name__} import plug_in; plug_in(board.wiring())".encode()
_sys: "Any" = sys
_kept: "set[str]" = set()
_scope: "dict[str, Any]" = {}


def mount(drivers: str) -> str:
    """The runtime's own files cannot be reached after this, so every driver's model is loaded first."""
    for name in drivers.split(","):
        model_class(name)
    vfs.umount("/")
    vfs.mount(harness.drive, "/")
    _kept.update(
        name for name in sys.modules if name.split(".")[0] not in ("eupnea", "fixed_tables", "board")
    )
    return ""


def put_file(path: str, data: str) -> str:
    words = path.split("/")
    harness.drive.folders.update("/".join(words[:count]) for count in range(len(words)))
    harness.drive.files[path] = bytes.fromhex(data)
    return ""


def boot(runs_main: str) -> str:
    """A soft reset. Gives `-` if the board is then measuring or else `k`, and what it printed."""
    harness.loop = chip.state.timer = None
    for name in list(sys.modules):
        if name not in _kept:
            del sys.modules[name]
    sys.path[:] = ["", ".frozen", "/lib"]
    _scope.clear()
    _scope["__name__"] = "virtual"
    harness.stand_in()
    said = "".join(_run(harness.drive.files.get("boot.py", b""), "exec")[1:])
    harness.Platform.watchdog = sys.modules.get("eupnea_watchdog")
    if runs_main:
        main = harness.drive.files.get("main.py", b"")
        if b"from board import" in main:
            _run(_PLUG_IN, "exec")
        said += "".join(_run(main, "exec")[1:])
    if "loop" in _scope:
        harness.measure(_scope["loop"])
    _scope["__name__"] = "__main__"
    return ("-" if harness.loop else "k") + said.encode().hex()


def execute(code: str, mode: str) -> str:
    """Gives `r` if the board reset or else `k`, its output, a comma, and its traceback."""
    outcome, output, trace = _run(bytes.fromhex(code), mode)
    return outcome + output.encode().hex() + "," + trace.encode().hex()


def _run(code: bytes, mode: str) -> "tuple[str, str, str]":
    output, trace = io.StringIO(), io.StringIO()
    outcome = "k"
    ours = print

    def theirs(*values: object, **options: "Any") -> None:
        options.setdefault("file", output)
        ours(*values, **options)

    builtins.print = theirs
    try:
        if mode == "line":
            _evaluate(code, theirs)
        else:
            exec(code, _scope)
    except (chip.Reset, PowerCut) as reset:
        chip.state.clear(reset.args[0] if reset.args else chip.PWRON_RESET)
        outcome = "r"
    except BaseException as error:
        _sys.print_exception(error, trace)
    finally:
        builtins.print = ours
    print()  # or what the code wrote to the runtime's own output would run into the answer
    return outcome, output.getvalue().replace("\n", "\r\n"), trace.getvalue().replace("\n", "\r\n")


def _evaluate(line: bytes, show: "Any") -> None:
    try:
        expression = compile(line, "<stdin>", "eval")
    except SyntaxError:
        exec(line, _scope)
        return
    value = eval(expression, _scope)
    if value is not None:
        show(repr(value))
