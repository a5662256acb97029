"""Each method's figures for one recording, and for several."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eupnea_host.methods.mechanics.estimators import Curve
from eupnea_host.methods.mechanics.loops import Breaths, Loop
from eupnea_host.methods.mechanics.reference import Point, Reference

_BREATHS_BEFORE_A_HOLD = 5
_SAME_PEEP_CMH2O = 1.5
_REACH = 1.15  # of a breath's volume: a curve says nothing beyond it


@dataclass(frozen=True)
class Figures:
    mse_cmh2o2: float | None  # against the static points, or else the holds
    holds: int
    plateau_error_cmh2o: float | None  # the mean
    plateau_rms_cmh2o: float | None
    compliance_ml_per_cmh2o: float | None  # the median
    compliance_error_percent: float | None


@dataclass(frozen=True)
class Result:
    path: Path
    name: str
    breaths: Breaths
    reference: Reference
    figures: dict[str, Figures]  # by method; empty if no breath has a curve


def within_reach(points: Sequence[Point], loop: Loop) -> list[Point]:
    return [point for point in points if point[0] <= _REACH * loop.tidal_ml]


def holds_of(loops: Sequence[Loop], reference: Reference) -> list[tuple[int, Point]]:
    """Each with the number of fitted breaths before it."""
    holds = [
        (k, (each.tidal_ml, each.held_cmh2o)) for k, each in enumerate(loops) if each.held_cmh2o is not None
    ]
    return [*holds, (len(loops), reference.last_hold)] if reference.last_hold else holds


def measure(method: Callable[[Loop], Curve], loops: Sequence[Loop], reference: Reference) -> Figures:
    """For one breath or more."""
    fits = [(loop, method(loop)) for loop in loops]
    misses = []
    for before, hold in holds_of(loops, reference):
        peep_cmh2o = loops[min(before, len(loops) - 1)].peep_cmh2o
        recent = fits[max(0, before - _BREATHS_BEFORE_A_HOLD) : before]
        recent = [fit for fit in recent if abs(fit[0].peep_cmh2o - peep_cmh2o) <= _SAME_PEEP_CMH2O]
        recent = recent or [fits[before]]
        if guesses := [curve(np.array(hold[:1]))[0] for loop, curve in recent if within_reach([hold], loop)]:
            misses.append(np.median(guesses) - hold[1])
    squares = []
    for loop, curve in fits:
        if points := within_reach(reference.points, loop):
            volumes_ml, pressures_cmh2o = np.array(points).T
            squares.append(np.mean((curve(volumes_ml) - pressures_cmh2o) ** 2))
    # The median is taken of elastances, since a wild method's compliance passes through infinity.
    elastance = np.median(
        [np.diff(curve(np.array([0, loop.tidal_ml])))[0] / loop.tidal_ml for loop, curve in fits]
    )
    compliance = float(1 / elastance) if elastance else None
    true = reference.compliance_ml_per_cmh2o
    return Figures(
        mse_cmh2o2=_mean(squares if reference.points else np.square(misses)),
        holds=len(misses),
        plateau_error_cmh2o=_mean(misses),
        plateau_rms_cmh2o=_root(_mean(np.square(misses))),
        compliance_ml_per_cmh2o=compliance,
        compliance_error_percent=100 * (compliance / true - 1) if compliance and true else None,
    )


def pooled(recordings: Sequence[tuple[str, Figures]]) -> Figures:
    """Given each one's subject, who all count alike. The error of compliance loses its sign."""

    def mean_of(name: str, change: Callable[[float], float] = float) -> float | None:
        by_subject = defaultdict(list)
        for subject, figures in recordings:
            if (value := getattr(figures, name)) is not None:
                by_subject[subject].append(change(value))
        return _mean(float(np.mean(values)) for values in by_subject.values())

    return Figures(
        mse_cmh2o2=mean_of("mse_cmh2o2"),
        holds=sum(figures.holds for _, figures in recordings),
        plateau_error_cmh2o=mean_of("plateau_error_cmh2o"),
        plateau_rms_cmh2o=_root(mean_of("plateau_rms_cmh2o", np.square)),
        compliance_ml_per_cmh2o=None,
        compliance_error_percent=mean_of("compliance_error_percent", abs),
    )


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return float(np.mean(listed)) if listed else None


def _root(value: float | None) -> float | None:
    return None if value is None else value**0.5
