"""The targets on real recordings, which the project does not carry."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from eupnea.config import params
from eupnea.measure.capnogram.m3 import M3
from eupnea_host.methods.capnogram.comparison import measure, summarise
from eupnea_host.methods.capnogram.expirations import collect
from eupnea_host.methods.capnogram.models import Lma
from eupnea_host.model.breath_table import LPC
from eupnea_host.model.scoring import pooled, read_truth, score
from eupnea_host.model.settings import Settings, dump
from eupnea_host.recording.formats import expand
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.names import truth_path
from eupnea_host.runtime.replay import replay
from helpers import (
    FULL_SWEEPS,
    breath_times,
    exact_lpc,
    quick_runtime,
    real_recordings,
    require,
    rows_of,
    values_of,
)

HARD_CASES = ("0029", "0031", "0032")

pytestmark = pytest.mark.slow


def sample_of(folder, first=0):
    """Every fourth, which in `volumetric` is one of each person's. All of them in the full tests."""
    paths = expand([real_recordings(folder)])
    return paths if FULL_SWEEPS else paths[first::4]


def rows_in(folder):
    return [
        row
        for path in sorted(Path(folder).iterdir())
        for row in csv.DictReader(path.read_text().splitlines())
    ]


def test_lpc_of_real_capnograms_is_exact_and_seldom_withheld():
    rows = []
    for path in sample_of("capnobase"):
        with open_recording(path) as recording:
            samples = next(recording.blocks(12_000))[:, 0]
        rows += (own := rows_of({"co2": samples / 100}))
        for row in (row for row in own[::3] if "lpc1" in row):
            window = samples[round(100 * row["lpc_start_s"]) :][:500].tolist()
            assert values_of(row, LPC) == pytest.approx(exact_lpc(window), abs=1e-6)
    assert len(rows) > (400 if FULL_SWEEPS else 80)
    assert all("lpc1" in row for row in rows if row["expiration_s"] <= 115)
    assert np.mean(["shape1" in row for row in rows]) >= 0.95


@pytest.mark.parametrize("late", [0, 120])
def test_a_board_finds_the_direction_of_real_flow(late):
    for path in sample_of("volumetric"):
        with open_recording(path) as recording:
            co2, flow = next(recording.blocks(6000)).T / 100
        for sign in (1, -1):
            rows = rows_of({"co2": co2[: len(co2) - late], "flow": sign * flow[late:]}, as_live=True)
            gains = [row.get("flow_gain", 1) for row in rows if "vte_ml" in row]
            assert gains.count(-sign) <= (0 if sign > 0 else 4), path.name
            assert sign < 0 or sum("flow_direction" in row["withheld"] for row in rows) <= 3, path.name


def test_dead_space_on_ulab_and_on_float32(eupnea):
    require("ulab")
    eupnea("params", "--set", "capnogram_shape=off", "-o", "quick.params")
    paths = sample_of("volumetric", 1)
    for runtime, some in (("cpython", paths), ("ulab", paths if FULL_SWEEPS else paths[:2])):
        assert (
            eupnea("analyze", *some, "--runtime", runtime, "--params", "quick.params", "-o", runtime)[0] == 0
        )
    there, everyone = rows_in("ulab"), rows_in("cpython")
    for rows in (there, everyone):
        assert np.mean([bool(row["vdaw_ml"]) for row in rows]) >= 0.85
        assert all(
            row["s3_mmhg_per_l"] or "short_plateau" in row["withheld"] for row in rows if row["vdaw_ml"]
        )
        assert all(row["withheld"] for row in rows if not row["vdaw_ml"])
    here = everyone[: len(there)]
    assert [row["expiration_s"] for row in there] == [row["expiration_s"] for row in here]
    pairs = [(a["vdaw_ml"], b["vdaw_ml"]) for a, b in zip(there, here, strict=True)]
    assert np.median([abs(float(a) - float(b)) for a, b in pairs if a and b]) <= 1
    whole = list(csv.DictReader(Path("ulab/002_002.csv").read_text().splitlines()))[
        :-1
    ]  # the last is cut short
    assert len(whole) > 10
    assert all(row["vdaw_ml"] for row in whole)


def test_breaths_from_co2_alone(eupnea):
    eupnea("params", "--set", "capnogram_shape=off", "-o", "quick.params")
    output = eupnea(
        "evaluate", "breaths", real_recordings("capnobase"), "--params", "quick.params", "--json"
    )[1]
    *files, whole = map(json.loads, output.splitlines())
    assert whole["marked"] == 1809
    assert whole["error_percent"] <= 1
    easy = [each for each in files if not Path(each["file"]).name.startswith(HARD_CASES)]
    assert sum(each["false"] + each["missed"] for each in easy) <= 0.003 * sum(
        each["marked"] for each in easy
    )


def test_m3_fits_closely_and_better_than_fa_lma():
    quick = {"capnogram_shape": "off"}
    chosen = Settings(params.with_defaults(quick), dump(quick))
    expirations = collect({path: path.name for path in sample_of("volumetric", 2)}, chosen)
    m3, lma = (summarise([measure(model, each, 5) for each in expirations]).mse_median for model in (M3, Lma))
    assert m3 <= 0.1
    assert m3 < lma


