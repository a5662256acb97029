"""The two slots for parameters, through power cuts and damage."""

import pytest

from eupnea_host.model import settings
from harnesses import Harness
from helpers import SAMPLES, patient, signals_of

CUT = """
from eupnea import slots
harness.drive.writes, harness.drive.cut_at = 0, {write}
try:
    result = slots.store({data!r}, {{}})
except PowerCut:
    result = "cut"
harness.drive.cut_at = -1
"""


@pytest.mark.slow
def test_a_power_cut_at_every_write_of_an_upload(micropython):
    harness = Harness(micropython, signals_of(patient(), "flow"))
    old = b""
    for name in ("version-1", "mechanics-1", "asthma-1"):
        new = (SAMPLES / f"{name}.params").read_bytes()
        before = harness.do("result = harness.drive.files")
        write = 1
        while harness.do(f"harness.drive.files = {before!r}\n" + CUT.format(write=write, data=new)) == "cut":
            assert harness.do("from eupnea import slots\nresult = slots.load()[1]") == old
            harness.start()
            told = harness.until(harness.at / 100 + 0.1).all("status")[-1]["params"]
            assert told == ("loaded" if old else "default" if write == 1 else "refused")
            write += 1
        assert write > 5
        assert harness.do("from eupnea import slots\nresult = slots.load()[1], slots.previous()") == (
            new,
            old,
        )
        old = new


def test_any_damage_to_the_newer_slot_leaves_the_older(native):
    first, second = (settings.dump({"apnea_alarm_s": seconds}) for seconds in (15, 30))
    harness = Harness(native, signals_of(patient(), "flow"))
    loaded = harness.do(f"""
from eupnea import slots
slots.store({first!r}, {{}}); slots.store({second!r}, {{}})
whole, result = harness.drive.files["params.a"], []
for at in range(len(whole)):
    for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :]):
        harness.drive.files["params.a"] = damaged
        result.append(slots.load())
result = list(set(result))""")
    assert loaded == [(1, first)]


def test_the_released_slot_opens_whole_and_nothing_is_written_while_measuring(micropython):
    harness = Harness(micropython, signals_of(patient("infant"), "flow"))
    harness.do(f"harness.drive.files['params.b'] = {(SAMPLES / 'slot-1.bin').read_bytes()!r}")
    harness.start()
    harness.until(8, lambda: b"!silence\r")
    assert (harness.all("board")[-1]["params_serial"], harness.all("status")[-1]["params"]) == (7, "loaded")
    assert harness.alarms()[0][1:] == ("rate_high", "on")
    assert harness.do("result = harness.drive.writes") == 0


def test_damage_to_both_slots_is_an_alarm(native):
    harness = Harness(native, signals_of(patient(), "flow"))
    harness.do("harness.drive.files.update({'params.a': b'junk', 'params.b': b''})")
    harness.start()
    assert harness.until(3).all("status")[-1]["alarms"] == ["params_refused"]
