import datetime

import numpy as np
import pytest

from readers import FLOW, ROWS, START, TIMES_S, counts, read, refusal

STAMPS = [START + datetime.timedelta(seconds=each) for each in TIMES_S]
UNIX_S = START.replace(tzinfo=datetime.UTC).timestamp()


def clock(form):
    return [each.strftime(form).replace("#", f"{each.microsecond // 1000:03}") for each in STAMPS]


OF_DAY_S = 86_398
TIMES = {
    "Time (ms)": (10 * np.arange(ROWS), None),
    "millis": (10 * np.arange(ROWS) + 77, None),
    "Time [min]": (TIMES_S / 60, None),
    "timestamp": ((UNIX_S + TIMES_S).round(2), START.replace(tzinfo=datetime.UTC)),
    "epoch time": (int(UNIX_S) * 10**9 + 10**7 * np.arange(ROWS), START.replace(tzinfo=datetime.UTC)),
    "DateTime": (45367 + (TIMES_S - 2) / 86400, START),
    "iso": (clock("%Y-%m-%dT%H:%M:%S.%f"), START),
    "zoned": (clock("%Y-%m-%d %H:%M:%S.#+01:00"), datetime.datetime.fromisoformat(f"{START}+01:00")),
    "american": (clock("%m/%d/%Y %I:%M:%S.# %p"), START),
    "physionet": (clock("'[%H:%M:%S.# %d/%m/%Y]'"), START),
    "either month": (clock("%d/%m/%y %H:%M:%S.#"), OF_DAY_S),
    "clock": (clock("%H:%M:%S:#"), OF_DAY_S),
    "past the hour": (clock("%M:%S.#"), None),
    "Date,Time": (clock("%d.%m.%Y,%H:%M:%S.#"), START),
    "whole seconds": (clock("%Y-%m-%d %H:%M:%S"), START),
}


@pytest.mark.parametrize("name", TIMES)
def test_times_in_any_form_and_across_midnight(tabled, name):
    stamps, start = TIMES[name]
    frames, recording = read(tabled(f"{name},Flow (L/min)", stamps, FLOW))
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert (recording.start or recording.start_of_day_s) == start


def test_a_date_and_a_time_under_one_name_among_spaces(tabled):
    frames, recording = read(tabled("Stamp Flow(L/min)", clock("%Y-%m-%d %H:%M:%S.#"), FLOW, separator=" "))
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert recording.start == START


def test_hours_and_minutes_are_not_taken_for_minutes_and_seconds(tabled):
    stamps = [f"15/03/2024 10:{(k + 1400) // 1500:02}" for k in range(5000)]
    assert "Add --rate HZ" in refusal(tabled("Time,flow_l_min", stamps, np.arange(5000) % 9))
