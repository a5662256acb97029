"""Whether the samples suit their unit and sign. They are never changed: a doubt names the flag to add."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eupnea.core.channels import RATE_HZ
from eupnea_host.recording.channels import CONVERSIONS, units_of
from eupnea_host.recording.names import COLUMNS
from eupnea_host.recording.source import Chunk, Pick, Vector
from eupnea_host.util.errors import UserError

_LOOK_FRAMES = 600 * RATE_HZ
_WINDOW_FRAMES = 20 * RATE_HZ
# The peaks of usual breathing, in mmHg, L/min and cmH2O. A unit is suggested if it brings them here.
_USUAL_PEAKS = {"co2": (15.0, 120.0), "flow": (8.0, 150.0), "pressure": (4.0, 80.0)}
# Beyond these in every window, or in most, the unit is in doubt. A newborn's flow is told by its rate.
_TOO_LOW = {"co2": 10.0, "flow": 2.0, "pressure": 3.5}
_TOO_HIGH = {"co2": 150.0, "flow": 250.0, "pressure": 100.0}
_USUAL_NAME = {"co2": "mmHg", "flow": "L/min", "pressure": "cmH2O"}
_SLOW_BPM = 32
_FASTEST_BPM = 100
_VENTILATED_SWING_CMH2O = 5
_CLEAR_CORRELATION = 0.3
_RISE_FRAMES = 25
_MOST = 0.8
# The shape of flow alone is no witness: a ventilator may breathe in for longer than out.
_WITNESSES = {
    "pressure": "it is negative while the pressure rises",
    "co2": "CO2 is highest while it is positive, unless the CO2 lags by half a breath",
}


def infer_units(
    path: Path, picks: Sequence[Pick], chunks: Iterator[Chunk]
) -> tuple[Iterator[Chunk], list[str]]:
    """For channels with no unit. Gives the same chunks, and a remark for each unit that is assumed."""
    if not any(pick.lacks_unit for pick in picks):
        return chunks, []
    seen, frames = [np.empty((0, len(picks)))], 0
    while frames < _LOOK_FRAMES and (chunk := next(chunks, None)) is not None:
        seen.append(chunk)
        frames += len(chunk)
    assumed, asked = [], []
    for pick, values in zip(picks, np.vstack(seen).T, strict=True):
        if not pick.lacks_unit:
            continue
        peak, (usual, *others) = _peak_of(values, pick.role), units_of(pick.role)
        fitting = _fitting_units(pick, peak)
        # An adult's L/min are the same numbers as an infant's mL/s.
        if usual in fitting and pick.role != "flow":
            assumed.append(
                f"{pick.signal} has no unit, and was taken as {usual} since it peaks at {peak:.3g}. "
                f"To confirm or change that, add {pick.flag(usual)}."
            )
        else:
            likeliest, *rest = dict.fromkeys([*fitting, usual, *others])
            suits = f"which suits {' or '.join(fitting)}" if fitting else "which suits no usual unit"
            asked.append(
                f"{pick.signal} has no unit. It peaks at {peak:.4g}, {suits}. If it is in {likeliest}, add "
                f"{pick.flag(likeliest)} (other units: {', '.join(rest)}). "
                f"To leave it out, add --channel {pick.role}=none."
            )
    if asked:
        raise UserError(f"{path}: {' '.join(asked)}")
    return itertools.chain(seen[1:], chunks), assumed


class UnitAndSignCheck:
    """Each window of breathing votes, as the samples pass."""

    def __init__(self, picks: Sequence[Pick]) -> None:
        self._picks = {pick.role: (slot, pick) for slot, pick in enumerate(picks) if pick.role in CONVERSIONS}
        self._held = np.empty((0, len(picks)))
        self._windows = 0
        self._votes: Counter[tuple[str, str]] = Counter()  # of windows, by their subject and verdict
        self._peaks: dict[tuple[str, str], float] = {}

    def add(self, chunk: Chunk) -> None:
        if self._picks:
            self._held = np.vstack([self._held, chunk])
        while len(self._held) >= _WINDOW_FRAMES:
            self._judge(self._held[:_WINDOW_FRAMES])
            self._held = self._held[_WINDOW_FRAMES:]

    def finish(self) -> None:
        if len(self._held) >= _WINDOW_FRAMES / 3 and not self._windows:
            self._judge(self._held)

    def doubts(self) -> Iterator[str]:
        for role, (_, pick) in self._picks.items():
            low, usual, high = (self._votes[role, verdict] for verdict in ("low", "usual", "high"))
            if verdict := "high" if high > low + usual else "low" if low and not usual else "":
                peak = self._peaks[role, verdict]
                flags = " or ".join(pick.flag(unit) for unit in _fitting_units(pick, peak)[:2])
                remedy = f"If its unit is wrong, add {flags}." if flags else "Check its unit."
                yield (
                    f"{pick.signal} peaks at {peak:.3g} {_USUAL_NAME[role]}, "
                    f"which is very {verdict} for {role.replace('co', 'CO')}. {remedy}"
                )
        for witness, why in _WITNESSES.items():
            right, wrong = self._votes[witness, "right"], self._votes[witness, "wrong"]
            unsure = self._votes[witness, "unsure"]
            if wrong > _MOST * (right + wrong + unsure):
                pick = self._picks["flow"][1]
                yield (
                    f"Flow looks reversed: {why}. It must be positive into the patient. "
                    f"To turn it over, {'use' if pick.flagged else 'add'} {pick.flag(turn=True)}."
                )
            if right + wrong > unsure:
                break  # the first witness that has a view is the better one

    def _judge(self, window: Chunk) -> None:
        self._windows += 1
        values = {}
        for role, (slot, pick) in self._picks.items():
            if (valid := abs(window[:, slot]) < 1e12).mean() > _MOST:
                own = window[:, slot]
                values[role] = np.where(valid, own, np.median(own[valid])) * _in_usual_unit(pick)
        rates_bpm = {role: _rate_bpm(each) for role, each in values.items()}
        moving = {role: each for role, each in values.items() if 0 < rates_bpm[role] <= _FASTEST_BPM}
        flow = moving.get("flow")
        for role, each in moving.items():
            peak = _peak_of(each, role)
            verdict = "high" if peak > _TOO_HIGH[role] else "usual" if peak > _TOO_LOW[role] else "low"
            if verdict == "low" and not _is_telling(role, each, peak, rates_bpm[role], flow):
                continue
            self._votes[role, verdict] += 1
            self._peaks[role, verdict] = max(peak, self._peaks.get((role, verdict), 0))
        if flow is not None:
            for witness, lean in _leanings(flow, moving):
                self._votes[witness, "right" if lean > 1 else "wrong" if lean < -1 else "unsure"] += 1


def _in_usual_unit(pick: Pick) -> float:
    """What turns its native column into mmHg, L/min or cmH2O."""
    return (COLUMNS[pick.column][1] or 100) / 100


def _peak_of(values: Vector, role: str) -> float:
    valid = values[np.isfinite(values)]
    return float(np.quantile(abs(valid) if role == "flow" else valid, 0.97)) if len(valid) else 0.0


def _fitting_units(pick: Pick, peak: float) -> list[str]:
    """Those in which that peak, as read now, would be usual."""
    number = peak / abs(pick.factor) / _in_usual_unit(pick)
    low, high = _USUAL_PEAKS[pick.role]
    others = (replace(pick, unit=unit) for unit in CONVERSIONS[pick.role])
    return [each.unit for each in others if low <= number * abs(each.factor) * _in_usual_unit(each) <= high]


def _rate_bpm(values: Vector) -> float:
    """Roughly, by swings from the lower quarter of its range to the upper."""
    low, high = np.quantile(values, [0.03, 0.97])
    sides = (values > high - (high - low) / 4).astype(int) - (values < low + (high - low) / 4)
    swings = np.count_nonzero(np.diff(sides[sides != 0]))
    return 30 * RATE_HZ * swings / len(values) if swings >= 3 else 0


def _is_telling(role: str, values: Vector, peak: float, rate_bpm: float, flow: Vector | None) -> bool:
    """Whether small values are a wrong unit, and not a small patient, a heartbeat or an open airway."""
    if role == "flow":
        return rate_bpm < _SLOW_BPM
    if role == "co2":
        return peak > 1.5
    is_driven = flow is not None and _following(values, flow) > _CLEAR_CORRELATION
    return is_driven and peak > 0.8 and float(np.quantile(values, 0.03)) > -0.1 * peak


def _leanings(flow: Vector, others: dict[str, Vector]) -> Iterator[tuple[str, float]]:
    """Each witness's view of the flow's sign: clearly right above 1, clearly wrong below -1."""
    if (pressure := others.get("pressure")) is not None:
        low, high = np.quantile(pressure, [0.03, 0.97])
        if high - low > _VENTILATED_SWING_CMH2O and low > -0.15 * high:
            yield "pressure", _following(pressure, flow) / _CLEAR_CORRELATION
    if (co2 := others.get("co2")) is not None:
        yield "co2", -_correlation(co2, flow) / _CLEAR_CORRELATION


def _following(pressure: Vector, flow: Vector) -> float:
    """A ventilator's pressure rises as air goes in. That of a mask or a tube follows the flow itself."""
    return _correlation(
        pressure[2 * _RISE_FRAMES :] - pressure[: -2 * _RISE_FRAMES], flow[_RISE_FRAMES:-_RISE_FRAMES]
    )


def _correlation(a: Vector, b: Vector) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / max(1e-30, np.sqrt((a @ a) * (b @ b))))
