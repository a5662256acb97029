"""eupnea virtual-board"""

import threading
from argparse import Namespace
from functools import partial

from eupnea.channels import RATE_HZ
from eupnea_host import settings
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.reading import Reading
from eupnea_host.runtimes.install import RuntimeMissing
from eupnea_host.runtimes.launch import launch
from eupnea_host.terminal import note
from eupnea_host.virtual_board import Source, VirtualBoard, pseudo_terminal, simulated

_JUDGED_FRAMES = 120 * RATE_HZ  # for a wrong sign or unit


def run(arguments: Namespace) -> int:
    chosen = settings.in_force(arguments)
    source: Source
    if arguments.recording:
        source = partial(
            open_recording, arguments.recording, chosen.barometric_mmhg, None, Reading.of(arguments)
        )
        what = str(arguments.recording)
        with source() as recording:
            next(recording.blocks(_JUDGED_FRAMES), None)
            recording.tell_doubts(arguments.recording)
    else:
        source, what = simulated(arguments.scenario), f"the simulated scenario {arguments.scenario}"
    try:
        with pseudo_terminal() as (terminal, port), launch(arguments.runtime) as runtime:
            board = VirtualBoard(runtime, source, chosen.file, terminal)
            print(port, flush=True)
            note(f"Playing {what} on the {arguments.runtime} runtime, until Ctrl-C.")
            note(f"Read it with: eupnea monitor --port {port}")
            board.run(arguments.speed, threading.Event())
    except RuntimeMissing as error:
        raise RuntimeMissing(f"{error} Or add --runtime cpython.") from None
    except KeyboardInterrupt:
        pass
    return 0
