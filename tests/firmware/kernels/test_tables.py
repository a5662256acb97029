from array import array

import numpy as np
import pytest
from scipy.special import expit

from eupnea.kernels.lookup import lookup_ramp, tabulate
from eupnea.measure.capnogram import curve, m3
from fixed_tables import gaussian, generate, sigmoid
from helpers import ROOT, rows_of, with_capnogram

TRUTH = {"sigmoid": (sigmoid, expit), "gaussian": (gaussian, lambda x: np.exp(-x * x / 2))}
each_table = pytest.mark.parametrize("table", generate.TABLES, ids=lambda table: table.name)


@each_table
def test_the_generator_writes_what_is_committed(table):
    assert generate.render(table) == (ROOT / "fixed_tables" / f"{table.name}.py").read_text()


@each_table
def test_the_error_bound_holds_and_is_not_slack(table):
    module, function = TRUTH[table.name]
    values, out, worst = module.VALUES_Q15, array("H", bytes(128)), 0
    step_q14 = 37
    for place_q14 in range(-(1 << 17), (len(values) + 8) << 14, 64 * step_q14):
        lookup_ramp(out, 0, values, len(values) - 1, place_q14, step_q14)
        x = (place_q14 + step_q14 * np.arange(64)) / 2**14 / module.STEPS_PER_UNIT - module.REACH
        worst = max(worst, abs(np.array(out) / 32768 - function(x)).max())
    assert 0.8 * float(table.error_bound) < worst <= float(table.error_bound)


@pytest.mark.parametrize(("first", "step"), [(-8, 0.25), (30, -1.1), (1e30, 1), (-1e30, 0)])
def test_tabulate(first, step):
    out = array("H", bytes(128))
    tabulate(out, 0, sigmoid.VALUES_Q15, sigmoid.REACH, first, step)
    assert np.array(out) / 32768 == pytest.approx(expit(first + step * np.arange(64)), abs=1e-4)


@pytest.mark.parametrize("module", [m3, curve])
def test_the_fit_depends_on_each_table(module, monkeypatch):
    signals = with_capnogram(lambda ml: 38 * expit((ml - 150) / 20))
    before = rows_of(signals)[1]["vdaw_ml"]
    monkeypatch.setattr(
        module, "VALUES_Q15", array("H", [value * value >> 15 for value in module.VALUES_Q15])
    )
    assert rows_of(signals)[1].get("vdaw_ml") != before
