import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import erf, expit

from eupnea.measure.capnogram.curve import Curve
from eupnea.measure.capnogram.derived import SmoothModel
from eupnea.measure.capnogram.m3 import EDGE_WIDTHS, M3, axes, stiffness_of
from fixed_tables import m3_prior
from helpers import (
    FULL_SWEEPS,
    column,
    curve_of,
    logistic,
    patient,
    rows_of,
    signals_of,
    with_capnogram,
)

STEPS = np.arange(64.0)


def fitted(values):
    model = M3(curve := curve_of(values))
    list(model.fit())
    return curve, model


def derived(function, centre, width):
    model = SmoothModel(Curve())
    model.curve.centre, model.curve.width = centre, width
    model.values_along = lambda first, pitch, count: np.float32(function(first + pitch * np.arange(count)))
    list(model.derive())
    return model


def takagi_sugeno(curve, parameters):
    """The model again, from its definition, in 64-bit floats."""
    offset = STEPS - curve.centre
    axes = [offset / 64, offset / curve.width / 4, offset / 64]
    axes += [offset / curve.width - centre for centre in EDGE_WIDTHS]
    lines = np.array(
        [level + slope * axis for (level, slope), axis in zip(parameters.reshape(7, 2), axes, strict=True)]
    )
    edges = expit(lines[3:])
    return np.average(lines[:3], axis=0, weights=[edges[0], edges[1] * edges[2], edges[3]])


def test_the_integer_model_and_its_derivatives_match_floats():
    curve, model = fitted(logistic(8 * STEPS))
    parameters = model.parameters().astype(float)
    along = np.round(np.array(axes(curve.centre, curve.width)) * [2**21, 2**27])
    model._differentiate(14, along.astype(int).ravel().tolist())
    rows = (np.array(model._rows[:960]).reshape(15, 64) - 32768.0) / 16384
    target = (np.array(curve.words) - 32768.0) / 16384
    assert target - rows[0] == pytest.approx(takagi_sugeno(curve, parameters), abs=3e-4)
    assert model.values_along(0, 1, 64) == pytest.approx(takagi_sugeno(curve, parameters), abs=5e-5)
    for k, nudge in enumerate(1e-6 * np.eye(14)):
        numeric = (takagi_sugeno(curve, parameters + nudge) - takagi_sugeno(curve, parameters - nudge)) / 2e-6
        assert rows[1 + k] == pytest.approx(numeric, abs=2e-3, rel=0.01), k
    assert np.tril(np.reshape(model._sums[:225], (15, 15))) / 2**22 == pytest.approx(
        np.tril(rows @ rows.T), abs=1e-5
    )


def excess_cost(curve):
    """The cost of M3's fit, over that of SciPy's."""
    list((model := M3(curve)).fit())
    target = (np.array(curve.words) - 32768.0) / 16384
    prior, stiffness = np.array(m3_prior.START), stiffness_of(m3_prior.STIFFNESS)

    def residuals(parameters):
        held = np.linalg.cholesky(stiffness).T @ (parameters - prior)
        return np.append((target - takagi_sugeno(curve, parameters))[: curve.count], held)

    best = least_squares(residuals, prior)
    return (residuals(model.parameters().astype(float)) ** 2).sum() / (2 * best.cost)


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_comes_near_scipys_optimum(seed):
    rng = np.random.default_rng(seed)
    values = 38 * (1 - np.exp(-((STEPS / rng.uniform(15, 28)) ** 5))) + STEPS / 20 + rng.normal(0, 0.2, 64)
    assert excess_cost(curve_of(values)) < 1.2


@pytest.mark.parametrize(("middle_ml", "width_ml"), [(185, 22), (215, 22), (230, 12), (245, 9)])
def test_a_step_that_overshoots_neither_ends_the_fit_nor_uses_it_up(middle_ml, width_ml):
    assert excess_cost(curve_of(logistic(8 * STEPS, middle_ml, width_ml, 40))) < 1.1


