"""Tables read however they were saved, and what cannot be read is refused with its cause."""

import gzip

import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.util.errors import UserError
from readers import FLOW, ROWS, TIMES_S, counts, read, refusal

SHORT = "time_s,co2_mmhg,flow_l_min\n0,1.5,-2.25\n0.01,,30\n0.02,38.01,0\n"
FRAMES = [[150, -225], [NO_SAMPLE, 3000], [3801, 0]]
SAVED_AS = {
    "plain": SHORT,
    "crlf": SHORT.replace("\n", "\r\n"),
    "cr": SHORT.replace("\n", "\r"),
    "no last line end": SHORT.strip(),
    "utf-8 mark": SHORT.encode("utf-8-sig"),
    "utf-16": SHORT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": SHORT.encode("utf-16-be"),
    "utf-32": SHORT.encode("utf-32"),
    "cp1252 title": ("Müller, 37 °C\n\n" + SHORT).encode("cp1252"),
    "gzip by any name": gzip.compress(SHORT.encode()),
    "decimal commas": "sep=;\n" + SHORT.replace(",", ";").replace(".", ","),
    "quoted commas": 'time_s,co2_mmhg,flow_l_min\n0,"1,5","-2,25"\n"0,01",,30\n"0,02","38,01",0\n',
    "spaces and capitals": SHORT.replace(",", " , ").upper(),
    "blank rows": SHORT.replace("\n", "\n,,\n\n"),
    "comments": "# made by numpy\n# " + SHORT + "# the end\n",
    "trailing separators": SHORT.replace("\n", ",\n"),
    "not a number": SHORT.replace(",,", ",NaN,"),
    "not available": SHORT.replace(",,", ",#N/A,"),
    "too large": SHORT.replace(",,", ",1e300,"),
    "infinite": SHORT.replace(",,", ",-inf,"),
    "other columns": ',flow_l_min,note,co2_mmhg,time_s\n0,-2.25,"a,\nb",1.5,1e3\n'
    "1,30,,,1000.01\n2,0,x,38.01,1000.02",
    "epoch times": SHORT.replace("\n0", "\n1700000000"),
    "names in words": SHORT.replace("time_s,co2_mmhg,flow_l_min", "Time (s),CO₂ [mmHg],Flow L/min"),
    "a units row": SHORT.replace("min\n", "min\ns,mmHg,L/min\n"),
    "a spreadsheet's error": SHORT.replace(",,", ",#DIV/0!,"),
    "thousands": SHORT.replace(",", ";").replace("\n0", "\n1,000").replace("1,000;", "1,000.00;"),
    "cut off in a character": (SHORT + "0.03,3").encode("utf-16")[:-1],
    "utf-8 mark and a stray byte": SHORT.encode("utf-8-sig") + b"# caf\xe9 au lait\n",
    "cut off": SHORT + "0.03,3",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_same_samples_however_saved(saved, form):
    assert read(saved(SAVED_AS[form]))[0].tolist() == FRAMES


REFUSED = {
    "it is empty": "",
    "no time_s or other time column.*--rate HZ": "flow_l_min\n0\n1\n",
    "no channel that Eupnea knows .it has time_s, colour": "time_s,colour\n0,1\n",
    "more than one co2": "time_s,co2_kpa,co2_mmhg\n0,1,1\n",
    "found from flow, CO2, belts or impedance": "time_s,pressure_cmh2o\n0,1\n0.01,2\n",
    "fewer than two samples": "time_s,co2_mmhg\n",
    'line 5: flow_l_min is "high"': SHORT + "0.03,1,high\n",
    "line 5: time_s is missing": SHORT + ",1,1\n",
    "line 5: it has more cells": SHORT + "0,03,1,1\n",
    "line 2: time_s is missing": SHORT.replace("\n0,", "\n#N/A,"),
    'line 2: "co2_mmhg" is said to be in kPa': SHORT.replace("min\n", "min\ns,kPa,L/min\n"),
    "Sort the rows": SHORT + "0.01,1,1\n",
    "more decimals": SHORT + "0.02,1,1\n",
    "a gap of over 3600 s": SHORT + "1e12,1,1\n",
    "at 0.1 Hz.*in ms .100 Hz., add --channel time=time_s:ms": "time_s,co2_mmhg\n0,1\n10,1\n20,1\n",
    "reads 25 to 2000 Hz": "time_s,co2_mmhg\n0,1\n0.0001,1\n",
    "unfinished gzip": gzip.compress(SHORT.encode())[:-8] + bytes(8),
    "spreadsheet": b"PK\x03\x04" + bytes(99),
    "100,000 characters": "x" * 10**6,
    "unclosed quote": SHORT + '0.03,"1\n' + "0.04,1,1\n" * 20_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(saved, cause):
    with pytest.raises(UserError, match=cause):
        read(saved(REFUSED[cause]))


def test_a_rate_is_never_assumed(tabled):
    slow = FLOW[::2]
    for heading, columns in [("flow_l_min", [slow]), ("time,flow_l_min", [range(200), slow])]:
        path = tabled(heading, *columns)
        assert "--rate HZ" in refusal(path)
        assert np.array_equal(read(path, rate_hz=50)[0][::2], counts(ROWS, "flow")[::2])
    assert (
        read(tabled("Sampling rate: 50 Hz\nflow_l_min", slow))[1].readings[1]
        == "time: 50 Hz from a title row"
    )
    path = tabled("time_s,flow_l_min", TIMES_S, FLOW)
    assert "--rate was not used" in read(path, rate_hz=50)[1].remarks[0]
    assert len(read(path, "time=none", rate_hz=50)[0]) == 799


def test_without_times_an_empty_row_and_a_jump_in_a_counter_keep_their_place(tabled):
    for parts in [("flow_l_min", [1, 2, "", 4]), ("Sample,flow_l_min", [7, 8, 10, 11], [1, 2, 4, 5])]:
        assert read(tabled(*parts), rate_hz=100)[0][3, 0] == 400


def test_an_event_column_gives_marks_up_to_a_limit(tabled):
    events = [""] * 100 + ["PEEP 10"] * 100 + ["0"] * 100 + ["=1+1"] + [""] * 99
    marks = read(tabled("time_s,flow_l_min,Comment", TIMES_S + 5, FLOW, events))[1].marks
    assert [(each.time_s, each.text) for each in marks] == [(1, "PEEP 10"), (3, "=1+1")]
    many = np.arange(10_500)
    _, recording = read(tabled("flow_l_min,x", many % 2, many + 1), "event=x", rate_hz=100)
    assert len(recording.marks) == 10_000
    assert "first 10,000 marks" in recording.remarks[0]
