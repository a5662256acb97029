"""Each format as another library or a device writes it; files cut short; limits; folders; and any bytes."""

import bz2
import contextlib
import datetime
import gzip
import json
import lzma
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.recording.folder import expand
from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.labels import read_records
from eupnea_host.recording.names import stem
from eupnea_host.recording.reading import Reading
from eupnea_host.util.errors import UserError
from helpers import patient
from readers import (
    START,
    counts,
    labchart,
    pb840,
    read,
    servo_u,
    table,
    waves,
    write_edf,
    write_wfdb,
    write_xlsx,
    zipped,
)

TIMES_S = np.arange(400) / 100
FLOW = waves(TIMES_S)["flow"].round(2)
PLAIN = table("time_s,flow_l_min", TIMES_S, FLOW).encode()
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
PACKERS["zip"] = lambda data: zipped(**{"a/b.csv": data, "__MACOSX/a/._b.csv": "x", "README.txt": "x"})


@pytest.fixture
def saved(tmp_path):
    def save(content, name="recording"):
        (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def edf_signals(seconds):
    def at(rate_hz, channel):
        return waves(np.arange(seconds * rate_hz) / rate_hz)[channel]

    return [
        ("ECG", "mV", 500, at(500, "flow"), (-50, 50)),
        ("Flow", "L/s", 256, at(256, "flow") / 60, (-1, 1)),
        ("CO2", "kPa", 50, at(50, "co2") / 7.50062, (0, 10)),
        ("Thor", "uV", 10, at(10, "flow"), (-50, 50)),
    ]


def marks_of(recording):
    return [(each.time_s, each.text, each.length_s) for each in recording.marks]


def assert_close(frames, *channels):
    """Away from the ends, where a filter lacks samples."""
    assert abs(frames - counts(len(frames), *channels))[10:-10].max() <= 2


@pytest.mark.parametrize("packing", PACKERS)
def test_compressed(saved, packing):
    path = saved(PACKERS[packing](PLAIN), f"a.b.CSV.{packing}")
    assert np.array_equal(read(path)[0], counts(400, "flow"))
    assert stem(path) == "a.b"


@pytest.mark.parametrize("packing", ["gz", "xz"])
def test_an_unfinished_stream_gives_its_whole_rows(saved, packing):
    packed = PACKERS[packing](PLAIN)
    for end in range(len(packed) // 2, len(packed) // 2 + 12):
        frames, recording = read(saved(packed[:end]))
        assert len(frames) > 50
        assert np.array_equal(frames, counts(len(frames), "flow"))
        assert "unfinished" in recording.remarks[0]


def test_wfdb_read_in_pieces_has_no_seams(tmp_path, monkeypatch):
    path = write_wfdb(tmp_path, "a")
    path.write_text(path.read_text().replace("16x1", "16x1:5"))  # CO2 is stored five frames late
    monkeypatch.setattr("eupnea_host.recording.wfdb_record._SLAB_SAMPLES", 400)
    co2 = read(path)[0][:-4, :1]
    assert abs(co2 - counts(400, "co2")[4:])[10:-10].max() <= 2


def test_a_last_line_with_no_end_is_cut_only_in_eupneas_own_file(saved):
    path = saved("time_s,ribcage\n0,123\n0.01,124\n0.02,12", "own.csv")
    assert len(read(path)[0]) == 3
    saved(json.dumps({"format": "eupnea-recording", "version": 1, "belts_in_counts": True}), "own.json")
    assert read(path)[0].tolist() == [[123], [124]]
    assert len(read(saved(PLAIN + b"4.0,1e-"))[0]) == 400
    assert len(read(saved(PLAIN + b"4.0,1" + bytes(500)))[0]) == 400  # as a power cut leaves it


@pytest.mark.parametrize(("bits", "packing"), [(16, None), (24, None), (16, "gz")])
def test_edf_and_bdf_with_a_rate_for_each_channel(tmp_path, saved, bits, packing):
    path = write_edf(tmp_path / "a", edf_signals(90), [(1.5, -1, "Zoë"), (85, 2, "cough")], bits)
    frames, recording = read(saved(PACKERS[packing](path.read_bytes())) if packing else path)
    assert len(frames) == 8999
    assert_close(frames, "co2", "flow")
    assert recording.start == START
    assert marks_of(recording) == [(1.5, "Zoë", None), (85, "cough", 2)]
    assert recording.remarks[1].startswith('"Thor" is sampled at 10 Hz, too slow')


def test_an_interrupted_edf_has_a_gap(tmp_path, saved):
    data = write_edf(tmp_path / "a", edf_signals(4)).read_bytes().replace(b"EDF+C", b"EDF+D")
    data = data.replace(b"+3\x14\x14", b"+7\x14\x14")
    data = data.replace(b"+2\x14\x14\0" + bytes(9), b"+6\x14\x14\0+6.5\x14on\x14\0")
    frames, recording = read(saved(data))
    assert (frames[201:599] == NO_SAMPLE).all()
    assert_close(frames[:198], "co2", "flow")
    assert abs(frames - counts(799, "co2", "flow"))[610:-10].max() <= 2
    assert marks_of(recording) == [(6.5, "on", None)]
    with pytest.raises(UserError, match="overlap"):
        read(saved(data.replace(b"+7\x14", b"+1\x14")))


def test_an_edf_cut_short_gives_its_whole_records(tmp_path, saved):
    frames, recording = read(saved(write_edf(tmp_path / "a", edf_signals(4)).read_bytes()[:-9]))
    assert len(frames) == 299
    assert any("cut short" in each for each in recording.remarks)


def test_the_digital_minimum_is_invalid_only_where_no_signal_could_be(tmp_path):
    lost = TIMES_S >= 3
    signals = [
        ("CO2", "mmHg", 100, np.where(lost, 0, 38), (0, 100)),
        ("Flow", "L/min", 100, np.where(lost, -327.68, FLOW), (-327.68, 327.67)),
        ("Ribcage", "", 100, np.where(lost, -1000, FLOW), (-1000, 1000)),
        ("Abdomen", "", 100, FLOW.clip(-20, 20), (-20, 20)),
    ]
    _, recording = read(write_edf(tmp_path / "a", signals))
    assert recording.invalid.tolist() == [0, 100, 100, 0]
    assert re.fullmatch(r'"Abdomen" is at the end of its range 2\d % of the time.*', *recording.remarks)


@pytest.mark.parametrize("name", ["a.hea", "a.dat", "a"])
def test_wfdb_by_any_of_its_names(tmp_path, name):
    write_wfdb(tmp_path, "a")
    frames, recording = read(tmp_path / name)
    assert len(frames) == 400
    assert_close(frames, "co2", "flow")
    assert recording.start == START


def test_wfdb_in_segments_with_a_gap(tmp_path, saved):
    write_wfdb(tmp_path, "a_1", 2)
    write_wfdb(tmp_path, "a_2", 3, first_s=3)
    path = saved("a/3 2 125 750\na_1 250\n~ 125\na_2 375\n", "a.hea")
    frames, _ = read(path)
    assert np.flatnonzero(frames[:, 0] == NO_SAMPLE).tolist() == list(range(200, 301))
    assert abs(frames - counts(600, "co2", "flow"))[310:-10].max() <= 2
    assert expand([tmp_path]) == [path]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 500 ", " 5000 ", "fewer than it says"),
        (" 500 ", " 99999999999 ", "over 30 days"),
        ("16x2", "16x999999999", "absurd"),
        ("a.dat", "b.dat", "Keep a record's files together"),
        ("a.dat", "../a.dat", "damaged WFDB"),
    ],
)
def test_a_wfdb_header_is_not_believed(tmp_path, old, new, cause):
    path = write_wfdb(tmp_path, "a")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(UserError, match=cause):
        read(path)


