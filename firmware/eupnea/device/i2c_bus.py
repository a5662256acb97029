"""An I2C bus that can be freed from a device which holds it."""

from eupnea.compat import TYPE_CHECKING, const
from eupnea.platform import machine

if TYPE_CHECKING:
    from typing import Any

_TIMEOUT_US = const(2000)  # the default is five sample periods


class I2cBus:
    def __init__(self, link: "dict[str, Any]", names_pins: bool) -> None:
        self._number, self._sda, self._scl = link["number"], link["sda"], link["scl"]
        self._hz, self._is_soft = link["hz"], link["soft"]
        self._names_pins = names_pins
        self.free()

    def free(self) -> None:
        """Nine clocks end any byte that a device was sending."""
        machine.Pin(self._sda, machine.Pin.OPEN_DRAIN, value=1)
        clock = machine.Pin(self._scl, machine.Pin.OPEN_DRAIN, value=1)
        for _ in range(9):
            clock.value(0)
            clock.value(1)
        pins = {"sda": machine.Pin(self._sda), "scl": clock} if self._names_pins else {}
        if self._is_soft:
            self.i2c = machine.SoftI2C(freq=self._hz, timeout=_TIMEOUT_US, **pins)
        else:
            self.i2c = machine.I2C(self._number, freq=self._hz, timeout=_TIMEOUT_US, **pins)

    def hold_low(self) -> None:
        """Or the pull-ups would feed a sensor whose supply is off."""
        for pin in (self._sda, self._scl):
            machine.Pin(pin, machine.Pin.OPEN_DRAIN, value=0)
