"""The user's choice of sensors and pins: a TOML file (docs/boards.md), read and checked table by table."""

import codecs
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eupnea.core.channels import NAMES
from eupnea_host.board.catalog import Kind, Pin
from eupnea_host.board.parts import PARTS, Option
from eupnea_host.util.errors import UserError

VERSION = 1
PANEL_ROLES = ("led", "buzzer", "button")
LARGEST_BYTES = 8192
_I2C_KHZ = Option((100, 400), 400)


class WiringError(Exception):
    """Its text names the cause and the remedy."""


@dataclass(frozen=True)
class Sensor:
    channel: str
    driver: str
    pins: dict[str, Pin]
    options: dict[str, Any]


@dataclass(frozen=True)
class Choice:
    sensors: list[Sensor]
    panel: dict[str, Pin]
    i2c_khz: int


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_BYTES:
        raise UserError(
            f"{path} is over 8 KB, so it is no file of sensors. `eupnea wiring -o FILE` writes one."
        )
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only a comment can hold more than ASCII, so another encoding does no harm.
    return "".join(
        line + "\n" for line in data.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines()
    )


def parse(text: str, kind: Kind) -> Choice:
    try:
        tables = _lower(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise WiringError(f'it is not TOML ({error}). A name needs straight quotes: driver = "adc"') from None
    version = tables.pop("version", VERSION)
    if version != VERSION:
        raise WiringError(f"its version is {version!r}, and this release reads {VERSION}. Upgrade Eupnea")
    _refuse_unknown("it", tables, (*NAMES, "alarm", "i2c_khz"))
    khz = _option("it", "i2c_khz", tables.pop("i2c_khz", None), _I2C_KHZ)
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise WiringError(f"{name} must be a table. Write [{name}] on a line, and its settings below")
    panel = _lower(tables.pop("alarm", {}))
    _refuse_unknown("[alarm]", panel, PANEL_ROLES)
    if not set(tables) - {"pressure"}:
        raise WiringError("it has no sensor that finds breaths. Add [co2], [flow], a belt or [impedance]")
    return Choice(
        [_sensor(name, _lower(tables[name]), kind) for name in NAMES if name in tables],
        {role: _pin("[alarm]", role, value, kind) for role, value in panel.items()},
        khz,
    )


def _lower(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise WiringError(f"one of {', '.join(table)} is given twice. Take one out")
    return lowered


def _refuse_unknown(where: str, table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise WiringError(f'{where} has "{key}", which is none of {", ".join(known)}. Correct the name')


def _sensor(channel: str, table: dict[str, Any], kind: Kind) -> Sensor:
    where = f"[{channel}]"
    drivers = Option([name for name, part in PARTS.items() if channel in part.channels])
    driver = _option(where, "driver", table.get("driver"), drivers)
    part = PARTS[driver]
    roles = part.roles + (("power",) if part.link != "adc" else ())
    _refuse_unknown(where, table, ("driver", *roles, *part.options))
    for role in part.roles:
        if role not in table:
            raise WiringError(f"{where} does not say which pin is its {role}. Add {role} = PIN")
    return Sensor(
        channel,
        driver,
        {role: _pin(where, role, table[role], kind) for role in roles if role in table},
        {name: _option(where, name, table.get(name), option) for name, option in part.options.items()},
    )


def _option(where: str, name: str, value: object, option: Option) -> Any:
    value = option.default if value is None else value
    for allowed in option.allowed:
        if type(value) is type(allowed) and str(value).strip().lower() == str(allowed).lower():
            return allowed
    spelled = [
        f"0x{each:02X}" if name == "address" else f'"{each}"' if isinstance(each, str) else str(each).lower()
        for each in option.allowed
    ]
    numbers = [word for word, each in zip(spelled, option.allowed, strict=True) if type(each) is int]
    if len(numbers) > 2:  # a range
        spelled = [*spelled[: -len(numbers)], f"{numbers[0]} to {numbers[-1]}"]
    choices = " or ".join(spelled)
    given = f"no {name}" if value is None else f"{name} = {value!r}"
    raise WiringError(f"{where} has {given}. Give {name} = {choices}")


def _pin(where: str, role: str, value: object, kind: Kind) -> Pin:
    name = str(value).strip().upper()
    number = re.fullmatch(r"(?:GPIO|GP|IO)?(\d{1,3})", name)
    pin: Pin = int(number[1]) if number else name
    allowed = kind.adc if role == "pin" else kind.pins + kind.built_in.get(role, [])
    if pin not in allowed:
        what = "has no ADC on" if role == "pin" else "has no free pin"
        raise WiringError(
            f"{where} has {role} = {value!r}, and the {kind.title} {what} {name}. "
            f"Use one of {', '.join(map(str, allowed))}"
        )
    return pin
