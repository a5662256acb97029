"""Makes the rig a whole MicroPython board, which runs what is on its drive and what its REPL is given."""

import builtins
import io
import sys

import rig
import vfs
from virtual_hardware import chip
from virtual_hardware.drive import PowerCut

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

_MODELS = ("adc", "ads1292r", "capnostat", "honeywell", "ldc1612", "sfm3300")
_sys: "Any" = sys
_kept: "set[str]" = set()
_scope: "dict[str, Any]" = {}


def mount() -> str:
    """The runtime's own files cannot be reached after this."""
    for name in _MODELS:
        __import__("virtual_hardware." + name)
    vfs.umount("/")
    vfs.mount(rig.drive, "/")
    _kept.update(
        name for name in sys.modules if name.split(".")[0] not in ("eupnea", "fixed_tables", "board")
    )
    return ""


def put_file(path: str, data: str) -> str:
    words = path.split("/")
    rig.drive.folders.update("/".join(words[:count]) for count in range(len(words)))
    rig.drive.files[path] = bytes.fromhex(data)
    return ""


def boot(runs_main: str) -> str:
    """A soft reset. Gives `-` if the board is then measuring or else `k`, and what it printed."""
    rig.loop = chip.state.timer = None
    for name in list(sys.modules):
        if name not in _kept:
            del sys.modules[name]
    sys.path[:] = ["", ".frozen", "/lib"]
    _scope.clear()
    _scope["__name__"] = "virtual"
    rig.stand_in()
    said = "".join(_run(rig.drive.files.get("boot.py", b""), "exec")[1:])
    rig.Platform.watchdog = sys.modules.get("eupnea_watchdog")
    if runs_main:
        main = rig.drive.files.get("main.py", b"")
        if b"from board import" in main:
            _run(b"import board, rig; rig.plug_in(board.wiring())", "exec")
        said += "".join(_run(main, "exec")[1:])
    if "loop" in _scope:
        rig.measure(_scope["loop"])
    _scope["__name__"] = "__main__"
    return ("-" if rig.loop else "k") + said.encode().hex()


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
