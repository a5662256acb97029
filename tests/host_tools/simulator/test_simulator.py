"""The simulator against physics, since the firmware is judged against the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import gamma

from eupnea_host.simulator.gas import Airway
from eupnea_host.simulator.scenarios import SCENARIOS
from eupnea_host.simulator.truth import capnogram_truth
from helpers import column, patient


def test_the_airway_washes_out_as_tanks_in_series_do():
    mouth = Airway(150, 12, 0).breathe_out(np.full(100, 4.0), np.full(100, 40.0))
    assert mouth == pytest.approx(40 * gamma.cdf(4 * np.arange(1, 101), 12, scale=150 / 12), abs=1e-9)


def test_the_airway_conserves_co2():
    airway, held = Airway(150, 12, 10), 150 * 10
    rng = np.random.default_rng(0)
    for _ in range(20):
        steps_ml, entering_mmhg = rng.uniform(0, 30, 5), rng.uniform(0, 40)
        held += steps_ml @ (entering_mmhg - airway.breathe_in(steps_ml, entering_mmhg)[1])
        # What leaves at the mouth is what the airway, turned round, would pass to the lungs.
        turned = Airway(150, 12, 0)
        turned.co2_mmhg = airway.co2_mmhg[::-1]
        steps_ml, entering_mmhg = rng.uniform(0, 30, 5), rng.uniform(0, 40, 5)
        airway.breathe_out(steps_ml, entering_mmhg)
        for step_ml, mmhg in zip(steps_ml, entering_mmhg, strict=True):
            held += step_ml * (mmhg - turned.breathe_in(np.array([step_ml]), mmhg)[1][0])
    assert airway.co2_mmhg.mean() * 150 == pytest.approx(held)


def test_the_truth_of_a_known_curve():
    volume_ml = np.linspace(0, 600, 500)
    truth = capnogram_truth(volume_ml, 30 * expit((volume_ml - 140) / 15) + volume_ml / 100)
    vdaw_ml, s3_mmhg_per_l = truth["vdaw_ml"], truth["s3_mmhg_per_l"]
    assert truth["point_b_ml"] == pytest.approx(140 + 15 * np.log(5 + 2 * np.sqrt(6)), abs=3)
    assert truth["s2_mmhg_per_l"] == pytest.approx(1000 * 30 / 15 / 4 + 10, rel=0.01)
    assert truth["peco2_mmhg"] == pytest.approx(30 * (600 - 140) / 600 + 3, rel=0.01)
    assert (vdaw_ml, s3_mmhg_per_l) == pytest.approx((140, 10), abs=0.5)


@pytest.mark.parametrize(("name", "tidal_ml", "airway_ml"), [("ventilated", 500, 160), ("infant", 20, 7)])
def test_the_truth_follows_the_scenario_and_the_signals(name, tidal_ml, airway_ml):
    simulation = patient(name)
    breath = simulation.breaths[3]
    inspiration = slice(round(100 * breath["start_s"]), round(100 * breath["expiration_s"]))
    assert simulation.signals["flow"][inspiration].sum() / 6 == pytest.approx(breath["vti_ml"], rel=0.02)
    assert column(simulation.breaths, "vti_ml").mean() == pytest.approx(tidal_ml, rel=0.03)
    # Fourteen tanks in series are steepest at 13/14 of their volume.
    assert column(simulation.breaths, "vdaw_ml").mean() == pytest.approx(airway_ml * 13 / 14, rel=0.03)


def test_pressure_and_volume_give_the_compliance():
    simulation = patient("ventilated", rate_bpm=4)
    breath = simulation.breaths[1]
    end = round(100 * breath["start_s"]) + 290
    driving_cmh2o = simulation.signals["pressure"][end - 20 : end].mean() - 5
    assert breath["vti_ml"] / driving_cmh2o == pytest.approx(50, rel=0.02)


def test_the_belts_follow_the_volume():
    signals = patient().signals
    for belt in ("ribcage", "abdomen", "impedance"):
        assert np.corrcoef(signals[belt], np.cumsum(signals["flow"]))[0, 1] > 0.9


@pytest.mark.parametrize("name", ["volume_control", "stiff", "overdistended", "uneven_lungs"])
def test_a_long_hold_settles_on_venegas_sigmoid(name):
    scenario = SCENARIOS[name]
    circuit = replace(scenario.circuit, hold_every=1, hold_s=12)
    simulation = patient(name, 16, circuit=circuit, heartbeat_ml=0, rate_bpm=5)
    breath = simulation.breaths[0]
    released = round(100 * breath["expiration_s"])
    ends_cmh2o = np.array(
        [scenario.peep_cmh2o, simulation.signals["pressure"][released - 60 : released].mean()]
    )
    volumes_ml = scenario.compliance_ml_per_cmh2o * ends_cmh2o
    if circuit.sigmoid_cmh2o:
        steepest, width = circuit.sigmoid_cmh2o
        volumes_ml = 4 * width * scenario.compliance_ml_per_cmh2o * expit((ends_cmh2o - steepest) / width)
    assert breath["vti_ml"] == pytest.approx(volumes_ml[1] - volumes_ml[0], rel=0.01)
    assert simulation.script["static_points"][-1] == pytest.approx(
        [breath["vti_ml"], ends_cmh2o[1]], abs=0.06
    )


def test_the_tube_follows_rohrer_and_a_leak_its_pressure():
    signals = patient("volume_control", 4, heartbeat_ml=0, time_constants_s=(0.2, 0.2)).signals
    flow_l_s, litres = signals["flow"][80:120] / 60, np.cumsum(signals["flow"])[80:120] / 6000
    drop_cmh2o = signals["pressure"][80:120] - 5 - 20 * litres
    assert drop_cmh2o.mean() == pytest.approx(np.mean((3 + 4 + 4 * flow_l_s) * flow_l_s), abs=0.15)
    signals = patient("cuff_leak", 8).signals
    assert signals["flow"].mean() == pytest.approx(0.3 * signals["pressure"].mean(), rel=0.03)
