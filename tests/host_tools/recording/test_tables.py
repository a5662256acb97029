"""Names, units, flags and times of tables from other programs."""

import datetime
import re
import shlex

import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.util.errors import UserError
from helpers import patient
from readers import START, counts, read, table, waves

ROWS = 400
TIMES_S = np.arange(ROWS) / 100
CO2, FLOW, PRESSURE = (each.round(2) for each in waves(TIMES_S).values())
STAMPS = [START + datetime.timedelta(seconds=each) for each in TIMES_S]
UNIX_S = START.replace(tzinfo=datetime.UTC).timestamp()


@pytest.fixture
def saved(tmp_path):
    def save(*parts, **options):
        (path := tmp_path / "recording.txt").write_text(table(*parts, **options), "utf-8")
        return path

    return save


def first_flag(message):
    """As a shell would pass it on."""
    return shlex.split(re.search(r"--channel ('[^']*'|[^\s']*[^\s.])", str(message))[1])[0]


def refusal(path, *choices, **options):
    with pytest.raises(UserError) as raised:
        read(path, *choices, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    ("name", "channel", "values"),
    [
        ("Flow [L/min]", "flow", FLOW),
        ("airflow (L·s⁻¹)", "flow", FLOW / 60),
        ("net_flow_ml_per_s", "flow", FLOW * 1000 / 60),
        ("Débit / mL/min", "flow", FLOW * 1000),
        ("CO₂ (kPa)", "co2", CO2 * 0.1333224),
        ("FCO2 [Vol%]", "co2", CO2 / 7.6),
        ('"CO2 mmHg, Waveform"', "co2", CO2),
        ("Paw [mbar]", "pressure", PRESSURE * 0.980665),
        ("Airway pressure (cm H₂O)", "pressure", PRESSURE),
        ("Paw (Pa)", "pressure", PRESSURE * 98.0665),
        ("pressure_mmhg", "pressure", PRESSURE * 0.735559),
    ],
)
def test_names_and_units(saved, name, channel, values):
    frames, recording = read(saved(f"time_s,{name},ribcage", TIMES_S, values, FLOW))
    assert recording.channels == [channel, "ribcage"]
    assert np.array_equal(frames[:, :1], counts(ROWS, channel))
    assert recording.readings[0].endswith("from the file")


@pytest.mark.parametrize(
    ("names", "channels"),
    [
        ("Thor,Abdo,RESP", ["ribcage", "abdomen", "impedance"]),
        ("THOR RES,Resp abdomen (mV),Thoracic impedance", ["ribcage", "abdomen", "impedance"]),
        ("Chest,Resp (1/min),O2 flow (L/min)", ["ribcage"]),
        ("Rib cage,EtCO2 (mmHg),Blood pressure (mmHg)", ["ribcage"]),
        ("Abd,Flow (0.1 L/min),CO2 (mL/min)", ["abdomen"]),
        ("Abd,Flow (V),Pes (cmH2O)", ["abdomen"]),
    ],
)
def test_only_a_sure_name_is_taken(saved, names, channels):
    assert read(saved(f"Time (s),{names}", TIMES_S, FLOW, FLOW, FLOW))[1].channels == channels


