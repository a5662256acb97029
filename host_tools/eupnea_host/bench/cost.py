"""What a sample and a breath cost, the heap, and the installed size."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from eupnea.core.channels import NAMES, RATE_HZ
from eupnea_host.bench.bus_capture import STARTING_S, bus_playback
from eupnea_host.bench.case import Case, case_of
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.on_target import PLAYBACK_PLATFORM, PROFILER, UNDER_TEST
from eupnea_host.bench.playback import bare_playback
from eupnea_host.bench.target import Target, started
from eupnea_host.board import package
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.wiring import Wiring, read_wiring, wiring_for

_SAMPLE = 45_000  # this and the next five are budgets in instructions
_CAPNOGRAM = 3_500_000
_MECHANICS = 4_000_000
_REST = 3_000_000
_BREATH = 6_000_000
_STRETCH = 500_000
_HEAP_BYTES = 150_000
_SMALL_HEAP_BYTES = 80_000
_INSTALLED_BYTES = 90_000

_CO2_AND_BELTS = ("co2", "ribcage", "abdomen")
_WEIGHED_BREATHS = 2
_sizes: dict[tuple[str, str], int] = {}  # each takes seconds to build


class _Breath(NamedTuple):
    rest_us: float
    capnogram_us: float  # without the model's
    model_us: float
    mechanics_us: float
    slices: int
    allocated_bytes: int


def usual_cases(target: Target) -> list[Case]:
    ventilated, small = case_of("ventilated", 60), case_of("adult", 60, _CO2_AND_BELTS)
    if not target.image:
        return [ventilated, small]
    wirings = (wiring_for(NAMES), read_wiring(kind_named("pico"), None))
    return [
        ventilated,
        case_of("adult", 60),
        case_of("infant", 30),
        small,
        *(replace(ventilated, seconds=40).with_drivers(wiring) for wiring in wirings),
        replace(small, seconds=40).with_drivers(wiring_for(small.channels)),
    ]


def section(target: Target, case: Case) -> Section:
    weighed_s = round(_WEIGHED_BREATHS * 60 / (case.scenario.rate_bpm or 12)) + 1
    frames = case.frames(STARTING_S + weighed_s)
    playback = (
        bus_playback(frames, case.wiring, case.params)
        if case.wiring
        else bare_playback(frames, case.channels)
    )
    with started(target, playback, [PROFILER], case.params) as session:
        answers_us = 0.0
        if case.wiring:  # a driver may allocate while it starts
            session.play(UNDER_TEST, "run", STARTING_S * RATE_HZ)
            answers_us = playback.answers * session.ask(PLAYBACK_PLATFORM, "answer_us")
        timer_us = session.ask(PROFILER, "attach")
        breaths = [_Breath(*each) for each in session.play(PROFILER, "run", case.periods)]
        if target.has_fixed_heap:
            session.play(PROFILER, "weigh", weighed_s * RATE_HZ)
        totals = session.ask(PROFILER, "report")
    sample_us = (totals["sample_us"] - totals["sample_steps"] * timer_us) / case.periods - answers_us
    figures = [
        target.time("one sample, mean", sample_us, _SAMPLE),
        Figure("allocated by all samples", totals["sample_bytes"], "bytes", 0),
        target.time("longest stretch: sampling", totals["longest_sample_us"], _STRETCH),
        target.time("longest stretch: a slice of analysis", totals["longest_slice_us"], _STRETCH),
        *_breath_figures(target, breaths),
    ]
    if totals["longest_collection_us"]:
        figures.append(target.time("longest collection", totals["longest_collection_us"]))
        figures.append(
            target.time("collections, for each breath", totals["collections_us"] / max(1, len(breaths)))
        )
    if target.has_fixed_heap:
        most_bytes = _SMALL_HEAP_BYTES if set(case.channels) <= set(_CO2_AND_BELTS) else _HEAP_BYTES
        budget = most_bytes if target.has_board_heap else None
        figures.append(Figure("heap in use, code included", totals["heap_bytes"], "bytes", budget))
    figures.append(Figure("most garbage from one slice", totals["garbage_bytes"], "bytes"))
    figures.append(Figure("analysis errors", totals["failures"], "", 0))  # which would make it look cheap
    if not target.is_board:
        size = _installed_bytes(case.wiring or wiring_for(case.channels))
        figures.append(Figure("installed, as .mpy for ARMv7-M", size, "bytes", _INSTALLED_BYTES))
    notes = [] if breaths else ["No breath was finished. Give more --seconds."]
    if target.has_fixed_heap and totals["heap_ran_out"]:
        notes.append("The heap ran out within a slice, so the longest times include a collection.")
    return Section(f"Cost {target.where}: {case.describe()}", tuple(figures), tuple(notes))


def _breath_figures(target: Target, breaths: Sequence[_Breath]) -> Iterator[Figure]:
    if not breaths:
        return
    whole_us = [sum(each[:4]) for each in breaths]
    yield target.time(f"one breath, median of {len(breaths)}", statistics.median(whole_us), _BREATH)
    yield target.time("one breath, most", max(whole_us), _BREATH)
    for name, times_us, budget in (
        ("M3 and derived values", [each.capnogram_us + each.model_us for each in breaths], _CAPNOGRAM),
        ("  of which the model", [each.model_us for each in breaths], None),
        ("mechanics", [each.mechanics_us for each in breaths], _MECHANICS),
        ("all the rest", [each.rest_us for each in breaths], _REST),
    ):
        if any(times_us):
            name = name if target.has_ulab else name.replace("M3 and derived values", "capnogram")
            yield target.time(f"  {name}, median", statistics.median(times_us), budget)
            yield target.time(f"  {name}, most", max(times_us), budget)
    yield Figure("slices of one breath, median", statistics.median(each.slices for each in breaths), "")
    allocated = statistics.median(each.allocated_bytes for each in breaths)
    yield Figure("allocated by one breath, median", allocated, "bytes")


def _installed_bytes(wiring: Wiring) -> int:
    key = wiring.text, wiring.kind.name
    if key not in _sizes:
        _sizes[key] = sum(map(len, package.build(wiring, "armv7m").values()))
    return _sizes[key]
