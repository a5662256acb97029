"""Time capnograms drawn from their formulas, with their truth. They share nothing with the simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import erf

_FINE = 10  # steps to a sample


@dataclass
class Drawn:
    co2: np.ndarray
    flow: np.ndarray
    upstrokes: list[int]  # the sample at which each plateau is half-way up
    falls: list[int]  # and at which it ends
    end_tidal_mmhg: list[float]

    def signals(self, with_flow):
        return {"co2": self.co2, "flow": self.flow} if with_flow else {"co2": self.co2}


def draw(
    rate_bpm=14,
    breaths=8,
    top_mmhg=38,
    climb=0.1,
    inspired_mmhg=0,
    response_s=0.02,
    noise_mmhg=0.2,
    pause=0,
    ripple=(60, 0, 0),
    seed=0,
):
    """The plateau gains the share `climb` of its height. The share `pause` of each expiration has no flow.

    `ripple` is the heart rate in that pause, the share of CO2 that each beat takes away, and the share of
    that which it never gives back. Breaths differ by a few percent.
    """
    rng = np.random.default_rng(seed)
    tidal_ml = 500 if rate_bpm < 40 else 25
    heart_bpm, depth, fade = ripple
    gas, flow, upstrokes, falls, tops = [np.zeros(500)], [np.zeros(500)], [], [], []
    for number in range(breaths + 1):
        cycle = 60_000 / rate_bpm * rng.uniform(0.95, 1.05)
        inward = round(min(0.38 * cycle, 2000))
        paused = round(pause * (cycle - inward))
        outward = round(cycle) - inward - paused
        gas.append(gas[-1][-1] * np.exp(-((np.arange(inward) / (0.04 * inward)) ** 2)))
        flow.append(60 * tidal_ml / inward * np.pi / 2 * np.sin(np.pi * np.arange(inward) / inward))
        if number == breaths:
            break
        begins = sum(map(len, gas))
        share = np.arange(outward) / outward
        height = (top_mmhg - inspired_mmhg) * rng.uniform(0.99, 1.01)
        gas.append(height * (1 + erf((share - 0.22) / 0.08)) / 2 * (1 - climb * (1 - share) / 0.78))
        flow.append(-60 * tidal_ml / outward * np.pi / 2 * np.sin(np.pi * share))
        beats = np.arange(paused) * heart_bpm / 60_000
        gas.append(height * (1 - depth * np.sin(np.pi * beats) ** 2) * (1 - depth * fade) ** beats)
        flow.append(np.zeros(paused))
        gas = [each for each in gas if len(each)]
        upstrokes.append(round((begins + 0.22 * outward) / _FINE))
        falls.append((begins + outward) // _FINE)
        tops.append(inspired_mmhg + height)
    kept = np.exp(-0.001 / response_s)
    co2 = inspired_mmhg + lfilter([1 - kept], [1, -kept], np.concatenate(gas))[::_FINE]
    noise = rng.normal(0, 1, (2, len(co2)))
    flow_l_min = np.concatenate(flow)[::_FINE] + tidal_ml / 5000 * noise[1]
    return Drawn(co2 + noise_mmhg * noise[0], flow_l_min, upstrokes, falls, tops)


def matched(rows, drawn):
    """Each breath's rows: one, if all is well."""
    found = [[] for _ in drawn.falls]
    for row in rows:
        reach = [fall + (fall - up) // 20 for up, fall in zip(drawn.upstrokes, drawn.falls, strict=True)]
        starts = [up - (fall - up) // 2 - 10 for up, fall in zip(drawn.upstrokes, reach, strict=True)]
        found[max(0, np.searchsorted(starts, 100 * row["expiration_s"]) - 1)].append(row)
    return found
