"""Uneven timestamps, and channels of several rates."""

import numpy as np
import pandas as pd
import pytest

from eupnea.core.channels import NO_SAMPLE
from readers import CO2, FLOW, ROWS, TIMES_S, counts, read, refusal, table, waves


def stamped(kind, times_s):
    rng = np.random.default_rng(0)
    period_s = times_s[1]
    if kind == "jittered":
        return times_s + rng.uniform(-0.45, 0.45, len(times_s)) * period_s
    if kind == "out of order":
        return times_s + rng.normal(0, 0.6 * period_s, len(times_s))
    if kind == "packets":
        return np.repeat(times_s[9::10] + rng.uniform(0, 0.01, len(times_s) // 10), 10)
    if kind == "bursts":
        return np.repeat(times_s[19::20], 20) + np.tile(np.arange(20), len(times_s) // 20) * 2e-5
    if kind == "stalls":
        return np.where(times_s % 7 > 6.6, times_s // 7 * 7 + 6.9999, times_s)
    tick_s = {"windows": 1 / 64, "tenths": 0.1}[kind]
    return np.floor(times_s / tick_s + 1e-9) * tick_s


@pytest.mark.parametrize(("rate_hz", "seconds"), [(100, 48), (250, 20)])  # over one chunk
@pytest.mark.parametrize(
    "kind", ["jittered", "out of order", "packets", "bursts", "stalls", "windows", "tenths"]
)
def test_uneven_stamps_neither_bend_the_signal_nor_hide_a_gap(tabled, kind, rate_hz, seconds):
    times_s = np.arange(seconds * rate_hz) / rate_hz
    kept = (times_s < 10) | (times_s >= 12)
    columns = (1000 + stamped(kind, times_s)[kept], waves(times_s)["flow"][kept])
    frames, recording = read(tabled("time_s,flow_l_min", *columns))
    invalid = np.flatnonzero(frames == NO_SAMPLE)
    assert (invalid[0], invalid[-1], len(frames)) == pytest.approx((1000, 1200, 100 * seconds), abs=2)
    error = abs(frames - counts(len(frames), "flow"))[frames != NO_SAMPLE]
    assert error.max() < 50  # the flow moves this far in 10 ms
    assert recording.rate_hz == rate_hz
    assert "uneven or repeated" in recording.remarks[0]


def test_samples_that_were_truly_taken_unevenly_keep_their_times(tabled):
    times_s = np.append(0, np.cumsum(np.random.default_rng(0).uniform(0.003, 0.017, 6000)))
    frames, _ = read(tabled("time_s,flow_l_min", times_s, waves(times_s)["flow"]))
    assert abs(frames - counts(len(frames), "flow")).max() < 120


def test_a_row_written_twice_counts_once(tabled):
    twice = np.insert(np.arange(ROWS), 50, 50)
    assert np.array_equal(
        read(tabled("time_s,flow_l_min", TIMES_S[twice], FLOW[twice]))[0], counts(ROWS, "flow")
    )


def test_a_clock_that_stops_is_refused(tabled):
    times_s = np.append(np.arange(5000), np.full(400, 5000)) / 100
    assert "line 5002: time_s stands still" in refusal(
        tabled("time_s,flow_l_min", times_s, np.arange(5400) % 9)
    )


def merged(co2_hz, flow_hz, lost_s=(0, 0)):
    """Long enough for two chunks."""

    def channel(role, name, rate_hz):
        times_s = (np.arange(50 * rate_hz) / rate_hz).round(3)
        return pd.DataFrame({"time_s": times_s, name: waves(times_s)[role]})

    co2 = channel("co2", "co2_mmhg", co2_hz)
    co2 = co2[~co2.time_s.between(*lost_s, inclusive="left")]
    return co2.merge(channel("flow", "flow_l_min", flow_hz), how="outer").to_csv(index=False)


@pytest.mark.parametrize(("co2_hz", "flow_hz"), [(25, 100), (125, 100)])
def test_a_channel_that_fills_only_some_rows_has_its_own_rate_and_gaps(saved, co2_hz, flow_hz):
    frames, recording = read(saved(merged(co2_hz, flow_hz, lost_s=(10, 11))))
    frames = frames[:4990]
    invalid = np.flatnonzero(frames[:, 0] == NO_SAMPLE)
    assert (invalid[0], invalid[-1], len(invalid)) == pytest.approx((1000, 1100, 100), abs=4)
    assert abs(frames - counts(4990, "co2", "flow"))[frames != NO_SAMPLE].max() < 20
    assert f"its own {co2_hz} Hz" in " ".join(recording.remarks)


def test_a_channel_too_slow_or_unsteady_is_not_bridged(saved):
    frames, recording = read(saved(merged(10, 100)))
    assert (frames[:, 0] == NO_SAMPLE).mean() == pytest.approx(0.9)
    assert "only 10 Hz" in recording.remarks[0]
    failing = np.where(np.random.default_rng(0).random(ROWS) < 0.5, CO2, np.nan)
    frames, _ = read(saved(table("time_s,co2_mmhg", TIMES_S, failing)))
    three_lost = np.convolve(np.isnan(failing), np.ones(3), "same") == 3
    assert (frames[three_lost, 0] == NO_SAMPLE).all()


@pytest.mark.parametrize("rate_hz", [100, 200])
def test_a_slower_channel_packed_at_the_top_is_named(tabled, rate_hz):
    times_s = np.arange(48 * rate_hz) / rate_hz
    co2, flow, _ = (each.round(2) for each in waves(times_s).values())
    packed = [*co2[::4], *[""] * (36 * rate_hz)]
    heading = "Time (s),CO2 (mmHg),Flow (L/min)"
    halved = [*co2[::2], *[""] * (24 * rate_hz)]
    assert "packed at the top" in refusal(tabled(heading, times_s, halved, flow))
    _, recording = read(tabled(heading, times_s, packed, flow))
    (doubt,) = recording.doubts
    assert "first 25 % of the rows" in doubt
    assert "--channel co2=none" in doubt
    assert doubt in recording.remarks


def test_a_channel_that_comes_back_is_not_packed(tabled):
    co2 = [*CO2[:100], *[""] * 270, *CO2[370:]]
    assert not read(tabled("Time (s),CO2 (mmHg),Flow (L/min)", TIMES_S, co2, FLOW))[1].doubts
