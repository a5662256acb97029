"""Compression, encodings, and files that are cut short."""

import bz2
import gzip
import json
import lzma

import numpy as np
import pytest

from eupnea_host.recording.frames import open_recording
from eupnea_host.recording.names import stem
from eupnea_host.util.errors import UserError
from readers import FLOW, PACKERS, PLAIN, ROWS, TIMES_S, counts, marks_of, read, refusal, table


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


def test_a_last_line_with_no_end_is_cut_only_in_eupneas_own_file(saved):
    path = saved("time_s,ribcage\n0,123\n0.01,124\n0.02,12", "own.csv")
    assert len(read(path)[0]) == 3
    saved(json.dumps({"format": "eupnea-recording", "version": 1, "belts_in_counts": True}), "own.json")
    assert read(path)[0].tolist() == [[123], [124]]
    assert len(read(saved(PLAIN + b"4.0,1e-"))[0]) == 400
    assert len(read(saved(PLAIN + b"4.0,1" + bytes(500)))[0]) == 400  # as a power cut leaves it


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_valid_rows_that_shrink_too_much_are_refused_at_opening(saved, pack):
    path = saved(pack(b"flow_l_min\n") + pack(b"1\n" * 250_000) * 20)
    with pytest.raises(UserError, match="500 times its size"), open_recording(path):
        pass


@pytest.mark.parametrize("end", [b"", bytes(500)], ids=["whole", "power cut"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_accents_survive_each_encoding(saved, encoding, end):
    text = table("Time (s),Débit (L/min),Note", TIMES_S, FLOW, ["Zoë"] * ROWS)
    frames, recording = read(saved(text.encode(encoding) + end))
    assert np.array_equal(frames, counts(ROWS, "flow"))
    assert marks_of(recording) == [(0, "Zoë", None)]


@pytest.mark.parametrize("at", [*range(65_530, 65_537), 70_000])
def test_utf_8_may_begin_where_the_bytes_that_decide_end(saved, at):
    start = "time_s,flow_l_min,Note\n0,1,\n0.01,1,"
    _, recording = read(saved(start.ljust(at) + "é\n0.02,1,\n"))
    assert marks_of(recording) == [(0.01, "é", None)]


def test_an_encoding_that_is_not_read_is_told_how_to_be_saved(saved):
    assert "saved as UTF-8" in refusal(saved(PLAIN.decode().encode("cp500")))
