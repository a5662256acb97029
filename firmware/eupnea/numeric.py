"""The one place that chooses between ulab and numpy. `np` is None where there is neither."""

import sys

from eupnea.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Vector: TypeAlias = Any

np: "Any" = None
FLOAT: "Any" = None

if sys.implementation.name == "micropython":
    try:
        from ulab import numpy as ulab_numpy

        np = ulab_numpy
        FLOAT = np.float
    except ImportError:
        pass
else:
    import numpy

    np = numpy
    FLOAT = np.float32  # as on a board


def solve_positive(matrix: "Vector", diagonal: "Vector", right: "Vector") -> "Vector":
    """Solve (matrix + diagonal) x = right by Cholesky's method. ValueError unless that is positive definite.

    ulab's own solvers are in `ulab.scipy`, which some images lack.
    """
    size = len(right)
    lower = np.linalg.cholesky(matrix + np.diag(diagonal))
    # Entries not yet solved are 0, so a whole row can be used where its solved part is meant.
    forward = np.zeros(size, dtype=FLOAT)
    for k in range(size):
        row = lower[k]
        forward[k] = (right[k] - np.dot(row, forward)) / row[k]
    upper = lower.transpose()
    result = np.zeros(size, dtype=FLOAT)
    for k in range(size - 1, -1, -1):
        row = upper[k]
        result[k] = (forward[k] - np.dot(row, result)) / row[k]
    return result
