"""The two halves of solving by a Cholesky factor."""

import numpy as np
import pytest

from eupnea.core.solver import solve_lower, solve_transposed


def test_the_solver_matches_numpy():
    rng = np.random.default_rng(0)
    rows, right = rng.normal(size=(14, 64)), rng.normal(size=14)
    expected = np.linalg.solve(rows @ rows.T + np.eye(14), right)
    lower = np.linalg.cholesky(rows @ rows.T + np.eye(14))
    assert solve_transposed(lower, solve_lower(lower, right)) == pytest.approx(expected, abs=1e-6)
