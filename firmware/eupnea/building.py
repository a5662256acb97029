"""Makes the monitor, at the start and in a restart, and is then unloaded.

The linker moves here every `restore`, and every constructor that nothing else calls,
so a running board holds none of them.
"""

from eupnea.core.compat import TYPE_CHECKING
from eupnea.core.heap import unload
from eupnea.monitor import Monitor
from eupnea.protocol.link import Link

if TYPE_CHECKING:
    from eupnea.config.params import Params
    from eupnea.core.interfaces import Board
    from eupnea.core.state import State
    from eupnea.detect.alarms import Alarms


def first_monitor(board: "Board", first_index: int) -> "tuple[Link, Monitor]":
    link = Link(board, board.channels)
    params = _load_params(board, link)
    bedside = getattr(board, "bedside", None)
    if bedside:
        bedside.complete(params)
    # Now, so that what is still to come fills the holes that they leave.
    unload("eupnea.config.params")
    unload("eupnea.config.networks")
    unload("eupnea.config.classifier")
    if bedside:
        # MicroPython keeps a name for good, and by a restart it may have no room for more.
        __import__("eupnea.handover")
        unload("eupnea.handover")
    monitor = _new_monitor(board.channels, params, link, first_index, None)
    if bedside:
        bedside.configure(params, monitor)
    return link, monitor


def next_monitor(
    channels: "tuple[str, ...]", params: "Params", link: Link, old: Monitor, state: "State"
) -> Monitor:
    """In place of one that has been released, with its alarms, its large buffers and what it had learned."""
    monitor = _new_monitor(channels, params, link, old.index, old.alarms)
    monitor.restore(state)
    return monitor


def _new_monitor(
    channels: "tuple[str, ...]", params: "Params", link: Link, first_index: int, alarms: "Alarms | None"
) -> Monitor:
    monitor = Monitor(channels, params, link, first_index, alarms)
    # Their users have the tables, and the modules hold only what those were made from.
    unload("fixed_tables.gaussian")
    unload("fixed_tables.sigmoid")
    return monitor


def _load_params(board: "Board", link: Link) -> "Params":
    from eupnea.config import params

    data = board.read_params()
    if data is not None:
        try:
            settings = params.parse(data)
        except params.ParamsError as error:
            link.params_state = b"refused"
            link.error("bad_params", f"using the defaults, not the parameter file: {error}")
        else:
            link.params_state = b"loaded"
            return params.with_defaults(settings)
    return params.with_defaults({})
