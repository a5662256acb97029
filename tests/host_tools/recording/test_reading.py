"""Recordings read however they were saved, and what cannot be read is refused with its cause."""

import gzip

import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.recording.frames import open_recording
from eupnea_host.util.errors import UserError
from helpers import SAMPLES, frames_of

PLAIN = "time_s,co2_mmhg,flow_l_min\n0,1.5,-2.25\n0.01,,30\n0.02,38.01,0\n"
FRAMES = [[150, -225], [NO_SAMPLE, 3000], [3801, 0]]


def read(path):
    with open_recording(path) as recording:
        return np.vstack(list(recording.blocks(10))).tolist(), recording


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "recording.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAVED_AS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "cp1252 title": ("Müller, 37 °C\n\n" + PLAIN).encode("cp1252"),
    "gzip by any name": gzip.compress(PLAIN.encode()),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted commas": 'time_s,co2_mmhg,flow_l_min\n0,"1,5","-2,25"\n"0,01",,30\n"0,02","38,01",0\n',
    "spaces and capitals": PLAIN.replace(",", " , ").upper(),
    "blank rows": PLAIN.replace("\n", "\n,,\n\n"),
    "comments": "# made by numpy\n# " + PLAIN + "# the end\n",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "not a number": PLAIN.replace(",,", ",NaN,"),
    "not available": PLAIN.replace(",,", ",#N/A,"),
    "too large": PLAIN.replace(",,", ",1e300,"),
    "infinite": PLAIN.replace(",,", ",-inf,"),
    "other columns": ',flow_l_min,note,co2_mmhg,time_s\n0,-2.25,"a,\nb",1.5,1e3\n'
    "1,30,,,1000.01\n2,0,x,38.01,1000.02",
    "epoch times": PLAIN.replace("\n0", "\n1700000000"),
    "names in words": PLAIN.replace("time_s,co2_mmhg,flow_l_min", "Time (s),CO₂ [mmHg],Flow L/min"),
    "a units row": PLAIN.replace("min\n", "min\ns,mmHg,L/min\n"),
    "a spreadsheet's error": PLAIN.replace(",,", ",#DIV/0!,"),
    "thousands": PLAIN.replace(",", ";").replace("\n0", "\n1,000").replace("1,000;", "1,000.00;"),
    "cut off in a character": (PLAIN + "0.03,3").encode("utf-16")[:-1],
    "utf-8 mark and a stray byte": PLAIN.encode("utf-8-sig") + b"# caf\xe9 au lait\n",
    "cut off": PLAIN + "0.03,3",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_same_samples_however_saved(saved, form):
    assert read(saved(SAVED_AS[form]))[0] == FRAMES


def test_the_version_1_sample_opens_whole():
    frames, recording = read(SAMPLES / "recording-1.csv")
    assert recording.channels == ["co2", "flow", "pressure", "ribcage", "abdomen", "impedance"]
    assert frames == [
        [3750, -1234, 501, 12_500_000, -300_000, 51_200_000],
        [NO_SAMPLE, 0, 499, 12_510_000, -310_000, NO_SAMPLE],
        [2, 3000, 1520, 12_520_000, -320_000, 51_225_000],
    ]


@pytest.mark.parametrize(("name", "counts"), [("co2_kpa", 3750), ("co2_percent", 3800), ("co2_mmhg", 500)])
def test_units(saved, name, counts):
    assert read(saved(f"time_s,{name}\n0,5\n0.01,5\n"))[0] == [[counts], [counts]]


def test_what_was_passed_over_is_said(saved):
    _, recording = read(saved("time_s,flow_l_min,CO2\n0,1,1\n0.01,900,1\n0.02,1,1\n0.03,1"))
    assert recording.remarks == [
        "Columns not used: CO2.",
        "Line 5, the last, is unfinished and was left out.",
        "For co2, add --channel co2=CO2:mmHg (if that is its unit, and not kPa, %, ppm).",
    ]
    assert recording.invalid.tolist() == [1]


REFUSED = {
    "it is empty": "",
    "no time_s or other time column.*--rate HZ": "flow_l_min\n0\n1\n",
    "no channel that Eupnea knows .it has time_s, colour": "time_s,colour\n0,1\n",
    "more than one co2": "time_s,co2_kpa,co2_mmhg\n0,1,1\n",
    "found from flow, CO2, belts or impedance": "time_s,pressure_cmh2o\n0,1\n0.01,2\n",
    "fewer than two samples": "time_s,co2_mmhg\n",
    'line 5: flow_l_min is "high"': PLAIN + "0.03,1,high\n",
    "line 5: time_s is missing": PLAIN + ",1,1\n",
    "line 5: it has more cells": PLAIN + "0,03,1,1\n",
    "line 2: time_s is missing": PLAIN.replace("\n0,", "\n#N/A,"),
    'line 2: "co2_mmhg" is said to be in kPa': PLAIN.replace("min\n", "min\ns,kPa,L/min\n"),
    "Sort the rows": PLAIN + "0.01,1,1\n",
    "more decimals": PLAIN + "0.02,1,1\n",
    "a gap of over 3600 s": PLAIN + "1e12,1,1\n",
    "at 0.1 Hz.*in ms .100 Hz., add --channel time=time_s:ms": "time_s,co2_mmhg\n0,1\n10,1\n20,1\n",
    "reads 25 to 2000 Hz": "time_s,co2_mmhg\n0,1\n0.0001,1\n",
    "unfinished gzip": gzip.compress(PLAIN.encode())[:-8] + bytes(8),
    "spreadsheet": b"PK\x03\x04" + bytes(99),
    "100,000 characters": "x" * 10**6,
    "unclosed quote": PLAIN + '0.03,"1\n' + "0.04,1,1\n" * 20_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(saved, cause):
    with pytest.raises(UserError, match=cause):
        read(saved(REFUSED[cause]))


def test_random_bytes_are_refused(saved):
    for seed in range(20):
        with pytest.raises(UserError):
            read(saved(np.random.default_rng(seed).bytes(5000)))


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 2e8), (1e-3, -1e6)])
@pytest.mark.parametrize("start", ["moving", "spike", "unplugged"])
def test_a_belt_keeps_its_detail_at_any_scale_and_offset(scale, offset, start):
    wave = np.sin(np.arange(4000) / 60)
    values = scale * wave + offset
    if start == "spike":
        values[7] = 1e30
    elif start == "unplugged":
        values[:900] = 0
    counts = frames_of({"ribcage": values})[1000:, 0]
    assert np.ptp(counts) >= 3000
    assert np.corrcoef(counts, wave[1000:])[0, 1] > 0.999999
