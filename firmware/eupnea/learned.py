"""What the finders know of the patient, as a few named integers. Loaded only for a restart.

A finder that began from nothing could take an apnea's heartbeat or its obstructed efforts for breathing,
and would be blind for 15 s. The names are kept in recordings, so never give one another meaning.
"""

from eupnea.core.channels import BELT_NAMES
from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.monitor import Monitor

_MOST = const(1 << 28)


def gather(monitor: "Monitor") -> "dict[str, int]":
    return {name: int(getattr(owner, field)) for name, owner, field, _, _ in _places(monitor)}


def restore(monitor: "Monitor", learned: "dict[str, int]") -> None:
    """To a new monitor. The numbers may be from a file, so each is held to its range."""
    for name, owner, field, low, high in _places(monitor):
        if name in learned:
            setattr(owner, field, max(low, min(high, learned[name])))
    if monitor.co2_finder:
        pattern = monitor.co2_finder.pattern
        pattern.last_foot = monitor.index - pattern.period // 2
    if monitor.belts:
        template = monitor.belts.finder.template
        if template.period:
            template.begin(template.period)
        for belt in monitor.belts.chest.belts:
            belt.sign = belt.sign or 1
            if belt.size:
                least, idle = belt.least, belt.idle
                belt.set_size(belt.size)
                belt.least, belt.idle = least, idle


def _places(monitor: "Monitor") -> "Iterator[tuple[str, Any, str, int, int]]":
    size = monitor.size
    yield "cycle", monitor.apnea, "cycle", 1, 20_000
    yield "awaits_co2", monitor.fusion, "awaits_co2", 0, 1
    for field in ("known", "surveyed", "was_known"):
        yield field, size, field, 0, 1
    for field in ("floor", "threshold"):
        yield field, size, field, 1, _MOST
    for field in ("typical", "most_in", "most_out", "samples"):
        yield field, size, field, 0, _MOST
    if monitor.rows.delay:
        yield "co2_delay", monitor.rows.delay, "samples", -350, 350
    if monitor.co2_finder:
        for field, low in (("base", -200), ("plateau", 0), ("slope", 0), ("period", 1)):
            yield "co2_" + field, monitor.co2_finder.pattern, field, low, 200_000
    if not monitor.belts:
        return
    finder = monitor.belts.finder
    yield "period", finder.template, "period", 0, 500
    yield "learned_from", finder.template, "breaths", 0, 100
    yield "fast", finder.survey, "expects_fast", 0, 1
    yield "rise", finder, "last_rise", 1, 65535
    yield "pair", finder, "usual_pair_q12", -4096, 4096
    yield "upright", finder.polarity, "evidence", -100_000, 100_000
    yield "agreed", finder.polarity, "agreed", 0, 5000
    yield "lessons", finder.polarity, "lessons", 0, 3
    for belt in monitor.belts.chest.belts:
        name = BELT_NAMES[belt.bit >> 1][:3] + "_"
        yield name + "sign", belt, "sign", -1, 1
        yield name + "size", belt, "size", 0, _MOST
        yield name + "least", belt, "least", 0, _MOST
        yield name + "calm", belt, "calm_q4", 0, 1 << 20
        yield name + "idle", belt, "idle", 0, 2
