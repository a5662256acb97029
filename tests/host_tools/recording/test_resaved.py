"""One recording as pandas, R, Excel and loggers save it again."""

import bz2
import csv
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.recording.frames import open_recording
from eupnea_host.util.errors import UserError
from readers import START, counts, read, table, waves, write_edf, write_wfdb, write_xlsx

ROWS = 400
TIMES_S = np.arange(ROWS) / 100
CO2, FLOW, _ = (each.round(2) for each in waves(TIMES_S).values())
FRAME = pd.DataFrame({"Time (s)": TIMES_S, "CO2 (mmHg)": CO2, "Flow (L/min)": FLOW})
HEADING, *LINES = FRAME.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
BODY = "".join(LINES)
ELAPSED = pd.to_timedelta(10 * np.arange(ROWS), "ms")
STAMPS = START + ELAPSED


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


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


def test_a_sheet_with_each_line_in_one_cell(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", A=[[line.strip()] for line in [HEADING, *LINES]])
    assert np.array_equal(read(path)[0], counts(ROWS, "co2", "flow"))


def test_a_refusal_says_which_sheet_was_read(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", A=[["Flow"]], Heart=[["t", "ECG"], [0, 1], [1, 1]])
    with pytest.raises(UserError, match='only the longest was read: "Heart"'):
        read(path)


@pytest.mark.parametrize(
    "text",
    [
        table("", FLOW).replace(".", ","),
        table("Flow", FLOW).replace("\n", "\r\r\n"),
        table("ECG sampling rate: 500 Hz\nSampling rate: 100 Hz\nFlow", FLOW),
    ],
    ids=["decimal commas", "doubled line ends", "two rates"],
)
def test_one_column(saved, text):
    frames, _ = read(saved(text), "flow=1:L/min", rate_hz=None if "rate" in text else 100)
    assert np.array_equal(frames, counts(ROWS, "flow"))


@pytest.mark.parametrize("mark", ["---", "."])
def test_other_ways_to_say_no_value(saved, mark):
    assert read(saved(table("time_s,co2_mmhg", TIMES_S[:3], [1, mark, 1])))[0][1, 0] == NO_SAMPLE


def test_jitter_may_put_one_stamp_before_the_last(saved):
    times_s = TIMES_S + np.random.default_rng(0).uniform(-0.003, 0.003, ROWS)
    times_s[200:202] = 2.0055, 2.0045
    frames, _ = read(saved(timed(times_s)))
    assert np.array_equal(frames, counts(ROWS, "co2", "flow"))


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


def test_a_name_does_not_overrule_the_unit_beside_it(tmp_path):
    signals = [("Flow L/min", "L/s", 100, FLOW / 60, (-1, 1))]
    with pytest.raises(UserError, match="is in L/min or L/s"):
        read(write_edf(tmp_path / "a.edf", signals))


def merged(co2_hz, flow_hz, lost_s=(0, 0)):
    """Long enough for several chunks."""

    def channel(role, name, rate_hz):
        times_s = (np.arange(100 * rate_hz) / rate_hz).round(3)
        return pd.DataFrame({"time_s": times_s, name: waves(times_s)[role]})

    co2 = channel("co2", "co2_mmhg", co2_hz)
    co2 = co2[~co2.time_s.between(*lost_s, inclusive="left")]
    return co2.merge(channel("flow", "flow_l_min", flow_hz), how="outer").to_csv(index=False)


@pytest.mark.parametrize(("co2_hz", "flow_hz"), [(25, 100), (125, 100)])
def test_a_channel_that_fills_only_some_rows_has_its_own_rate_and_gaps(saved, co2_hz, flow_hz):
    frames, recording = read(saved(merged(co2_hz, flow_hz, lost_s=(10, 11))))
    frames = frames[:9990]
    invalid = np.flatnonzero(frames[:, 0] == NO_SAMPLE)
    assert (invalid[0], invalid[-1], len(invalid)) == pytest.approx((1000, 1100, 100), abs=4)
    assert abs(frames - counts(9990, "co2", "flow"))[frames != NO_SAMPLE].max() < 20
    assert f"its own {co2_hz} Hz" in " ".join(recording.remarks)


def test_a_channel_too_slow_or_unsteady_is_not_bridged(saved):
    frames, recording = read(saved(merged(10, 100)))
    assert (frames[:, 0] == NO_SAMPLE).mean() == pytest.approx(0.9)
    assert "only 10 Hz" in recording.remarks[0]
    failing = np.where(np.random.default_rng(0).random(ROWS) < 0.5, CO2, np.nan)
    frames, _ = read(saved(table("time_s,co2_mmhg", TIMES_S, failing)))
    assert np.array_equal(frames[:, 0] == NO_SAMPLE, np.isnan(failing))


def test_channels_on_alternate_rows_with_the_same_times(saved):
    apart = pd.concat([FRAME.iloc[:, [0, 1]], FRAME.iloc[:, [0, 2]]]).sort_index(kind="stable")
    frames, recording = read(saved(apart.to_csv(index=False)))
    assert np.array_equal(frames, counts(ROWS, "co2", "flow"))
    assert recording.rate_hz == pytest.approx(100)


def test_the_virtual_board_names_a_reversed_flow(eupnea, saved, monkeypatch):
    def stop():
        raise KeyboardInterrupt

    monkeypatch.setattr("eupnea_host.board.virtual.serving.pseudo_terminal", stop)
    times_s = np.arange(2100) / 100
    co2, flow, _ = waves(times_s).values()
    path = saved(table("time_s,co2_mmhg,flow_l_min", times_s, co2, -flow))
    assert "add --channel flow=-flow_l_min" in eupnea("virtual-board", path)[2]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_valid_rows_that_shrink_too_much_are_refused_at_opening(saved, pack):
    path = saved(pack(b"flow_l_min\n") + pack(b"1\n" * 250_000) * 100)
    with pytest.raises(UserError, match="500 times its size"), open_recording(path):
        pass


def test_gaps_that_add_up_to_days_are_refused(saved, tmp_path):
    times_s = np.append(TIMES_S, 3500 * np.arange(1, 30))
    with pytest.raises(UserError, match="28 hours of gaps among 4 s"):
        read(saved(table("time_s,flow_l_min", times_s, times_s % 7)))
    write_wfdb(tmp_path, "part")
    (header := tmp_path / "whole.hea").write_text("whole/2 2 125 22500500\npart 500\n~ 22500000\n")
    with pytest.raises(UserError, match="50 hours of gaps among 4 s"):
        read(header)