def test_compressions_give_no_dead_space_and_the_breaths_between_them_do(eupnea):
    lines = eupnea("analyze", real_recordings("artefacts"), "--json")[1].splitlines()
    rows = [json.loads(line) for line in lines]
    compressed = [row for row in rows if 9 < row["expiration_s"] < 97 or 141 < row["expiration_s"] < 197]
    assert len(compressed) > 20
    assert all("compressions" in row["withheld"] for row in compressed[1:])
    assert "uneven" in compressed[0]["withheld"]  # they have only just begun, and show no rhythm yet
    assert sum(not row["etco2_mmhg"] for row in compressed) <= 1  # while the delay is searched for
    assert not any(row["vdaw_ml"] or row["vtco2_ml"] or row["fowler_vdaw_ml"] for row in compressed)
    clean = [row for row in rows if 198 < row["expiration_s"] < 230]
    assert len(clean) == 5
    assert np.ptp([row["vdaw_ml"] for row in clean]) < 0.1 * clean[0]["vdaw_ml"]
    # Its CO2 falls 0.3 to 0.4 s after an inspiration of 25 L/min begins, and later after a gentler one.
    for row in clean:  # the flow averages 0.2 to 0.4 mL/ms until then
        soonest, latest = (
            row["co2_delay_ms"] + row["co2_response_ms"] + row["tubing_ml"] / q for q in (0.4, 0.2)
        )
        assert soonest <= 400 and latest >= 300


def test_breaths_from_impedance_alone(runtime_named):
    scores = {}
    for path in sample_of("impedance"):
        with open_recording(path) as recording:
            found_s = breath_times(replay(runtime_named(quick_runtime()), recording))
        scores[path.name] = score(found_s, read_truth(truth_path(path)))
    assert pooled(list(scores.values())).marked == (3398 if FULL_SWEEPS else 899)
    assert pooled(list(scores.values())).error_percent <= (2.5 if FULL_SWEEPS else 3.5)
    easier = pooled([each for name, each in scores.items() if "0048" not in name])
    assert easier.error_percent <= (2.1 if FULL_SWEEPS else 1.3)


def test_an_infant_is_counted_with_its_belts_opposed_and_not_in_its_pauses(eupnea):
    folder = real_recordings("belts")
    flags = ("--runtime", quick_runtime(), "--json", "--events", "events.csv")
    output = eupnea("analyze", folder / "infant.csv.gz", *flags)[1]
    times_s = np.array([json.loads(line)["expiration_s"] for line in output.splitlines()])
    patterns = json.loads((folder / "infant.truth.json").read_text())["patterns"]

    def rate_bpm(pattern):
        spans = [(first, last) for first, last, name in patterns if name == pattern]
        return (
            60 * sum(np.sum((a < times_s) & (times_s < b)) for a, b in spans) / sum(b - a for a, b in spans)
        )

    assert 10 * rate_bpm("pause") < rate_bpm("synchronous") > 40
    assert rate_bpm("asynchronous") > 25
    with open("events.csv", encoding="utf-8-sig") as file:
        apneas_s = [float(each["start_s"]) for each in csv.DictReader(file) if each["type"] == "apnea"]
    assert all(
        28 < time_s < 35 or 1108 < time_s < 1115 for time_s in apneas_s
    )  # both belts lie flat for 15 s


@pytest.mark.parametrize(
    ("name", "flags", "breaths"),
    [
        ("pb840.txt", [], 16),  # its own BS lines
        ("servo_u.txt", [], 16),  # its own triggers
        ("labchart.txt", ["--channel", "flow=Flow BIS"], 17),  # its own EXPI comments
        ("bidmc.csv", [], 22),
        ("space_aligned.dat", ["--channel", "flow=net_flow:mL/s"], None),
    ],
)
def test_exports_give_their_breaths(eupnea, name, flags, breaths):
    status, output, errors = eupnea("analyze", real_recordings("formats") / name, "--json", *flags)
    rows = [json.loads(line) for line in output.splitlines()]
    assert status == 0
    assert "reversed" not in errors
    assert len(rows) == pytest.approx(breaths, abs=1) if breaths else len(rows) > 5
    if name == "pb840.txt":
        assert np.median([row["plateau_cmh2o"] for row in rows if row["plateau_cmh2o"]]) == pytest.approx(
            21.1, abs=1
        )


@pytest.mark.parametrize(
    ("name", "columns", "frames"),
    [("03700181.hea", ["impedance"], 60_000), ("defibrillator_co2.csv.bz2", ["co2_mmhg"], 60_000)],
)
def test_long_exports_open_with_no_flags(name, columns, frames):
    with open_recording(real_recordings("formats") / name) as recording:
        assert (len(next(recording.blocks(frames))), recording.columns) == (frames, columns)
    assert recording.rate_hz == pytest.approx(125)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("sleep.edf", '"Resp oro-nasal" is sampled at 1 Hz, too slow'),
        ("labchart.txt", "--channel 'flow=Flow BIS'"),
        ("space_aligned.dat", "--channel flow=net_flow:mL/s"),
    ],
)
def test_an_export_that_says_too_little_is_told_what_it_lacks(eupnea, name, said):
    status, _, errors = eupnea("analyze", real_recordings("formats") / name)
    assert status
    assert said in errors
