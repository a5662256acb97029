import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.recording.formats import expand, open_source
from eupnea_host.util.errors import UserError
from readers import START, assert_close, counts, read, write_wfdb


@pytest.mark.parametrize("name", ["a.hea", "a.dat", "a"])
def test_wfdb_by_any_of_its_names(tmp_path, name):
    write_wfdb(tmp_path, "a")
    frames, recording = read(tmp_path / name)
    assert len(frames) == 400
    assert_close(frames, "co2", "flow")
    assert recording.start == START


def test_wfdb_read_in_pieces_has_no_seams(tmp_path, monkeypatch):
    path = write_wfdb(tmp_path, "a")
    path.write_text(path.read_text().replace("16x1", "16x1:5"))  # CO2 is stored five frames late
    monkeypatch.setattr("eupnea_host.recording.formats.wfdb._SLAB_SAMPLES", 400)
    co2 = read(path)[0][:-4, :1]
    assert abs(co2 - counts(400, "co2")[4:])[10:-10].max() <= 2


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


def test_a_time_of_day_with_no_date_is_no_start(tmp_path):
    path = write_wfdb(tmp_path, "a")
    first, *rest = path.read_text().splitlines()
    path.write_text("\n".join([" ".join([*first.split()[:4], "01:02:03"]), *rest, ""]))
    with open_source(path) as source:
        assert (source.start, source.start_of_day_s) == (None, 3723)
