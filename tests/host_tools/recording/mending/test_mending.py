"""Held, dropped and dead samples, against the waves that they were made from."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.recording.channels import Signal
from eupnea_host.recording.mending import mended
from eupnea_host.recording.sidecar import Sidecar
from eupnea_host.recording.source import Pick, Source, Stream
from readers import counts, read, refusal, waves, write_edf

FEW = settings(max_examples=20, derandomize=True, deadline=None)
SEEDS = st.integers(0, 2**16)
MINUTE_S = np.arange(6000) / 100


class Rows(Source):
    def streams(self, picks, reading):
        raise NotImplementedError


def mend(role, values, rate_hz=100):
    """The values, and the remarks as one text."""
    source = Rows(Path("rows"), [])
    rows = np.column_stack([np.arange(len(values)) / rate_hz, values])
    stream = Stream(rate_hz, iter(np.array_split(rows, 7)))
    (result,) = mended(source, [Pick(role, Signal(role))], [stream])
    return np.vstack(list(result.chunks))[:, 1], " ".join(source.remarks)


def capnogram(times_s):
    """Its edges take 0.2 s, and its cycle fits no sensor's clock."""
    phase_s = times_s % 3.713
    return (32 + 2 * phase_s) * (np.tanh((phase_s - 1.4) / 0.1) - np.tanh((phase_s - 3.3) / 0.1)) / 2


def ventilator_flow(times_s):
    """Ideal volume control, with a hold and a pause at exactly 0."""
    phase_s = times_s % 4
    out = np.round(-60 * np.exp(-(phase_s - 1.5) / 0.15), 2)
    return np.select([phase_s < 1, phase_s < 1.5], [30, 0], out)


def noisy(values, seed=0, spread=0.15):
    return np.round(values + np.random.default_rng(seed).normal(0, spread, len(values)), 2)


def held(wave, times_s, reading_hz, jitter=0.0, seed=0):
    ticks = np.arange(round(times_s[-1] * reading_hz) + 2)
    ticks_s = (ticks + np.random.default_rng(seed).uniform(-jitter, jitter, len(ticks))) / reading_hz
    return wave(ticks_s)[np.maximum(0, np.searchsorted(ticks_s, times_s + 1e-9) - 1)]


@FEW
@given(
    st.sampled_from([100, 125, 256, 1000]),
    st.sampled_from([10, 20, 25, 30, 33.3, 40, 50]),
    st.sampled_from([0, 0.15]),
    st.sampled_from([0.01, 0.1, 1]),
    SEEDS,
)
def test_a_held_sensor_is_read_at_its_own_rate(rate_hz, reading_hz, jitter, step, seed):
    times_s = np.arange(40 * rate_hz) / rate_hz
    stairs = np.round(held(capnogram, times_s, reading_hz, jitter, seed) / step) * step
    values, told = mend("co2", stairs, rate_hz)
    assert float(told.split()[-2]) == pytest.approx(reading_hz, rel=0.1)
    # A reading first appears up to a row after it was taken.
    late_s = np.linspace(0, 1 / rate_hz, 5)
    error = min(np.std(values - capnogram(times_s - each)) for each in late_s)
    assert error < 0.3 * step + 0.3 * np.std(stairs - capnogram(times_s))
    assert values.max() <= stairs.max() + 1e-9


@FEW
@given(st.sampled_from([50, 100, 1000]), st.sampled_from([0.01, 0.5, 2]), st.sampled_from([0, 0.1, 1]), SEEDS)
def test_a_quantised_signal_is_unchanged(rate_hz, step, spread, seed):
    times_s = np.arange(30 * rate_hz) / rate_hz
    for role, wave in (("co2", capnogram(times_s)), ("flow", waves(times_s)["flow"])):
        values = np.round(noisy(wave, seed, spread) / step) * step
        assert np.array_equal(mend(role, values, rate_hz)[0], values)


def test_a_sensor_that_is_too_slow_is_left_out_or_refused(tabled):
    slow = held(capnogram, MINUTE_S, 4)
    frames, recording = read(tabled("time_s,co2_mmhg,flow_l_min", MINUTE_S, slow, waves(MINUTE_S)["flow"]))
    assert (frames[:, 0] == NO_SAMPLE).all()
    assert "only 4 Hz" in recording.remarks[0]
    assert "only 4 Hz" in refusal(tabled("time_s,co2_mmhg", MINUTE_S, slow))


def test_windows_leave_no_seams():
    times_s = np.arange(30_000) / 100
    stairs = held(capnogram, times_s, 25)
    stairs[7999:8001] = stairs[16_000] = np.nan
    assert abs(mend("co2", stairs)[0] - capnogram(times_s)).max() < 2


