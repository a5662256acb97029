"""Where the firmware is measured, and in what unit."""

import ast
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eupnea_host.bench.figure import Figure
from eupnea_host.bench.on_target import PLAYER, UNDER_TEST
from eupnea_host.bench.playback import Playback
from eupnea_host.runtime import install
from eupnea_host.runtime.launch import Runtime, is_image, is_uf2, launch
from eupnea_host.runtime.replay import encode
from eupnea_host.util.errors import UserError

PLAYBACK_FILE = "eupnea_host/bench/on_target/playback"  # beside the player
INSTRUCTIONS_PER_US = 1000  # of an image's own clock
_REQUEST_PERIODS = 100  # the WebAssembly port collects only between two requests
_PIECE_PERIODS = 20  # a board's heap has no room for more

# Gives a fresh runtime with these modules, with this playback if it can hold one, and linked for this wiring.
Opener = Callable[[Sequence[str], bytes, frozenset[str] | None], AbstractContextManager[Runtime]]


@dataclass(frozen=True)
class Target:
    where: str
    open: Opener
    image: str = ""  # the path, if it is one
    is_board: bool = False
    has_ulab: bool = False
    has_fixed_heap: bool = True
    has_board_heap: bool = False  # a computer's words are wider, so the budgets do not apply there

    def time(self, name: str, time_us: float, most_instructions: int | None = None) -> Figure:
        """The budgets are in instructions, which only an emulator can count."""
        if self.image:
            return Figure(name, time_us * INSTRUCTIONS_PER_US, "instructions", most_instructions)
        return Figure(name, time_us, "us", decimals=3 if time_us < 1 else int(time_us < 100))


def target_named(runtime: str, options: Sequence[str] = ()) -> Target:
    def opener(
        _: Sequence[str], playback: bytes, wired: frozenset[str] | None
    ) -> AbstractContextManager[Runtime]:
        return launch(runtime, options=options, data={PLAYBACK_FILE: playback}, wired=wired)

    if runtime not in install.PACKAGES and not Path(runtime).is_file():
        raise UserError(f"There is no runtime {runtime}. Use native, or an image's path.")
    if runtime not in install.PACKAGES and is_image(Path(runtime)):
        return Target("on an emulated Cortex-M3", opener, image=runtime, has_ulab=True, has_board_heap=True)
    if runtime not in install.PACKAGES and is_uf2(Path(runtime)):
        return Target("on an emulated Pico", opener, has_ulab=True, has_board_heap=True)
    is_wasm = runtime == "ulab"
    return Target(f"on this computer ({runtime})", opener, has_ulab=is_wasm, has_fixed_heap=not is_wasm)


class Session:
    """The firmware on a target, with samples to play to it."""

    def __init__(self, runtime: Runtime, playback: Playback, *, in_pieces: bool) -> None:
        self.call = runtime.call
        self._playback = playback
        self._in_pieces = in_pieces
        self._played = 0

    def ask(self, module: str, function: str, *arguments: str) -> Any:
        return ast.literal_eval(self.call(module, function, *arguments))

    def play(self, module: str, function: str, periods: int) -> list[Any]:
        """Have a function play so many periods, a few at a time, and join the lists that it gives."""
        most, results = _PIECE_PERIODS if self._in_pieces else _REQUEST_PERIODS, []
        for done in range(0, periods, most):
            count = min(most, periods - done)
            if self._in_pieces:
                self.call(PLAYER, "take_piece", encode(self._playback.records[self._played :][:count]))
            self._played += count
            results += ast.literal_eval(self.call(module, function, str(count)) or "[]")
        return results


@contextmanager
def started(
    target: Target, playback: Playback, modules: Sequence[str], params: bytes = b"", first_index: int = 0
) -> Iterator[Session]:
    """The `modules` are loaded first, so that their heap is not taken for the firmware's."""
    with target.open(
        [UNDER_TEST, *modules], playback.records.astype("<i4").tobytes(), playback.wired
    ) as runtime:
        for module in modules:
            runtime.call(UNDER_TEST, "load", module)
        plan = playback.plan | {"records": 0 if target.is_board else len(playback.records)}
        runtime.call(UNDER_TEST, "prepare", as_word(plan), params.hex())
        runtime.call(UNDER_TEST, "start", str(first_index))
        yield Session(runtime, playback, in_pieces=target.is_board)


def as_word(value: object) -> str:
    return json.dumps(value, separators=(",", ":")).encode().hex()
