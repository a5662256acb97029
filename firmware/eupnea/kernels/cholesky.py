"""Normal equations by Cholesky's method, in integers: a float costs a board three times as much, and garbage.

A matrix is a square of `side`, of which only the lower half is used. Its entries are within ±2**29, and count
as Q28. So a factor's entries keep 28 bits, where a 32-bit float has 24.
"""

from eupnea.core.compat import const, micropython, ptr32

ONE_Q28 = const(1 << 28)
LARGEST_ENTRY = const((1 << 29) - 1)


@micropython.viper
def clear(words: ptr32, count: int) -> object:
    for at in range(count):
        words[at] = 0


@micropython.viper
def shrink(words: ptr32, count: int, shift: int) -> object:
    """Make any 32-bit words fit for a matrix, by dividing them by 4 and then by 2**`shift`."""
    while count:
        count -= 1
        words[count] = ((((words[count] >> 2) | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000) >> shift


@micropython.viper
def substitute(matrix: ptr32, at: int, corner: int, count: int, along: int, down: int, shift: int) -> int:
    """Solve a triangle for the `count` words from `at`, over 2**`shift`, in place. Gives 0 if one overflows.

    From its `corner`, the triangle's entries are `along` apart and its rows `down`. Below 0, the words run
    backwards too. If they are the triangle's next row, its diagonal becomes the root of what they leave of
    it, and that remainder is given. A diagonal is above 0.
    """
    step = along >> 31 | 1
    rows = count + 1 if at == corner + count * down else count
    rest = 1
    for row in range(rows):
        unknown = at + row * step
        rest = (((matrix[unknown] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000) >> shift
        known = at
        entry = corner + row * down
        while known != unknown:
            a = ((matrix[known] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            b = ((matrix[entry] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
            # Their product over 2**28, by halves of 14 bits
            low = ((a & 16383) * (b & 16383) >> 14) + (a & 16383) * (b >> 14) + (a >> 14) * (b & 16383)
            rest -= (a >> 14) * (b >> 14) + ((low + 8192) >> 14)
            if ((rest >> 29) + 1) >> 1:
                return 0
            known += step
            entry += along
        if row == count:
            if rest <= 0:
                return 0
            a = b = 0  # the root, a bit at a time, and what it leaves
            for bit in range(29):
                b = b << 2 | (rest >> (28 - 2 * bit) & 3 if bit < 15 else 0)
                a <<= 1
                if b > a << 1:
                    b -= (a << 1) + 1
                    a += 1
        else:
            b = matrix[entry]
            if rest >= 2 * b - (b >> 6) or rest + 2 * b - (b >> 6) <= 0:
                return 0
            while b < ONE_Q28:
                b <<= 1
                rest <<= 1
            # Long division, with digits of 14 bits
            a = rest // (b >> 14)
            a = (a << 14) + (((rest - a * (b >> 14)) << 14) - a * (b & 16383)) // (b >> 14)
            rest = 1
        matrix[unknown] = a
    return rest


def factor(matrix: ptr32, side: int, first: int, stop: int) -> int:
    """Of the terms from `first` to `stop`, in place. Gives what the others leave of the last one's square.

    ValueError if they cannot be told apart.
    """
    corner = first * (side + 1)
    for count in range(stop - first):
        rest = substitute(matrix, corner + count * side, corner, count, 1, side, 0)
        if not rest:
            raise ValueError("singular")
    return rest


def solve_transposed(matrix: ptr32, side: int, first: int, stop: int, at: int, shift: int) -> None:
    """Solve L' x = y, for those terms' factor L. y is from `at`, and x replaces it in Q(28 - `shift`)."""
    count = stop - first
    if not substitute(matrix, at + count - 1, (stop - 1) * (side + 1), count, -side, -1, shift):
        raise ValueError("singular")