@pytest.mark.parametrize(
    ("heading", "separator"),
    [
        ("Subject,7\nRate,100\nFlow,calibrated\n\nt,Flow,Paw\ns,l/min,cmH2O", ","),
        ("Trial 3;;\nZeit;Fluss;Druck\n[s];[l/min];[cmH2O]", ";"),
        ("# by hand\n# time(sec)  flow(lpm)  paw(cmH2O)", "   "),
        ("Time (s) Flow (L/min) Paw (cmH2O)", " "),
        ("Elapsed time (s)   Air flow (L/min)   Paw (cmH2O)", " "),
        ("'Elapsed time'\t'Flow'\t'Paw'\n'seconds'\t'l/min'\t'cmH2O'", "\t"),
        ("Time,Ch1,Ch2\n,Flow,Paw\ns,L/min,cmH2O", ","),
        ("Time|Flow (L/min)|Paw (cmH2O)\n-|-|-", "|"),
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_layouts(saved, heading, separator, mark):
    quote = '"' * (mark == separator)
    columns = [[quote + f"{v:.2f}".replace(".", mark) + quote for v in c] for c in (TIMES_S, FLOW, PRESSURE)]
    assert np.array_equal(
        read(saved(heading, *columns, separator=separator))[0], counts(ROWS, "flow", "pressure")
    )


@pytest.mark.parametrize("names", ["Flow (L/s),resp", "Paw (cmH2O),Paw (mbar)", "CO2,Paw", "t,Paw (V)"])
def test_a_native_file_opens_whatever_its_other_columns(saved, names):
    frames, _ = read(saved(f"time_s,flow_l_min,{names}", TIMES_S, FLOW, CO2, CO2))
    assert np.array_equal(frames, counts(ROWS, "flow"))


def test_text_in_a_column_that_a_native_file_does_not_need_is_an_invalid_sample(saved):
    frames, _ = read(saved("time_s,flow_l_min,Paw (cmH2O)", TIMES_S, FLOW, [*PRESSURE[:-1], "off"]))
    assert frames[-2:, 1].tolist() == [500, NO_SAMPLE]


@pytest.mark.parametrize(
    ("heading", "columns", "cause"),
    [
        ("time,Net flow", (TIMES_S, FLOW * 1000 / 60), "has no unit. It peaks at 499"),
        ("time,Flow 1 (L/min),Flow 2 (L/min)", (TIMES_S, FLOW, CO2), "more than one flow column"),
        ("time,Flow (L/min),Flow (L/min)", (TIMES_S, FLOW, CO2), "more than one flow column"),
        ("time,Bob's $flow: a (L/min)", (TIMES_S, FLOW), "no channel that Eupnea can use"),
        ("time,Flow (V)", (TIMES_S, FLOW), "is in V, which cannot be read as flow"),
        ("time,Flow (L/min)", (10 * np.arange(ROWS), FLOW), "steps by 10, and has no unit"),
        ("Time 1,Flow (L/min),Time 2", (TIMES_S, FLOW, 2 * TIMES_S), "two time columns that differ"),
        ("Stand,Flow (L/min)", (TIMES_S, FLOW), "Add --rate HZ"),
    ],
)
def test_a_doubt_is_refused_with_a_flag_that_settles_it(saved, heading, columns, cause):
    path = saved(heading, *columns)
    message = refusal(path)
    assert cause in message
    flag = shlex.split(message[message.index("--channel") :].partition(" (other")[0])[1].rstrip(".")
    assert np.array_equal(read(path, flag)[0], counts(ROWS, "flow"))


def test_a_unit_is_assumed_only_where_no_other_fits_and_is_said(saved):
    frames, recording = read(saved("time,CO2,Paw", TIMES_S, CO2, PRESSURE))
    assert np.array_equal(frames, counts(ROWS, "co2", "pressure"))
    assert recording.readings == [
        'co2: "CO2", mmHg assumed',
        'pressure: "Paw", cmH2O assumed',
        'time: "time", s assumed',
    ]
    assert [first_flag(each) for each in recording.doubts] == ["co2=CO2:mmHg", "pressure=Paw:cmH2O"]
    assert "suits kPa or %" in refusal(saved("time,CO2", TIMES_S, CO2 / 7.5))
    assert "has no unit" in refusal(saved("time,flow", TIMES_S, FLOW))


def test_columns_by_number_reversed_or_left_out(saved):
    path = saved("", 10 * np.arange(ROWS), -FLOW / 60, CO2)
    assert "has no heading" in refusal(path)
    frames, recording = read(path, "time=1:ms", "flow=-2:l/s", "CO2=3:torr")
    assert np.array_equal(frames, counts(ROWS, "co2", "flow"))
    assert recording.readings[1] == "flow: column 2, L/s from --channel, reversed"
    path = saved("t,flow,CO2 (kPa),-a:b", TIMES_S, FLOW, CO2, FLOW)
    assert np.array_equal(read(path, "flow=none", "co2=co2:mmHg")[0], counts(ROWS, "co2"))
    assert np.array_equal(read(path, "flow=-a:b:L/min", "co2=none")[0], counts(ROWS, "flow"))
    assert np.array_equal(read(path, "flow=-flow:L/min", "co2=none")[0], -counts(ROWS, "flow"))


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        (["flux=a"], "one of co2, flow"),
        (["flow=a", "flow=b"], "twice"),
        (["flow=c:L/s"], 'no column "c". It has t, a, b'),
        (["flow=a:kPa"], "no unit of flow"),
        (["flow=a:L/s", "co2=a:kPa"], "two roles"),
        (["flow=a:L/s", "time=-t"], "Only a channel"),
    ],
)
def test_a_wrong_flag_is_named(saved, choices, cause):
    assert cause in refusal(saved("t,a,b", TIMES_S, FLOW, CO2), *choices)


def clock(form):
    return [each.strftime(form).replace("#", f"{each.microsecond // 1000:03}") for each in STAMPS]


