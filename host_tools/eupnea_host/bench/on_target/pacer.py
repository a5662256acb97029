"""Runs the firmware on a clock that is charged for the work done, collections included."""

from eupnea_host.bench.on_target import player, under_test
from eupnea_host.bench.on_target.stopwatch import diff_us, now_us

_stretch_q8 = _wires_us = 0
_polled_period = _waited_us = _longest_wait_us = 0


def start(stretch_q8: str, wires_us: str) -> str:
    """Each microsecond of work takes `stretch_q8` 256ths, and each poll of the sensors `wires_us` more."""
    global _stretch_q8, _wires_us, _polled_period
    _stretch_q8, _wires_us, _polled_period = int(stretch_q8), int(wires_us), player.periods
    return ""


def run_until(period: str) -> str:
    """Gives the time spent working, and the longest wait so far between two polls."""
    global _polled_period, _waited_us, _longest_wait_us
    step = under_test.loop.step
    stop = int(period)
    busy_us = 0
    while player.periods < stop:
        taken_us = 0
        if player.periods != _polled_period:
            _longest_wait_us = max(_longest_wait_us, _waited_us)
            _polled_period, _waited_us, taken_us = player.periods, 0, _wires_us
        began_us = now_us()
        worked = step()
        taken_us += (diff_us(now_us(), began_us) * _stretch_q8 + 255) >> 8
        busy_us += taken_us
        if not worked:  # a board would sleep until the next period
            taken_us = max(taken_us, player.PERIOD_US - player.into_period_us)
        _waited_us += taken_us
        player.pass_time(taken_us)
    return f"{busy_us} {_longest_wait_us}"
