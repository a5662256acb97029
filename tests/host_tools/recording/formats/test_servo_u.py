import numpy as np

from readers import START, counts, read, servo_u


def test_a_servo_u_in_any_language(saved):
    frames, recording = read(saved(servo_u()))
    assert np.array_equal(frames, counts(400, "flow", "pressure"))
    assert recording.start == START
