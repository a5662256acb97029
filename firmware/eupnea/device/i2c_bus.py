"""An I2C bus that can be freed from a device which holds it."""

from eupnea.compat import TYPE_CHECKING, const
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
        """Nine clocks end any byte that a device was sending."""
        number, hz, is_soft, names_pins = self._options
        clock = self.hold(1)
        for _ in range(9):
            clock.value(0)
            clock.value(1)
        pins = {"sda": machine.Pin(self._wires[0]), "scl": clock} if names_pins else {}
        if is_soft:
            self.i2c = machine.SoftI2C(freq=hz, timeout=_TIMEOUT_US, **pins)
        else:
            self.i2c = machine.I2C(number, freq=hz, timeout=_TIMEOUT_US, **pins)

    def hold(self, level: int) -> "Any":
        """Take both wires from the bus, and give the clock's pin."""
        for wire in self._wires:
            pin = machine.Pin(wire, machine.Pin.OPEN_DRAIN, value=level)
        return pin
