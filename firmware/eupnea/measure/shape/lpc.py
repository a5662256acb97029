"""Linear prediction by the autocorrelation method.

The recursion loses up to 40 bits on the smoothest window that 16-bit samples can make, so its numbers
are wide.
"""

from array import array

from eupnea.core.channels import LPC_ORDER
from eupnea.core.compat import const
from eupnea.kernels.wide import WHOLE, WORDS, add_products, divide_negated, millionths, put

ORDER = LPC_ORDER
WINDOW_SAMPLES = const(500)
# The numbers' places. The correlations r0 to r8 come first.
_ALPHAS = 9 * WORDS  # from alpha 0, which is 1
_SPARE = 18 * WORDS  # ten
_ERROR = 28 * WORDS
_REFLECTION = 29 * WORDS
_MISSED = 30 * WORDS  # one for each order
_ALL_WORDS = 38 * WORDS


def new_numbers() -> "array[int]":
    return array("H", bytes(2 * _ALL_WORDS))


def put_correlation(numbers: "array[int]", lag: int, high: int, low: int) -> None:
    """Eq. 2's exact sum, as `high` * 2**15 + `low`."""
    put(numbers, lag * WORDS, high, low)


def correlate(numbers: "array[int]", points: "list[tuple[int, int]]") -> None:
    """Eq. 2 for up to ten points, each given as a sum is."""
    at = _SPARE
    for high, low in points:
        put(numbers, at, high, low)
        at += WORDS
    for lag in range(ORDER + 1):
        add_products(numbers, lag * WORDS, 0, _SPARE, WORDS, _SPARE + lag * WORDS, WORDS, len(points) - lag)


def solve(numbers: "array[int]") -> "list[int]":
    """Eq. 3 by Levinson and Durbin. Gives alpha 1 to 8 in millionths.

    r0 must be above 0. Then so is every order's error, since the window is padded with zeros.
    """
    view = memoryview(numbers)
    view[_ERROR : _ERROR + WORDS] = view[:WORDS]
    numbers[_ALPHAS + WHOLE] = 1
    alphas, earlier = view[_ALPHAS:_SPARE], view[_SPARE : 2 * _SPARE - _ALPHAS]
    for last in range(0, ORDER * WORDS, WORDS):  # the place of the last alpha so far
        count, missed = last // WORDS + 1, _MISSED + last
        add_products(numbers, missed, 0, _ALPHAS, WORDS, last + WORDS, -WORDS, count)
        divide_negated(numbers, _REFLECTION, missed, _ERROR)
        add_products(numbers, _ERROR, 0, _REFLECTION, 0, missed, 0, 1)
        earlier[:] = alphas
        add_products(numbers, _ALPHAS + WORDS, WORDS, _REFLECTION, 0, _SPARE + last, -WORDS, count)
    return [millionths(numbers, at) for at in range(_ALPHAS + WORDS, _SPARE, WORDS)]
