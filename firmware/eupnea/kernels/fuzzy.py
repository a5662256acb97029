"""Kernels for Cohen et al.'s network, with a rule for every choice of one set from each feature.

The weighted average of such product rules (eq. 6 and 7) is the same as an average over one feature's sets
after another, with each feature's memberships scaled to add up to 1. That form cannot underflow.
"""

from eupnea.compat import const, micropython, ptr8, ptr16, ptr32

_MIDDLE = const(160)  # of the Gaussian table, which has 32 steps a unit
_FARTHEST_Q24 = const(209_000_000)  # just under 12.5, where the table ends


@micropython.viper
def memberships(shares_q15: ptr16, sets: ptr32, first: int, count: int, x_q12: int, table: ptr16) -> object:
    """Eq. 1 and 2 for up to 9 sets from `first`, as shares of their sum. `x_q12` is from 0 to 4096.

    `sets` holds sigma and -mu in Q12 for each, with 0 <= -mu <= sigma <= 16, and then a word to work in.
    """
    nearest = 1 << 20
    for i in range(first, first + count):
        away = ((x_q12 * sets[3 * i] + 2048) >> 12) - sets[3 * i + 1]
        if away < 0:
            away = 0 - away
        sets[3 * i + 2] = away
        if away < nearest:
            nearest = away
    total = 0
    for i in range(first, first + count):
        # Over the nearest set's membership, it is the Gaussian of the root of the difference of the squares.
        away = sets[3 * i + 2]
        share = 0
        if away - nearest < 14500 and (away - nearest) * (away + nearest) < _FARTHEST_Q24:
            square = 2 * (away - nearest) * (away + nearest)
            away = 0
            bit = 1 << 14
            while bit:
                if (away + bit) * (away + bit) <= square:
                    away += bit
                bit >>= 1
            share = table[_MIDDLE + (away >> 7)]
            share += ((table[_MIDDLE + 1 + (away >> 7)] - share) * (away & 127)) >> 7
        sets[3 * i + 2] = share
        total += share
    for i in range(first, first + count):
        shares_q15[i] = (sets[3 * i + 2] << 15) // total


@micropython.viper
def widen(rules: ptr16, weights: ptr8, count: int) -> object:
    """Weights of 0 to 255 as 0 to 65535."""
    for i in range(count):
        rules[i] = 257 * weights[i]


@micropython.viper
def average(rules: ptr16, count: int, shares_q15: ptr16, first: int, sets: int) -> object:
    """Replace each of `count` runs of `sets` rules by its average. The shares add up to at most 1."""
    at = 0
    for i in range(count):
        total = 0
        for k in range(first, first + sets):
            total += rules[at] * shares_q15[k]
            at += 1
        rules[i] = total >> 15
