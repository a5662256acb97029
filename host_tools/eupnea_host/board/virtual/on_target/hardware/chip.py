"""What the firmware knows as `machine`: pins, buses, a timer and a watchdog, on a clock that the host moves.

A bus reaches its sensors only by the number and pins that the wiring gave it.
"""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

PWRON_RESET, HARD_RESET, WDT_RESET = 1, 2, 3
_EIO, _ETIMEDOUT = 5, 110
_TICKS = 1 << 30


class Reset(BaseException):
    """The chip has reset, for the cause that is its argument."""


class _State:
    def __init__(self) -> None:
        self.now_us = 0
        self.levels: dict[object, int] = {}
        self.models: list[Any] = []
        self.names_pins = True
        self.clear(PWRON_RESET)

    def clear(self, cause: int) -> None:
        self.cause = cause
        self.levels.clear()
        self.timer: Callable[[object], object] | None = None
        self.fed_us: int | None = None
        self.watchdog_us = self.timer_us = self.period_us = 0


state = _State()


def ticks_us() -> int:
    return (state.now_us - 1_000_000) % _TICKS  # so that every run crosses a wrap


def pass_time(until_us: int) -> None:
    if until_us > state.now_us:
        state.now_us = until_us
    if state.timer and state.now_us - state.timer_us >= state.period_us:
        state.timer_us = state.now_us
        state.timer(None)
    if state.fed_us is not None and state.now_us - state.fed_us > state.watchdog_us:
        raise Reset(WDT_RESET)


def reset() -> None:
    raise Reset(HARD_RESET)


def reset_cause() -> int:
    return state.cause


class WDT:
    def __init__(self, timeout: int) -> None:
        state.watchdog_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        state.fed_us = state.now_us


class Timer:
    def __init__(self, number: int) -> None:
        self.deinit()

    def init(self, period: int, callback: "Callable[[object], object]") -> None:
        state.timer, state.period_us, state.timer_us = callback, 1000 * period, state.now_us

    def deinit(self) -> None:
        state.timer = None


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP = 0, 1, 2, 1

    def __init__(self, name: object, mode: int = -1, pull: int = 0, value: "int | None" = None) -> None:
        self.name = name
        if value is not None:
            self.value(value)

    def value(self, level: "int | None" = None) -> int:
        was = state.levels.get(self.name, 1)
        if level is not None:
            state.levels[self.name] = int(level)
            if level != was:
                for model in state.models:
                    model.pin_changed(self.name, state.levels)
        return was


def _wired(kind: str, number: object, pins: "dict[str, Pin]") -> "list[Any]":
    if pins and not state.names_pins:
        raise ValueError("explicit choice of pins is not implemented")
    found = []
    for model in state.models:
        link = model.part["link"]
        roles = [role for role in ("sda", "scl", "tx", "rx", "sck", "mosi", "miso") if role in link]
        named = {role: link[role] for role in roles if state.names_pins}
        if (link["kind"], link["number"]) == (kind, number) and {r: p.name for r, p in pins.items()} == named:
            found.append(model)
    return found


class I2C:
    def __init__(self, number: int, freq: int, timeout: int = 50_000, **pins: Pin) -> None:
        self._models = _wired("i2c", number, pins)
        self._timeout_us = timeout

    def writeto(self, address: int, data: bytes) -> None:
        if not self._reach(address).i2c_write(bytes(data)):
            raise OSError(_EIO)

    def readfrom_into(self, address: int, into: bytearray) -> None:
        data = self._reach(address).i2c_read(len(into))
        if not data:
            raise OSError(_EIO)
        into[:] = data

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes((register,)) + data)

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        model = self._reach(address)
        if getattr(model, "deaf_to", -1) == register:
            model.deaf_to = -1  # every port then leaves the buffer as it was, and raises nothing
            return
        data = model.i2c_write(bytes((register,))) and model.i2c_read(len(into))
        if not data:
            raise OSError(_EIO)
        into[:] = data

    def _reach(self, address: int) -> "Any":
        found = None
        for model in self._models:
            if model.is_there():
                if model.holds_bus():
                    state.now_us += self._timeout_us
                    raise OSError(_ETIMEDOUT)
                if model.address == address:
                    found = model
        if not found:
            raise OSError(_EIO)
        return found


def SoftI2C(freq: int, timeout: int, **pins: Pin) -> I2C:
    links = [model.part["link"] for model in state.models]
    return I2C(
        next(link["number"] for link in links if link.get("scl") == pins["scl"].name), freq, timeout, **pins
    )


class UART:
    def __init__(self, number: int, baudrate: int, rxbuf: int = 64, timeout: int = 0, **pins: Pin) -> None:
        (self._model,) = _wired("uart", number, pins)
        self._model.buffer_bytes = rxbuf if baudrate == 19200 else 0

    def any(self) -> int:
        return len(self._model.received)

    def readinto(self, into: bytearray, count: int) -> int:
        received = self._model.received
        if count > len(received):
            state.now_us += 2000  # it waits for the next character
            count = len(received)
        into[:count] = received[:count]
        self._model.received = received[count:]
        return count

    def write(self, data: bytes) -> None:
        self._model.uart_write(bytes(data))


class SPI:
    def __init__(self, number: int, baudrate: int, polarity: int, phase: int, **pins: Pin) -> None:
        self._models = (
            _wired("spi", number, pins) if (polarity, phase) == (0, 1) and baudrate <= 10**6 else []
        )

    def write(self, data: bytes) -> None:
        self.write_readinto(data, bytearray(len(data)))

    def write_readinto(self, data: bytes, into: bytearray) -> None:
        if len(data) != len(into):
            raise ValueError("buffers must be the same length")
        into[:] = b"\xff" * len(into)
        for model in self._models:
            if model.is_there() and not state.levels.get(model.part["cs"], 1):
                into[:] = model.spi(bytes(data))


class ADC:
    def __init__(self, pin: Pin) -> None:
        self.read_u16 = _wired("adc", pin.name, {})[0].read_u16