def test_a_spreadsheets_longest_sheet_with_its_dates(tmp_path):
    rows = [[None, START + datetime.timedelta(seconds=t), q / 60] for t, q in zip(TIMES_S, FLOW, strict=True)]
    data = [['The "first"\ntrial'], [], [None, "Time", "Flow"], [None, None, "L/s"], *rows]
    frames, recording = read(write_xlsx(tmp_path / "a.xlsx", Notes=[["Bed 4"]], Data=data))
    assert np.array_equal(frames, counts(400, "flow"))
    assert recording.start == START
    assert recording.remarks == ['Of 2 sheets, only the longest was read: "Data".']


@pytest.mark.parametrize("form", ["xlsx", "utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_labels_keep_their_names(tmp_path, saved, form):
    if form == "xlsx":
        path = write_xlsx(tmp_path / "a.xlsx", A=[["Study"], ["File", "Subject"], ["José µ€.csv", 7]])
    else:
        path = saved("Study\r\nFile;Subject\r\nJosé µ€.csv;7\r\n".encode(form))
    assert read_records(path, ("file", "subject"), 9) == [{"file": "José µ€.csv", "subject": "7"}]


def test_a_pb840s_missing_breath_is_a_gap(saved):
    frames, recording = read(saved(pb840(65535, 0, 2)))
    assert (frames[800:1199] == NO_SAMPLE).all()
    valid = frames[::2] != NO_SAMPLE
    assert valid.sum() == 1200
    assert np.array_equal(frames[::2][valid], counts(1600, "flow", "pressure")[::2][valid])
    assert recording.start == START
    assert marks_of(recording) == [(12, "breaths missing between 0 and 2", None)]


def test_a_servo_u_in_any_language(saved):
    frames, recording = read(saved(servo_u()))
    assert np.array_equal(frames, counts(400, "flow", "pressure"))
    assert recording.start == START


def test_labcharts_blocks_keep_their_times_and_comments(saved):
    frames, recording = read(saved(labchart() + labchart(after_s=8)))
    assert (frames[400:800] == NO_SAMPLE).all()
    assert np.array_equal(np.delete(frames, np.s_[400:800], axis=0), counts(800, "flow", "pressure"))
    assert recording.start == START
    assert [each[:2] for each in marks_of(recording)] == [(1, "PEEP 10"), (8, "block 2"), (9, "PEEP 10")]
    assert "joined 1 s apart" in read(saved(labchart() + labchart(after_s=9999)))[1].remarks[-1]
    with pytest.raises(UserError, match="line 415: this block has other channels, units"):
        read(saved(labchart() + labchart(after_s=8, unit="mL/s")))


def too_large(kind, folder):
    if kind.startswith("edf"):
        data = bytearray(write_edf(folder / "a", edf_signals(1)).read_bytes())
        at, text = {"edf days": (236, b"99999999"), "edf signals": (252, b"9999")}.get(
            kind, (1336, b"99999999")
        )
        data[at : at + len(text)] = text
        return data
    if kind == "far cell":
        with zipfile.ZipFile(write_xlsx(folder / "a.xlsx", A=[[1], [2]])) as book:
            return zipped(**{n: book.read(n).replace(b'r="A2"', b'r="ZZ99999"') for n in book.namelist()})
    return {
        "bomb": lambda: bz2.compress(PLAIN + (b" " * 50_000 + b"\n") * 200),
        "zip bomb": lambda: zipped(a=bytes(10**7)),
        "sheet bomb": lambda: zipped(**{"xl/workbook.xml": bytes(10**7)}),
        "blank lines": lambda: PLAIN + b"\n" * 200_000,
        "gaps": lambda: table(
            "time_s,flow_l_min", np.append(np.arange(2000) / 100, 3000 * np.arange(1, 999)), [1] * 2998
        ),
        "columns": lambda: PLAIN.replace(b"min", b"min" + b",x" * 5000),
        "two recordings": lambda: zipped(a=PLAIN, b=PLAIN),
    }[kind]()


LIMITS = {
    "bomb": "500 times its size",
    "zip bomb": "500 times its size",
    "sheet bomb": "500 times its size",
    "far cell": "20,000,000 cells",
    "blank lines": "100,000 lines have passed",
    "gaps": "over 30 days",
    "columns": "Eupnea reads 4,096",
    "two recordings": "must hold one recording, and it has a, b",
    "edf days": "over 30 days",
    "edf signals": "9,999 channels",
    "edf record": "records of over 32 MB",
}


@pytest.mark.parametrize("kind", LIMITS)
def test_limits_are_met_before_any_sample_is_analysed(tmp_path, saved, kind):
    path = saved(too_large(kind, tmp_path))
    with pytest.raises(UserError, match=LIMITS[kind]), open_recording(path) as recording:
        next(recording.blocks(1))


def test_a_folder_stands_for_its_recordings_of_every_kind(tmp_path, saved, capsys):
    wanted = [saved(PLAIN, "a.csv"), saved(pb840(1), "b.txt"), saved(bz2.compress(PLAIN), "c.csv.bz2")]
    wanted += [write_wfdb(tmp_path, "d"), write_edf(tmp_path / "e.EDF", edf_signals(1)), saved("?", "f.csv")]
    write_edf(tmp_path / "a.edf", edf_signals(1))
    write_xlsx(tmp_path / "labels.xlsx", A=[["file", "subject", "CO2"], ["a.csv", 1, 38], ["b.txt", 2, 40]])
    others = {"notes.txt": "The flow sensor\nwas zeroed at 10:15\n", "marks.txt": table("", TIMES_S)}
    others |= {"README.txt": PLAIN, "~$a.xlsx": "x", "a.json": "{}", "all.csv": "file,status,breaths\n"}
    for name, content in others.items():
        saved(content, name)
    assert expand([tmp_path]) == wanted
    assert "a.edf, labels.xlsx, marks.txt, notes.txt." in capsys.readouterr().err
    assert tmp_path / "marks.txt" in expand([tmp_path], Reading(100, ("ribcage=1",)))


def test_a_plain_table_loads_no_formats_library(saved):
    script = "import sys, pathlib, readers; readers.read(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    command = [sys.executable, "-c", script, saved(PLAIN)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=True)
    assert not {"edfio", "wfdb", "python_calamine", "pandas"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("subject", "name", "channels"),
    [
        ("capnogram", "adult", ("flow", "co2")),
        ("mechanics", "volume_control", ("flow", "pressure")),
        ("breaths", "adult", ("flow", "ribcage")),
        ("asthma --own-rate", "adult", ("co2",)),
    ],
)
def test_the_flags_reach_each_command(eupnea, subject, name, channels):
    signals = [patient(name, 45).signals[each][:1100].round(2) for each in channels]
    native = {"flow": "flow_l_min", "co2": "co2_mmhg", "pressure": "pressure_cmh2o", "ribcage": "ribcage"}
    Path("a.csv").write_text(
        table(",".join(["time_s", *map(native.get, channels)]), np.arange(1100) / 100, *signals)
    )

    def evaluated(*flags):
        status, output, errors = eupnea("evaluate", *subject.split(), "a.csv", *flags)
        return status, output.rpartition("Table 4")[2], errors  # the tables before it are of speed

    expected = evaluated()
    Path("a.csv").write_text(table("", *(-each for each in signals)))
    flags = [f"--channel={c}=-{k}:{native[c].partition('_')[2] or 'V'}" for k, c in enumerate(channels, 1)]
    assert expected[0] == 0
    assert evaluated("--rate", 100, *flags) == expected


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A small sound file of each kind, and the folder in which to damage it."""
    folder = tmp_path_factory.mktemp("damaged")
    rows = [["t", "Flow (L/min)"], *zip(TIMES_S[:20], FLOW, strict=False)]
    clocks = [f"2024-03-15 10:00:00.{k // 3:02}" for k in range(60)]
    edf = write_edf(folder / "e", edf_signals(2)[2:], [(1, 1, "a")]).read_bytes()
    files = {
        "a.csv": PLAIN[:300],
        "b.csv": table(
            "Rate: 100 Hz\nTime;CO2;Event\n;kPa;", clocks, range(60), "ab" * 30, separator=";"
        ).encode(),
        "c.dat": table("t  Thor", TIMES_S[:30] * 1000, FLOW[:30], separator="  ").encode(),
        "pb840": (pb840(1)[:200] + "\nBE\n" + pb840(3)[:200]).encode(),
        "servo": servo_u(9).encode(),
        "labchart": (labchart(rows=5) + labchart(2, rows=5)).encode(),
        "a.xlsx": write_xlsx(folder / "a.xlsx", A=rows).read_bytes(),
        "a.edf": edf,
        "b.edf": edf.replace(b"EDF+C", b"EDF+D"),
        "a.bdf": write_edf(folder / "e", edf_signals(2)[2:], bits=24).read_bytes(),
        "w.hea": write_wfdb(folder, "w", 1).read_bytes(),
    } | {f"a.{name}": pack(PLAIN[:300]) for name, pack in PACKERS.items()}
    return folder, files


def damage(data, edits):
    for place, size, new in edits:
        at = int(place * len(data))
        data = data[:at] + new + data[at + (len(new) if size is None else size) :]
    return data


def opens_or_is_refused(path, **options):
    with contextlib.suppress(UserError), open_recording(path, reading=Reading(**options)) as recording:
        frames = next(recording.blocks(5000))
        assert frames.shape[1] == len(recording.channels) > 0
        assert all(np.isfinite(each.time_s) for each in recording.marks)


WORDS = [
    b"",
    b"\n",
    b",",
    b"\t",
    b'"',
    b"-",
    b"0",
    b"9",
    b" ",
    b"\0",
    b"#",
    b":",
    b"nan",
    b"inf",
    b"1e308",
    b"99999999",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999).map(lambda k: k / 10_000),
        st.sampled_from([None, None, None, 0, 1, 7, 10**6]),
        st.sampled_from(WORDS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


@settings(max_examples=400)
@given(st.data(), EDITS, st.sampled_from([None, 100]))
def test_a_damaged_file_of_any_format_opens_or_is_refused(originals, data, edits, rate_hz):
    folder, files = originals
    name = data.draw(st.sampled_from(sorted(files)))
    content = damage(files[name], edits)
    if name == "a.xlsx" and rate_hz:  # inside, past the zip's checksum
        (folder / name).write_bytes(files[name])
        with zipfile.ZipFile(folder / name) as book:
            content = zipped(**{n: damage(book.read(n), edits * ("sheet1" in n)) for n in book.namelist()})
    (folder / name).write_bytes(content)
    opens_or_is_refused(folder / name, rate_hz=rate_hz)


STARTS = [
    b"",
    b"time_s,co2_mmhg\n",
    b"[REC]\n[DATA]\n",
    b"Interval=\t",
    b"\xffBIOSEMI",
    b"\x1f\x8b",
    b"PK\3\4",
    b"\xff\xfe",
]


@settings(max_examples=200)
@given(
    st.sampled_from(STARTS),
    st.binary(max_size=400) | st.lists(st.sampled_from(WORDS), max_size=60).map(b"".join),
    st.sampled_from(["x.csv", "x.hea"]),
    st.sampled_from([(), ("ribcage=1",), ("time=1:ms", "flow=2:L/s")]),
)
def test_any_bytes_open_or_are_refused(originals, start, rest, name, choices):
    (path := originals[0] / name).write_bytes(start + rest)
    opens_or_is_refused(path, rate_hz=100 if choices else None, choices=choices)
    with contextlib.suppress(UserError):
        read_records(path, ("time_s",), 100)
