"""What every driver does alike: start a step at a time, read, and start again after a fault.

Nothing waits, and nothing allocates while the sensor works.
"""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.device import states

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.device.track import Track
    from eupnea.outbox import Outbox
    from eupnea.params import Params

_MOST_FAILURES = const(30)
_RETRY_PERIODS = const(25)
_OFF_PERIODS = const(6)


class StartError(Exception):
    """Its argument is the sensor's state."""


class Driver:
    has_own_clock = False  # then it is polled once for each frame, even a late one

    def __init__(self, part: "dict[str, Any]", bus: "Any", tracks: "list[Track]") -> None:
        self.name: str = part["driver"]
        self.bus = bus
        self.tracks = tracks
        self.track = tracks[0]
        self.attempts = 0  # at a restart, since it last worked
        self._power = part["power"]
        self._running = False
        self._steps: Iterator[int] | None = None  # of a start that is under way
        self._wait = 0

    def start(self) -> "Iterator[int]":
        """Set the sensor up, yielding how many periods it needs."""
        yield 0

    def read(self, periods_late: int) -> None:
        """Give each track a reading, or the reason for none."""
        raise NotImplementedError

    def configure(self, params: "Params") -> None:
        """Before the first poll."""

    def zero(self) -> None:
        """For a sensor that can zero itself."""

    def describe(self, out: "Outbox") -> None:
        """Add its own fields to a `sensor` line."""

    def poll(self, periods_late: int) -> None:
        try:
            if self._running:
                self.read(periods_late)
            elif self._wait:
                self._wait -= 1
            else:
                self._go_on()
        except OSError:
            self._unanswered()
        except Exception:  # one sensor must not stop the others
            self.restart(states.FAULTY)
        if self.track.failures >= _MOST_FAILURES <= self.tracks[-1].failures and self._running:
            self.restart(self.track.state)

    def refuse_all(self, state: int) -> None:
        for track in self.tracks:
            track.refuse(state)

    def restart(self, state: int) -> None:
        if self._running and self.track.proved_since_start:
            self.attempts = 0
        self.attempts += 1
        self.refuse_all(state)
        self._running = False
        self._steps = None  # made later, where a MemoryError is caught
        self._wait = _RETRY_PERIODS

    def _go_on(self) -> None:
        if self._steps is None:
            self._steps = self._start_again() if self.attempts else self.start()
        try:
            for periods in self._steps:
                self._wait = periods
                return
        except StartError as error:
            self.restart(error.args[0])
            return
        self._steps = None
        self._running = True
        for track in self.tracks:
            track.failures = 0
            track.proved_since_start = False

    def _unanswered(self) -> None:
        if self._running:
            for track in self.tracks:
                track.glitch(states.NO_ANSWER)
        else:
            self.restart(states.NO_ANSWER)

    def _start_again(self) -> "Iterator[int]":
        is_i2c = hasattr(self.bus, "i2c")
        if self._power and self.attempts > 1:  # some lock-ups end no other way
            self._power.value(0)
            if is_i2c:
                self.bus.hold_low()
            yield _OFF_PERIODS
            self._power.value(1)
        if is_i2c:
            self.bus.free()
        yield from self.start()
