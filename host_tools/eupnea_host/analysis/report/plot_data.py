"""Keeps what the plots need as a recording goes by: every breath's main values, and a few breaths' curves."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.core.channels import NO_SAMPLE, RATE_HZ
from eupnea_host.analysis.span import Span
from eupnea_host.analysis.text import HEADLINES
from eupnea_host.model import curves
from eupnea_host.model.breath_table import Breath, number
from eupnea_host.model.samples import Array, Samples
from eupnea_host.recording.frames import Frames

MOST_BREATHS = 64
STRIP_S = 30
_CO2_LEAD_S, _CO2_LONGEST_S = 0.5, 6
_BEFORE_BREATH_S = 3


@dataclass(frozen=True)
class BreathCurves:
    row: Breath
    capnogram: curves.Capnogram | None
    loop: curves.Loop | None
    co2_in_time: tuple[Array, Array] | None  # seconds from the expiration, and mmHg


class PlotData:
    def __init__(self, channels: Sequence[str], span: Span) -> None:
        self.times_s = array("d")
        self.trends = {column.name: array("f") for column in HEADLINES}
        self.kept: list[BreathCurves] = []
        self.worst: BreathCurves | None = None
        self.strip_s = span.from_s
        self.strip: dict[str, Array] = {}  # in counts: around the first breath, or else from the start
        self._channels = channels
        self._span = span
        self._samples = Samples()
        self._every = 1

    def add_frames(self, first: int, frames: Frames) -> None:
        values = np.where(frames == NO_SAMPLE, np.nan, frames)
        self._samples.add(first, dict(zip(self._channels, values.T, strict=True)))
        self._cut_strip()

    def add(self, row: Breath) -> None:
        time_s, count = number(row, "expiration_s") or 0, len(self.times_s)
        self.times_s.append(time_s)
        for name, values in self.trends.items():
            values.append(math.nan if (value := number(row, name)) is None else value)
        if not count:
            self.strip_s = max(self._span.from_s, math.floor(time_s - _BEFORE_BREATH_S))
            self._cut_strip(anew=True)
        if count % self._every == 0 and len(self.kept) == MOST_BREATHS:  # so they stay evenly spread
            self.kept, self._every = self.kept[::2], 2 * self._every
        if count % self._every == 0:
            self.kept.append(self._curves_of(row))
        if error_of(row) > (error_of(self.worst.row) if self.worst else -1):
            worse = self._curves_of(row)
            self.worst = worse if worse.capnogram else self.worst

    def _cut_strip(self, *, anew: bool = False) -> None:
        first = round(self.strip_s * RATE_HZ)
        wanted = round(min(self.strip_s + STRIP_S, self._span.to_s) * RATE_HZ)
        stop = min(wanted, self._samples.stop)
        if first < stop and (anew or first + len(next(iter(self.strip.values()), ())) < stop):
            self.strip = {name: self._samples.span(name, first, stop) for name in self._channels}

    def _curves_of(self, row: Breath) -> BreathCurves:
        has_mechanics = "peak_pressure_cmh2o" in row and "no_ventilator" not in str(row["withheld"])
        return BreathCurves(
            row,
            curves.capnogram(self._samples, row) if "fit_mse" in row else None,
            curves.loop(self._samples, row) if has_mechanics else None,
            self._co2_of(row) if "etco2_mmhg" in row else None,
        )

    def _co2_of(self, row: Breath) -> tuple[Array, Array]:
        begins_s = number(row, "lpc_start_s") or number(row, "expiration_s") or 0
        length_s = min(_CO2_LONGEST_S, (number(row, "te_s") or _CO2_LONGEST_S) + _CO2_LEAD_S)
        first, stop = (round((begins_s + each) * RATE_HZ) for each in (-_CO2_LEAD_S, length_s))
        return np.arange(stop - first) / RATE_HZ - _CO2_LEAD_S, self._samples.span("co2", first, stop) / 100


def error_of(row: Breath) -> float:
    """-1 if it was not fitted."""
    error = number(row, "fit_mse")
    return -1 if error is None else error
