"""Recordings from formulas, with a measuring chain. They share nothing with the simulator or the firmware."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import expit

FINE_HZ = 1000
MARGIN_S = 6  # at each end, for a delay to reach into


@dataclass(frozen=True)
class Setup:
    ventilated: bool = False  # with a square inspiration, and every breath the same
    tidal_ml: float = 500
    rate_bpm: float = 15
    variability: float = 0.12
    dead_share: float = 0.27
    rise_mmhg: float = 8  # of phase III, over a usual breath
    washout_share: float = 0.012
    tubing_share: float = 0
    delay_s: float = 0
    response_s: float = 0.005
    smear_s: float = 0
    zero_share: float = 0  # of the minute ventilation, as is the drift over a minute
    drift_share: float = 0
    sign: int = 1
    noise_mmhg: float = 0.15
    breaths: int = 14
    seed: int = 0

    @property
    def vdaw_ml(self):
        return self.dead_share * self.tidal_ml

    @property
    def s3_mmhg_per_l(self):
        return 1000 * self.rise_mmhg / self.tidal_ml


@cache
def record(setup):
    """The signals at 100 Hz, and each expiration's time and volume."""
    rng = np.random.default_rng(setup.seed)
    seconds = setup.breaths * 60 / setup.rate_bpm
    flows, gases, truth = [], [], []
    now, last_mmhg = -MARGIN_S * FINE_HZ, 36.0
    while now < (seconds + MARGIN_S) * FINE_HZ:
        length, depth = np.exp(rng.normal(0, 0 if setup.ventilated else setup.variability, 2).clip(-0.3, 0.3))
        volume_ml, steps = setup.tidal_ml * depth, round(60 / setup.rate_bpm * length * FINE_HZ)
        going_in, going_out = (
            (np.arange(count) + 0.5) / count for count in (round(0.35 * steps), steps - round(0.35 * steps))
        )
        inward = np.minimum(1, going_in / 0.02) if setup.ventilated else np.sin(np.pi * going_in) ** 0.8
        outward = np.exp(-4.5 * going_out) * (1 - np.exp(-going_out / (0.012 if setup.ventilated else 0.05)))
        inward, outward = (volume_ml * each / each.sum() for each in (inward, outward))
        fresh_ml = np.maximum(0, np.cumsum(inward) - setup.tubing_share * setup.tidal_ml)
        beyond_ml = np.cumsum(outward) - setup.vdaw_ml
        expired_mmhg = (30 + setup.s3_mmhg_per_l * beyond_ml / 1000) * expit(
            beyond_ml / (0.09 * setup.vdaw_ml)
        )
        flows += [inward, -outward]
        gases += [last_mmhg * np.exp(-fresh_ml / (setup.washout_share * setup.tidal_ml)), expired_mmhg]
        truth.append({"expiration_s": (now + len(inward)) / FINE_HZ, "vte_ml": volume_ml})
        now, last_mmhg = now + steps, expired_mmhg[-1]
    kept = np.exp(-1 / (FINE_HZ * setup.response_s))
    co2 = gaussian_filter1d(
        lfilter([1 - kept], [1, -kept], np.concatenate(gases)), setup.smear_s * FINE_HZ + 1e-3
    )
    fine_s = (np.arange(len(co2)) + 0.5) / FINE_HZ - MARGIN_S
    time_s = np.arange(round(100 * seconds)) / 100
    minute_l = setup.tidal_ml * setup.rate_bpm / 1000
    flow = setup.sign * np.interp(time_s, fine_s, np.concatenate(flows)) * FINE_HZ * 0.06
    flow += minute_l * (setup.zero_share + setup.drift_share * time_s / 60 + rng.normal(0, 0.02, len(time_s)))
    co2 = np.interp(time_s - setup.delay_s, fine_s, co2) + rng.normal(0, setup.noise_mmhg, len(time_s))
    return {"co2": co2, "flow": flow}, truth
