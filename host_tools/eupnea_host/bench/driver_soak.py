"""A day of the whole board on the virtual hardware, with each sensor unplugged in turn."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from eupnea.core.channels import BLOCK_FRAMES, HELD_FRAMES, NAMES, RATE_HZ
from eupnea_host.bench.case import case_of
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.on_target import PLUGS
from eupnea_host.bench.pico import untrue
from eupnea_host.bench.soak import FLAT_BYTES
from eupnea_host.board.virtual.on_target import HARNESS
from eupnea_host.board.wiring import wiring_for
from eupnea_host.model.protocol import ACK, ACK_BYTES, Decoder, Message
from eupnea_host.recording.frames import Frames
from eupnea_host.runtime.launch import Runtime, launch
from eupnea_host.runtime.replay import encode

_TURN_S = 30  # of each sensor. A Capnostat boots for 15 s
_LAP_S = _TURN_S * len(NAMES)
_UNPLUGGED_S = (2, 8)
_PART_S = 10  # of a turn: with the unplug, perhaps with the host not reading, and to recover
_LEAST_ROWS = 30  # of a lap's 45 breaths
_FULL_LAPS = 24 * 3600 // _LAP_S
_SHORT_LAPS = 4


class _Host:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._decoder = Decoder()
        self._unacknowledged = self._played = 0
        self.messages: list[Message] = []

    def play(self, frames: Frames, *, is_reading: bool = True) -> None:
        self._played += len(frames)
        for first in range(0, len(frames), BLOCK_FRAMES):
            acks, self._unacknowledged = divmod(self._unacknowledged, ACK_BYTES)
            block = encode(frames[first : first + BLOCK_FRAMES])
            answer = self._runtime.call(HARNESS, "feed", block, (ACK * acks).hex(), "y" * is_reading)
            sent = bytes.fromhex(answer[1:])
            self._unacknowledged += len(sent)
            self.messages += self._decoder.feed(sent)

    def all(self, kind: str) -> list[dict[str, Any]]:
        return [each.fields for each in self.messages if each.kind == kind]

    def has_every_sensor(self) -> bool:
        """In a block of the last second."""
        return any(
            block["index"] > self._played - RATE_HZ and all(None not in block[n] for n in NAMES)
            for block in self.all("samples")[-1:]
        )


def on_native(full: bool, progress: Callable[[str], object]) -> Section:
    with launch("native") as runtime:
        figures = soak(runtime, _FULL_LAPS if full else _SHORT_LAPS, progress)
    shortened = ("This soak is shortened. Give --full for 24 hours.",) * (not full)
    return Section("Soak of the drivers on this computer (native): a simulated patient", figures, shortened)


def soak(runtime: Runtime, laps: int, progress: Callable[[str], object]) -> tuple[Figure, ...]:
    truth = case_of("ventilated", _LAP_S).with_drivers(wiring_for(NAMES)).frames()
    rng = np.random.default_rng(1)
    turns = np.split(np.roll(truth, -HELD_FRAMES, axis=0), len(NAMES))
    runtime.call(HARNESS, "prepare", ",".join(NAMES))
    runtime.call(HARNESS, "start", json.dumps(wiring_for(NAMES).for_firmware()).encode().hex(), "")
    host, heaps_bytes = _Host(runtime), []
    rows = errors = unplugs = unrestored = wrong = 0
    for lap in range(laps):
        for turn, (channel, frames) in enumerate(zip(NAMES, turns, strict=True)):
            back, part = round(rng.uniform(*_UNPLUGGED_S) * RATE_HZ), _PART_S * RATE_HZ
            runtime.call(PLUGS, "set_fault", channel, "unplugged")
            host.play(frames[:back])
            unplugs += any(None in block[channel] for block in host.all("samples")[-1:])
            runtime.call(PLUGS, "set_fault", channel, "")
            host.play(frames[back:part])
            host.play(frames[part : 2 * part], is_reading=turn != lap % len(NAMES))
            host.play(frames[2 * part :])
            unrestored += not host.has_every_sensor()
        rows, errors = rows + len(host.all("row")), errors + len(host.all("error"))
        wrong += _wrong_samples(host.all("samples"), truth, lap * len(truth))
        host.messages.clear()
        heaps_bytes.append(int(runtime.call(PLUGS, "heap_bytes")))
        if (lap + 1) * _LAP_S % 3600 == 0:
            progress(f"  {(lap + 1) * _LAP_S // 3600} h, {rows:,} rows")
    return (
        Figure("simulated time", laps * _LAP_S / 3600, "h", decimals=2),
        Figure("rows received", rows, "", at_least=_LEAST_ROWS * laps),
        Figure("unplugs that gave empty samples", unplugs, "", at_least=laps * len(NAMES)),
        Figure("turns that ended with a sensor away", unrestored, "", 0),
        Figure("samples wrong and not marked", wrong, "", 0),
        Figure("errors received", errors, "", 0),
        Figure("heap's growth, first lap to last", heaps_bytes[-1] - heaps_bytes[0], "bytes", FLAT_BYTES),
    )


def _wrong_samples(blocks: list[dict[str, Any]], truth: Frames, first_index: int) -> int:
    """A lap's last block comes with the next lap, and is left out."""
    samples = np.full(truth.shape, np.nan)
    for block in blocks:
        if (at := block["index"] - first_index) >= 0:
            samples[at : at + BLOCK_FRAMES] = np.array([block[name] for name in NAMES], float).T
    return int(untrue(samples, truth).sum())
