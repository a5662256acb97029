"""The numpy kernels change only the time taken. test_kernels.py holds each to its kernel."""

import copy
import sys
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from eupnea.core.channels import NAMES
from eupnea.measure.capnogram import m3
from eupnea_host.recording.frames import from_signals
from eupnea_host.runtime import numpy_kernels
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.numpy_kernels.pairs import PAIRS
from eupnea_host.runtime.replay import replay
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS


@pytest.fixture
def cpython():
    with launch("cpython") as runtime:
        yield runtime
    numpy_kernels.install()


def traced(runtime, signals):
    """Its messages, and which functions gave them."""
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        return list(replay(runtime, from_signals(signals))), called
    finally:
        sys.setprofile(None)


@pytest.fixture(scope="module")
def signals():
    """Every channel, each with a gap."""
    signals = simulate(SCENARIOS["ventilated"].with_channels(NAMES), 45, seed=1).signals
    for k, values in enumerate(signals.values()):
        values[2600 + 300 * k :][: 4 + 9 * k] = np.nan
    return signals


@pytest.mark.slow
def test_a_whole_run_is_the_same_without_them(cpython, signals):
    quick, called = traced(cpython, signals)
    assert [pair.name for pair in PAIRS if pair.numpy_version.__code__ not in called] == []
    numpy_kernels.remove()
    slow, called = traced(cpython, signals)
    assert [pair.name for pair in PAIRS if pair.numpy_version.__code__ in called] == []
    assert quick == slow
    given = Counter(key for message in quick for key, value in message.fields.items() if value is not None)
    assert min(given[key] for key in ("vdaw_ml", "lpc1", "plateau_cmh2o", "phase_deg")) >= 2


def test_every_call_of_a_run_gives_the_same_bits(cpython, signals):
    """A message is rounded, and random arguments mostly saturate, so both could hide a last bit."""
    agreed = {True: set(), False: set()}

    def both(pair, *arguments):
        copies = copy.deepcopy(arguments)
        result = pair.numpy_version(*arguments)
        agreed[pair.kernel(*copies) == result and copies == arguments].add(pair.name)
        return result

    checked = [(pair.numpy_version, partial(both, pair)) for pair in PAIRS]
    numpy_kernels._swap(checked)
    try:
        list(replay(cpython, from_signals(signals)))
    finally:
        numpy_kernels._swap((new, old) for old, new in checked)
    assert agreed == {True: {pair.name for pair in PAIRS}, False: set()}


def test_an_edited_kernel_runs_as_itself(cpython, monkeypatch):
    pairs = {pair.name: pair for pair in PAIRS}
    edited, other = pairs["sugeno.blend"], pairs["sugeno.products"]
    numpy_kernels.remove()
    with monkeypatch.context() as patch:
        patch.setattr(numpy_kernels, "_current", numpy_kernels._current.__wrapped__)
        patch.setattr(numpy_kernels, "PAIRS", [replace(edited, checksum=edited.checksum ^ 1), other])
        numpy_kernels.install()
    assert (m3.blend, m3.products) == (edited.kernel, other.numpy_version)
