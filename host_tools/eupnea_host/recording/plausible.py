"""Whether 20 s of breathing can be in mmHg, L/min and cmH2O, by what a body can do."""

from collections.abc import Iterator, Mapping
from enum import Enum

import numpy as np

from eupnea.core.channels import RATE_HZ
from eupnea_host.recording.source import Vector

USUAL_PEAKS = {"co2": (15.0, 120.0), "flow": (8.0, 150.0), "pressure": (4.0, 80.0)}
_LOW = {"co2": 10.0, "flow": 2.0, "pressure": 3.5}
_HIGH = {"co2": 150.0, "flow": 250.0, "pressure": 100.0}
_TOO_HIGH = {"co2": 150.0, "flow": 327.0, "pressure": 150.0}
_LARGEST_BREATH_L = 4.5
_HIGHEST_KPA = 7.5  # of usual CO2. In mmHg, it is met only with no circulation.
_LEAST_CO2 = 1.5
_LEAST_FLOW = 0.1
_LEAST_PRESSURE = 0.8
_NEWBORN_PHASE_S = 0.55  # the longest for which air flows quickly, however slowly a ventilator cycles
_SLOW_BPM = 32
_FASTEST_BPM = 100
_COMPRESSIONS_HZ = (1.4, 2.4)
_COMPRESSIONS_SHARE = 0.15  # of a signal's power
_CLEAR_CORRELATION = 0.3
_RISE_FRAMES = 25
_MOSTLY_VALID = 0.8


class Verdict(Enum):
    TOO_LOW = "too low"
    LOW = "very low"
    USUAL = "usual"
    HIGH = "very high"
    TOO_HIGH = "too high"


def peak_of(values: Vector, role: str) -> float:
    valid = values[np.isfinite(values)]
    return float(np.quantile(abs(valid) if role == "flow" else valid, 0.97)) if len(valid) else 0.0


def verdicts(window: Mapping[str, Vector]) -> Iterator[tuple[str, Verdict, float, float]]:
    """For each channel that shows breathing: its role, the verdict, its peak and its breaths a minute."""
    signals = {
        role: np.where(valid, values, np.median(values[valid]))
        for role, values in window.items()
        if (valid := abs(values) < 1e12).mean() > _MOSTLY_VALID
    }
    for role, values in signals.items():
        rate_bpm, peak = _rate_bpm(values), peak_of(values, role)
        if not 0 < rate_bpm <= _FASTEST_BPM:
            continue
        verdict: Verdict | None
        if peak > _TOO_HIGH[role] or (role == "flow" and _breath_l(values, rate_bpm) > _LARGEST_BREATH_L):
            verdict = Verdict.TOO_HIGH
        elif peak > _LOW[role]:
            verdict = Verdict.HIGH if peak > _HIGH[role] else Verdict.USUAL
        elif role == "co2":
            verdict = _of_low_co2(signals, peak, rate_bpm)
        elif role == "flow":
            verdict = _of_low_flow(values, peak, rate_bpm)
        else:
            verdict = _of_low_pressure(signals, peak)
        if verdict:
            yield role, verdict, peak, rate_bpm


def _of_low_co2(signals: Mapping[str, Vector], peak: float, rate_bpm: float) -> Verdict | None:
    """None for a sensor that drifts in room air."""
    if peak <= 0:
        return None
    if peak <= _LEAST_CO2:
        is_capnogram = rate_bpm < _SLOW_BPM and np.mean(abs(signals["co2"] / peak - 0.05) < 0.15) > 0.2
        has_plateau = np.mean(signals["co2"] > 0.75 * peak) > 0.25
        return Verdict.TOO_LOW if is_capnogram and has_plateau else None
    in_cpr = any(map(_shows_compressions, signals.values()))
    return Verdict.LOW if in_cpr or peak > _HIGHEST_KPA else Verdict.TOO_LOW


def _of_low_flow(flow: Vector, peak: float, rate_bpm: float) -> Verdict | None:
    """None for a heartbeat or an infant. So little flow can fill only a lung that fills quickly."""
    if rate_bpm >= _SLOW_BPM:
        return None
    phases_s = [np.mean(way > 0.25 * np.quantile(way, 0.97)) * 60 / rate_bpm for way in (flow, -flow)]
    goes_both_ways = min(np.quantile(flow, 0.97), -np.quantile(flow, 0.03)) > max(_LEAST_FLOW, 0.15 * peak)
    return Verdict.TOO_LOW if goes_both_ways and max(phases_s) > _NEWBORN_PHASE_S else Verdict.LOW


def _of_low_pressure(signals: Mapping[str, Vector], peak: float) -> Verdict | None:
    """A ventilator's pressure rises as air goes in. None for a mask's, which follows the flow itself."""
    pressure, flow = signals["pressure"], signals.get("flow")
    if flow is None or peak <= _LEAST_PRESSURE or np.quantile(pressure, 0.03) <= -0.1 * peak:
        return None
    rise = pressure[2 * _RISE_FRAMES :] - pressure[: -2 * _RISE_FRAMES]
    is_driving = abs(_correlation(rise, flow[_RISE_FRAMES:-_RISE_FRAMES])) > _CLEAR_CORRELATION
    return Verdict.TOO_LOW if is_driving else None


def _rate_bpm(values: Vector) -> float:
    """Roughly, by swings from the lower quarter of its range to the upper."""
    low, high = np.quantile(values, [0.03, 0.97])
    sides = (values > high - (high - low) / 4).astype(int) - (values < low + (high - low) / 4)
    swings = np.count_nonzero(np.diff(sides[sides != 0]))
    return 30 * RATE_HZ * swings / len(values) if swings >= 3 else 0


def _breath_l(flow: Vector, rate_bpm: float) -> float:
    return float(abs(flow - flow.mean()).mean()) / 2 / rate_bpm


def _shows_compressions(values: Vector) -> bool:
    power = abs(np.fft.rfft(values - values.mean())) ** 2
    hz = np.fft.rfftfreq(len(values), 1 / RATE_HZ)
    in_band = (hz > _COMPRESSIONS_HZ[0]) & (hz < _COMPRESSIONS_HZ[1])
    return bool(power[in_band].sum() > _COMPRESSIONS_SHARE * power.sum())


def _correlation(a: Vector, b: Vector) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / max(1e-30, np.sqrt((a @ a) * (b @ b))))
