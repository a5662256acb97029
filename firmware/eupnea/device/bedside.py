"""A wired board, as the loop sees it. It allocates only until it has begun."""

import sys

from eupnea.core.channels import BELT_NAMES, BLOCK_FRAMES, HELD_FRAMES
from eupnea.core.compat import TYPE_CHECKING, const, ptr32
from eupnea.core.heap import unload
from eupnea.device import states
from eupnea.device.console import COMMANDS, Console
from eupnea.device.grid import Grid
from eupnea.device.panel import Panel
from eupnea.device.states import STATE_NAMES
from eupnea.kernels.sensors import LOST
from eupnea.platform import Stdio, kbd_intr, ticks_us, watchdog

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from eupnea.config.params import Params
    from eupnea.device.drivers.driver import Driver
    from eupnea.loop import Loop
    from eupnea.monitor import Monitor
    from eupnea.protocol.link import Link

_LONGEST_START_TICKS = const(1800)  # a sidestream capnograph warms up for two minutes


class Bedside:
    def __init__(self, name: str, channels: "tuple[str, ...]", pins: "list[Any]", reset: str) -> None:
        """`pins` are the panel's."""
        kbd_intr(-1)  # or one byte of noise would stop the monitor
        self.bedside = self
        self.channels = channels
        self.panel = Panel(*pins)
        self.grid = Grid(channels)
        self.drivers: dict[str, Driver] = {}  # by channel
        self._console = Console(Stdio())
        self.ticks_us = ticks_us
        self.poll = self.grid.poll
        self.read_block = self.grid.read_block
        self.write = self._console.write
        version = "{}.{}.{}".format(*sys.implementation.version)
        about = f"board name={name} micropython={version} reset={reset} commands="
        self._about = about.encode() + b",".join(COMMANDS) + b" params_serial"
        self.unsettled_s = 0
        self.command = b""  # one that allocates, and so waits until the loop has time for it
        self._openings: list[bytes] = []
        self.params_serial = self._turn = self._starting_ticks = 0

    def read_params(self) -> "bytes | None":
        from eupnea import slots

        self.params_serial, data = slots.load()
        if not self.params_serial and slots.were_written():
            data = b"damaged"  # to be refused aloud, since the user's limits are gone
        unload("eupnea.slots")
        return data or None

    def complete(self, params: "Params") -> None:
        """Before a monitor is made: the flow's conditions are its sensor's, unless the user has set them."""
        if "flow" in self.drivers and params["flow_conditions"] == "unknown":
            conditions = self.drivers["flow"].flow_conditions
            entry = self._calibration(params, "flow")
            if entry and entry["gain"] != 1 and conditions != "unknown":
                conditions = "atp"  # scaled to a syringe of room air
            params["flow_conditions"] = conditions

    def configure(self, params: "Params", monitor: "Monitor") -> None:
        for channel in self.grid.channels:
            name, driver = channel.name, self.drivers[channel.name]
            self._openings.append(f" sensor channel={name} driver={driver.name} state=".encode())
            if name not in BELT_NAMES and (entry := self._calibration(params, name)):
                channel.calibrate(round(entry["zero"]), round(entry["gain"] * 16384))
            driver.configure(params)
        self.restarted(params, monitor)

    def restarted(self, params: "Params", monitor: "Monitor") -> None:
        """Give a new monitor the belts' calibration."""
        for k, name in enumerate(BELT_NAMES):
            if name in self.drivers and (entry := self._calibration(params, name)):
                monitor.parts["belt_volumes"].store_gain(1 << k, entry["gain"])
        if self.command == b"restart":  # asked again while the last one waited
            self.command = b""

    def _calibration(self, params: "Params", name: str) -> "Any":
        """None unless it was measured on this kind of sensor."""
        entry = (params["calibration"] or {}).get(name)
        return entry if entry and entry["driver"] == self.drivers[name].name else None

    def run_command(self, loop: "Loop") -> "Iterator[bool]":
        command, self.command = self.command, b""
        from eupnea.device import commands

        return commands.begin(command, loop, self)

    def begin(self) -> int:
        """Start measuring, and give the time."""
        watchdog.watch()
        now_us: int = ticks_us()
        return now_us

    def tick(self, monitor: "Monitor", frames: ptr32, link: "Link") -> None:
        """After each block."""
        alarms, console = monitor.alarms, self._console
        if self.grid.is_troubled:
            self.unsettled_s = 2
            alarms.tick(monitor.index + HELD_FRAMES, frames, BLOCK_FRAMES, self._starting())
            for channel in self.grid.channels:
                self.drivers[channel.name].review()
                if channel.was_too_high:
                    channel.was_too_high = False
                    alarms.pressure_over_range()
        else:
            alarms.tick(monitor.index + HELD_FRAMES, frames, BLOCK_FRAMES, 0)
            self._starting_ticks = 0
        if console.commands:
            self._obey(monitor, link)
        self.panel.tick(alarms)
        watchdog.feed()
        self._report(link)
        if console.wants_repl():
            self._stand_down(link)

    def _starting(self) -> int:
        """The slots whose lack of samples is no fault, so far."""
        slots = 0
        bit = 1
        for channel in self.grid.channels:
            state = channel.state
            if state == states.ZEROING or (state <= states.WARMING and not channel.has_worked):
                slots |= bit
            bit <<= 1
        self._starting_ticks = min(_LONGEST_START_TICKS, self._starting_ticks + 1) if slots else 0
        return slots if self._starting_ticks < _LONGEST_START_TICKS else 0

    def _obey(self, monitor: "Monitor", link: "Link") -> None:
        """One a tick."""
        k = 0
        while not self._console.commands >> k & 1:
            k += 1
        self._console.commands ^= 1 << k
        if k == 0:
            monitor.alarms.silence()
        elif k > 1:
            self.command = COMMANDS[k]
        elif "co2" in self.drivers:
            self.drivers["co2"].zero()
        out = link.out
        out.begin()
        out.add(b" heard command=")
        out.add(COMMANDS[k])
        out.end()

    def _report(self, link: "Link") -> None:
        """A line a tick, so that each comes once a second."""
        self._turn = turn = (self._turn + 1) % 10
        out = link.out
        if turn < len(self._openings):
            channel = self.grid.channels[turn]
            out.begin()
            out.add(self._openings[turn])
            out.add(STATE_NAMES[channel.state])
            out.add_number(b"lost", channel.cells[LOST])
            self.drivers[channel.name].describe(out)
            out.end()
        elif turn == len(self._openings):
            out.begin()
            out.add_number(self._about, self.params_serial)
            out.end()

    def _stand_down(self, link: "Link") -> None:
        link.out.begin()
        link.out.add(b" maintenance")
        link.out.end()
        link.out.send()
        self.panel.show(False, False)
        watchdog.stand_by()
        kbd_intr(3)
        raise KeyboardInterrupt
