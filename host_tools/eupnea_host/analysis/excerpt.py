"""A recording that ends early, and shows its frames to an onlooker."""

from collections.abc import Callable, Iterator

from eupnea.core.channels import RATE_HZ
from eupnea_host.recording.frames import Frames, Recording

Onlooker = Callable[[int, Frames], None]  # given the first one's index


class Excerpt:
    """For `replay`. The counts and remarks stay with the whole."""

    def __init__(self, whole: Recording, last_s: float, onlooker: Onlooker | None) -> None:
        self.channels, self.sidecar = whole.channels, whole.sidecar
        self.frames = 0
        self._whole, self._last_s, self._onlooker = whole, last_s, onlooker

    def blocks(self, size: int) -> Iterator[Frames]:
        for frames in self._whole.blocks(size):
            if self._onlooker:
                self._onlooker(self.frames, frames)
            self.frames += len(frames)
            yield frames
            if self.frames >= self._last_s * RATE_HZ:
                return
