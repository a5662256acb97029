"""The firmware with its drivers, on the virtual hardware."""

import ast
import json

import numpy as np
import pytest

from eupnea.core.channels import HELD_FRAMES, NO_SAMPLE
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.virtual.on_target import HARNESS
from eupnea_host.board.wiring import wire, wiring_for
from eupnea_host.model import settings
from eupnea_host.model.protocol import ACK, ACK_BYTES, Decoder
from eupnea_host.runtime.on_target import REPLAY
from eupnea_host.runtime.replay import encode
from helpers import fields_of, frames_of
from on_target import FAULT_INJECTOR


def virtual_wiring(text):
    return wire(
        kind_named("virtual"), '[alarm]\nled = "LED"\nbuzzer = 15\nbutton = 14\n' + text, "the test's"
    )


class Harness:
    """Its time is the signals', as are the times in its messages. The console can stall, as a real one."""

    def __init__(self, runtime, signals, wiring=None, controller_tells=True, locks_heap=False, **params):
        if runtime.call(REPLAY, "has_small_heap"):
            pytest.skip("A board's heap has no room for the sensors' models. test_pico.py has them outside.")
        self.runtime = runtime
        self.channels = list(signals)
        self.frames = frames_of(signals)
        self.at = HELD_FRAMES
        self.messages = []
        self.decoder = Decoder()
        self.outcome = "-"
        self.lights, self.sounds = {}, {}  # by the tick, if `watch_panel`
        self._unacknowledged = 0
        self._wiring = json.dumps((wiring or wiring_for(self.channels)).for_firmware()).encode().hex()
        runtime.call(HARNESS, "prepare", ",".join(self.channels))
        self.do(f"harness.usb.blocks, harness.usb.controller_tells = True, {controller_tells}")
        if locks_heap:  # now, since the drivers keep their buses' methods
            runtime.call(FAULT_INJECTOR, "unlock_for_models")
        self.start(settings.dump(params) if params else b"")

    def start(self, params=b""):
        self.outcome = "-"
        self.runtime.call(HARNESS, "start", self._wiring, params.hex())

    def do(self, code):
        """Gives what the code left in `result`."""
        return ast.literal_eval(self.runtime.call(FAULT_INJECTOR, "run", code.encode().hex()))

    def fault(self, channel, kind):
        self.do(f"model({channel!r}).set_fault({kind!r})")

    def until(self, time_s, typed=lambda: b"", reading=True, watch_panel=False, how=None):
        """`how` is another of the fault injector's ways to feed it, with its arguments."""
        stop = min(len(self.frames), round(100 * time_s))
        while self.at < stop and self.outcome == "-":
            frames = self.frames[self.at : min(stop, self.at + 10)]
            self.at += len(frames)
            acks, self._unacknowledged = divmod(self._unacknowledged, ACK_BYTES)
            if how:
                self.do(f"harness.usb.typed += {ACK * acks!r}")
                answer = self.runtime.call(FAULT_INJECTOR, how[0], encode(frames), *how[1:])
            else:
                answer = self.runtime.call(
                    HARNESS, "feed", encode(frames), (ACK * acks + typed()).hex(), "y" * reading
                )
            self.outcome, sent = answer[0], bytes.fromhex(answer[1:])
            self._unacknowledged += len(sent)
            self.messages += self.decoder.feed(sent)
            if watch_panel:
                self.lights[self.at // 10], self.sounds[self.at // 10] = map(
                    int, self.runtime.call(FAULT_INJECTOR, "panel")
                )
        return self

    def record(self, recorder, time_s):
        """As `until`, with a recorder listening. Gives the messages that it lets through."""
        shown = []
        while self.at < min(len(self.frames), round(100 * time_s)) and self.outcome == "-":
            seen = len(self.messages)
            self.until(self.at / 100 + 0.1)
            shown += filter(None, map(recorder.take, self.messages[seen:]))
        return shown

    def command(self, name):
        self.say(f"!{name}\r".encode())

    def say(self, data):
        self.do(f"harness.usb.type_in({data!r})")

    def all(self, kind):
        return fields_of(self.messages, kind)

    def alarms(self, name=None):
        """Each change, as its time, name and state. The start's own is left out."""
        changes = [(each["time_s"], each["name"], each["state"]) for each in self.all("alarm")]
        return [each for each in changes if each[1] == name or (not name and each[1] != "sensor_starting")]

    def sensor(self, channel):
        return [each for each in self.all("sensor") if each["channel"] == channel][-1]

    def samples(self, channel):
        return np.array([x for block in self.all("samples") for x in block[channel]], dtype=float)

    def truth(self, channel):
        frames = self.frames[: len(self.samples(channel)), self.channels.index(channel)]
        return np.where(frames == NO_SAMPLE, np.nan, frames)

    def errors(self, channel, latest=0):
        """Of each sample, from the nearest of the true ones up to `latest` before it."""
        samples, truth = self.samples(channel), self.truth(channel)
        return np.min([abs(samples - np.roll(truth, late)) for late in range(latest + 1)], axis=0)
