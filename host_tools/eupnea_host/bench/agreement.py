"""Whether another runtime's rows are those of `cpython`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eupnea_host.bench.figure import Figure, Section
from eupnea_host.model.breath_table import BY_NAME, COLUMNS, INDICES, LPC, MECHANICS, SHAPE
from eupnea_host.model.protocol import Value
from eupnea_host.recording.frames import from_signals
from eupnea_host.runtime.launch import Runtime, launch
from eupnea_host.runtime.replay import replay
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS

Row = dict[str, Value]

# Each with its seconds
_SCENARIOS = {"adult": 25, "ventilated": 25, "infant": 20, "obstructive": 25, "stiff": 20, "sidestream": 20}
_BREATH = ("source", "start_s", "expiration_s")


@dataclass(frozen=True)
class _Group:
    name: str
    columns: Sequence[str]
    unit: str  # with %, the difference is relative
    at_most: float | None
    decimals: int = 2
    by_volume: bool = False  # the difference is multiplied by the expired litres


_GROUPS = (
    _Group("times and rate", ("ti_s", "te_s", "rr_bpm"), "s, /min", 0),
    _Group("volumes", ("vti_ml", "vte_ml", "fowler_vdaw_ml"), "mL", 0.11),
    _Group("end-tidal and inspired CO2", ("etco2_mmhg", "fico2_mmhg"), "mmHg", 0.11),
    _Group("CO2 output", ("vco2_ml_min",), "mL/min", 0.11),
    _Group(
        "M3's dead spaces, points and phase II",
        ("vdaw_ml", "point_b_ml", "s2_mmhg_per_l", "paco2_mmhg", "bohr_ratio", "va_l_min"),
        "%",
        0.5,
    ),
    _Group("M3's phase III", ("s3_mmhg_per_l",), "mmHg/L", None),
    # 0.1 mmHg/L in 500 mL. An infant's slope is as many times steeper as its breath is smaller.
    _Group("  as its rise over the breath", ("s3_mmhg_per_l",), "mmHg", 0.05, 3, by_volume=True),
    _Group("LPC and shape", [each.name for each in (*LPC, *SHAPE, *INDICES)], "", 0, 6),
    _Group("the belts' phase", ("phase_deg",), "deg", 0, 0),
    _Group("pressures and the static curve", [c.name for c in MECHANICS if c.unit == "cmH2O"], "cmH2O", 0.05),
    _Group("compliance and resistance", ("compliance_ml_per_cmh2o", "resistance_cmh2o_s_per_l"), "%", None),
)


def section(runtime: str, where: str) -> Section:
    pairs: list[tuple[list[Row], list[Row]]] = []
    for name, seconds in _SCENARIOS.items():
        signals = simulate(SCENARIOS[name], seconds, seed=1).signals
        with launch("cpython") as here, launch(runtime) as there:  # afresh, as a board starts
            pairs.append((_rows(here, signals), _rows(there, signals)))
    title = f"Rows {where} against cpython's: simulated {', '.join(_SCENARIOS)}"
    return Section(title, tuple(compare(pairs)))


def compare(runs: Sequence[tuple[Sequence[Row], Sequence[Row]]]) -> Iterator[Figure]:
    pairs: list[tuple[Row, Row]] = []
    unmatched = 0
    for run in runs:
        ours, theirs = ({tuple(map(row.get, _BREATH)): row for row in rows} for rows in run)
        pairs += [(row, theirs[key]) for key, row in ours.items() if key in theirs]
        unmatched += len(ours.keys() ^ theirs.keys())
    yield Figure("breaths that both found", len(pairs), "", at_least=1)
    yield Figure("breaths that only one found", unmatched, "", 0)
    unlike = sum(_what_is_given(a) != _what_is_given(b) for a, b in pairs)
    yield Figure("rows with other reasons or flags", unlike, "", 0)
    if len(dead_space := _differences(pairs, _Group("", ["vdaw_ml"], "mL", None))):
        yield Figure("dead space, median difference", float(np.median(dead_space)), "mL", 1, decimals=2)
    for group in _GROUPS:
        if len(apart := _differences(pairs, group)):
            name = f"{group.name}, worst of {len(apart)}"
            yield Figure(name, float(apart.max()), group.unit, group.at_most, decimals=group.decimals)


def _rows(runtime: Runtime, signals: dict[str, np.ndarray]) -> list[Row]:
    return [message.fields for message in replay(runtime, from_signals(signals)) if message.kind == "row"]


def _what_is_given(row: Row) -> object:
    return row.get("withheld"), row.get("flags"), [row.get(each.name) is None for each in COLUMNS]


def _differences(pairs: Sequence[tuple[Row, Row]], group: _Group) -> np.ndarray:
    apart = []
    for name in group.columns:
        values = np.array([[a.get(name), b.get(name), a.get("vte_ml")] for a, b in pairs], dtype=float)
        ours, theirs, expired_ml = values.reshape(-1, 3).T
        step = np.round(abs(theirs - ours), BY_NAME[name].decimals or 0)
        if group.unit == "%":
            step *= 100 / np.maximum(abs(ours), 1e-9)
        elif group.by_volume:
            step *= expired_ml / 1000
        apart += step[~np.isnan(step)].tolist()
    return np.array(apart)