@pytest.mark.parametrize("rate_hz", [25, 50, 100, 256, 1000])
@pytest.mark.parametrize("how", ["row", "", "NaN"])
def test_a_sample_or_two_is_bridged_and_a_longer_gap_is_not(tabled, rate_hz, how):
    times_s = np.arange(6 * rate_hz) / rate_hz
    lost = (times_s >= 4) & (times_s < 4.15)
    lost[[rate_hz, 2 * rate_hz + 5, 2 * rate_hz + 6]] = True
    cells = np.where(lost, how, waves(times_s)["flow"].round(3).astype(str))
    kept = ~lost if how == "row" else slice(None)
    frames, _ = read(tabled("time_s,flow_l_min", times_s[kept], cells[kept]))
    assert abs(frames - counts(len(frames), "flow"))[10:380].max() <= 10
    assert (frames[401:414] == NO_SAMPLE).all()


def test_a_boards_recording_is_never_mended(tabled):
    co2 = held(capnogram, MINUTE_S, 20).round(2)
    co2[1000], co2[3000:4000] = np.nan, -1
    path = tabled("time_s,co2_mmhg", MINUTE_S, co2)
    Sidecar().write(path)
    assert np.array_equal(read(path)[0][:, 0], np.where(np.isnan(co2), NO_SAMPLE, np.round(100 * co2)))


@pytest.mark.slow
@FEW
@given(
    st.sampled_from(["co2", "flow", "pressure", "ribcage"]),
    st.sampled_from([None, 0, -1, 2047]),
    st.integers(1000, 12_000),
    st.sampled_from([1100, 3000, 17_000]),
    SEEDS,
)
def test_a_frozen_or_absent_sensor_has_no_samples(role, number, first, length, seed):
    values = noisy(waves(np.arange(30_000) / 100).get(role, 500 + capnogram(np.arange(30_000) / 100)), seed)
    values[first : first + length] = values[first] if number is None else number
    result, told = mend(role, values)
    assert np.isnan(result[first : first + length]).all()
    assert np.isnan(result).sum() <= length + 4
    assert "stands still" in told


@pytest.mark.parametrize("number", [None, 0, -1])
def test_a_second_within_a_breath_is_enough(number):
    flow = noisy(waves(MINUTE_S)["flow"])
    flow[2050:2150] = flow[2050] if number is None else number
    assert np.isnan(mend("flow", flow)[0][2050:2150]).all()


def test_a_placeholder_in_an_edf_file(tmp_path):
    co2 = noisy(capnogram(MINUTE_S))
    co2[2100:3600] = 0
    frames, _ = read(write_edf(tmp_path / "a.edf", [("CO2", "mmHg", 100, co2, (-5, 100))]))
    assert np.flatnonzero(frames[:, 0] == NO_SAMPLE).tolist() == list(range(2100, 3600))


def with_apnea(values, first, level=0.0, length=15_000):
    return np.insert(values, first, np.full(length, level))


IDEAL = ventilator_flow(MINUTE_S)
SOUND = {
    "a square wave": ("co2", with_apnea(np.where(MINUTE_S % 4 < 1.5, 0, 38.0), 2850)),
    "CO2 clamped at 0": ("co2", with_apnea(np.where((c := capnogram(MINUTE_S)) < 1, 0, noisy(c)), 3000)),
    "an ideal ventilator": ("flow", with_apnea(IDEAL, 3190)),
    "exact holds amid noise": ("flow", np.where(IDEAL == 0, 0, noisy(IDEAL))),
    "one exact hold": ("flow", with_apnea(noisy(IDEAL), 2120, length=400)),
    "some breaths mandatory": (
        "flow",
        np.where(MINUTE_S % 16 < 4, IDEAL, noisy(waves(MINUTE_S)["flow"])),
    ),
    "a quiet coarse sensor": ("flow", np.round(noisy(with_apnea(waves(MINUTE_S)["flow"], 2800), 0, 0.1))),
    "clipped flow": ("flow", np.clip(noisy(waves(MINUTE_S)["flow"]), -20, 20)),
    "one clipped sigh": ("flow", np.minimum(noisy(waves(MINUTE_S)["flow"] * (1 + (MINUTE_S // 4 == 5))), 40)),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_working_sensor_may_stand_still(name):
    role, values = SOUND[name]
    result, told = mend(role, values)
    assert not told
    assert np.array_equal(result, values)


@pytest.mark.slow
def test_the_time_without_a_sensor_is_still_an_apnea(tabled):
    import eupnea_host

    flow = noisy(waves(MINUTE_S)["flow"])
    flow[2050:4550] = flow[2050]
    breaths = eupnea_host.analyze(tabled("time_s,flow_l_min", MINUTE_S, flow))
    (apnea,) = (each for each in breaths.events if each["type"] == "apnea")
    assert apnea["evidence"] == "no_signal"
    assert apnea["length_s"] == pytest.approx(25, abs=5)
