"""The Pico's emulator, as far as it goes with no image of MicroPython. test_pico.py has the rest."""

import json
import struct
import subprocess

import pytest

from eupnea_host.board.virtual.buses import Buses
from eupnea_host.runtime import pico as emulator
from eupnea_host.runtime.pico.chip import powered_pico
from eupnea_host.util.errors import UserError
from helpers import ON_TARGET, require

RP2040, RP2350 = 0xE48BFF56, 0xE48BFF59


def uf2(path, halfwords, family=RP2040, address=0x10000000, blocks=1):
    code = struct.pack(f"<{len(halfwords)}H", *halfwords)
    head = (0x0A324655, 0x9E5D5157, 0x2000, address, 256, 0, blocks, family)
    path.write_bytes(struct.pack("<8I476sI", *head, code, 0x0AB16F30))
    return path


@pytest.mark.slow
def test_the_fast_core_does_what_rp2040js_does_in_as_many_cycles():
    command = ["node", ON_TARGET / "fast_core_check.mjs", require("pico").parent]
    found = json.loads(subprocess.check_output([*command, emulator.__path__[0] + "/node/fast_core.mjs"]))
    assert found["differences"] == []
    assert found["compared"] > 150_000


def test_the_watchdog_resets_a_program_on_time(tmp_path):
    require("pico")
    # r0 = 0x40058000; LOAD = 0xC350, which counts down twice a microsecond; CTRL = ENABLE; sleep
    program = [0x4803, 0x4904, 0x6041, 0x2101, 0x0789, 0x6001, 0xBF30, 0xE7FD, 0x8000, 0x4005, 0xC350, 0]
    with powered_pico(uf2(tmp_path / "dog.uf2", program), Buses([], [])) as pico:
        for _ in range(4):
            pico.pass_period([])
    assert pico.last_reset_us == pytest.approx(25_000, abs=10)
    assert pico.slept_us > 25_000


def test_a_program_that_crashes_is_told_without_a_traceback(tmp_path):
    require("pico")
    with (
        pytest.raises(UserError, match=r"stopped \(the chip halted at 0x1000000"),
        powered_pico(uf2(tmp_path / "bad.uf2", [0xDE00]), Buses([], [])) as pico,
    ):
        pico.pass_period([])


@pytest.mark.parametrize(
    ("changes", "flags", "cause"),
    [
        ({"family": RP2350}, [], "no whole image for a Raspberry Pi Pico"),
        ({"blocks": 2}, [], "no whole image"),
        ({"address": 0x10200000}, [], "2 MB of flash"),
        ({}, ["--boot-rom", "a.uf2"], "no boot ROM"),
        ({}, ["--runtime", "native"], "Leave out --runtime"),
        ({}, ["--patient", "adult"], "eupnea upload"),
        ({}, ["--sensors", "none.toml"], "none.toml"),
    ],
)
def test_what_cannot_be_booted_is_refused_with_its_remedy(eupnea, tmp_path, changes, flags, cause):
    status, output, errors = eupnea(
        "virtual-board", "--image", uf2(tmp_path / "a.uf2", [0], **changes), *flags
    )
    assert (status, output) == (1, "")
    assert cause in errors


def test_the_picos_flags_need_an_image(eupnea):
    assert "Add --image" in eupnea("virtual-board", "--sensors", "sensors.toml")[2]
