"""The desktop's methods and the trainer, against calculus and against the board's own fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.special import expit

from eupnea.measure.capnogram.m3 import M3, stiffness_of
from eupnea_host.methods.capnogram import anfis, batch, defaults, prior, tuning
from eupnea_host.methods.capnogram.clustering import subtractive_centres
from eupnea_host.methods.capnogram.models import M1, M2, STEP_AXIS, FreeM3, Lma
from fixed_tables import m3_prior
from helpers import FULL_SWEEPS, ROOT, curve_of, logistic

ML = (STEP_AXIS + 0.5) * 500 / 64
START = np.array(m3_prior.START, dtype=float)
STIFFNESS = stiffness_of(m3_prior.STIFFNESS).astype(float)


def run(model):
    list(model.fit())
    list(model.derive())
    return model


def slopes(function, at, step=1e-6):
    """By central differences."""
    nudges = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.reshape([(function(at + n) - function(at - n)) / (2 * step) for n in nudges], at.shape)


@cache
def simulated():
    return defaults.simulated_curves(12)


@given(st.integers(0, 2**32), st.integers(2, 5))
def test_anfis_gradients_match_numeric_ones(seed, rules):
    rng = np.random.default_rng(seed)
    premises = anfis.grid(0, 10, rules) + rng.normal(0, 0.3, (rules, 4))
    x, y, used = rng.uniform(0, 10, (3, 30)), rng.normal(size=(3, 30)), rng.integers(2, size=(3, 30)) * 1.0
    lines = rng.normal(size=(3, rules, 2))

    def error(p):
        firing = expit(p[:, :1] * (x[:, None] - p[:, 1:2])) * expit(p[:, 2:3] * (x[:, None] - p[:, 3:]))
        fitted = np.average(lines[..., :1] + lines[..., 1:] * x[:, None], axis=1, weights=firing)
        return (used * (fitted - y) ** 2).sum()

    value, gradient = anfis.error_and_gradient(premises, lines, x, y, used)
    assert value == pytest.approx(error(premises))
    assert gradient == pytest.approx(slopes(error, premises), rel=1e-5, abs=1e-4)


def test_the_hybrid_rule_recovers_a_known_system():
    x = np.linspace(0, 10, 80)[None]
    truth = anfis.grid(0, 10, 3) + np.array([[0, 0, -0.5, 0.8], [0.6, -0.7, 0.4, 0.5], [-0.3, 0.9, 0, 0]])
    lines = np.array([[[0, 0.1], [3, -0.4], [-2, 0.5]]])
    y, used = anfis.blend(anfis.log_memberships(truth, x), lines, x), np.ones_like(x)
    assert anfis.best_lines(anfis.log_memberships(truth, x), x, y, used, 0) == pytest.approx(lines, abs=1e-8)
    before, after = (
        anfis.error_and_gradient(*anfis.train(anfis.grid(0, 10, 3), x, y, used, epochs, 0), x, y, used)[0]
        for epochs in (0, 300)
    )
    assert after < before / 100


def test_subtractive_clustering_finds_each_cloud_once():
    rng = np.random.default_rng(0)
    middles = np.array([[0, 0], [5, 900], [10, 100]])
    points = np.vstack([rng.normal(m, [0.3, 30], (n, 2)) for m, n in zip(middles, (60, 40, 25), strict=True)])
    assert abs((points[subtractive_centres(points, 0.5)] - middles) / [0.3, 30]).max() < 1


def test_fa_lma_recovers_its_own_function():
    def paper(ml):
        return 2 + (40 - 2) * (0.75 * expit((ml - 140) / 14) + 0.25 * expit((ml - 260) / 90))

    model = run(Lma(curve := curve_of(paper(ML))))
    fine_ml = np.arange(0, 500, 0.01)
    assert model.whole_error * curve.height_mmhg**2 < 1e-4
    assert curve.ml(model.interface) == pytest.approx(fine_ml[np.diff(paper(fine_ml)).argmax()], abs=0.1)


@pytest.mark.parametrize("method", [M1, M2, FreeM3, Lma, M3])
def test_each_method_reads_a_known_curve(method):
    model = run(method(curve := curve_of(logistic(ML, 160, 22, 20))))
    assert curve.ml(model.interface) == pytest.approx(160, rel=0.025)
    assert curve.mmhg_per_l(model.phase_3_slope) == pytest.approx(20.3, rel=0.12)
    fitted_mmhg = curve.mmhg(model.values_along(0, 1, 64))
    mse = np.mean((fitted_mmhg - logistic(ML, 160, 22, 20)) ** 2)
    assert model.whole_error * curve.height_mmhg**2 == pytest.approx(mse, abs=1e-3)
    assert mse < 0.05


@pytest.mark.slow
def test_the_trainers_fit_is_the_boards():
    curves = batch.Batch.of(simulated())
    interface, bend = batch.landmarks(curves, batch.fit(curves, START, STIFFNESS)[0])
    models = [run(M3(curve)) for curve in simulated()]
    assert interface[:, 0] == pytest.approx([model.interface for model in models], rel=0.01)
    assert np.median(abs(bend[:, 0] / [model.bend for model in models] - 1)) < 0.01


def test_m3s_derivatives_match_numeric_ones():
    one = batch.Batch.of(simulated()[:1])
    numeric = approx_fprime(START, lambda p: batch.evaluate(one, p[None], STEP_AXIS)[0][0])
    assert batch.evaluate(one, START[None], STEP_AXIS)[1][0] == pytest.approx(numeric.T, abs=1e-5)


@pytest.mark.slow
def test_the_priors_gradient_points_where_the_numeric_one_does():
    """It is approximate: point B is held, and the normal equations stand in for the Hessian."""
    clean = batch.Batch.of([curve_of(logistic(ML, 150 + k, 18, 15)) for k in (0, 5, 0, 5)])
    noise = np.random.default_rng(0).normal(0, 0.002, (2, 64))
    noisy = clean.levels + np.vstack([noise, -noise])
    wanted = tuning.Reference(np.array([20.0, 20.5] * 2), np.full(4, 0.004))
    factor = np.linalg.cholesky(STIFFNESS + 0.01 * np.eye(14))

    def loss(start, lower):
        parameters = batch.fit(replace(clean, levels=noisy), start, lower @ lower.T + 1e-4 * np.eye(14))[0]
        return tuning.loss_and_gradient(clean, wanted, parameters, prior.AFRESH)[0]

    numeric = (
        slopes(lambda start: loss(start, factor), START),
        slopes(lambda lower: loss(START, lower), factor),
    )
    for ours, theirs in zip(
        tuning.prior_gradient(clean, noisy, wanted, START, factor, prior.AFRESH), numeric, strict=True
    ):
        assert np.linalg.norm(ours - theirs) < 0.2 * np.linalg.norm(theirs)


def test_training_is_repeatable():
    plan = replace(prior.AFRESH, rounds=2, breaths_a_round=10)
    assert prior.learn_prior(simulated()[:8], plan) == prior.learn_prior(simulated()[:8], plan)


@pytest.mark.slow
def test_training_steadies_breaths_that_it_never_saw():
    learned = prior.learn_prior(simulated(), replace(prior.AFRESH, rounds=40, breaths_a_round=25))
    rng = np.random.default_rng(1)
    copies = [curve_of(logistic(ML, 150, 20, 15) + rng.normal(0, 0.4, 64)) for _ in range(40)]
    loose = learned | {"stiffness": [value / 30 for value in learned["stiffness"]]}
    held, free = ([c.ml(run(M3(c, each)).interface) for c in copies] for each in (learned, loose))
    assert np.mean(held) == pytest.approx(150, rel=0.04)
    assert np.std(held) < 0.6 * np.std(free)


@pytest.mark.slow
def test_tuning_forgets_the_last_bits_in_which_processors_differ(monkeypatch):
    plan = replace(prior.AFRESH, rounds=10, breaths_a_round=10)
    clean = batch.Batch.of(simulated())
    reference = prior._reference(clean, batch.fit(clean, START, STIFFNESS)[0])

    def tuned():
        factor = np.linalg.cholesky(STIFFNESS)
        return np.vstack(tuning.tune(clean, reference, START, factor, plan, np.random.default_rng(0)))

    exact = tuned()
    monkeypatch.setattr(batch, "expit", lambda x: expit(x) * (1 + 2e-16))
    assert np.array_equal(tuned(), exact)


@pytest.mark.slow
@pytest.mark.skipif(not FULL_SWEEPS, reason="The whole training takes a minute. Run `make test FULL=1`.")
def test_the_whole_training_gives_the_default_prior():
    assert defaults.render(defaults.train()) == (ROOT / "fixed_tables" / "m3_prior.py").read_text()


@pytest.mark.slow
def test_the_default_prior_is_of_the_present_simulator_and_trainer():
    text = defaults.render({"start": list(m3_prior.START), "stiffness": list(m3_prior.STIFFNESS)})
    assert text == (ROOT / "fixed_tables" / "m3_prior.py").read_text(), "Run `make train`."
