"""Records what the sensors' models answer the drivers, for `playback_platform` to say again."""

import json
from collections import defaultdict
from typing import Any
from unittest.mock import patch

import numpy as np

from eupnea_host.bench.playback import Playback
from eupnea_host.board.package import wired_of
from eupnea_host.board.virtual.on_target import HARNESS
from eupnea_host.board.virtual.on_target.hardware import chip
from eupnea_host.board.wiring import Wiring
from eupnea_host.recording.frames import Frames
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.replay import encode

STARTING_S = 3  # by when every driver has set its sensor up
_UART, _SPI_LANES, _ADC_LANE = -1, 0x10000, 0x20000
_I2C_BITS = 9  # a byte, with its acknowledgement

_Period = dict[int, bytes]  # each lane's answers


class _Listener:
    def __init__(self) -> None:
        self.periods: list[_Period] = []
        self.heard: _Period = defaultdict(bytes)
        self.answers = 0
        self.wires_s = 0.0

    def hear(self, lane: int, data: bytes | bytearray, wires_s: float = 0) -> None:
        self.heard[lane] += data
        self.answers += lane != _UART
        self.wires_s += wires_s

    def end_period(self) -> None:
        self.periods.append(self.heard)
        self.heard = defaultdict(bytes)


def bus_playback(frames: Frames, wiring: Wiring, params: bytes) -> Playback:
    listener, wired = _Listener(), wiring.for_firmware()
    with launch("cpython") as runtime, patch.multiple(chip, **_tapped_buses(listener)):
        runtime.call(HARNESS, "prepare", ",".join(wiring.channels))
        runtime.call(HARNESS, "start", json.dumps(wired).encode().hex(), params.hex())
        for frame in frames:
            runtime.call(HARNESS, "feed", encode(frame), "", "y")
            listener.end_period()
    records, lanes = _records(listener.periods)
    plan = {"wiring": wired, "lanes": lanes, "words": records.shape[1]}
    return Playback(
        records, plan, wired_of(wiring), listener.answers / len(frames), 1e6 * listener.wires_s / len(frames)
    )


def _records(periods: list[_Period]) -> tuple[Frames, list[tuple[int, int]]]:
    """A lane keeps its last answers, since a driver that has missed a poll may ask in another period."""
    lanes = sorted({_UART, *(lane for period in periods for lane in period)})
    widths = [max(len(period.get(lane, b"")) for period in periods) for lane in lanes]
    starts = dict(zip(lanes, np.cumsum([4, *widths]).tolist(), strict=False))
    record = bytearray(-(-(4 + sum(widths)) // 4) * 4)
    playback = bytearray()
    for period in periods:
        record[:4] = len(period.get(_UART, b"")).to_bytes(4, "little")
        for lane, data in period.items():
            record[starts[lane] : starts[lane] + len(data)] = data
        playback += record
    del starts[_UART]
    return np.frombuffer(playback, "<i4").reshape(len(periods), -1), list(starts.items())


def _tapped_buses(listener: _Listener) -> dict[str, Any]:
    class I2C(chip.I2C):
        def __init__(self, number: int, freq: int, *more: Any, **options: Any) -> None:
            super().__init__(number, freq, *more, **options)
            self._byte_s = _I2C_BITS / freq

        def readfrom_into(self, address: int, into: bytearray) -> None:
            super().readfrom_into(address, into)
            listener.hear(address, into, (1 + len(into)) * self._byte_s)

        def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
            self.writeto(address, bytes((register,)))
            super().readfrom_into(address, into)
            listener.hear(address << 8 | register, into, (3 + len(into)) * self._byte_s)

    class SPI(chip.SPI):
        def __init__(self, number: int, baudrate: int, **options: Any) -> None:
            super().__init__(number, baudrate, **options)
            self._byte_s = 8 / baudrate

        def write(self, data: bytes) -> None:
            super().write_readinto(data, bytearray(len(data)))

        def write_readinto(self, data: bytes, into: bytearray) -> None:
            super().write_readinto(data, into)
            listener.hear(_SPI_LANES | data[0], into, len(data) * self._byte_s)

    class UART(chip.UART):
        def readinto(self, into: bytearray, count: int) -> int:
            count = int(super().readinto(into, count))
            listener.hear(_UART, into[:count])
            return count

    class ADC(chip.ADC):
        def __init__(self, pin: chip.Pin) -> None:
            super().__init__(pin)
            self._convert, self.read_u16 = vars(self)["read_u16"], self._read

        def _read(self) -> int:
            counts: int = self._convert()
            listener.hear(_ADC_LANE, counts.to_bytes(2, "big"))
            return counts

    return {"I2C": I2C, "SPI": SPI, "UART": UART, "ADC": ADC}
