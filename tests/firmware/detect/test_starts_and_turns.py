"""Recordings that begin with no free breath, and belts that go slack. The signals are from formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import FULL_SWEEPS, column, rows_of

pytestmark = pytest.mark.slow
EXAMPLES = 40 if FULL_SWEEPS else 4
TIME_S = np.arange(20_000) / 100
RATES_BPM, SEEDS = st.integers(11, 22), st.integers(0, 99)


def lungs(rate_bpm, seed):
    """The volume in usual breaths, each expiration's time, and a heartbeat of amplitude 1."""
    rng = np.random.default_rng(seed)
    starts_s = np.r_[0, np.cumsum(60 / rate_bpm * rng.uniform(0.9, 1.1, 90))]
    breath, phase = np.divmod(np.interp(TIME_S, starts_s, np.arange(91)), 1)
    shape = np.where(phase < 0.4, np.sin(np.pi * phase / 0.8) ** 2, np.exp(-(((phase - 0.4) / 0.25) ** 2)))
    heart = np.sin(2 * np.pi * rng.uniform(0.9, 1.6) * TIME_S)
    return (
        shape * rng.uniform(0.85, 1.15, 91)[breath.astype(int)],
        starts_s[:-1] + 0.4 * np.diff(starts_s),
        heart,
    )


def belts(ribcage, abdomen, heart, seed):
    noise = np.random.default_rng(seed).normal(0, 0.003, (2, len(TIME_S)))
    return {
        "ribcage": 2000 * (ribcage + 0.01 * heart + noise[0]),
        "abdomen": 1500 * (abdomen + 0.01 * heart + noise[1]),
    }


def assert_found(signals, marks_s, after_s, none_between_s=(0, 0)):
    found_s = column(rows_of(signals), "expiration_s")
    assert not ((found_s > none_between_s[0]) & (found_s < none_between_s[1])).any()
    marks_s = marks_s[(marks_s > after_s) & (marks_s < 195)]
    assert sum(abs(found_s - mark).min() > 0.8 for mark in marks_s) <= 1


@settings(max_examples=EXAMPLES)
@given(RATES_BPM, SEEDS, st.integers(20, 100), st.integers(5, 14), st.integers(200, 700))
def test_a_heartbeat_at_the_start_is_no_breath_in_flow(rate_bpm, seed, apnea_s, heart_ml, tidal_ml):
    volume, marks_s, heart = lungs(rate_bpm, seed)
    volume_ml = tidal_ml * volume * ((TIME_S - apnea_s) / 2).clip(0, 1) + heart_ml * heart
    assert_found({"flow": 6 * np.gradient(volume_ml)}, marks_s, apnea_s + 4, (0, apnea_s))


@settings(max_examples=EXAMPLES)
@given(
    RATES_BPM, SEEDS, st.integers(12, 70), st.sampled_from([(-0.6, 0.7), (0.5, -0.9), (0, 0)]), st.booleans()
)
def test_nor_is_an_obstruction_or_a_heartbeat_in_belts(rate_bpm, seed, apnea_s, efforts, is_reversed):
    volume, marks_s, heart = lungs(rate_bpm, seed)
    ribcage, abdomen = (volume * np.interp(TIME_S, [apnea_s, apnea_s + 1], [each, 1]) for each in efforts)
    signals = belts(ribcage, abdomen, heart, seed)
    if is_reversed and not any(efforts):
        signals["abdomen"] *= -1
    assert_found(signals, marks_s, apnea_s + 4, (0, apnea_s - 1))


def turned(volume, gains):
    """A jolt at 80 s moves each belt's baseline, and leaves it with that gain."""
    jolt = np.exp(-(((TIME_S - 80) / 1.2) ** 2)) * np.sin(4 * TIME_S)
    return [
        volume * np.interp(TIME_S, [79, 81], [1, gain])
        + size * jolt
        + np.interp(TIME_S, [79, 81], [0, shift])
        for gain, size, shift in zip(gains, (4, -2.5), (1.2, -0.7), strict=True)
    ]


@settings(max_examples=EXAMPLES)
@given(RATES_BPM, SEEDS, st.floats(0.06, 0.5), st.floats(0.06, 0.5))
def test_belts_that_go_slack_in_a_turn_are_followed_within_three_breaths(rate_bpm, seed, ribcage, abdomen):
    volume, marks_s, heart = lungs(rate_bpm, seed)
    assert_found(belts(*turned(volume, (ribcage, abdomen)), heart, seed), marks_s, 83 + 180 / rate_bpm)


@settings(max_examples=EXAMPLES)
@given(RATES_BPM, SEEDS, st.sampled_from([(0, 0), (0.1, -0.1), (-0.5, 0.6)]))
def test_an_apnea_after_a_turn_is_no_slack_belt(rate_bpm, seed, gains):
    volume, _, heart = lungs(rate_bpm, seed)
    assert column(rows_of(belts(*turned(volume, gains), heart, seed)), "expiration_s").max() < 84
