"""A board's wiring: the user's sensors put on its buses with no clash, as the firmware reads it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eupnea.core.channels import BELT_NAMES
from eupnea_host.board import sensors_file
from eupnea_host.board.catalog import Kind, Pin, kind_named
from eupnea_host.board.parts import PARTS, ROLES, TRANSFER_COUNTS, range_cmh2o_x100
from eupnea_host.board.sensors_file import PANEL_ROLES, Choice, Sensor, WiringError
from eupnea_host.util.errors import UserError

Entry = dict[str, Any]
_PANEL_ENDS = {
    "led": "LED, with 330 Ohm to ground",
    "buzzer": "active buzzer, through a transistor",
    "button": "silence button, to ground",
}


@dataclass(frozen=True)
class Wiring:
    kind: Kind
    text: str  # the user's file
    choice: Choice
    parts: list[Entry]  # one for each chip

    @property
    def channels(self) -> list[str]:
        return [sensor.channel for sensor in self.choice.sensors]

    def for_firmware(self) -> Entry:
        panel = {role: self.choice.panel.get(role) for role in PANEL_ROLES}
        about = {"board": self.kind.name, "names_pins": self.kind.names_pins, "channels": self.channels}
        return about | panel | {"parts": self.parts}

    def remarks(self) -> list[str]:
        remarks = []
        if "buzzer" not in self.choice.panel:
            remarks.append("There is no buzzer in [alarm], so the board's alarms make no sound.")
        if any(name in BELT_NAMES for name in self.channels):
            remarks.append(
                "Belts and electrodes join a person to the board. Use a battery or a USB isolator."
            )
        return remarks

    def table(self) -> list[tuple[str, str]]:
        """Each pin, and what it goes to."""
        ends: dict[Pin, list[str]] = {}
        for role, pin in self.choice.panel.items():
            built_in = pin in self.kind.built_in.get(role, [])
            ends[pin] = [f"the board's own {role.replace('led', 'LED')}" if built_in else _PANEL_ENDS[role]]
        for sensor in self.choice.sensors:
            part = PARTS[sensor.driver]
            title = f"{sensor.channel} {part.title}:" if part.link == "adc" else part.title
            names = dict(zip(part.roles, part.ends, strict=True), power=f"{part.supply} switch, on when high")
            for role, pin in sensor.pins.items():
                ends.setdefault(pin, []).append(f"{title} {names[role]}")
        return [(self.kind.label(pin), " and ".join(dict.fromkeys(each))) for pin, each in ends.items()]


def wire(kind: Kind, text: str, source: object) -> Wiring:
    """`source` is where the text came from."""
    try:
        choice = sensors_file.parse(text, kind)
        return Wiring(kind, text, choice, _Planner(kind, choice).plan())
    except WiringError as error:
        raise UserError(f"Cannot use {source}: {error}.") from None


def read_wiring(kind: Kind, path: Path | None) -> Wiring:
    """With no path, the board's example."""
    path = path or kind.default_sensors
    return wire(kind, sensors_file.read_text(path), path)


def wiring_for(channels: Sequence[str]) -> Wiring:
    """The virtual board's own, without the sensors that would have nothing to measure."""
    whole = read_wiring(kind_named("virtual"), None)
    tables = re.split(r"(?m)^(?=\[)", whole.text)
    unused = tuple(f"[{name}]" for name in whole.channels if name not in channels)
    return wire(whole.kind, "".join(table for table in tables if not table.startswith(unused)), "its wiring")


