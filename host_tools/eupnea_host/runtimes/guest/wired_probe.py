"""As `probe`, for a board with its drivers. The sensors' models are left out of the time and the heap."""

import gc
import json
import time
from array import array

import rig
from virtual_hardware import chip

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

_TRIALS = 1000
_gc: "Any" = gc
_time: "Any" = time
_depth = _began_us = _models_us = _calls = 0
_totals = {"sample_us": 0.0, "heap": 0, "empty": 0, "wrapper_us": 0.0}


def _enter() -> None:
    global _depth, _began_us
    if not _depth:
        _began_us = _time.ticks_us()
    _depth += 1


def _leave() -> None:
    global _depth, _models_us, _calls
    _depth -= 1
    if not _depth:
        _calls += 1
        _models_us += _time.ticks_diff(_time.ticks_us(), _began_us)


def _own_us(function: "Any", times: int) -> float:
    global _models_us, _calls
    _models_us = _calls = 0
    began_us = _time.ticks_us()
    while times and function():
        times -= 1
    return float(_time.ticks_diff(_time.ticks_us(), began_us) - _models_us - _calls * _totals["wrapper_us"])


def start(wiring: str, params: str) -> str:
    wired = json.loads(bytes.fromhex(wiring))
    rig.prepare(",".join(wired["channels"]))
    rig.around_hardware(_enter, _leave)
    rig.plug_in(wired)
    _totals["wrapper_us"] = _own_us(chip.Pin("unused").value, _TRIALS) / _TRIALS
    gc.collect()
    _totals["empty"] = _gc.mem_alloc()
    return str(rig.start(wiring, params))


def feed(frames: str) -> str:
    samples = array("i", bytes.fromhex(frames))
    stride = len(rig.world.channels)
    gc.collect()  # now, and so not while it is timed
    for at in range(0, len(samples), stride):
        rig.next_frame(samples[at : at + stride])
        chip.pass_time(rig.frame_us)
        _totals["sample_us"] += _own_us(rig.loop.sample, -1)
    rig.usb.collect()
    while rig.loop.monitor.rows.work():
        gc.collect()
        _totals["heap"] = max(_totals["heap"], _gc.mem_alloc() - _totals["empty"])
    return ""


def report() -> str:
    return repr((_totals, []))
