"""The emulated Pico: behind a port for the commands, and a period at a time for the chip's own figures."""

import threading
from contextlib import contextmanager, nullcontext

import numpy as np

from eupnea_host.board.virtual.pico import SerialPico
from eupnea_host.board.virtual.pico_host import PicoHost
from eupnea_host.board.virtual.ports import pseudo_terminal
from eupnea_host.recording.frames import from_signals

BUZZER_PIN = 15


def source_of(signals):
    return lambda: nullcontext(from_signals(signals))


@contextmanager
def behind_a_port(pico, signals):
    with pseudo_terminal() as (terminal, port):
        stop = threading.Event()
        serial = SerialPico(pico, source_of(signals), terminal, str)
        thread = threading.Thread(target=serial.run, args=(100, stop))
        thread.start()
        try:
            yield port
        finally:
            stop.set()
            thread.join()


class Run(PicoHost):
    def __init__(self, pico, signals):
        self.sounded_s = []
        super().__init__(pico, source_of(signals))

    def pass_period(self, typed, **manner):
        super().pass_period(typed, **manner)
        if self.pico.buses.levels.get(BUZZER_PIN):
            self.sounded_s.append((self.pico.now_us - self.began_us) / 1e6)

    def stop(self):
        """To the REPL."""
        return self.wait(1, b"\x03", acknowledges=False)

    def model(self, channel):
        return next(each for each in self.pico.buses.models if channel in each.part["channels"])

    def states(self):
        return {each["channel"]: each["state"] for each in self.all("sensor")}

    def samples(self, channel):
        return np.array([x for block in self.all("samples") for x in block[channel]], dtype=float)
