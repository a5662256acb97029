"""Linear equations, from a Cholesky factor. ulab's solvers are in `ulab.scipy`, which some images lack."""

from eupnea.core.compat import TYPE_CHECKING
from eupnea.core.numeric import FLOAT, np

if TYPE_CHECKING:
    from typing import Any

    from eupnea.core.numeric import Vector


def solve_lower(lower: "Vector", right: "Vector") -> "Vector":
    """The x in lower x = right, for a lower triangle."""
    known, diagonal = right.tolist(), np.diag(lower).tolist()
    result = np.zeros(len(known), dtype=FLOAT)
    entries: Any = memoryview(result)  # ulab would make three arrays to store one number
    k = 0
    for row in lower:  # which allocates less than an index or `enumerate` would
        # Entries not yet solved are 0, so a whole row can be used where its solved part is meant.
        entries[k] = (known[k] - np.dot(row, result)) / diagonal[k]
        k += 1  # noqa: SIM113
    return result


def solve_transposed(lower: "Vector", right: "Vector") -> "Vector":
    """The x in lower' x = right. Read backwards, the transpose is a lower triangle again."""
    return solve_lower(lower.transpose()[::-1, ::-1], right[::-1])[::-1]
