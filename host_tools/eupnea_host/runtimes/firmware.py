"""The firmware as the host drives it: frames go in, and the serial port's bytes come out."""

import importlib
from collections.abc import Callable, Iterator, Sequence

from eupnea.capnogram.curve import Curve
from eupnea.capnogram.model import Model
from eupnea.channels import BLOCK_FRAMES
from eupnea.rows import RowMaker
from eupnea_host.protocol import Decoder, Message
from eupnea_host.recording.frames import Frames, Recording
from eupnea_host.runtimes.launch import Runtime

Adapter = Callable[[RowMaker], None]
_FRAMES_A_REQUEST = 100


def encode(frames: Frames) -> str:
    return frames.astype("<i4").tobytes().hex()


class Firmware:
    """Freshly started. A runtime holds one at a time."""

    def __init__(
        self, runtime: Runtime, channels: Sequence[str], params: bytes, *, sends_samples: bool
    ) -> None:
        self._runtime = runtime
        self._batch = BLOCK_FRAMES if runtime.call("bridge", "has_small_heap") else _FRAMES_A_REQUEST
        self._unread = self._call("start", ",".join(channels), params.hex(), "y" * sends_samples)

    def feed(self, frames: Frames, *, host_is_reading: bool = True) -> bytes:
        sent, self._unread = self._unread, b""
        for first in range(0, len(frames), self._batch):
            sent += self._call("feed", encode(frames[first : first + self._batch]), "y" * host_is_reading)
        return sent

    def finish(self) -> bytes:
        return self._unread + self._call("finish")

    def _call(self, function: str, *arguments: str) -> bytes:
        answer = self._runtime.call("bridge", function, *arguments)
        while answer.endswith("+"):
            answer = answer[:-1] + self._runtime.call("bridge", "more")
        return bytes.fromhex(answer)


def with_capnogram_model(model: Callable[[Curve], Model]) -> Adapter:
    def adapt(rows: RowMaker) -> None:
        if rows.capnogram:
            rows.capnogram.model = model(rows.capnogram.curve)

    return adapt


def replay(
    runtime: Runtime, recording: Recording, params: bytes = b"", adapt: Adapter | None = None
) -> Iterator[Message]:
    """Every message but the samples, as the firmware works through a whole recording.

    `adapt` may first replace parts of the firmware, which only the `cpython` runtime allows.
    """
    firmware = Firmware(runtime, recording.channels, params, sends_samples=False)
    if adapt:
        adapt(importlib.import_module("bridge").running_loop().monitor.rows)
    decoder = Decoder()
    for frames in recording.blocks(_FRAMES_A_REQUEST):
        yield from decoder.feed(firmware.feed(frames))
    yield from decoder.feed(firmware.finish())