OF_DAY_S = 86_398
TIMES = {
    "Time (ms)": (10 * np.arange(ROWS), None),
    "millis": (10 * np.arange(ROWS) + 77, None),
    "Time [min]": (TIMES_S / 60, None),
    "timestamp": ((UNIX_S + TIMES_S).round(2), START.replace(tzinfo=datetime.UTC)),
    "epoch time": (int(UNIX_S) * 10**9 + 10**7 * np.arange(ROWS), START.replace(tzinfo=datetime.UTC)),
    "DateTime": (45367 + (TIMES_S - 2) / 86400, START),
    "iso": (clock("%Y-%m-%dT%H:%M:%S.%f"), START),
    "zoned": (clock("%Y-%m-%d %H:%M:%S.#+01:00"), datetime.datetime.fromisoformat(f"{START}+01:00")),
    "american": (clock("%m/%d/%Y %I:%M:%S.# %p"), START),
    "physionet": (clock("'[%H:%M:%S.# %d/%m/%Y]'"), START),
    "either month": (clock("%d/%m/%y %H:%M:%S.#"), OF_DAY_S),
    "clock": (clock("%H:%M:%S:#"), OF_DAY_S),
    "past the hour": (clock("%M:%S.#"), None),
    "Date,Time": (clock("%d.%m.%Y,%H:%M:%S.#"), START),
    "whole seconds": (clock("%Y-%m-%d %H:%M:%S"), START),
}


@pytest.mark.parametrize("name", TIMES)
def test_times_in_any_form_and_across_midnight(saved, name):
    stamps, start = TIMES[name]
    frames, recording = read(saved(f"{name},Flow (L/min)", stamps, FLOW))
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert (recording.start or recording.start_of_day_s) == start


def test_a_date_and_a_time_under_one_name_among_spaces(saved):
    frames, recording = read(saved("Stamp Flow(L/min)", clock("%Y-%m-%d %H:%M:%S.#"), FLOW, separator=" "))
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert recording.start == START


def test_hours_and_minutes_are_not_taken_for_minutes_and_seconds(saved):
    stamps = [f"15/03/2024 10:{(k + 1400) // 1500:02}" for k in range(5000)]
    assert "Add --rate HZ" in refusal(saved("Time,flow_l_min", stamps, np.arange(5000) % 9))


def test_a_rate_is_never_assumed(saved):
    slow = FLOW[::2]
    for heading, columns in [("flow_l_min", [slow]), ("time,flow_l_min", [range(200), slow])]:
        path = saved(heading, *columns)
        assert "--rate HZ" in refusal(path)
        assert np.array_equal(read(path, rate_hz=50)[0][::2], counts(ROWS, "flow")[::2])
    assert (
        read(saved("Sampling rate: 50 Hz\nflow_l_min", slow))[1].readings[1] == "time: 50 Hz from a title row"
    )
    path = saved("time_s,flow_l_min", TIMES_S, FLOW)
    assert "--rate was not used" in read(path, rate_hz=50)[1].remarks[0]
    assert len(read(path, "time=none", rate_hz=50)[0]) == 799


def test_without_times_an_empty_row_and_a_jump_in_a_counter_keep_their_place(saved):
    for parts in [("flow_l_min", [1, 2, "", 4]), ("Sample,flow_l_min", [7, 8, 10, 11], [1, 2, 4, 5])]:
        assert read(saved(*parts), rate_hz=100)[0][:4, 0].tolist() == [100, 200, NO_SAMPLE, 400]


