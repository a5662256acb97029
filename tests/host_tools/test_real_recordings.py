"""The targets on real recordings, which the project does not carry."""

import csv
import json
from pathlib import Path

import numpy as np

from helpers import real_recordings, require

HARD_CASES = ("0029", "0031", "0032")


def rows_in(folder):
    return [
        row
        for path in sorted(Path(folder).iterdir())
        for row in csv.DictReader(path.read_text().splitlines())
    ]


def test_dead_space_on_ulab_and_on_float32(eupnea):
    require("ulab")
    for runtime in ("ulab", "cpython"):
        assert eupnea("analyze", real_recordings("volumetric"), "--runtime", runtime, "-o", runtime)[0] == 0
    there, here = rows_in("ulab"), rows_in("cpython")
    assert [row["expiration_s"] for row in there] == [row["expiration_s"] for row in here]
    assert np.mean([bool(row["vdaw_ml"] and row["s3_mmhg_per_l"]) for row in there]) >= 0.85
    assert all(row["withheld"] for row in there if not row["vdaw_ml"])
    pairs = [(a["vdaw_ml"], b["vdaw_ml"]) for a, b in zip(there, here, strict=True)]
    assert np.median([abs(float(a) - float(b)) for a, b in pairs if a and b]) <= 1
    whole = list(csv.DictReader(Path("ulab/002_002.csv").read_text().splitlines()))[
        :-1
    ]  # the last is cut short
    assert len(whole) > 10
    assert all(row["vdaw_ml"] for row in whole)


def test_breaths_from_co2_alone(eupnea):
    *files, pooled = map(
        json.loads, eupnea("evaluate", "breaths", real_recordings("capnobase"), "--json")[1].splitlines()
    )
    assert pooled["marked"] == 1809
    assert pooled["error_percent"] <= 1
    easy = [each for each in files if not Path(each["file"]).name.startswith(HARD_CASES)]
    assert sum(each["false"] + each["missed"] for each in easy) <= 0.003 * sum(
        each["marked"] for each in easy
    )


def test_a_real_late_sensor_gives_no_dead_space(eupnea):
    rows = [
        json.loads(line) for line in eupnea("analyze", real_recordings("artefacts"), "--json")[1].splitlines()
    ]
    assert len(rows) > 30
    assert not any(row["vdaw_ml"] for row in rows)
