import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from eupnea_host.util.errors import UserError
from readers import START, counts, labchart, marks_of, read


def test_labcharts_blocks_keep_their_times_and_comments(saved):
    frames, recording = read(saved(labchart() + labchart(after_s=8)))
    assert (frames[400:800] == NO_SAMPLE).all()
    assert np.array_equal(np.delete(frames, np.s_[400:800], axis=0), counts(800, "flow", "pressure"))
    assert recording.start == START
    assert [each[:2] for each in marks_of(recording)] == [(1, "PEEP 10"), (8, "block 2"), (9, "PEEP 10")]
    assert "joined 1 s apart" in read(saved(labchart() + labchart(after_s=9999)))[1].remarks[-1]
    with pytest.raises(UserError, match="line 415: this block has other channels, units"):
        read(saved(labchart() + labchart(after_s=8, unit="mL/s")))