@pytest.mark.parametrize(
    ("function", "bend_widths"),
    [(expit, np.log(5 + 2 * np.sqrt(6))), (lambda x: erf(x / np.sqrt(2) / 1.5), 1.5 * np.sqrt(3))],
)
def test_points_a_and_b_are_where_calculus_puts_them(function, bend_widths):
    model = derived(lambda steps: function((steps - 20.3) / 2), 19.6, 2.2)
    assert model.interface == pytest.approx(20.3, abs=0.02)
    assert model.phase_2_slope == pytest.approx((function(1e-4) - function(0)) / 2e-4, rel=0.01)
    assert model.bend == pytest.approx(20.3 + 2 * bend_widths, abs=0.4)


def test_s3_and_paco2_are_read_in_the_middle_of_phase_3():
    model = derived(lambda steps: expit((steps - 15) / 1.5) + (steps / 100) ** 3, 15, 1.5)
    middle_third = np.linspace(model.bend, 63.5, 28)[9:19]
    assert model.phase_3_slope == pytest.approx(np.mean(3e-6 * middle_third**2), rel=2e-3)
    assert model.alveolar == pytest.approx(1 + (middle_third.mean() / 100) ** 3, rel=1e-4)


@pytest.mark.parametrize(("middle_ml", "width_ml", "mmhg_per_l"), [(150, 15, 10), (90, 9, 0), (220, 20, 30)])
def test_a_known_curve_gives_its_dead_space_and_slope(middle_ml, width_ml, mmhg_per_l):
    row = rows_of(with_capnogram(lambda ml: logistic(ml, middle_ml, width_ml, mmhg_per_l)), co2_delay_ms=0)[2]
    fine_ml = np.arange(0, 500, 0.01)
    steepest_ml = fine_ml[np.argmax(np.diff(logistic(fine_ml, middle_ml, width_ml, mmhg_per_l)))]
    assert row["vdaw_ml"] == pytest.approx(steepest_ml, rel=0.03)
    assert row["s3_mmhg_per_l"] == pytest.approx(mmhg_per_l, abs=0.5, rel=0.1)
    assert row["fit_mse"] < 0.02


def test_the_error_is_in_mmhg_squared_over_the_whole_expiration():
    """A drop in the last 15 mL is left out of the fit, but not out of its error."""
    ml = (np.arange(64) + 0.5) * 500 / 64
    model = M3(curve_of(logistic(ml) - 8 * (ml > 500 * 62 / 64)))
    list(model.fit())
    list(model.derive())
    assert model.curve.mmhg_per_l(model.phase_3_slope) == pytest.approx(10, abs=1)
    assert model.mse_mmhg2() == pytest.approx(8**2 * 2 / 64, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bias"), [("adult", 0.035), ("ventilated", 0.02), ("infant", 0.04)])
def test_the_simulated_patients(name, bias):
    simulation = patient(name, 30 if name == "infant" else 60)
    rows = rows_of(signals_of(simulation))[:-1]
    truth = simulation.breaths[: len(rows)]
    assert not np.isnan(column(rows, "vdaw_ml")).any()
    assert column(rows, "vdaw_ml").mean() == pytest.approx(column(truth, "vdaw_ml").mean(), rel=bias)
    assert np.nanmean(column(rows, "s3_mmhg_per_l")) == pytest.approx(
        column(truth, "s3_mmhg_per_l").mean(), rel=0.15
    )


def identical(name, seconds, **changes):
    """The target's breaths: one noise-free curve, and 0.5 mmHg of noise."""
    still = {"variability": 0, "heartbeat_ml": 0, "co2_noise_mmhg": 0.5, "co2_response_s": 0}
    simulation = patient(name, seconds, **still | changes)
    rows = rows_of(signals_of(simulation), capnogram_shape="off")[:-1]
    return [(column(rows, key), simulation.breaths[-2][key]) for key in ("vdaw_ml", "s3_mmhg_per_l")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seconds"), [("typical", 150), ("obstructive", 100), ("embolic", 300), ("infant", 100)]
)
def test_identical_noisy_breaths_are_steady_and_true(name, seconds):
    (vdaw_ml, true_ml), (s3, true_s3) = identical(name, 300 if FULL_SWEEPS else seconds)
    assert vdaw_ml.mean() == pytest.approx(true_ml, rel=0.06 if name == "infant" else 0.04)
    assert np.isfinite(s3).mean() >= 0.8
    assert np.nanmean(s3) == pytest.approx(true_s3, rel=0.1)
    # An infant's plateau is a dozen samples that rise by about the noise.
    most_vdaw, most_s3 = (0.015, 0.5) if name == "infant" else (0.0095, 0.11)
    assert vdaw_ml.std(ddof=1) / vdaw_ml.mean() <= most_vdaw
    assert np.nanstd(s3, ddof=1) / np.nanmean(s3) <= most_s3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["typical", "obstructive", "embolic", "infant"])
