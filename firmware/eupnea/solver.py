"""Linear equations, in slices. ulab's own solvers are in `ulab.scipy`, which some images lack."""

from eupnea.compat import TYPE_CHECKING
from eupnea.numeric import np

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from eupnea.numeric import Vector


def solve_positive(matrix: "Vector", right: "Vector", result: "Vector") -> "Iterator[None]":
    """Solve matrix result = right by Cholesky's method. ValueError unless it is positive definite."""
    size = len(right)
    lower = np.linalg.cholesky(matrix)
    yield
    between = right * 0
    _substitute(lower, right, between, range(size))
    yield
    result *= 0
    _substitute(lower.transpose(), between, result, range(size - 1, -1, -1))


def _substitute(triangle: "Vector", right: "Vector", result: "Vector", order: "Iterable[int]") -> None:
    # Entries not yet solved are 0, so a whole row can be used where its solved part is meant.
    for k in order:
        row = triangle[k]
        result[k] = (right[k] - np.dot(row, result)) / row[k]
