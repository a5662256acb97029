"""The names that MicroPython's compiler knows, supplied so that CPython can read the same source."""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any, TypeAlias, TypeVar

    _F = TypeVar("_F", bound=Callable[..., object])
    ptr8: TypeAlias = Any  # bytes, or a bytearray to write to
    ptr16: TypeAlias = array[int]
    ptr32: TypeAlias = array[int]
else:
    ptr8 = ptr16 = ptr32 = None


def const(value: int) -> int:
    """MicroPython folds `NAME = const(...)` as it compiles, and a `_NAME` then takes no RAM."""
    return value


class micropython:
    """MicroPython acts on `@micropython.viper` as it compiles, so only CPython ever calls this."""

    @staticmethod
    def viper(function: "_F") -> "_F":
        return function


LARGEST_SMALL_INT = const((1 << 30) - 1)  # on a board, where a larger one is allocated
