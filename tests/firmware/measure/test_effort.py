"""Static mechanics are right or withheld, whatever the muscles and the tissues do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import column, patient, rows_of, signals_of
from linear_lung import breathe

COMPLIANCE = "compliance_ml_per_cmh2o"
ADULTS = st.fixed_dictionaries(
    {"compliance": st.floats(20, 80), "time_constant_s": st.floats(0.3, 0.7), "by_volume": st.booleans()}
)
INFANTS = st.fixed_dictionaries(
    {"compliance": st.floats(2, 6), "time_constant_s": st.floats(0.12, 0.2), "period_s": st.just(1.6)}
)
SHAPES = (
    lambda done: np.sin(np.pi / 2 * done) ** 2,
    lambda done: np.sin(np.pi / 2 * done),
    lambda done: done,
)


def errors(lung, **more):
    size = "infant" if lung["compliance"] < 10 else "adult"
    return column(rows_of(breathe(**lung, **more), patient=size)[:6], COMPLIANCE) / lung["compliance"] - 1


@pytest.mark.slow
@settings(max_examples=20)
@given(ADULTS | INFANTS, st.integers(0, 99))
def test_every_passive_breath_is_right(lung, seed):
    assert errors(lung, seed=seed) == pytest.approx(0, abs=0.04)


@pytest.mark.slow
@settings(max_examples=30)
@given(
    ADULTS | INFANTS,
    st.floats(1.5, 8),
    st.sampled_from([0, 0.4]),
    st.sampled_from(SHAPES),
    st.integers(0, 99),
)
def test_no_breath_with_an_effort_in_step_is_wrong(lung, cmh2o, spread, shape, seed):
    efforts = cmh2o * (1 + spread * np.random.default_rng(seed).uniform(-1, 1, 6))
    assert not (abs(errors(lung, efforts_cmh2o=efforts, effort_shape=shape, seed=seed)) > 0.1).any()


def test_one_effort_among_passive_breaths_is_withheld():
    found = errors({"compliance": 50}, efforts_cmh2o=(0, 0, 0, 3, 0, 0))
    assert found[:3] == pytest.approx(0, abs=0.02) and np.isnan(found[3])


def test_an_effort_that_follows_the_volume_is_found_by_how_it_varies():
    """Any one of these breaths is exactly that of a softer lung."""
    efforts = (1, 2, 1.3, 2.4, 0.8, 1.7)
    breaths = [breathe(500 / (10 - each), 5 / (10 - each), efforts_cmh2o=(0,)) for each in efforts]
    signals = {name: np.concatenate([each[name][:450] for each in breaths]) for name in breaths[0]}
    assert all("active_breathing" in row["withheld"] for row in rows_of(signals))


@pytest.mark.parametrize("share", [0, 0.4])
def test_the_predicted_plateau_is_that_of_a_long_hold(share):
    lung = {"by_volume": True, "relaxing_share": share, "efforts_cmh2o": (0,) * 5}
    predicted = rows_of(breathe(**lung))[4]
    held = rows_of(breathe(**lung | {"efforts_cmh2o": (0,)}, hold_s=4))[0]
    assert "hold_s" not in predicted
    assert predicted["plateau_cmh2o"] == pytest.approx(held["hold_plateau_cmh2o"], abs=0.5)
    assert predicted[COMPLIANCE] == pytest.approx(50, rel=0.05)


def test_less_volume_out_than_in_does_not_put_the_foot_below_peep():
    signals = breathe(time_constant_s=0.2, by_volume=True, hold_s=0.1)
    signals["flow"] *= np.where(signals["flow"] < 0, 0.92, 1)
    for row in rows_of(signals)[:6]:
        assert row["peep_cmh2o"] <= row["total_peep_cmh2o"] < 5.3
        assert row["dynamic_compliance_ml_per_cmh2o"] <= row[COMPLIANCE] == pytest.approx(50, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ventilated", "volume_control", "stiff", "viscoelastic", "effort_in_step"])
def test_the_simulators_patients(name):
    simulation = patient(name, 40, channels=("flow", "pressure"))
    rows = rows_of(signals_of(simulation, "flow", "pressure"))[1:-1]
    found = column(rows, COMPLIANCE)
    assert not any("flags" in row for row in rows)
    if simulation.script["passive"]:
        assert np.median(found) == pytest.approx(simulation.script[COMPLIANCE], rel=0.05)
    else:
        assert np.isnan(found).all()
