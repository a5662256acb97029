import numpy as np

from eupnea.core.channels import NO_SAMPLE
from readers import START, counts, marks_of, pb840, read


def test_a_pb840s_missing_breath_is_a_gap(saved):
    frames, recording = read(saved(pb840(65535, 0, 2)))
    assert (frames[800:1199] == NO_SAMPLE).all()
    valid = frames[::2] != NO_SAMPLE
    assert valid.sum() == 1200
    assert np.array_equal(frames[::2][valid], counts(1600, "flow", "pressure")[::2][valid])
    assert recording.start == START
    assert marks_of(recording) == [(12, "breaths missing between 0 and 2", None)]
