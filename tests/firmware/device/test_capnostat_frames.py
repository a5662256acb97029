"""A Capnostat's packets, built by its manual's rule, through a line that damages them."""

from array import array

from hypothesis import given
from hypothesis import strategies as st

from eupnea.device.drivers.capnostat import Sensor
from eupnea.device.sensor_channel import SensorChannel
from eupnea.kernels.readings import GATHERING_BYTES, SYNC, WHOLE, gather_packets
from eupnea.kernels.sensors import WORD_OFFSET

COUNTS = st.lists(st.integers(0, 16383), min_size=4, max_size=20)
READ_BYTES = st.integers(1, 32)


def waveform(sync, counts):
    head = bytes((0x80, 4, sync, counts >> 7, counts & 127))
    return head + bytes((-sum(head) % 128,))


def gathered(stream, read_bytes):
    packet, packets = bytearray(GATHERING_BYTES), []
    packet[SYNC] = 128
    for first in range(0, len(stream), read_bytes):
        data, at = bytearray(stream[first : first + read_bytes]), 0
        while at < len(data):
            at, ended = divmod(gather_packets(array("i"), packet, data, at, len(data)), 4)
            if ended == WHOLE:
                packets.append(bytes(packet[: packet[1] + 2]))
    return packets


@given(COUNTS, READ_BYTES, st.binary(max_size=40))
def test_every_packet_after_any_noise_is_read_however_the_bytes_come(counts, read_bytes, noise):
    sent = [waveform(*each) for each in enumerate(counts)]
    assert gathered(noise + b"".join(sent), read_bytes)[-len(sent) :] == sent


@given(COUNTS, READ_BYTES, st.data())
def test_a_flipped_bit_or_a_lost_byte_costs_its_own_packet_and_changes_no_sample(counts, read_bytes, data):
    sent = [waveform(*each) for each in enumerate(counts)]
    damaged = data.draw(st.sets(st.integers(0, len(sent) - 1), min_size=1))
    stream = bytearray()
    for k, packet in enumerate(map(bytearray, sent)):
        if k in damaged:
            at, bit = data.draw(st.integers(1, 5)), data.draw(st.sampled_from([None, *range(8)]))
            packet[at : at + 1] = b"" if bit is None else bytes((packet[at] ^ 1 << bit,))
        stream += packet
    samples = [each for each in gathered(stream, read_bytes) if each[0] == 0x80 and each[1] >= 4]
    assert samples == [packet for k, packet in enumerate(sent) if k not in damaged]


class Uart:
    def __init__(self):
        self.waiting = bytearray()

    def any(self):
        return len(self.waiting)

    def readinto(self, data, count):
        data[:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count


def with_status(packet):
    head = bytes((0x80, 10, *packet[2:5], 1, 0, 0, 0, 0, 0))
    return head + bytes((-sum(head) % 128,))


@given(st.dictionaries(st.integers(20, 178), st.sampled_from(["lost", *range(5 * 7)]), max_size=6))
def test_the_driver_gives_each_sample_of_a_damaged_stream_in_its_own_period_or_not_at_all(damage):
    """A sample's value is its period. A repeat may stand for a lost one, and is then left silent."""
    channel, uart = SensorChannel("co2", [9]), Uart()
    readings = Sensor({"driver": "capnostat", "power": None, "cs": None}, uart, (channel,)).readings()
    next(readings)
    channel.state, given_out = 0, []
    damage = {at: kind for at, kind in damage.items() if at - 1 not in damage}
    for at in range(200):
        packet = bytearray(waveform(at % 128, 1000 + at))
        if damage.get(at, "lost") != "lost":
            packet[1 + damage[at] // 7] ^= 1 << damage[at] % 7
        uart.waiting += with_status(packet) if not at else b"" if damage.get(at) == "lost" else packet
        if at % 10 == 9:
            readings.send(0)
            given_out += [word - WORD_OFFSET if word >> 8 else None for word in channel.cells[:10]]
            channel.cells[:10] = array("i", [0] * 10)
    assert given_out == [None if at in damage else at for at in range(200)]
