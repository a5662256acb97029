"""Gives what a monitor has learned, for a restart, and is then unloaded.

The linker moves here every `save`, so a running board holds none of them.
"""

from eupnea.core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from eupnea.core.state import State
    from eupnea.monitor import Monitor


def learned_by(monitor: "Monitor") -> "State":
    return monitor.save()
