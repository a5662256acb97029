"""The light, the buzzer and the button."""

import numpy as np
import pytest

from harnesses import Harness
from helpers import patient, signals_of


def pulses(levels, first_s, seconds):
    ticks = [levels[tick] for tick in range(round(10 * first_s), round(10 * (first_s + seconds)))]
    return np.count_nonzero(np.diff(ticks) > 0)


@pytest.mark.slow
def test_each_priority_has_its_own_light_and_sound(runtime_named):
    native = runtime_named("native")
    signals = signals_of(patient("apnea", 110), "co2")
    harness = Harness(native, signals).until(75, watch_panel=True)
    assert (pulses(harness.lights, 10, 20), pulses(harness.sounds, 10, 20)) == (10, 0)
    assert sum(harness.lights[tick] for tick in range(100, 300)) == 10
    assert (pulses(harness.lights, 62, 12.1), pulses(harness.sounds, 62, 12.1)) == (30, 20)
    harness = Harness(native, signals, etco2_high_mmhg=30).until(41, watch_panel=True)
    assert (pulses(harness.lights, 20, 20.1), pulses(harness.sounds, 20, 20.1)) == (10, 6)
    assert sum(harness.lights[tick] for tick in range(200, 400)) == 100
    harness = Harness(native, signals_of(patient()))
    harness.do("model('co2').status = bytes([0, 0, 0, 0, 6])")
    harness.until(36, watch_panel=True)
    assert (min(list(harness.lights.values())[5:]), pulses(harness.sounds, 5, 30.1)) == (1, 1)


@pytest.mark.slow
def test_a_silence_lasts_two_minutes_and_hides_no_new_alarm(native):
    """The first is by the command, and the second by the button."""
    harness = Harness(native, {"flow": np.zeros(19_000)}).until(25)
    harness.say(b"!silence\r")
    harness.until(25.3).until(160, watch_panel=True).do("chip.state.levels[14] = 0")
    harness.until(160.3).do("chip.state.levels[14] = 1")
    harness.until(170, watch_panel=True).fault("flow", "unplugged")
    harness.until(175, watch_panel=True)
    sounded_s = [tick / 10 for tick, on in harness.sounds.items() if on]
    assert sounded_s[0] == pytest.approx(145.1, abs=0.2)
    assert min(each for each in sounded_s if each > 160.3) == pytest.approx(171.2, abs=0.3)
    assert pulses(harness.lights, 30, 10.1) == 25
    assert harness.all("status")[30]["silence_s"] == pytest.approx(115, abs=1)

    assert harness.all("status")[165]["silence_s"] == pytest.approx(115, abs=1)


def test_a_jammed_button_silences_nothing(runtime_named):
    harness = Harness(runtime_named("native"), {"flow": np.zeros(3000)})
    harness.do("chip.state.levels[14] = 0")
    assert pulses(harness.until(30, watch_panel=True).sounds, 19, 6) == 10
