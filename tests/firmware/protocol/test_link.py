import binascii
from array import array
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.core.breath import Breath
from eupnea.core.channels import NAMES, NO_SAMPLE
from eupnea.core.columns import Row
from eupnea.protocol.link import Link
from eupnea.protocol.outbox import LONGEST_LINE, Outbox
from eupnea_host.model.breath_table import COLUMNS, LPC, MECHANICS, REASONS
from eupnea_host.model.protocol import Decoder
from eupnea_host.runtime.replay import Firmware
from eupnea_host.util.errors import UserError
from helpers import SAMPLES, frames_of, patient

CAPTURE = (SAMPLES / "protocol-1.txt").read_bytes()


class Port:
    def __init__(self, room=10**9):
        self.room, self.sent = room, b""

    def write(self, data, first, count):
        count = min(count, self.room)
        self.room -= count
        self.sent += data[first : first + count]
        return count


def line(body):
    return b"$%s*%04X\r\n" % (body, binascii.crc_hqx(body, 0xFFFF))


@given(st.integers(-(10**20), 10**20) | st.integers(-(10**5), 10**5), st.integers(0, 4))
def test_numbers_and_checksums_match_pythons(value, decimals):
    out = Outbox(port := Port())
    out.begin()
    out.add_number(b"x", value, decimals)
    out.end()
    out.send()
    assert port.sent == line(f"E1 0 x={Decimal(value).scaleb(-decimals):f}".encode())


@given(st.lists(st.integers(NO_SAMPLE, -NO_SAMPLE - 1), min_size=60, max_size=60))
def test_any_block_comes_back_exactly(values):
    link = Link(port := Port(), NAMES)
    for index in range(8):  # round the ring
        link.samples(index, array("i", values), 10)
    link.out.send()
    expected = {name: [None if x == NO_SAMPLE else x for x in values[k::6]] for k, name in enumerate(NAMES)}
    assert [m.fields for m in Decoder().feed(port.sent)] == [{"index": k} | expected for k in range(8)]


def test_the_widest_line_fits():
    (link := Link(port := Port(), NAMES)).samples(10**14, array("i", [NO_SAMPLE + 1] * 60), 10)
    link.out.send()
    assert 600 < len(port.sent) + 4 < LONGEST_LINE


@given(st.text())
def test_error_text_stays_text(text):
    (link := Link(port := Port(), NAMES)).error("code", text[:40])
    link.out.send()
    (message,) = Decoder().feed(port.sent)
    assert (message.fields["text"] or "") == text[:40]


def test_every_sample_crosses_the_link(any_runtime):
    signals = patient(seconds=5).signals
    frames = frames_of(signals)[:-3]
    firmware = Firmware(any_runtime, list(signals), b"", sends_samples=True)
    sent = b"".join(map(firmware.feed, np.array_split(frames, 13))) + firmware.finish()
    blocks = [message.fields for message in Decoder().feed(sent) if message.kind == "samples"]
    assert (
        np.array([[x for block in blocks for x in block[name]] for name in signals]).T.tolist()
        == frames.tolist()
    )


def test_a_host_that_stops_reading_loses_lines_and_not_breaths(quick):
    simulation = patient(seconds=30)
    firmware = Firmware(quick, list(simulation.signals), b"", sends_samples=True)
    seconds = enumerate(np.split(frames_of(simulation.signals), 30))
    sent = b"".join(firmware.feed(block, host_is_reading=not 5 <= k < 25) for k, block in seconds)
    decoder = Decoder()
    messages = decoder.feed(sent + firmware.finish())
    status = messages[-1].fields
    assert (status["index"], status["lost_frames"], status["breaths"]) == (3000, 0, len(simulation.breaths))
    assert status["dropped_bytes"] > 0
    assert decoder.lost_lines == messages[-1].sequence + 1 - len(messages) > 150
    assert not [m for m in messages if m.kind == "samples" and 500 <= m.fields["index"] < 2450]


@given(st.lists(st.integers(0, 900), max_size=60))
def test_a_slow_port_never_makes_a_wrong_line(rooms):
    link = Link(port := Port(), NAMES)
    for index, port.room in enumerate([*rooms, 10**6]):
        link.samples(index, array("i", [index * 1001] * 60), 10)
        link.out.send()
    messages = Decoder().feed(port.sent)
    assert all(m.fields["flow"] == [m.sequence * 1001] * 10 for m in messages)
    assert messages[-1].sequence == len(rooms)


