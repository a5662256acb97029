import numpy as np
import pytest

from eupnea.core.channels import NO_SAMPLE
from helpers import SAMPLES, frames_of
from readers import read


def test_the_version_1_sample_opens_whole():
    frames, recording = read(SAMPLES / "recording-1.csv")
    assert recording.channels == ["co2", "flow", "pressure", "ribcage", "abdomen", "impedance"]
    assert frames.tolist() == [
        [3750, -1234, 501, 12_500_000, -300_000, 51_200_000],
        [NO_SAMPLE, 0, 499, 12_510_000, -310_000, NO_SAMPLE],
        [2, 3000, 1520, 12_520_000, -320_000, 51_225_000],
    ]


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
