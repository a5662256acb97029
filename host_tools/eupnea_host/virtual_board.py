"""The firmware behind a pseudo-terminal, fed a recording in real time."""

import os
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

import numpy as np

from eupnea.channels import BLOCK_FRAMES, NO_SAMPLE, RATE_HZ
from eupnea_host.errors import UserError
from eupnea_host.recording.frames import Frames, Recording, from_signals
from eupnea_host.runtimes.firmware import Firmware
from eupnea_host.runtimes.launch import Runtime

Source = Callable[[], AbstractContextManager[Recording]]

_SEAM_BLOCKS = 5  # invalid, so that no breath is made of a recording's end and its start


def simulated(scenario: str) -> Source:
    from eupnea_host.simulator.patient import simulate
    from eupnea_host.simulator.scenarios import SCENARIOS

    signals = simulate(SCENARIOS[scenario], SCENARIOS[scenario].seconds, seed=1).signals
    return lambda: nullcontext(from_signals(signals))


class VirtualBoard:
    def __init__(self, runtime: Runtime, source: Source, params: bytes, terminal: int) -> None:
        with source() as recording:
            self._firmware = Firmware(runtime, recording.channels, params, sends_samples=True)
        self._source = source
        self._terminal = terminal

    def run(self, speed: float, stop: threading.Event) -> None:
        due_s = time.monotonic()
        for frames in self._looped():
            # After the computer has slept, carry on from now and do not rush to catch up.
            due_s = max(due_s, time.monotonic() - 1) + len(frames) / RATE_HZ / speed
            if stop.wait(max(0, due_s - time.monotonic())):
                return
            with suppress(BlockingIOError):
                os.read(self._terminal, 4096)  # a pseudo-terminal needs no acknowledgements
            self._send(self._firmware.feed(frames, host_is_reading=self._has_room()))

    def _has_room(self) -> bool:
        return bool(select.select([], [self._terminal], [], 0)[1])

    def _send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._terminal, data)  # what does not fit is lost, as on a real port

    def _looped(self) -> Iterator[Frames]:
        while True:
            with self._source() as recording:
                yield from recording.blocks(BLOCK_FRAMES)
            for _ in range(_SEAM_BLOCKS):
                yield np.full((BLOCK_FRAMES, len(recording.channels)), NO_SAMPLE, dtype=np.int32)


@contextmanager
def pseudo_terminal() -> Iterator[tuple[int, str]]:
    """The board's end, and the name of the serial port at the other."""
    if sys.platform == "win32":
        raise UserError("The virtual board needs a pseudo-terminal, which Windows lacks. Run it under WSL.")
    import tty

    ours, theirs = os.openpty()
    try:
        tty.setraw(theirs)  # held open, so that the port outlives each reader
        os.set_blocking(ours, False)
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)
