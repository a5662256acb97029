"""The section that measures a whole emulated Pico."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from eupnea_host.bench import pico

IMAGE = os.environ.get("EUPNEA_TEST_UF2")


def test_a_stale_or_misplaced_sample_is_untrue_and_an_empty_one_is_not():
    truth = np.round(2000 * np.sin(np.arange(600) / 50))[:, None]
    samples = truth[:500] + 3
    samples[100:140] = np.nan
    assert not pico.untrue(samples, truth).any()
    samples[140:180] = truth[100:140]
    samples[300:330] = truth[300]
    wrong = np.flatnonzero(pico.untrue(samples, truth))
    assert set(range(140, 180)) | set(range(310, 330)) <= set(wrong) <= {*range(140, 180), *range(300, 330)}


@pytest.mark.slow
@pytest.mark.skipif(not IMAGE, reason="Set EUPNEA_TEST_UF2 to a Pico's image with ulab.")
def test_at_80_a_minute_every_breath_has_its_row_and_a_restart_marks_what_it_loses():
    section = pico.section(Path(IMAGE), replace(pico.usual_cases()[-1], seconds=5))
    assert [figure.name for figure in section.figures if not figure.is_met] == []
    assert section.notes == ()
