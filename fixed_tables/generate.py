"""Writes the lookup tables: `make tables`.

Decimal arithmetic is exactly specified, so the output does not depend on a machine's maths library.
"""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

ONE_Q15 = 32768
_BYTES_A_LINE = 24


@dataclass(frozen=True)
class Table:
    name: str
    formula: str
    function: Callable[[Decimal], Decimal]
    mirrored: str  # its value at -x
    reach: int
    steps_per_unit: int
    # step² / 8 times the largest second derivative, and half a count each for two roundings
    error_bound: str


TABLES = (
    Table(
        "sigmoid", "1 / (1 + exp(-x))", lambda x: 1 / (1 + (-x).exp()), f"{ONE_Q15} - value", 12, 16, "7.8e-5"
    ),
    Table("gaussian", "exp(-x * x / 2)", lambda x: (-x * x / 2).exp(), "value", 5, 32, "1.53e-4"),
)


def render(table: Table) -> str:
    half = table.reach * table.steps_per_unit
    points = (Decimal(step) / table.steps_per_unit for step in range(-half, 1))
    values = [0, 0] + [round(table.function(x) * ONE_Q15) for x in points]
    data = bytes(128 + values[k] - 2 * values[k + 1] + values[k + 2] for k in range(half + 1))
    chunks = (data[at : at + _BYTES_A_LINE] for at in range(0, len(data), _BYTES_A_LINE))
    literal = "\n".join('    b"' + "".join(f"\\x{byte:02x}" for byte in chunk) + '"' for chunk in chunks)
    return f'''"""{table.formula} in Q15, from -REACH to REACH. Written by generate.py: do not edit.

Read by linear interpolation, and held at its ends, it is within {table.error_bound} for every x.
"""

from array import array

REACH = {table.reach}
STEPS_PER_UNIT = {table.steps_per_unit}
VALUES_Q15 = array("H", range({2 * half + 1}))
value = step = 0
# The left half's second differences, plus 128: a quarter of the room, in a board's drive and in its heap
for index, count in enumerate(
{literal}
):
    step += count - 128
    value += step
    VALUES_Q15[index] = value
    VALUES_Q15[-1 - index] = {table.mirrored}
'''


if __name__ == "__main__":
    for each in TABLES:
        Path(__file__).with_name(f"{each.name}.py").write_text(render(each), encoding="ascii", newline="\n")
