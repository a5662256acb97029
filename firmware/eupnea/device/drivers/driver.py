"""What every driver does alike: start a step at a time, read, and start again after a fault.

Nothing waits, and nothing allocates while the sensor works.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.device import states
from eupnea.device.coroutine import started
from eupnea.kernels.sensors import FAILURES

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

    from eupnea.config.params import Params
    from eupnea.device.coroutine import Coroutine
    from eupnea.device.sensor_channel import SensorChannel
    from eupnea.protocol.outbox import Outbox

_MOST_FAILURES = const(30)
_RETRY_PERIODS = const(25)
_OFF_PERIODS = const(6)


class SensorError(Exception):
    """The sensor must be started again. Its argument is the sensor's state."""


class Driver:
    """The grid polls it in each period, with the place in the block, and calls `fail` if that raises."""

    power_up_periods = 0  # that it is left alone for, once its power has been switched on again
    flow_conditions = "unknown"  # of the litres that it gives, as the setting has them

    def __init__(self, part: "dict[str, Any]", bus: "Any", channels: "tuple[SensorChannel, ...]") -> None:
        self.name: str = part["driver"]
        self.bus = bus
        self.channels = channels
        self.channel = channels[0]
        self.attempts = 0  # at a restart, since it last worked
        self._error: Exception | None = None
        self._resume = started(self._cycles(part["power"], part["cs"]))
        self.take_options(part)

    if TYPE_CHECKING:  # each driver has these

        def take_options(self, part: "dict[str, Any]") -> None:
            """From its table in the sensors file."""

        def readings(self) -> "Coroutine":
            """After each `yield`, give each channel a reading, or why not. An OSError begins it anew.

            What it uses for each reading is best kept in locals, which cost the least to look up.
            """

    def configure(self, params: "Params") -> None:
        """Before the first poll."""

    def start(self) -> "Iterable[int]":
        """Set the sensor up, yielding how many periods it needs."""
        return (0,)

    def zero(self) -> None:
        """For a sensor that can zero itself."""

    def describe(self, out: "Outbox") -> None:
        """Add its own fields to a `sensor` line."""

    def refuse_all(self, state: int) -> None:
        for channel in self.channels:
            channel.refuse(state)

    def join(self, polls: "list[Callable[[int], None]]") -> None:
        """Its poll is kept in that list, as it changes."""
        self._polls, self._place = polls, len(polls)
        polls.append(self._resume)

    def fail(self, error: "Exception | None") -> None:
        self._error = error
        self._resume(0)

    def review(self) -> None:
        """After a block in which some sensor was in trouble."""
        has_failed = self.channel.cells[FAILURES] >= _MOST_FAILURES <= self.channels[-1].cells[FAILURES]
        if has_failed and self._polls[self._place] is not self._resume:
            self.channel.period[0] = 0
            self.fail(None)

    def _cycles(self, power: "Any", select: "Any") -> "Coroutine":
        """It takes the polls itself until the sensor has started. Only `fail` then resumes it."""
        channels, first = self.channels, self.channel
        yield
        while True:
            try:
                for periods in self._start_again(power, select) if self.attempts else self.start():
                    for _ in range(periods + 1):
                        yield
                for channel in channels:
                    channel.cells[FAILURES] = 0
                while True:
                    self._polls[self._place] = started(self.readings())
                    yield
                    if not isinstance(self._error, OSError):
                        raise self._error or SensorError(first.state)
                    for channel in channels:
                        channel.glitch(states.NO_ANSWER)
            except SensorError as error:
                state = error.args[0]
            except OSError:
                state = states.NO_ANSWER
            except Exception:
                state = states.FAULTY
            self._polls[self._place], self._error = self._resume, None
            self.attempts = 1 if first.proved_since_start else self.attempts + 1
            first.proved_since_start = False
            self.refuse_all(state)
            for _ in range(_RETRY_PERIODS + 1):
                yield

    def _start_again(self, power: "Any", select: "Any") -> "Iterator[int]":
        is_i2c = hasattr(self.bus, "i2c")
        if power and self.attempts > 1:  # some lock-ups end no other way
            for level in (0, 1):
                power.value(level)
                # A line that stayed high would feed it.
                if is_i2c:
                    self.bus.hold(level)
                if select:
                    select.value(level)
                yield self.power_up_periods if level else _OFF_PERIODS
        if is_i2c:
            self.bus.free()
        yield from self.start()
