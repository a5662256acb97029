"""What the stages have learned of the patient, as named integers that outlast a restart.

A finder that began from nothing could take an apnea's heartbeat or its obstructed efforts for breathing,
and would be blind for 15 s. The names are kept in recordings, so never give one another meaning.
"""

from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import TypeAlias

    State: TypeAlias = dict[str, int]

LARGEST = const(1 << 28)


def restored(state: "State", name: str, otherwise: int, low: int, high: int) -> int:
    """The state may come from a file, so each number is held to its range."""
    return max(low, min(high, state.get(name, otherwise)))
