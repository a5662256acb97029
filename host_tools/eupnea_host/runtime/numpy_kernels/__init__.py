"""numpy versions of the slowest kernels, which give the same bits on CPython.

A module here answers to the one of the same name in `eupnea.kernels`. Each function names the text of the
kernel that it was written for, so that an edited kernel runs as itself, and is never passed over.
"""

import sys
from collections.abc import Iterable
from functools import cache

from eupnea_host.runtime.numpy_kernels import (
    band,
    block,
    curve,
    fuzzy,
    lookup,
    regression,
    scan,
    shape,
    steps,
    sugeno,
    text,
    wave,
)
from eupnea_host.runtime.numpy_kernels.pairs import PAIRS, Function, Pair

__all__ = [
    "band",
    "block",
    "curve",
    "fuzzy",
    "lookup",
    "regression",
    "scan",
    "shape",
    "steps",
    "sugeno",
    "text",
    "wave",
]


def install() -> None:
    """For the rest of this process, wherever the firmware has imported a kernel or will."""
    _swap((kernel, pair.numpy_version) for kernel, pair in _current())


def remove() -> None:
    _swap((pair.numpy_version, kernel) for kernel, pair in _current())


@cache
def _current() -> list[tuple[Function, Pair]]:
    return [(pair.kernel, pair) for pair in PAIRS if pair.kernel and pair.checksum == pair.checksum_now()]


def _swap(changes: Iterable[tuple[Function, Function]]) -> None:
    replacements = {id(old): new for old, new in changes}
    for name, module in list(sys.modules.items()):
        if name.startswith("eupnea."):
            for key, value in list(vars(module).items()):
                if id(value) in replacements:
                    setattr(module, key, replacements[id(value)])
