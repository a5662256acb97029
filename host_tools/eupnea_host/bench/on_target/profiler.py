"""Times `Loop.step` and weighs the heap, on MicroPython. The firmware's collections are timed apart."""

from eupnea_host.bench.on_target import player, under_test
from eupnea_host.bench.on_target.stopwatch import diff_us, heap, now_us, own_us

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

_BLOCK_FRAMES = 10
_REST, _CAPNOGRAM, _M3, _MECHANICS, _SLICES, _BYTES = range(6)

_breath = [0] * 6  # the time of each part, and the two counts
_part = _REST
_heap_ran_out = False
_since_us = _collections_us = _sample_us = _sample_steps = _sample_bytes = 0
_longest_sample_us = _longest_slice_us = _longest_collection_us = _garbage_bytes = _heap_bytes = _failures = 0


def attach() -> str:
    """Have each analysis say when it begins and ends, which may be within a slice."""
    rows, stages = under_test.loop.monitor.rows, under_test.loop.monitor.parts
    if mechanics := stages.get("mechanics"):
        mechanics.run = _as_part(mechanics.run, _MECHANICS)
    if capnogram := stages.get("capnogram"):
        capnogram.run = _as_part(capnogram.run, _CAPNOGRAM)
        model = capnogram.model
        if model:
            model.fit, model.derive = _as_part(model.fit, _M3), _as_part(model.derive, _M3)
    alarms = under_test.loop.monitor.alarms
    alarms.analysis_failed = _counted(alarms.analysis_failed)
    rows.work = rows.work  # its place is made now, and not while it is timed
    under_test.collect()
    return repr(own_us())


def run(periods: str) -> str:
    """Gives the breaths that were finished."""
    global _sample_bytes
    step, rows = under_test.loop.step, under_test.loop.monitor.rows
    work = rows.work
    finished: list[list[int]] = []
    for _ in range(int(periods) // _BLOCK_FRAMES):
        rows.work = bool  # so that every step which does something is the sample path's
        before = heap.mem_alloc()
        for _ in range(_BLOCK_FRAMES):
            player.next_period()
            while _time_sampling(step):
                pass
        _sample_bytes += abs(heap.mem_alloc() - before)
        rows.work, under_test.loop.is_idle = work, False
        while True:
            waiting = rows.waiting
            if not ((waiting or under_test.loop.has_allocated) and _weigh_slice(step)):
                break
            if rows.waiting < waiting:
                finished.append(_breath[:])
                _breath[:] = [0] * len(_breath)
    return repr(finished)


def weigh(periods: str) -> str:
    """Go on untimed, and collect after every slice, so that the fullest moment is not missed."""
    global _heap_bytes
    step, rows = under_test.loop.step, under_test.loop.monitor.rows
    work = rows.work

    def weighed() -> object:
        global _heap_bytes
        worked = work()
        if worked:
            _heap_bytes = max(_heap_bytes, under_test.heap_bytes())
        return worked

    rows.work = weighed
    for _ in range(int(periods)):
        player.next_period()
        while step():
            pass
    rows.work = work
    _heap_bytes = max(_heap_bytes, under_test.heap_bytes())
    return ""


def report() -> str:
    return repr(
        {
            "sample_us": _sample_us,
            "sample_steps": _sample_steps,
            "sample_bytes": _sample_bytes,
            "longest_sample_us": _longest_sample_us,
            "longest_slice_us": _longest_slice_us,
            "longest_collection_us": _longest_collection_us,
            "collections_us": _collections_us,
            "garbage_bytes": _garbage_bytes,
            "heap_bytes": _heap_bytes,
            "heap_ran_out": _heap_ran_out,
            "failures": _failures,
        }
    )


def _time_sampling(step: "Callable[[], bool]") -> bool:
    global _sample_us, _sample_steps, _longest_sample_us
    began_us = now_us()
    worked = step()
    taken_us = diff_us(now_us(), began_us)
    _sample_us += taken_us
    _sample_steps += 1
    _longest_sample_us = max(_longest_sample_us, taken_us)
    return worked


def _weigh_slice(step: "Callable[[], bool]") -> bool:
    global _garbage_bytes, _heap_bytes, _longest_collection_us, _longest_slice_us, _since_us, _collections_us
    global _heap_ran_out
    loop = under_test.loop
    before = heap.mem_alloc()
    _since_us = began_us = now_us()
    worked = step()
    ended_us = now_us()
    if loop.fills_left:  # it was a collection
        _collections_us += diff_us(ended_us, began_us)
        _longest_collection_us = max(_longest_collection_us, diff_us(ended_us, began_us))
        _heap_bytes = max(_heap_bytes, under_test.heap_bytes())
        while loop.fills_left:
            began_us = now_us()
            step()
            ended_us = now_us()
            _collections_us += diff_us(ended_us, began_us)
            _longest_slice_us = max(_longest_slice_us, diff_us(ended_us, began_us))
    elif worked:
        _breath[_part] += diff_us(ended_us, _since_us)
        _longest_slice_us = max(_longest_slice_us, diff_us(ended_us, began_us))
        made = heap.mem_alloc() - before
        _heap_ran_out |= made < 0
        _garbage_bytes = max(_garbage_bytes, made)
        _breath[_SLICES] += 1
        _breath[_BYTES] += max(0, made)
    return worked


def _counted(failed: "Callable[[], None]") -> "Callable[[], None]":
    def count() -> None:
        global _failures
        _failures += 1
        failed()

    return count


def _switch_to(part: int) -> int:
    global _part, _since_us
    at_us = now_us()
    _breath[_part] += diff_us(at_us, _since_us)
    before, _part, _since_us = _part, part, at_us
    return before


def _as_part(analysis: "Callable[..., Iterator[Any]]", part: int) -> "Callable[..., Iterator[Any]]":
    def marked(*arguments: object) -> "Iterator[Any]":
        outer = _switch_to(part)
        try:
            yield from analysis(*arguments)
        finally:
            _switch_to(outer)

    return marked