def stamped(kind, times_s):
    rng = np.random.default_rng(0)
    period_s = times_s[1]
    if kind == "jittered":
        return times_s + rng.uniform(-0.45, 0.45, len(times_s)) * period_s
    if kind == "out of order":
        return times_s + rng.normal(0, 0.6 * period_s, len(times_s))
    if kind == "packets":
        return np.repeat(times_s[9::10] + rng.uniform(0, 0.01, len(times_s) // 10), 10)
    if kind == "bursts":
        return np.repeat(times_s[19::20], 20) + np.tile(np.arange(20), len(times_s) // 20) * 2e-5
    if kind == "stalls":
        return np.where(times_s % 7 > 6.6, times_s // 7 * 7 + 6.9999, times_s)
    tick_s = {"windows": 1 / 64, "tenths": 0.1}[kind]
    return np.floor(times_s / tick_s + 1e-9) * tick_s


@pytest.mark.parametrize("rate_hz", [100, 250])
@pytest.mark.parametrize(
    "kind", ["jittered", "out of order", "packets", "bursts", "stalls", "windows", "tenths"]
)
def test_uneven_stamps_neither_bend_the_signal_nor_hide_a_gap(saved, kind, rate_hz):
    times_s = np.arange(60 * rate_hz) / rate_hz
    kept = (times_s < 30) | (times_s >= 32)
    columns = (1000 + stamped(kind, times_s)[kept], waves(times_s)["flow"][kept])
    frames, recording = read(saved("time_s,flow_l_min", *columns))
    invalid = np.flatnonzero(frames == NO_SAMPLE)
    assert (invalid[0], invalid[-1], len(frames)) == pytest.approx((3000, 3200, 6000), abs=2)
    error = abs(frames - counts(len(frames), "flow"))[frames != NO_SAMPLE]
    assert error.max() < 50  # the flow moves this far in 10 ms
    assert recording.rate_hz == rate_hz
    assert "uneven or repeated" in recording.remarks[0]


def test_samples_that_were_truly_taken_unevenly_keep_their_times(saved):
    times_s = np.append(0, np.cumsum(np.random.default_rng(0).uniform(0.003, 0.017, 6000)))
    frames, _ = read(saved("time_s,flow_l_min", times_s, waves(times_s)["flow"]))
    assert abs(frames - counts(len(frames), "flow")).max() < 120


def test_a_row_written_twice_counts_once(saved):
    twice = np.insert(np.arange(ROWS), 50, 50)
    assert np.array_equal(
        read(saved("time_s,flow_l_min", TIMES_S[twice], FLOW[twice]))[0], counts(ROWS, "flow")
    )


def test_a_clock_that_stops_is_refused(saved):
    times_s = np.append(np.arange(5000), np.full(400, 5000)) / 100
    assert "line 5002: time_s stands still" in refusal(
        saved("time_s,flow_l_min", times_s, np.arange(5400) % 9)
    )


@pytest.mark.parametrize("mark", ".,")
def test_thousands_are_not_read_as_decimals(saved, mark):
    cells = [f"{each:,.0f}".replace(",", mark) for each in FLOW * 50]
    assert "may mean thousands" in refusal(saved("Time (s);Flow (mL/s)", TIMES_S, cells, separator=";"))


def test_an_event_column_gives_marks_up_to_a_limit(saved):
    events = [""] * 100 + ["PEEP 10"] * 100 + ["0"] * 100 + ["=1+1"] + [""] * 99
    marks = read(saved("time_s,flow_l_min,Comment", TIMES_S + 5, FLOW, events))[1].marks
    assert [(each.time_s, each.text) for each in marks] == [(1, "PEEP 10"), (3, "=1+1")]
    many = np.arange(10_500)
    _, recording = read(saved("flow_l_min,x", many % 2, many + 1), "event=x", rate_hz=100)
    assert len(recording.marks) == 10_000
    assert "first 10,000 marks" in recording.remarks[0]


def simulated(saved, name, heading, **factors):
    signals = patient(name, 45).signals
    return saved(
        f"time_s,{heading}", np.arange(4500) / 100, *(f * signals[c][:4500] for c, f in factors.items())
    )


@pytest.mark.parametrize(
    ("name", "heading", "factors", "flag"),
    [
        ("adult", "flow_l_min,co2_mmhg", {"flow": -1, "co2": 1}, "flow=-flow_l_min"),
        ("volume_control", "Flow (L/min),Paw (cmH2O)", {"flow": -1, "pressure": 1}, "flow=-Flow (L/min)"),
        ("adult", "flow_l_min", {"flow": 1 / 60}, "flow=flow_l_min:L/s"),
        ("adult", "flow_l_min", {"flow": 1000 / 60}, "flow=flow_l_min:mL/s"),
        ("adult", "flow_l_s", {"flow": 1}, "flow=flow_l_s:L/min"),
        ("adult", "co2_mmhg", {"co2": 1 / 7.5}, "co2=co2_mmhg:kPa"),
        ("adult", "co2_percent", {"co2": 1}, "co2=co2_percent:mmHg"),
        (
            "volume_control",
            "flow_l_min,pressure_cmh2o",
            {"flow": 1, "pressure": 0.098},
            "pressure=pressure_cmh2o:kPa",
        ),
    ],
)
def test_a_wrong_sign_or_unit_is_named_with_the_flag_that_ends_the_doubt(saved, name, heading, factors, flag):
    path = simulated(saved, name, heading, **factors)
    recording = read(path)[1]
    assert [first_flag(each) for each in recording.remarks] == [flag]
    assert recording.doubts == recording.remarks
    assert not read(path, flag)[1].remarks


def test_an_infant_is_no_wrong_unit(saved):
    assert not read(simulated(saved, "infant", "flow_l_min,co2_mmhg", flow=0.3, co2=1))[1].remarks
