"""Fits each breath's capnogram twice, by the firmware's M3 and in plain ulab, and times both alike."""

import gc
import json

from ulab import numpy as np

from eupnea_host.bench.on_target import under_test
from eupnea_host.bench.on_target.plain_m3 import PlainM3
from eupnea_host.bench.on_target.stopwatch import diff_us, heap, now_us

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Iterator

_ROOM_BYTES = 40_000
_races: "list[tuple[float, ...]]" = []


def attach(method: str) -> str:
    plain = PlainM3(json.loads(bytes.fromhex(method)))
    capnogram = under_test.loop.monitor.parts["capnogram"]
    curve, model = capnogram.curve, capnogram.model
    fit = model.fit

    def race() -> "Iterator[None]":
        ours = _measure(fit())
        levels = np.array([(word - 32768) / 16384 for word in curve.words[: curve.count]])
        theirs = _measure(plain.fit(levels, curve.centre, curve.width))
        to_mmhg2 = curve.height_mmhg**2
        _races.append(ours + (model.fitted_error * to_mmhg2,) + theirs + (plain.fitted_error * to_mmhg2,))
        yield

    model.fit = race
    return ""


def run(periods: str) -> str:
    """For each fit: the firmware's time, bytes allocated and MSE, and then plain ulab's."""
    under_test.run(periods)
    text = repr(_races)
    _races.clear()
    return text


def _measure(pieces: "Iterator[None]") -> "tuple[float, ...]":
    total_us = total_bytes = 0
    gc.collect()
    goes_on = True
    while goes_on:
        if heap.mem_free() < _ROOM_BYTES:
            gc.collect()
        before = heap.mem_alloc()
        began_us = now_us()
        goes_on = next(pieces, pieces) is not pieces
        total_us += diff_us(now_us(), began_us)
        total_bytes += max(0, heap.mem_alloc() - before)
    return total_us, total_bytes
