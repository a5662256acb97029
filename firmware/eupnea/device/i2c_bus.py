"""An I2C bus that can be freed from a device which holds it."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.platform import machine

if TYPE_CHECKING:
    from typing import Any

_TIMEOUT_US = const(2000)  # the default is five sample periods


class I2cBus:
    def __init__(self, link: "dict[str, Any]", names_pins: bool) -> None:
        self._wires = link["sda"], link["scl"]
        self._options = link["number"], link["hz"], link["soft"], names_pins
        self.free()

    def free(self) -> None:
        """Within nine clocks any device lets go of the data line, and each clock ends in a STOP.

        Bare clocks would be a byte to a device that was listening, and could leave it acknowledging.
        The controller is made anew as well, since a timeout can leave a pyboard's switched off.
        A driver may keep the old one's methods, since on every port they reach the same wires.
        """
        number, hz, is_soft, names_pins = self._options
        data, clock = self.hold(1)
        for _ in range(9):
            for level in (0, 1):
                clock.value(level)
                data.value(level)
        pins = {"sda": data, "scl": clock} if names_pins else {}
        if is_soft:
            self.i2c = machine.SoftI2C(freq=hz, timeout=_TIMEOUT_US, **pins)
        else:
            self.i2c = machine.I2C(number, freq=hz, timeout=_TIMEOUT_US, **pins)

    def hold(self, level: int) -> "tuple[Any, Any]":
        """Take both wires from the controller, and give their pins."""
        pin, (data, clock) = machine.Pin, self._wires
        return pin(data, pin.OPEN_DRAIN, value=level), pin(clock, pin.OPEN_DRAIN, value=level)
