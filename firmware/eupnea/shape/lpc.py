"""Linear prediction by the autocorrelation method."""

from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterator

ORDER = const(8)
WINDOW_SAMPLES = const(500)
_MILLION = const(1_000_000)
# The recursion loses up to 40 bits on the smoothest window that 16-bit samples can make.
_BITS = const(64)


def solve(correlations: "list[int]", alphas_millionths: "list[int]") -> "Iterator[None]":
    """Eq. 3 by Levinson and Durbin, from the exact r0 to r8 of eq. 2. It appends alpha 1 to 8.

    r0 must be above 0. Then so is every order's error, since the window is padded with zeros.
    """
    error = correlations[0] << _BITS
    alphas: list[int] = []
    for order in range(1, ORDER + 1):
        missed = correlations[order] << _BITS
        for k in range(1, order):
            missed += alphas[k - 1] * correlations[order - k]
        reflection = (missed << _BITS) // -error
        error += reflection * missed >> _BITS
        alphas = [alphas[k] + (reflection * alphas[-1 - k] >> _BITS) for k in range(order - 1)]
        alphas.append(reflection)
        if order & 3 == 2:
            yield
    for alpha in alphas:
        alphas_millionths.append(((alpha * _MILLION >> (_BITS - 1)) + 1) >> 1)
