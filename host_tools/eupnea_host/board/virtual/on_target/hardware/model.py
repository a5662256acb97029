"""The patient as the sensors see it, and what can go wrong with any of them."""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any

PERIOD_US = 10_000
_NO_SAMPLE = -(1 << 29)


class Dice:
    def __init__(self, seed: int) -> None:
        self._state = 1 + seed % 65536

    def below(self, count: int) -> int:
        self._state = self._state * 3711 % 65537  # in small integers, and the same on every runtime
        return (self._state - 1) * count >> 16


class World:
    """The last two frames of a recording, and a time that lies between them."""

    def __init__(self, channels: "list[str]", standard_q14: int = 1 << 14) -> None:
        self.channels = channels
        self.standard_q14 = standard_q14  # the standard litres in one of its flow's
        self.before: Any = [_NO_SAMPLE] * len(channels)
        self.frame: Any = self.before
        self.early_us = 0  # of now, before the last frame

    def value(self, channel: str, early_us: "int | None" = None) -> "int | None":
        """In the board's units, or None where the recording has no sample."""
        if channel not in self.channels:
            return None
        slot = self.channels.index(channel)
        value, before = self.frame[slot], self.before[slot]
        early_us = self.early_us if early_us is None else early_us
        if value == _NO_SAMPLE:
            return None
        if early_us and before != _NO_SAMPLE:
            value += (before - value) * early_us // PERIOD_US
        return int(value)


class Model:
    """`fault` is empty, `unplugged`, `stuck`, `corrupt`, `locked` or one of the model's own.

    A lock-up outlasts its fault, until the driver does what cures it.
    """

    def __init__(self, part: "dict[str, Any]", world: World) -> None:
        self.part = part
        self.world = world
        self.channel: str = part["channels"][0]
        self.fault = "" if self.channel in world.channels else "unplugged"
        self.dice = Dice(len(self.channel))
        self.noise_counts = 1
        self.flips_in_1000 = 100  # bytes, when corrupt
        self.has_power = True
        self._last: dict[str, int] = {}
        self.power_up()

    def power_up(self) -> None:
        self.locked = self.fault == "locked"

    def set_fault(self, fault: str) -> None:
        was, self.fault = self.fault, fault
        if was == "unplugged":
            self.power_up()
        if fault == "locked":
            self.locked = True

    def set_power(self, on: bool) -> None:
        if on and not self.has_power:
            self.power_up()
        self.has_power = on

    def pin_changed(self, pin: object, levels: "dict[Any, int]") -> None:
        """One of the board's. A pin that is not in `levels` is high."""
        part, link = self.part, self.part["link"]
        if "power" in part:  # a line that is left high feeds the sensor
            lines = [link[role] for role in ("sda", "scl") if role in link]
            lines += [part[role] for role in ("power", "cs") if role in part]
            self.set_power(any(levels.get(line, 1) for line in lines))

    def holds_bus(self) -> bool:
        """Asked as a transfer begins."""
        return False

    def is_there(self) -> bool:
        return self.has_power and self.fault != "unplugged"

    def pass_period(self) -> None:
        """The world has a new frame."""

    def converted(self, channel: str, counts: int) -> int:
        if self.fault != "stuck" or channel not in self._last:
            self._last[channel] = counts + self.dice.below(2 * self.noise_counts + 1) - self.noise_counts
        return self._last[channel]

    def sent(self, data: "bytes | bytearray") -> "bytes | bytearray":
        if self.fault != "corrupt":
            return data
        dice = self.dice
        return bytes(
            byte ^ (1 << dice.below(8) if dice.below(1000) < self.flips_in_1000 else 0) for byte in data
        )


def model_class(driver: str) -> "Any":
    """Each driver's model is the class `Device` in the module of the same name."""
    return __import__(__name__[: -len("model")] + driver, None, None, ["Device"]).Device
