"""The firmware's own rules: what it may import, and that a board can compile it."""

import ast
import re
import subprocess
import sys

import pytest

from eupnea_host.linker import sources
from eupnea_host.runtime.launch import launch
from eupnea_host.util.errors import UserError
from helpers import ROOT, messages_of, patient, require, rows_of, signals_of

ON_A_BOARD = {"array", "binascii", "gc", "io", "json", "select", "sys", "eupnea", "fixed_tables"}
IN_ONE_PLACE = {
    "eupnea/core/numeric.py": {"ulab", "numpy"},
    "eupnea/platform.py": {"builtins", "eupnea_watchdog", "machine", "micropython", "time"},
}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            yield from imports(node.orelse)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]
        else:
            yield from imports(ast.iter_child_nodes(node))


def test_it_imports_only_what_a_board_has():
    for name, path in sources.board_files().items():
        allowed = ON_A_BOARD | IN_ONE_PLACE.get(name, set())
        assert set(imports(ast.parse(path.read_text()).body)) <= allowed, name


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["armv6m", "armv7emsp", "xtensawin"])
def test_it_compiles_for_each_kind_of_board(architecture):
    for name, text in sources.shrunk_files(joined=True).items():
        assert sources.compile_mpy(text, name, architecture)[:2] == b"M\x06"


@pytest.mark.slow
def test_all_that_a_manifest_freezes_compiles_as_it_is_and_needs_no_alignment():
    """The word after `LDR rN, [PC]; B` is read wrong in half of all frozen functions."""
    counts_of_arguments = {2 * count * 0x10001 for count in range(1, 10)}  # read only to raise a TypeError
    words = set()
    for path in (*ROOT.glob("firmware/eupnea/**/*.py"), *ROOT.glob("fixed_tables/*.py")):
        mpy = sources.compile_mpy(path.read_text(), path.name, "armv6m")
        assert mpy[:2] == b"M\x06"
        words |= {int.from_bytes(word, "little") for word in re.findall(rb"(?s)\0[H-O]\x01\xe0(....)", mpy)}
    assert words
    assert words <= counts_of_arguments


@pytest.mark.parametrize(
    ("channel", "unwanted"),
    [
        ("co2", ["detect.flow.finder", "measure.capnogram", "detect.belts", "signals.chest"]),
        ("flow", ["detect.co2", "measure.end_tidal", "measure.capnogram", "measure.shape"]),
    ],
)
def test_code_for_absent_channels_is_not_loaded(channel, unwanted):
    script = (
        "import sys, eupnea.loop; from eupnea_host.runtime.on_target.board import Board\n"
        f"eupnea.loop.Loop(Board(({channel!r},))); print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    loaded = done.stdout.split()
    assert f"eupnea.detect.{channel}.finder" in loaded
    assert not {f"eupnea.{name}" for name in unwanted} & set(loaded)


def test_a_small_heap_holds_the_firmware_and_survives_restarts():
    require("native")
    signals = signals_of(patient(seconds=15))
    with launch("native", options=["-X", "heapsize=225k"]) as small:
        assert [len(rows_of(signals, small)) for _ in range(3)] == [len(rows_of(signals))] * 3


@pytest.mark.slow
def test_a_small_heap_answers_in_short_pieces_and_loses_nothing(monkeypatch):
    require("native")
    signals, answers = signals_of(patient("infant", 20)), []
    with launch("native") as large, launch("native", options=["-X", "heapsize=235k"]) as small:
        call = small.call
        monkeypatch.setattr(small, "call", lambda *words: answers.append(call(*words)) or answers[-1])
        assert messages_of(signals, small) == messages_of(signals, large)
    assert max(map(len, answers)) == 401
    assert len(answers) > 200  # a request for each block of samples


def test_a_heap_that_is_too_small_is_named_as_the_cause():
    require("native")
    with (
        pytest.raises(UserError, match=r"ran out of memory\. Give it a larger heap"),
        launch("native", options=["-X", "heapsize=60k"]) as tiny,
    ):
        rows_of(signals_of(patient(seconds=15)), tiny)


def test_a_class_sets_each_attribute_that_it_declares():
    """The linker gives two attributes one short name unless a class sets both through `self`."""
    unset = []
    for path in (ROOT / "firmware").rglob("*.py"):
        for each in ast.parse(path.read_text()).body:
            if isinstance(each, ast.ClassDef) and "Protocol" not in map(ast.unparse, each.bases):
                stored = {
                    ast.unparse(n) for n in ast.walk(each) if isinstance(getattr(n, "ctx", 0), ast.Store)
                }
                declared = [n.target.id for n in each.body if isinstance(n, ast.AnnAssign) and not n.value]
                unset += [f"{each.name}.{name}" for name in declared if f"self.{name}" not in stored]
    assert unset == []
