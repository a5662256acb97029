"""eupnea demo"""

import math
import sys
import threading
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from eupnea_host.errors import UserError
from eupnea_host.readout import PlainReadout
from eupnea_host.runtimes.launch import Runtime, launch
from eupnea_host.serial_link import listen, open_port
from eupnea_host.simulator.scenarios import SCENARIOS
from eupnea_host.terminal import note
from eupnea_host.virtual_board import VirtualBoard, pseudo_terminal, simulated

_BRIEF_BREATHS = 5
_BRIEF_SPEED = 10


def run(arguments: Namespace) -> int:
    brief = not sys.stdout.isatty() and arguments.seconds == math.inf
    note(f"Simulated: {SCENARIOS[arguments.scenario].description}.")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        runtime = _best_runtime(stack)
        terminal, name = stack.enter_context(pseudo_terminal())
        board = VirtualBoard(runtime, simulated(arguments.scenario), b"", terminal)
        port = stack.enter_context(open_port(name))
        note(
            f"There is no terminal, so this ends after {_BRIEF_BREATHS} breaths."
            if brief
            else "Ctrl-C ends it."
        )
        stop = threading.Event()
        playing = stack.enter_context(ThreadPoolExecutor(1)).submit(
            board.run, _BRIEF_SPEED if brief else 1, stop
        )
        stack.callback(stop.set)
        readout = PlainReadout()
        for message in listen(port, arguments.seconds, playing.done):
            readout.show(message)
            if brief and readout.rows >= _BRIEF_BREATHS:
                break
        stop.set()
        playing.result()
    return 0


def _best_runtime(stack: ExitStack) -> Runtime:
    try:
        runtime = stack.enter_context(launch("ulab"))
    except UserError as error:
        note(error)
        note("So the firmware runs on CPython here, not on MicroPython.")
        return stack.enter_context(launch("cpython"))
    note("The firmware runs on MicroPython with ulab, behind a serial port.")
    return runtime
