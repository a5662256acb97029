"""Kernels for Cohen et al.'s network, with a rule for every choice of one set from each feature.

The weighted average of such product rules (eq. 6 and 7) is the same as an average over one feature's sets
after another, with each feature's memberships scaled to add up to 1. That form cannot underflow.
"""

from eupnea.core.compat import const, micropython, ptr8, ptr16

_MIDDLE = const(160)  # of the Gaussian table, which has 32 steps a unit
_FARTHEST_Q24 = const(199 << 20)  # just under 12.5, where the table ends


@micropython.viper
def memberships(shares_q15: ptr16, sets: ptr8, at: int, count: int, x_q12: int, table: ptr16) -> object:
    """Eq. 1 and 2 for 1 to 9 sets, as shares of their sum. `x_q12` is from 0 to 4096.

    From `at`, each set is sigma and then -mu, as two bytes in Q12 with the high one first.
    """
    nearest = 65535
    for i in range(count):
        away = ((x_q12 * (256 * sets[at] + sets[at + 1]) + 2048) >> 12) - 256 * sets[at + 2] - sets[at + 3]
        at += 4
        if away < 0:
            away = 0 - away
        shares_q15[i] = away
        if away < nearest:
            nearest = away
    total = 0
    for i in range(count):
        # Over the nearest set's membership, it is the Gaussian of the root of the difference of the squares.
        away = shares_q15[i]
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
        shares_q15[i] = share
        total += share
    for i in range(count):
        # The last bit apart, since as bytecode 2**30 would be a big integer, and allocate.
        share = (shares_q15[i] << 14) // total
        shares_q15[i] = 2 * share + 2 * ((shares_q15[i] << 14) - share * total) // total


@micropython.viper
def widen(rules: ptr16, weights: ptr8, at: int, count: int) -> object:
    """Weights of 0 to 255 as 0 to 65535."""
    for i in range(count):
        rules[i] = 257 * weights[at + i]


@micropython.viper
def average(rules: ptr16, count: int, shares_q15: ptr16, sets: int) -> object:
    """Replace each of `count` runs of `sets` rules by its average. The shares add up to at most 1."""
    whole = 0
    for k in range(sets):
        whole += shares_q15[k]
    at = 0
    for i in range(count):
        total = 0  # about the middle, so that as bytecode it stays a small integer
        for k in range(sets):
            total += (rules[at] - 32768) * shares_q15[k]
            at += 1
        rules[i] = (total >> 15) + whole
