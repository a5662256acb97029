"""The installed firmware on an emulated Pico, with the chip's own buses, USB, drive and sleep."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from eupnea.core import reasons
from eupnea.core.channels import BLOCK_FRAMES, NAMES, RATE_HZ
from eupnea_host.bench.case import Case, case_of
from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.pace import FAST_INFANT
from eupnea_host.board import package
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.virtual.buses import Buses
from eupnea_host.board.virtual.pico_host import PicoHost
from eupnea_host.board.wiring import read_wiring, wiring_for
from eupnea_host.recording.frames import Frames, from_signals
from eupnea_host.runtime.pico.chip import BEYOND_FLASH, Pico, powered_pico
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS
from eupnea_host.util.errors import UserError

_AWAKE_PERCENT = 20  # at up to so many breaths a minute:
_CALM_BPM = 20
_SETTLING_S = 20  # in which it learns the patient and the sensors
_LONGEST_ROW_S = 7  # the shape awaits 5 s of CO2
_RESTARTS = 3
_RESTART_S = 6
_NEAR_SAMPLES = 5  # as far as an interpolation reaches
_NOISE_COUNTS = 6
_LONGEST_COPY_S = 60


def usual_cases() -> list[Case]:
    calm = replace(case_of("ventilated", 30), scenario=SCENARIOS["ventilated"].at_rate(_CALM_BPM))
    six = calm.with_drivers(wiring_for(NAMES))
    fast = replace(six, name="ventilated infant", scenario=FAST_INFANT, seconds=20)
    return [six, calm.with_drivers(read_wiring(kind_named("pico"), None)), fast]


def section(image: Path, case: Case) -> Section:
    seconds = _SETTLING_S + case.seconds + _RESTARTS * _RESTART_S + _LONGEST_ROW_S
    signals = simulate(case.scenario.with_channels(case.channels), seconds, seed=1).signals
    signals = {name: signals[name] for name in case.channels}
    with _installed(image, case) as pico:
        host = PicoHost(pico, lambda: nullcontext(from_signals(signals)))
        start_s = (host.began_us - pico.last_reset_us) / 1e6
        host.wait(_SETTLING_S)
        began_us, slept_us = pico.now_us, pico.slept_us
        host.wait(case.seconds)
        awake_percent = 100 - 100 * (pico.slept_us - slept_us) / (pico.now_us - began_us)
        status, rows = host.all("status")[-1], {row["id"]: row for row in host.all("row")}
        due = [
            each
            for each in host.all("breath")
            if each["expiration_s"] < status["index"] / RATE_HZ - _LONGEST_ROW_S
        ]
        spoilt = {reasons.OVERLOAD, reasons.TOO_LONG, reasons.ANALYSIS_ERROR}
        unfinished = sum(
            each["id"] not in rows or bool(spoilt & {*rows[each["id"]]["withheld"]}) for each in due
        )
        is_calm = (case.scenario.rate_bpm or 0) <= _CALM_BPM
        figures = (
            Figure("awake", awake_percent, "%", _AWAKE_PERCENT if is_calm else None, decimals=1),
            Figure("breaths", len(due), "", at_least=1),
            Figure("breaths without a whole row", unfinished, "", 0),
            Figure("samples lost", status["lost_frames"], "", 0),
            Figure("from power-on to the first sample", start_s, "s", decimals=1),
            *_restart_figures(host, case, np.vstack(list(from_signals(signals).blocks(1000)))),
            Figure("lines lost, in all", host.decoder.lost_lines, "", 0),
        )
    rate = f", {case.scenario.rate_bpm:g} breaths a minute" * bool(case.scenario.rate_bpm)
    errors = tuple(f"The board said: {each['text']}" for each in host.all("error")[-1:])
    return Section(f"The whole board, on an emulated Pico: {case.describe()}{rate}", figures, errors)


def _restart_figures(host: PicoHost, case: Case, truth: Frames) -> Iterator[Figure]:
    first, lost = host.all("samples")[-1]["index"], [host.all("status")[-1]["lost_frames"]]
    for _ in range(_RESTARTS):
        lost.append(host.wait(_RESTART_S, b"!restart\r").all("status")[-1]["lost_frames"])
    blocks = host.all("samples")
    samples = np.full((max(block["index"] for block in blocks) + BLOCK_FRAMES, len(case.channels)), np.nan)
    for block in blocks:
        samples[block["index"] :][:BLOCK_FRAMES] = np.array([block[name] for name in case.channels], float).T
    yield Figure(f"restarts, of {_RESTARTS} asked for", len(host.all("restarted")), "", at_least=_RESTARTS)
    yield Figure("samples lost in a restart, most", max(np.diff(lost)), "")
    yield Figure("samples wrong and not marked", untrue(samples, truth)[first:].sum(), "", 0)


def untrue(samples: NDArray[np.float64], truth: Frames) -> NDArray[np.bool_]:
    """Those that are neither empty nor among the patient's values of about their time."""
    truth = truth[: len(samples) + _NEAR_SAMPLES]
    noise = _NOISE_COUNTS + 0.002 * np.ptp(truth, axis=0)
    lowest, highest = (
        extreme(truth, 2 * _NEAR_SAMPLES + 1, axis=0)[: len(samples)]
        for extreme in (minimum_filter1d, maximum_filter1d)
    )
    return np.asarray((samples < lowest - noise) | (samples > highest + noise))


@contextmanager
def _installed(image: Path, case: Case) -> Iterator[Pico]:
    """The chip copies the files to its drive from beyond its flash, which is far quicker than USB."""
    assert case.wiring
    files = package.build(case.wiring, "armv6m")
    folders = sorted({str(each) for name in files for each in PurePosixPath(name).parents[:-1]})
    script, at = ["import os, uctypes", *(f"os.mkdir({each!r})" for each in folders)], BEYOND_FLASH
    for name, data in files.items():
        script.append(f"with open({name!r}, 'wb') as f: f.write(uctypes.bytearray_at({at}, {len(data)}))")
        at += len(data)
    if case.params:
        stored = f"bytes(uctypes.bytearray_at({at}, {len(case.params)}))"
        script.append(f"from eupnea import slots; slots.store({stored}, {{}})")
    script.append("print('copied'.upper())")
    buses = Buses(case.wiring.parts, case.channels)
    with powered_pico(image, buses, beyond_flash=b"".join(files.values()) + case.params) as pico:
        rest, said, typed = [0] * len(case.channels), b"", b"\x02"
        for _ in range(_LONGEST_COPY_S * RATE_HZ):
            said, typed = said + pico.pass_period(rest, typed), b""
            if b"COPIED" in said:
                break
            if b"MicroPython" in said:
                said, typed = b"", b"\x01" + "\n".join(script).encode() + b"\x04"
        else:
            raise UserError(f"{image} did not take the firmware. Give a Pico's MicroPython with ulab.")
        yield pico