class _Planner:
    def __init__(self, kind: Kind, choice: Choice) -> None:
        self._kind = kind
        self._choice = choice
        self._users: dict[Pin, str] = {}
        self._links: dict[tuple[object, ...], Entry] = {}  # by their kind and pins
        self._parts: list[Entry] = []

    def plan(self) -> list[Entry]:
        for role, pin in self._choice.panel.items():
            self._claim(pin, f"the {role}")
        for sensor in self._choice.sensors:
            self._add(sensor)
        for part in self._parts:
            others = [each for each in self._parts if each["link"] is part["link"] and each is not part]
            if "power" in part and part["link"]["kind"] == "i2c" and others:
                raise WiringError(
                    f"[{part['channels'][0]}] has a power pin, and cutting its power holds down the bus of "
                    f"[{others[0]['channels'][0]}] too. Give it a bus of its own, or take out power"
                )
        return self._parts

    def _add(self, sensor: Sensor) -> None:
        options = dict(sensor.options)
        part: Entry = {"driver": sensor.driver, "channels": [sensor.channel], "link": self._link(sensor)}
        if "input" in options:
            part["inputs"] = [options.pop("input")]
        if "range" in options:
            part["range_cmh2o_x100"] = range_cmh2o_x100(options.pop("range"))
            part["counts"] = list(TRANSFER_COUNTS[options.pop("transfer")])
        own_pins = {role: sensor.pins[role] for role in ("cs", "power") if role in sensor.pins}
        part |= options | own_pins
        for other in self._parts:
            if other["link"] is part["link"] and other.get("address", "") == part.get("address"):
                self._share_chip(other, part)
                return
        for role, pin in own_pins.items():
            self._claim(pin, f"{role} of [{sensor.channel}]")
        self._parts.append(part)

    def _share_chip(self, first: Entry, second: Entry) -> None:
        both = f"[{first['channels'][0]}] and [{second['channels'][0]}]"
        if "inputs" not in first or "inputs" not in second:
            raise WiringError(
                f"{both} have one address, 0x{first['address']:02X}, on one bus. Move one of them"
            )
        if first["inputs"] == second["inputs"]:
            raise WiringError(f"{both} are on the same input of one chip. Give one input = 0 and the other 1")
        if any(first.get(key) != second.get(key) for key in ("clock", "drive", "power")):
            raise WiringError(f"{both} are on one chip. Give both the same clock, drive and power")
        first["channels"] += second["channels"]
        first["inputs"] += second["inputs"]

    def _link(self, sensor: Sensor) -> Entry:
        link = PARTS[sensor.driver].link
        pins = {role: sensor.pins[role] for role in ROLES[link]}
        key = (link, *pins.values())
        if link in ("i2c", "spi") and key in self._links:
            return self._links[key]
        for role, pin in pins.items():
            self._claim(pin, f"{role} of [{sensor.channel}]")
        entry: Entry = (
            {"kind": link, "number": pins["pin"]} if link == "adc" else self._bus(sensor, link, pins)
        )
        if link == "i2c":
            entry |= {"hz": 1000 * self._choice.i2c_khz, "soft": self._kind.soft_i2c}
        self._links[key] = entry
        return entry

    def _bus(self, sensor: Sensor, link: str, pins: dict[str, Pin]) -> Entry:
        buses = self._kind.buses[link]
        fitting = [
            int(number) for number, bus in buses.items() if all(p in bus.get(r, [p]) for r, p in pins.items())
        ]
        taken = [entry["number"] for entry in self._links.values() if entry["kind"] == link]
        for number in fitting:
            if number not in taken:
                return {"kind": link, "number": number} | pins
        given = f"[{sensor.channel}] has " + ", ".join(f"{role} = {pin}" for role, pin in pins.items())
        if fitting:
            raise WiringError(
                f"{given}, but their {link.upper()} bus is on other pins already. Use another bus"
            )
        lists = "; or ".join(
            " with ".join(f"{role} {'/'.join(map(str, each))}" for role, each in bus.items())
            for bus in buses.values()
        )
        raise WiringError(f"{given}, which is no {link.upper()} bus of the {self._kind.title}. Use {lists}")

    def _claim(self, pin: Pin, user: str) -> None:
        if (other := self._users.setdefault(pin, user)) != user:
            raise WiringError(f"pin {self._kind.label(pin)} is both {other} and {user}. Move one of them")
