"""Weeks of faults under a capped heap."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass

from eupnea.core.channels import NAMES, RATE_HZ
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.long_run import LONG_RUN_MODULES, PICO_INSTRUCTIONS, LongRun
from eupnea_host.bench.on_target import COUNTERS, UNDER_TEST
from eupnea_host.bench.playback import bare_playback
from eupnea_host.bench.soak_input import rough_frames
from eupnea_host.bench.target import Session, Target, started, target_named
from eupnea_host.util.errors import UserError

NATIVE_HEAP_KB = 376  # with 64-bit words
_DAYS = 30
_BREATHS = 1000
FLAT_BYTES = 1000  # one block lost in each of 63 breaths would pass it
_TURN_S = 5  # between two weighings
_DEAF_TURNS = (7, 8, 9, 20)  # in which the host does not read, of every 23
_ROUND_TURNS = 23
_LEAST_LAPS = 2
_CROSSING_S = 3  # after the start, when the count of samples outgrows a small integer, or a word


@dataclass(frozen=True)
class Length:
    """A lap is the whole playback. They go on until there have been both the hours and the breaths."""

    patients: int
    seconds_each: int
    hours: float = 0
    breaths: int = 0


def on_native(full: bool, progress: Callable[[str], object]) -> Section:
    target = target_named("native", ["-X", f"heapsize={NATIVE_HEAP_KB}k"])
    length = Length(30, 120, hours=24 * _DAYS) if full else Length(8, 60, hours=1)
    title = f"Soak of the integer path {target.where}, with a {NATIVE_HEAP_KB} KB heap"
    return section(target, title, length, progress, "" if full else f"{_DAYS} days")


def on_image(target: Target, full: bool, progress: Callable[[str], object]) -> Section:
    length = Length(8, 60, breaths=_BREATHS) if full else Length(4, 30)
    title = f"Soak of everything {target.where}, at {PICO_INSTRUCTIONS:,} instructions a period"
    return section(target, title, length, progress, "" if full else f"{_BREATHS:,} breaths")


def section(
    target: Target, title: str, length: Length, progress: Callable[[str], object], whole: str = ""
) -> Section:
    frames = rough_frames(length.patients, length.seconds_each)
    laps_bytes: list[list[int]] = []
    playback = bare_playback(frames, NAMES, can_lose=True)
    index_bits = 30 if target.image else 32
    first_index = ((1 << index_bits) // RATE_HZ - _CROSSING_S) * RATE_HZ
    with started(target, playback, LONG_RUN_MODULES, first_index=first_index) as session:
        long_run = LongRun(session, PICO_INSTRUCTIONS if target.image else None)
        hours, rows = 0.0, 0
        while len(laps_bytes) < _LEAST_LAPS or hours < length.hours or rows < length.breaths:
            laps_bytes.append([_turn(session, long_run) for _ in range(len(frames) // (_TURN_S * RATE_HZ))])
            before, (rows, failed) = rows, session.ask(COUNTERS, "rows_and_failures")
            if rows == before:
                raise UserError("The firmware analysed no breath in a whole lap of the soak. Report this.")
            hours = long_run.period / RATE_HZ / 3600
            in_use = statistics.median(laps_bytes[-1])
            progress(f"  {hours:.2f} h, {rows:,} breaths, {failed:,} errors, {in_use:,.0f} bytes in use")
        failures = long_run.finish(may_overload=True)  # noise can pass for ten breaths a second
    # Each weighing is set against the one at the same place in the playback.
    first, *_, last = laps_bytes
    growth = statistics.median(late - early for early, late in zip(first, last, strict=True))
    figures = (
        Figure("simulated time", hours, "h", at_least=None if whole else length.hours or None, decimals=2),
        Figure("breaths analysed", rows, "", at_least=None if whole else length.breaths or None),
        Figure("wraps of the tick counter", long_run.totals["wraps"], "", at_least=1),
        Figure("wraps of the line number", long_run.totals["line_wraps"], "", at_least=1),
        Figure(
            f"samples counted beyond 2^{index_bits}", first_index + long_run.period - (1 << index_bits), ""
        ),
        Figure("dropped while the host did not read", long_run.totals["dropped_bytes"], "bytes", at_least=1),
        *failures,
        Figure("heap in use, most", max(map(max, laps_bytes)), "bytes"),
        Figure("heap's growth, first lap to last", growth, "bytes", FLAT_BYTES),
    )
    shortened = (f"This soak is shortened. Give --full for {whole}.",) * bool(whole)
    return Section(f"{title}: simulated patients and faults", figures, (*shortened, *long_run.errors()))


def _turn(session: Session, long_run: LongRun) -> int:
    turn = long_run.period // (_TURN_S * RATE_HZ) % _ROUND_TURNS
    session.call(COUNTERS, "let_host_read", "" if turn in _DEAF_TURNS else "y")
    long_run.run(_TURN_S * RATE_HZ)
    return int(session.call(UNDER_TEST, "heap_bytes"))