def test_a_burst_waits_for_a_port_that_is_taking_lines():
    class Trickle(Port):
        tries = 0

        def write(self, data, first, count):
            self.tries += 1
            return super().write(data, first, min(count, 64) * (self.tries % 5 == 0))

    link = Link(port := Trickle(), NAMES)
    link.out.send()
    for index in range(20):
        link.samples(index, array("i", [123456] * 60), 10)
    while link.out.is_behind:
        link.out.send()
    assert [m.fields["index"] for m in Decoder().feed(port.sent)] == list(range(20))


@given(st.integers(0, len(CAPTURE) - 1), st.integers(0, 30), st.binary(max_size=200), st.integers(1, 500))
def test_the_reader_recovers_from_garbage(at, cut, garbage, chunk):
    whole = Decoder().feed(CAPTURE)
    data, decoder = CAPTURE[:at] + garbage + CAPTURE[at + cut :], Decoder()
    found = [message for k in range(0, len(data), chunk) for message in decoder.feed(data[k : k + chunk])]
    assert all(message in whole for message in found)
    assert len(found) >= len(whole) - 2


@given(st.integers(0, 2**32), st.sampled_from([1e-3, 1e-2, 5e-2]))
def test_noise_and_lost_bytes_all_along_the_line_never_give_a_wrong_number(seed, share):
    rng, sent = np.random.default_rng(seed), np.frombuffer(CAPTURE, np.uint8)
    flips = (rng.random(len(sent)) < share) << rng.integers(0, 8, len(sent))
    heard = (sent ^ flips.astype(np.uint8))[rng.random(len(sent)) >= share]
    whole = {(each.kind, each.sequence): each.fields for each in Decoder().feed(CAPTURE)}
    for message in Decoder().feed(heard.tobytes()):
        truth = whole[message.kind, message.sequence]
        assert all(value == truth[name] for name, value in message.fields.items() if name != "withheld")


def test_sequence_numbers_wrap_and_a_restart_is_no_loss():
    decoder = Decoder()
    decoder.feed(b"".join(line(b"E1 %d status" % number) for number in (65534, 65535, 0, 3, 0, 1)))
    assert (decoder.lost_lines, decoder.restarts) == (2, 1)


def test_a_row_takes_in_its_part_and_says_so_if_that_was_lost():
    part, stray = line(b"E1 0 part id=7 lpc1=-1.5 withheld=gap;no_fall"), line(b"E1 0 part id=6 lpc1=-1.2")
    row = line(b"E1 1 row id=7 parts=1 withheld=gap")
    assert Decoder().feed(stray + part + row)[-1].fields == {
        "id": 7,
        "lpc1": -1.5,
        "withheld": ["gap", "no_fall"],
    }
    assert Decoder().feed(stray + row)[-1].fields == {"id": 7, "withheld": ["gap", "line_lost"]}


@pytest.mark.parametrize("part", [COLUMNS[COLUMNS.index(LPC[0]) : COLUMNS.index(MECHANICS[0])], MECHANICS])
def test_the_widest_part_fits(part):
    row = Row()
    row.values = [((c.name.encode(), c.decimals), -(10**9)) for c in part]
    row.flags, row.withheld = ["simulated_model"], sorted(REASONS, key=len)[-6:]
    if part == MECHANICS:  # which stops at its first reason
        row.flags, row.withheld = [], row.withheld[-1:]
    (link := Link(port := Port(), NAMES)).part(Breath("co2"), row)
    link.out.send()
    assert 200 < len(port.sent) + 12 < LONGEST_LINE


def test_new_kinds_and_fields_are_read_and_a_new_version_is_not():
    assert Decoder().feed(line(b"E1 0 alarm level=2 name=apnea"))[0].fields == {"level": 2, "name": "apnea"}
    with pytest.raises(UserError, match="protocol 2"):
        Decoder().feed(line(b"E2 0 status"))


def test_the_version_1_capture_reads_and_the_firmware_still_sends_its_fields(runtime_named):
    old = Decoder().feed(CAPTURE)
    assert len(old) == CAPTURE.count(b"\n")
    signals = patient(seconds=15).signals
    firmware = Firmware(runtime_named("cpython"), list(signals), b"bad", sends_samples=True)
    new = Decoder().feed(firmware.feed(frames_of(signals)))
    assert {(m.kind, key) for m in old for key in m.fields} <= {
        (m.kind, key) for m in new for key in m.fields
    }
    assert {m.kind for m in old} == {"status", "samples", "breath", "row", "error"}
