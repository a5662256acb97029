"""One recording as pandas, R, Excel and loggers save it again."""

import csv

import numpy as np
import pandas as pd
import pytest

from eupnea_host.util.errors import UserError
from readers import CO2, FLOW, ROWS, START, TIMES_S, counts, read, table

FRAME = pd.DataFrame({"Time (s)": TIMES_S, "CO2 (mmHg)": CO2, "Flow (L/min)": FLOW})
HEADING, *LINES = FRAME.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
BODY = "".join(LINES)
ELAPSED = pd.to_timedelta(10 * np.arange(ROWS), "ms")
STAMPS = START + ELAPSED


def as_r(frame, separator):
    named = frame.set_axis((frame.index + 1).astype(str))
    return named.to_csv(sep=separator, index_label=False, quoting=csv.QUOTE_NONNUMERIC)


def timed(times, name="Time"):
    return table(f"{name},CO2 (mmHg),Flow (L/min)", times, CO2, FLOW)


UNITS = "\ufeff" + HEADING + "s,mmHg,L/min\n"
FORMS = {
    "R, spaces": as_r(FRAME, " "),
    "R, tabs and native names": as_r(FRAME.set_axis(["time_s", "co2_mmhg", "flow_l_min"], axis=1), "\t"),
    "two files joined": UNITS + "".join(LINES[:250]) + UNITS + "".join(LINES[250:]),
    "footer": HEADING + BODY + "\nMean,20,0\n\nEnd of data\n",
    "wrapped names": '"Time\n(s)","CO2\n(mmHg)","Flow\n(L/min)"\n' + BODY,
    "lost subscript": (HEADING.replace("2", "₂") + BODY).encode("cp1252", "replace"),
    "timedelta": timed(ELAPSED + pd.Timedelta("23:59:58")),
    "a date from midnight on": timed([f"{each:%H:%M:%S.%f}" if each.hour else each for each in STAMPS]),
    "a clock named Date": timed(STAMPS, "Date"),
    "a date with minutes": timed(STAMPS.strftime("%d/%m/%Y %H:%M,%H:%M:%S.%f"), "Date,Time"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_samples(saved, form):
    assert np.array_equal(read(saved(FORMS[form]))[0], counts(ROWS, "co2", "flow"))


def days_later(days, stamps):
    return stamps + pd.to_timedelta(days * (np.arange(ROWS) >= 200), "D")


REFUSED = {
    "line 202: Time goes from .* a gap": timed(days_later(4, STAMPS)),
    'line 202: "Date" goes from 15/03/2024 to 16/03/2024': timed(
        days_later(1, STAMPS - pd.Timedelta("5h")).strftime("%d/%m/%Y,%H:%M:%S.%f"), "Date,Time"
    ),
    "line 202: Time jumps to 185900": timed((STAMPS - pd.Timedelta("5h1min")).strftime("%H%M%S.%f")),
    'begins "23.59.58.000000", which cannot be read': timed(STAMPS.strftime("%H.%M.%S.%f")),
    'line 202: Time .s. is "Mean"': HEADING + "".join(LINES[:200]) + "Mean,1,1\n" + "".join(LINES[200:]),
    "Add --rate HZ": table("Notch filter\nFrequency: 50 Hz\nECG sampling rate: 500 Hz\nflow_l_min", FLOW),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(saved, cause):
    with pytest.raises(UserError, match=cause):
        read(saved(REFUSED[cause]))


def test_jitter_may_put_one_stamp_before_the_last(saved):
    times_s = TIMES_S + np.random.default_rng(0).uniform(-0.003, 0.003, ROWS)
    times_s[200:202] = 2.0055, 2.0045
    frames, _ = read(saved(timed(times_s)))
    assert np.array_equal(frames, counts(ROWS, "co2", "flow"))


def test_channels_on_alternate_rows_with_the_same_times(saved):
    apart = pd.concat([FRAME.iloc[:, [0, 1]], FRAME.iloc[:, [0, 2]]]).sort_index(kind="stable")
    frames, recording = read(saved(apart.to_csv(index=False)))
    assert np.array_equal(frames, counts(ROWS, "co2", "flow"))
    assert recording.rate_hz == pytest.approx(100)
