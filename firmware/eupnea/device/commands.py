"""The console's `!params` and `!restart`. They allocate, so they are loaded only when given.

Each is a generator that the loop resumes once a block, outside the sample path.
"""

import binascii
import gc
import json

from eupnea.core.buffers import hand_on
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.heap import BLOCK_BYTES, HAS_HEAP, unload
from eupnea.platform import watchdog

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Protocol

    from eupnea.config.params import Params
    from eupnea.core.state import State
    from eupnea.device.panel import Panel
    from eupnea.loop import Loop
    from eupnea.monitor import Monitor

    class Bedside(Protocol):
        panel: Panel
        params_serial: int

        def complete(self, params: Params) -> None: ...
        def restarted(self, params: Params, monitor: Monitor) -> None: ...


_PIECE_BYTES = const(200)  # so that with the samples they are within what the port carries
_LINE_NAMES = const(32)  # of what was learned, so that a line holds them whatever their numbers
_PART_BLOCKS = const(70)  # of free heap for each of a monitor's parts, to load its constructor and run it
_SLOWEST_FINDING = const(400)  # samples, from an expiration until the belts are sure of it


def begin(command: bytes, loop: "Loop", bedside: "Bedside") -> "Iterator[bool]":
    unload("eupnea.device.commands")
    return _send_params(loop, bedside) if command == b"params" else _restart(loop, bedside)


def _send_params(loop: "Loop", bedside: "Bedside") -> "Iterator[bool]":
    """A piece at a time, since a busy heap has no room for the whole file. An empty piece ends it."""
    at = 0
    if loop.link.params_state == b"loaded":
        from eupnea import slots

        unload("eupnea.slots")
        with slots.open_params(bedside.params_serial) as file:
            while piece := file.read(_PIECE_BYTES):
                _send_piece(loop, at, piece)
                at += len(piece)
                yield True
    _send_piece(loop, at, b"")


def _send_piece(loop: "Loop", at: int, piece: bytes) -> None:
    out = loop.link.out
    out.begin()
    out.add_number(b"params at", at)
    out.add(b" text=" + binascii.hexlify(piece))
    out.end()


def _restart(loop: "Loop", bedside: "Bedside") -> "Iterator[bool]":
    yield True  # samples are due after the import
    breaths = loop.monitor.breaths
    while loop.monitor.breaths == breaths and _needs_next_breath(loop):
        yield True
    params: Params = {}
    dropped = loop.monitor.rows.drop_job()
    try:
        loop.holds_rows = True  # an analysis would find no room beside what is loaded here
        gc.collect()
        yield True
        params = _read_params(loop, bedside)
        bedside.complete(params)
        yield True
        gc.collect()  # or what is loaded next would break up the heap's last large pieces
        yield True
        state = _learned_by(loop.monitor)
        yield True
        gc.collect()
        yield True
        _check_room(len(loop.monitor.parts))
    except Exception as error:  # now it can still be declined, which is far better than a reset
        params.clear()
        if dropped:
            loop.link.bare_row(dropped, b"overload")
        loop.link.error("no_restart", f"the analysis cannot begin again: {error}")
        return
    finally:
        loop.holds_rows = False

    try:
        loop.replace_monitor(lambda old: _successor(old, params, state, bedside))
    except Exception:
        bedside.panel.show(True, True)  # until the watchdog resets the board
        raise
    out = loop.link.out
    names = list(state)
    for first in range((len(names) - 1) // _LINE_NAMES * _LINE_NAMES, -1, -_LINE_NAMES):
        out.begin()
        out.add_number(b"learned index" if first else b"restarted index", loop.monitor.index)
        for name in names[first : first + _LINE_NAMES]:
            out.add_number(name.encode(), int(state[name]))
        out.end()
    names.clear()
    params.clear()  # a stale pointer could keep them
    state.clear()
    yield True
    loop.measure_heap()


def _successor(old: "Monitor", params: "Params", state: "State", bedside: "Bedside") -> "Monitor":
    watchdog.feed()
    channels, link = old.parts["channels"], old.parts["link"]
    old.release()  # first, since its floats lie scattered where the constructors' code is to go
    hand_on()
    gc.collect()
    from eupnea import building

    unload("eupnea.building")
    gc.collect()  # so that the new stages take the places of the old
    monitor = building.next_monitor(channels, params, link, old, state)
    bedside.restarted(params, monitor)
    return monitor


def _learned_by(monitor: "Monitor") -> "State":
    """Its code is gone again before the constructors' is loaded."""
    from eupnea import handover

    unload("eupnea.handover")
    return handover.learned_by(monitor)


def _read_params(loop: "Loop", bedside: "Bedside") -> "Params":
    """As a stream, since a busy heap has no room for the whole file. Its checksum was tested at the start."""
    try:
        from eupnea import slots
        from eupnea.config import params

        settings = {}
        if loop.link.params_state == b"loaded":
            with slots.open_params(bedside.params_serial) as file:
                file.readline(64)
                settings = json.load(file)
            params.check(settings)
            if HAS_HEAP:  # the new monitor inherits these, and they are large
                settings["breath_networks"] = settings["m3_prior"] = None
        return params.with_defaults(settings)
    finally:
        unload("eupnea.slots")
        unload("eupnea.config.params")
        unload("eupnea.config.networks")
        unload("eupnea.config.classifier")


def _check_room(parts: int) -> None:
    free_bytes = getattr(gc, "mem_free", None)  # CPython has none
    if free_bytes and free_bytes() < parts * _PART_BLOCKS * BLOCK_BYTES:
        raise MemoryError("too little heap is free")


def _needs_next_breath(loop: "Loop") -> bool:
    """A restart may miss two breaths. Whether that could raise the apnea alarm."""
    monitor = loop.monitor
    alarms = monitor.alarms
    if alarms.active & 1 or not alarms.last_breath:
        return False
    cycle = monitor.apnea.cycle
    waited = monitor.index - alarms.last_breath
    if waited > 2 * cycle + _SLOWEST_FINDING:
        return False  # breathing has stopped, which is what is to be recorded
    return waited + 3 * cycle + _SLOWEST_FINDING > alarms.apnea_samples
