"""Work that is done for every sample keeps its state in a generator's locals.

On a board a local costs a tenth of an attribute, and a resumption allocates nothing.
"""

from eupnea.core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import TypeAlias, TypeVar

    _T = TypeVar("_T")
    Coroutine: TypeAlias = Generator[None, int, None]


def started(endless: "Generator[_T, int, None]") -> "Callable[[int], _T]":
    """Run it to its first `yield`. Each call of the result runs it to the next."""
    next(endless)
    return endless.send