def test_every_dead_space_is_true_with_co2_a_quarter_of_a_second_late(name):
    (vdaw_ml, true_ml), _ = identical(name, 20 if name == "infant" else 40, co2_delay_s=0.25)
    assert vdaw_ml == pytest.approx(true_ml, rel=0.08)


@pytest.mark.slow
def test_the_very_next_breath_shows_a_step_in_dead_space():
    rows = rows_of(signals_of(patient("step", 75, co2_noise_mmhg=0.5)))
    after = next(k for k, row in enumerate(rows) if row["expiration_s"] > 61)
    assert column(rows[after - 1 : after + 1], "vdaw_ml") == pytest.approx([150, 200], abs=6)


@pytest.mark.slow
def test_a_raised_baseline_is_fitted_and_flagged():
    raised, plain = (rows_of(signals_of(patient(name, 30)))[4] for name in ("rebreathing", "typical"))
    assert (raised["flags"], raised["withheld"], plain.get("flags")) == (["rebreathing"], [], None)
    assert raised["vdaw_ml"] == pytest.approx(plain["vdaw_ml"], rel=0.02)
    assert raised["bohr_ratio"] == pytest.approx(plain["bohr_ratio"], abs=0.01)


def test_a_short_plateau_has_a_dead_space_and_no_slope():
    row = rows_of(with_capnogram(lambda ml: logistic(ml, 330, 25)))[3]
    assert row["vdaw_ml"] == pytest.approx(330, rel=0.03) and "short_plateau" in row["withheld"]
    assert not {"s3_mmhg_per_l", "sn3_per_l"} & set(row)


def test_each_breath_is_fitted_alone():
    mixed, other = with_capnogram(logistic), with_capnogram(lambda ml: logistic(ml, 220))
    mixed["co2"][850:1250] = other["co2"][850:1250]
    assert rows_of(mixed)[2]["vdaw_ml"] == rows_of(other)[2]["vdaw_ml"]
    assert rows_of(mixed)[3]["vdaw_ml"] == rows_of(with_capnogram(logistic))[3]["vdaw_ml"]


@pytest.mark.slow
def test_micropython_agrees_with_cpython(micropython, runtime_named):
    signals = signals_of(patient(seconds=20))
    here, there = rows_of(signals), rows_of(signals, micropython)
    for key in (
        "start_s",
        "expiration_s",
        "vti_ml",
        "vte_ml",
        "etco2_mmhg",
        "fico2_mmhg",
        "fowler_vdaw_ml",
        "vco2_ml_min",
        "co2_shift_ms",
    ):
        np.testing.assert_allclose(column(there, key), column(here, key), atol=0.11)
    if "needs_ulab" in there[0]["withheld"]:
        assert micropython is runtime_named("native")
        assert np.isnan(column(there, "vdaw_ml")).all()
    else:
        for key in ("vdaw_ml", "point_b_ml", "s2_mmhg_per_l", "paco2_mmhg", "bohr_ratio", "va_l_min"):
            np.testing.assert_allclose(column(there, key), column(here, key), rtol=0.005)
        np.testing.assert_allclose(column(there, "s3_mmhg_per_l"), column(here, "s3_mmhg_per_l"), atol=0.1)


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (lambda ml: 0 * ml, "co2_flat"),
        (lambda ml: logistic(ml, 450, 30), "no_plateau"),
        (lambda ml: ml / 14, "no_phase_1"),
        (lambda ml: 38 + 0 * ml, "co2_flat"),
        (lambda ml: 38 * (1 - np.exp(-ml / 30)), "no_phase_1"),
        (lambda ml: logistic(ml) - 14 * np.exp(-(((ml - 300) / 40) ** 2)), "poor_fit"),
    ],
)
def test_a_curve_without_the_three_phases_gives_a_reason_and_no_number(curve, reason):
    row = rows_of(with_capnogram(curve), co2_delay_ms=0)[2]
    assert reason in row["withheld"]
    assert not {"vdaw_ml", "s3_mmhg_per_l"} & set(row)
