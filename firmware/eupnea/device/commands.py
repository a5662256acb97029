"""The commands that a recording needs (docs/record.md). They allocate, so they are loaded only when given.

Each is a generator that the loop resumes once a block, outside the sample path.
"""

import binascii
import gc
import json
from array import array

from eupnea import learned
from eupnea.core.buffers import spare
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.platform import watchdog
from eupnea.startup import unload

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.config.params import Params
    from eupnea.device.bedside import Bedside
    from eupnea.loop import Loop
    from eupnea.monitor import Monitor
    from eupnea.protocol.link import Link

_PIECE_BYTES = const(200)  # so that with the samples they are within what the port carries
_LARGE = const(128)  # items, of a buffer that is worth handing on
# What a new monitor needs beyond the old one's heap: M3's prior is made of matrices of 784 bytes.
_ROOM_BYTES = const(800)
_ROOM_PIECES = const(4)
_SLOWEST_FINDING = const(400)  # samples, from an expiration until the belts are sure of it


def begin(command: bytes, loop: "Loop", bedside: "Bedside") -> "Iterator[bool]":
    unload("eupnea.learned")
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
    try:
        gc.collect()
        params = _read_params(loop, bedside)
        yield True
        gc.collect()  # or what is loaded next would break up the heap's last large pieces
        yield True
        from eupnea import building

        unload("eupnea.building")
        yield True
        _find_room()
    except Exception as error:  # now it can still be declined, which is far better than a reset
        params.clear()
        loop.link.error("no_restart", f"the analysis cannot begin again: {error}")
        return
    alarms, index = loop.monitor.alarms, loop.monitor.index
    known, gains = _what_lasts(loop.monitor)
    try:
        _take_apart(loop.monitor, loop.link)
        watchdog.feed()
        gc.collect()
        loop.monitor = building.new_monitor(bedside.channels, params, loop.link, index, alarms)
        spare.clear()
        learned.restore(loop.monitor, known)
        if loop.monitor.belts:
            loop.monitor.belts.analysis.stored_gains = gains
    except Exception:
        loop.is_broken = True
        bedside.panel.show(True, True)  # until the watchdog resets the board
        raise
    if bedside.errand == b"restart":  # asked again while this one waited
        bedside.errand = b""
    out = loop.link.out
    out.begin()
    out.add_number(b"restarted index", index)
    for name, value in known.items():
        out.add_number(name.encode(), value)
    out.end()
    params.clear()  # a stale pointer could keep them
    del known
    yield True
    gc.collect()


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
        return params.with_defaults(settings)
    finally:
        for name in ("config.params", "slots", "config.networks", "config.classifier"):
            unload("eupnea." + name)


def _find_room() -> None:
    """Raises MemoryError if there is none."""
    room = []
    try:
        for _ in range(_ROOM_PIECES):
            room.append(bytearray(_ROOM_BYTES))
    finally:
        room.clear()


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


def _what_lasts(monitor: "Monitor") -> "tuple[dict[str, int], dict[int, float]]":
    monitor.catch_up()
    return learned.gather(monitor), monitor.belts.analysis.stored_gains if monitor.belts else {}


def _take_apart(monitor: "Monitor", link: "Link") -> None:
    """The heap cannot hold two monitors, and one stale pointer on the stack would keep a whole one."""
    monitor.alarms.follow(None)
    lasting = (monitor.alarms, link)
    parts: list[Any] = [monitor]
    while parts:
        part = parts.pop()
        if isinstance(part, (array, list)) and len(part) >= _LARGE:
            if not any(part is each for each in spare):  # a finder holds its ring's too
                spare.append(part)
        elif isinstance(part, (list, tuple)):
            parts += part
        elif getattr(type(part), "__module__", "").startswith("eupnea") and part not in lasting:
            for name in list(part.__dict__):
                value = getattr(part, name)
                if value is not None and not isinstance(value, int):
                    parts.append(value)
                    setattr(part, name, None)
