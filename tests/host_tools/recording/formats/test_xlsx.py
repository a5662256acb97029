import datetime

import numpy as np
import pytest

from eupnea_host.util.errors import UserError
from readers import FLOW, PLAIN, ROWS, START, TIMES_S, counts, read, write_xlsx


def test_a_spreadsheets_longest_sheet_with_its_dates(tmp_path):
    rows = [[None, START + datetime.timedelta(seconds=t), q / 60] for t, q in zip(TIMES_S, FLOW, strict=True)]
    data = [['The "first"\ntrial'], [], [None, "Time", "Flow"], [None, None, "L/s"], *rows]
    frames, recording = read(write_xlsx(tmp_path / "a.xlsx", Notes=[["Bed 4"]], Data=data))
    assert np.array_equal(frames, counts(400, "flow"))
    assert recording.start == START
    assert recording.remarks == ['Of 2 sheets, only the longest was read: "Data".']


def test_a_sheet_with_each_line_in_one_cell(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", A=[[line] for line in PLAIN.decode().split()])
    assert np.array_equal(read(path)[0], counts(ROWS, "flow"))


def test_a_refusal_says_which_sheet_was_read(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", A=[["Flow"]], Heart=[["t", "ECG"], [0, 1], [1, 1]])
    with pytest.raises(UserError, match='only the longest was read: "Heart"'):
        read(path)
