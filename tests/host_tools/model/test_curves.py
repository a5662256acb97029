"""The curves that the screen rebuilds, against the board's row and the simulator's truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from boards import sent_for
from eupnea_host.model import curves
from eupnea_host.model.samples import Samples
from eupnea_host.simulator.scenarios import SCENARIOS
from helpers import fields_of, patient


@cache
def played(name, setting=(), **changes):
    """The simulation, the messages, the last row and that breath's truth."""
    simulation = patient(name, 24, **changes)
    messages = sent_for(simulation.signals, **dict(setting))
    row = fields_of(messages, "row")[-1]
    truth = min(simulation.breaths, key=lambda breath: abs(breath["expiration_s"] - row["expiration_s"]))
    return simulation, messages, row, truth


def samples_in(messages, lost=None):
    samples = Samples()
    for fields in fields_of(messages, "samples"):
        if fields["index"] // 10 != lost:
            samples.add(fields["index"], {name: block for name, block in fields.items() if name != "index"})
    return samples


@pytest.mark.parametrize(
    ("name", "changes"), [("typical", {}), ("obstructive", {"co2_delay_s": 0.4, "flow_zero_l_min": 0.5})]
)
def test_the_capnogram_and_its_fit_are_the_boards(name, changes):
    setting = (("co2_delay_ms", 410),) if changes else ()
    _, messages, row, truth = played(name, setting, **changes)
    curve = curves.capnogram(samples_in(messages), row)
    assert curve.co2_mmhg.mean() == pytest.approx(row["peco2_mmhg"], abs=0.05)
    assert curve.co2_mmhg.mean() == pytest.approx(truth["peco2_mmhg"], rel=0.02)
    assert curve.volume_ml[0] + curve.volume_ml[-1] == pytest.approx(row["vte_ml"], abs=0.3)
    assert np.mean((curve.fit_mmhg - curve.co2_mmhg) ** 2) == pytest.approx(row["fit_mse"], rel=0.15)
    steepest_ml = curve.volume_ml[np.gradient(curve.fit_mmhg).argmax()]
    assert curve.vdaw_ml == row["vdaw_ml"]
    assert steepest_ml == pytest.approx(truth["vdaw_ml"], abs=10)


def test_no_fit_is_drawn_that_is_not_the_boards():
    _, messages, row, _ = played("typical", ())
    samples = samples_in(messages)

    def without(name):
        return curves.capnogram(samples, {key: value for key, value in row.items() if key != name})

    assert (without("vdaw_ml").fit_mmhg, without("vdaw_ml").vdaw_ml) == (None, None)
    assert without("point_b_ml").fit_mmhg is None
    assert without("co2_shift_ms") is None
    assert curves.capnogram(samples, row | {"vdaw_ml": 1.1 * row["vdaw_ml"]}).fit_mmhg is None


def test_no_curve_is_drawn_across_lost_samples():
    _, messages, row, _ = played("typical", ())
    samples = samples_in(messages, lost=round(10 * row["expiration_s"]) + 3)
    assert (curves.capnogram(samples, row), curves.loop(samples, row)) == (None, None)


def test_the_loop_has_the_lag_removed_and_the_lungs_own_static_curve():
    circuit = SCENARIOS["volume_control"].circuit
    loops = []
    for lag_ms in (0, 60):
        simulation, messages, row, truth = played(
            "volume_control", (("flow_lag_ms", lag_ms),), circuit=replace(circuit, flow_lag_s=lag_ms / 1000)
        )
        loops.append(loop := curves.loop(samples_in(messages), row))
        assert loop.volume_ml.max() == pytest.approx(truth["vti_ml"], rel=0.02)
        pressure_cmh2o, volume_ml = loop.static
        true_cmh2o = 5 + volume_ml / simulation.script["compliance_ml_per_cmh2o"]
        assert pressure_cmh2o == pytest.approx(true_cmh2o, abs=0.7)
    areas = [np.trapezoid(loop.pressure_cmh2o, loop.volume_ml) for loop in loops]
    assert areas[1] == pytest.approx(areas[0], rel=0.02)
    assert curves.loop(samples_in(messages), row | {"plateau_cmh2o": None}).static is None


def test_a_volume_that_was_rounded_up_still_has_its_capnogram():
    _, messages, row, _ = played("typical", ())
    drawn = curves.capnogram(samples_in(messages), row | {"vte_ml": 1.003 * row["vte_ml"]})
    assert drawn.co2_mmhg.mean() == pytest.approx(row["peco2_mmhg"], abs=0.2)
