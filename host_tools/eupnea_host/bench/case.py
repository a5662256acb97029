"""What the firmware is given to do: a simulated patient, its channels, and any drivers."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from eupnea.core.channels import BLOCK_FRAMES, RATE_HZ
from eupnea_host.board.wiring import Wiring
from eupnea_host.recording.frames import Frames, from_signals
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS, Scenario


@dataclass(frozen=True)
class Case:
    name: str
    scenario: Scenario
    channels: tuple[str, ...]
    seconds: float
    wiring: Wiring | None = None
    params: bytes = b""

    @property
    def periods(self) -> int:
        return round(self.seconds * RATE_HZ) // BLOCK_FRAMES * BLOCK_FRAMES

    def frames(self, more_s: float = 0) -> Frames:
        return simulated_frames(self.scenario, self.channels, self.seconds + more_s)

    def with_drivers(self, wiring: Wiring) -> "Case":
        return replace(self, wiring=wiring, channels=tuple(wiring.channels))

    def describe(self) -> str:
        drivers = ", through the drivers" * bool(self.wiring)
        return f"simulated {self.name}, {self.seconds:g} s of {', '.join(self.channels)}{drivers}"


def case_of(name: str, seconds: float, channels: tuple[str, ...] = ()) -> Case:
    return Case(name, SCENARIOS[name], channels or SCENARIOS[name].channels, seconds)


@cache
def simulated_frames(scenario: Scenario, channels: tuple[str, ...], seconds: float) -> Frames:
    signals = simulate(scenario.with_channels(channels), seconds, seed=1).signals
    return np.vstack(list(from_signals({name: signals[name] for name in channels}).blocks(1000)))
