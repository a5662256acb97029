"""Checks the classifier of a parameter file."""

from eupnea.core import columns
from eupnea.core.channels import LPC_ORDER, RATE_HZ
from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

LARGEST_WEIGHT_Q8 = const(32767)
_LARGEST_VALUE = const(999_999_999)


def input_names() -> "list[str]":
    """The columns that a classifier may read. The paper's own coefficients would give it the rate."""
    indices = (
        columns.TIME_S1,
        columns.TIME_S2,
        columns.TIME_S3,
        columns.SLOPE_RATIO,
        columns.AREA_RATIO,
        columns.SD1,
        columns.SD2,
        columns.SD3,
        columns.PLATEAU_SLOPE,
    )
    family = columns.SHAPE[0].decode()
    return [family + str(k + 1) for k in range(LPC_ORDER)] + [each[0].decode() for each in indices]


def is_classifier(value: "Any") -> bool:
    names = input_names()
    try:
        for name, (centre, spread, weight_q8) in value["inputs"].items():
            sizes = _is_int(centre, _LARGEST_VALUE) and _is_int(spread, _LARGEST_VALUE) and spread > 0
            if not (name in names and sizes and _is_int(weight_q8, LARGEST_WEIGHT_Q8)):
                return False
        whole = len(value) == 4 and len(value["inputs"]) > 0 and type(value["simulated"]) is bool
        return whole and value["rate_hz"] == RATE_HZ and _is_int(value["bias_q8"], LARGEST_WEIGHT_Q8)
    except (AttributeError, LookupError, TypeError, ValueError):
        return False


def _is_int(value: "Any", largest: int) -> bool:
    return type(value) is int and abs(value) <= largest
