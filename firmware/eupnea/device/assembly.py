"""Makes a board's buses and drivers from the wiring that `eupnea flash` checked, and is then unloaded."""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.sensors import CLOCKED
from eupnea.platform import machine, watchdog

if TYPE_CHECKING:
    from typing import Any

    from eupnea.device.bedside import Bedside
    from eupnea.device.drivers.driver import Driver
    from eupnea.device.sensor_channel import SensorChannel

_RESETS = (
    ("PWRON_RESET", "power_on"),
    ("WDT_RESET", "watchdog"),
    ("HARD_RESET", "hard"),
    ("SOFT_RESET", "soft"),
)
_UART_BUFFER_BYTES = const(512)  # 0.8 s of a Capnostat; a pyboard's default is 0.1 s
_SPI_HZ = const(800_000)  # slow enough that an ADS1292R needs no gaps between bytes


def assemble(wiring: "dict[str, Any]") -> "Bedside":
    button = wiring["button"]
    if button is not None:
        button = machine.Pin(button, machine.Pin.IN, machine.Pin.PULL_UP)
    pins = [_output(wiring["led"], 0), _output(wiring["buzzer"], 0), button]
    try:
        return _with_sensors(wiring, pins)
    except Exception:
        for pin in pins[:2]:
            if pin:
                pin.value(1)  # as `startup.start` does
        raise


def _with_sensors(wiring: "dict[str, Any]", pins: "list[Any]") -> "Bedside":
    from eupnea.device import bedside

    reset = watchdog.rp2_reset or _reset_cause()
    board = bedside.Bedside(wiring["board"], tuple(wiring["channels"]), pins, reset)
    grid = board.grid
    buses: dict[tuple[str, object], Any] = {}
    for part in wiring["parts"]:
        link = part["link"]
        key = (link["kind"], link["number"])
        if key not in buses:
            buses[key] = _open(link, wiring["names_pins"])
        channels = tuple(grid.channels[wiring["channels"].index(name)] for name in part["channels"])
        part = dict(part, power=_output(part.get("power"), 1), cs=_output(part.get("cs"), 1))
        driver = _sensor(part["driver"], part, buses[key], channels)
        group = grid.clocked if channels[0].cells[CLOCKED] else grid.polled
        group.drivers.append(driver)
        driver.join(group.polls)
        for name in part["channels"]:
            board.drivers[name] = driver
    return board


def _sensor(
    driver: str, part: "dict[str, Any]", bus: "Any", channels: "tuple[SensorChannel, ...]"
) -> "Driver":
    """The linker spells this import out, for the drivers that the board has."""
    module = __import__("eupnea.device.drivers." + driver, None, None, ["Sensor"])
    sensor: Driver = module.Sensor(part, bus, channels)
    return sensor


def _output(pin: "int | str | None", level: int) -> "Any":
    return None if pin is None else machine.Pin(pin, machine.Pin.OUT, value=level)


def _open(link: "dict[str, Any]", names_pins: bool) -> "Any":
    """On a pyboard the bus's number fixes its pins, and naming them is an error."""
    kind = link["kind"]
    if kind == "i2c":
        from eupnea.device import i2c_bus

        return i2c_bus.I2cBus(link, names_pins)
    if kind == "adc":
        widest = {"atten": machine.ADC.ATTN_11DB} if hasattr(machine.ADC, "ATTN_11DB") else {}
        return machine.ADC(machine.Pin(link["number"]), **widest)
    roles = ("tx", "rx", "sck", "mosi", "miso")
    pins = {role: machine.Pin(link[role]) for role in roles if role in link and names_pins}
    if kind == "uart":
        return machine.UART(link["number"], 19200, rxbuf=_UART_BUFFER_BYTES, timeout=0, **pins)
    return machine.SPI(link["number"], baudrate=_SPI_HZ, polarity=0, phase=1, **pins)


def _reset_cause() -> str:
    for constant, name in _RESETS:
        if machine.reset_cause() == getattr(machine, constant, None):
            return name
    return "other"
