"""Kernels for the fall of CO2 at an inspiration: the volumes that cause it, a model of it, and its times."""

from eupnea.core.compat import const, micropython, ptr8, ptr16, ptr32

SPAN = const(80)  # samples of each inspiration that are kept
LONGEST = const(160)  # of a modelled fall
WIDEST = const(63)  # smear
LEVELS = const(5)
FULL = const(16384)  # a modelled plateau
_EDDY_VOLUME = const(2200)
_MASK = const(2047)
_OFFSET = const(32768)


@micropython.viper
def put_steps(steps: ptr16, at: int, flow: ptr16, first: int, zero: int, unit: int) -> object:
    """The volume inspired between each two of SPAN samples, by trapezoids, in `unit` / 256.

    Air that comes back out is not counted again. For `zero` within 16 signed bits, and `unit` above 0.
    """
    owed = 0
    for i in range(SPAN):
        owed += flow[(first + i) & _MASK] + flow[(first + i + 1) & _MASK] - 2 * (zero + _OFFSET)
        step = 0
        if owed > 0:
            step = (owed << 7) // unit
            owed = 0
        steps[at + i] = step if step < 8192 else 8192


@micropython.viper
def model_fall(
    out: ptr16,
    steps: ptr16,
    at: int,
    tubing: int,
    washout: int,
    eddy_q8: int,
    kept_q12: int,
    older_q12: int,
    width_q8: int,
) -> object:
    """CO2 from FULL down to near 0, in up to LONGEST words of `out`. The 64 after those are scratch.

    The gas is unchanged until `tubing` has been inspired, and then decays with the volume `washout`, from 1
    to 8192, but for the share `eddy_q8`, which lingers. The sensor keeps `kept_q12` of its last reading, and
    takes `older_q12` of the last gas, which is exact for gas that is linear between samples. Last comes a
    running mean, 1 to WIDEST samples wide.
    """
    whole = width_q8 >> 8
    gas = reading = main = eddy = FULL
    total = FULL * whole
    for k in range(64):
        out[LONGEST + k] = FULL
    out[0] = FULL
    i = 0
    while out[i] >= 512 and i < LONGEST - 1:
        i += 1
        step = steps[at + i - 1 if i < SPAN else at + SPAN - 1]
        tubing -= step
        older = gas
        if tubing < 0:
            x_q12 = ((0 - tubing) << 12) // washout
            eddy = eddy * _EDDY_VOLUME // (_EDDY_VOLUME - tubing)
            tubing = 0
            if x_q12 > 32768:
                x_q12 = 32768
            # The series of exp, with its third term a little larger for the rest
            growth_q12 = 4096 + x_q12 + ((x_q12 * x_q12 >> 12) * (128 + (x_q12 >> 6)) >> 8)
            main = ((main << 12) + (growth_q12 >> 1)) // growth_q12
            gas = main + ((eddy - main) * eddy_q8 >> 8)
        reading = (reading * kept_q12 + older * older_q12 + gas * (4096 - kept_q12 - older_q12) + 2048) >> 12
        out[LONGEST + (i & 63)] = reading
        oldest = out[LONGEST + ((i - whole) & 63)]
        total += reading - oldest
        out[i] = ((total << 8) + oldest * (width_q8 & 255)) // width_q8
    out[LONGEST - 1] = 0


@micropython.viper
def put_times(
    times_q8: ptr32, at: int, words: ptr16, first: int, low: int, height: int, left: ptr8
) -> object:
    """When a fall of `height` to the word `low` has each 256th of `left` to go, counted from `first`.

    `first` is anywhere in the fall, which is followed for LONGEST samples each way. For a height to 65535.
    """
    i = 0
    for k in range(LEVELS):
        level = low + (height * left[k] >> 8)
        while words[(first + i) & _MASK] <= level and i > 0 - LONGEST:
            i -= 1
        while words[(first + i + 1) & _MASK] > level and i < LONGEST:
            i += 1
        above = words[(first + i) & _MASK] - level
        drop = above + level - words[(first + i + 1) & _MASK]
        times_q8[at + k] = (i << 8) + ((above << 8) // drop if drop >= above and above > 0 else 0)
