"""The one place that chooses between ulab and numpy. `np` is None where there is neither."""

import sys

from eupnea.core.compat import TYPE_CHECKING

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
