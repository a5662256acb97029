"""Counts what a long run must not do. It listens inside the firmware, as the host may not be reading."""

from eupnea_host.bench.on_target import player, under_test

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCK_FRAMES = 10
_LOST = 23  # as in `eupnea.kernels.sensors`, whose import here would hold the kernels twice
_counts: "dict[str, int]" = {}  # of each reason for an empty value
_rows = _bare_rows = _failures = _memory_errors = 0
_last_error = ""
_lost_before = _sequence = _line_wraps = 0


def attach() -> str:
    global _lost_before, _sequence
    link, alarms = under_test.loop.link, under_test.loop.monitor.alarms
    link.row, link.part = _with_reasons(link.row, 1), _with_reasons(link.part, 0)
    bare_row, failure, analysis_failed = link.bare_row, link.failure, alarms.analysis_failed

    # These three allocate nothing, since they may be called for want of heap.
    def on_bare_row(breath: object, reason: object) -> None:
        global _bare_rows
        _bare_rows += 1
        bare_row(breath, reason)

    def on_failure(error: Exception, stage: str = "loop") -> None:
        global _memory_errors, _last_error
        if isinstance(error, MemoryError):
            _memory_errors += 1
            _last_error = "MemoryError"
        else:
            _last_error = repr(error)
        failure(error, stage)

    def on_analysis_failed() -> None:
        global _failures
        _failures += 1
        analysis_failed()

    link.bare_row, link.failure, alarms.analysis_failed = on_bare_row, on_failure, on_analysis_failed
    _lost_before = _lost()
    link.out.sequence = _sequence = 65_000  # so that a short run wraps too
    under_test.collect()
    return ""


def let_host_read(is_reading: str) -> str:
    under_test.board.host_is_reading = bool(is_reading)
    return ""


def rows_and_failures() -> "tuple[int, int]":
    return _rows, _failures


def take_reasons() -> str:
    """Those since the last call, so that they take no more heap as the run goes on."""
    global _sequence, _line_wraps
    before, _sequence = _sequence, under_test.loop.link.out.sequence
    _line_wraps += _sequence < before
    text = repr(_counts)
    _counts.clear()
    return text


def report() -> str:
    """Ends the run: the work that is due is done with the clock stopped."""
    loop = under_test.loop
    while loop.step():
        pass
    taken = loop.monitor.index - under_test.first_index
    uncounted = abs(player.periods // _BLOCK_FRAMES * _BLOCK_FRAMES - taken)
    return repr(
        {
            "periods": player.periods,
            "own_bytes": under_test.empty_bytes,
            "wraps": player.wraps,
            "line_wraps": _line_wraps,
            "rows": _rows,
            "bare_rows": _bare_rows,
            "failures": _failures,
            "memory_errors": _memory_errors,
            "last_error": _last_error,
            "lost_samples": _lost() - _lost_before + uncounted,
            "dropped_bytes": loop.link.out.dropped_bytes,
        }
    )


def _lost() -> int:
    board = under_test.board
    if hasattr(board, "bedside"):  # its sensors are sound, so every invalid sample is a lost one
        return int(max(channel.cells[_LOST] for channel in board.grid.channels))
    return int(board.lost_frames)


def _with_reasons(send: "Callable[..., object]", added_rows: int) -> "Callable[..., None]":
    def counted(breath: object, row: "Any", *more: object) -> None:
        global _rows
        _rows += added_rows
        for reason in row.withheld:
            _counts[reason] = _counts.get(reason, 0) + 1
        send(breath, row, *more)

    return counted
