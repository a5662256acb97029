"""The obstruction score: a logistic regression, in integers, on the values as they are printed."""

from eupnea.core import columns, flags, reasons
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from fixed_tables.sigmoid import REACH, STEPS_PER_UNIT, VALUES_Q15

if TYPE_CHECKING:
    from typing import Any

FARTHEST_SPREADS = const(6)


class Classifier:
    """docs/parameters.md has the layout of `stored`."""

    def __init__(self, stored: "dict[str, Any]") -> None:
        self._inputs = {name.encode(): terms for name, terms in stored["inputs"].items()}
        self._bias_q8: int = stored["bias_q8"]
        self._simulated = stored["simulated"]

    def put_score(self, row: Row) -> None:
        """It needs over half of its inputs. One that is withheld, with its own reason, adds nothing."""
        logit_q16 = self._bias_q8 << 8
        found = 0
        for column, value in row.values:
            if column[0] in self._inputs:
                centre, spread, weight_q8 = self._inputs[column[0]]
                if abs(value - centre) > FARTHEST_SPREADS * spread:
                    row.withhold(reasons.UNLIKE_TRAINING)
                    return
                logit_q16 += ((value - centre) * weight_q8 << 8) // spread
                found += 1
        if 2 * found > len(self._inputs):
            row.put_scaled(columns.SCORE, (1000 * _sigmoid_q15(logit_q16) + 16384) >> 15)
            if self._simulated:
                row.flag(flags.SIMULATED_MODEL)


def _sigmoid_q15(x_q16: int) -> int:
    table = VALUES_Q15
    place_q16 = (x_q16 + (REACH << 16)) * STEPS_PER_UNIT
    at, part_q16 = divmod(max(0, min(((len(table) - 1) << 16) - 1, place_q16)), 65536)
    return table[at] + ((table[at + 1] - table[at]) * part_q16 >> 16)
