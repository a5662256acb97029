"""The belts and the impedance together: their weighted sum, and which of them can be believed."""

from eupnea.core.buffers import filled, scratch
from eupnea.core.channels import ABDOMEN, BELT_NAMES, BOTH_BELTS, IMPEDANCE, RIBCAGE
from eupnea.core.compat import TYPE_CHECKING, const, ptr32
from eupnea.kernels.band import POINTS, band_pass
from eupnea.kernels.wave import correlation_q12
from eupnea.signals.belt import Belt
from eupnea.signals.wave import USUAL, WIDEST, Wave

if TYPE_CHECKING:
    from eupnea.core.state import State

LONGEST_SPAN = const(720)  # 21.6 s
PARADOX_Q12 = const(-1000)  # 104 degrees apart
_IDLE_LOOKS = const(2)
_LARGEST_QUARTER = const(1 << 27)  # four times it is still a small integer
_CLEAR_HEIGHT = const(400)


class Chest:
    """`mix`, `look` and the network overwrite `raw` or `wave`, so neither outlasts a `Monitor` step."""

    def __init__(self, channels: "tuple[str, ...]", first_index: int) -> None:
        self.belts = tuple(
            Belt(1 << k, channels.index(name)) for k, name in enumerate(BELT_NAMES) if name in channels
        )
        self.bits = sum(belt.bit for belt in self.belts)
        self.stop = 0
        self.is_infant = False
        self.pieces = 0  # done so far, of a step that is too long for one; 0 between steps
        self.raw = Wave(scratch("H"))
        self.wave = Wave(filled("H", LONGEST_SPAN + 2 * WIDEST))
        # From the last look
        self.seen = 0  # the bits of the sensors in use
        self.l_z_q12 = self.l_l_q12 = 0
        self.pair_q12 = 0  # L_L, or else L_Z
        self._origin = first_index
        self._stride = len(channels)
        self._samples = 0  # into the ring

    def save(self, state: "State") -> None:
        for belt in self.belts:
            belt.save(state)

    def restore(self, state: "State") -> None:
        for belt in self.belts:
            belt.restore(state)

    def append(self, frames: ptr32, count: int) -> None:
        at = self._samples
        self.stop += (at + count) // 3 - at // 3
        self._samples = (at + count) % (3 * POINTS)
        for belt in self.belts:
            unbroken = band_pass(belt.ring, at, belt.state, frames, belt.slot, self._stride, count)
            belt.whole_from = self.stop - unbroken // 3

    def index_of(self, point: int) -> int:
        return self._origin + 3 * point

    def point_of(self, index: int) -> int:
        return (index - self._origin + 1) // 3

    def oldest(self) -> int:
        """With room for smoothing."""
        return self.stop - POINTS + 64

    def usable(self, first: int) -> int:
        """The bits of those that have a size, are not idle, and are whole from `first` on."""
        bits = 0
        for belt in self.belts:
            if belt.size and belt.idle < _IDLE_LOOKS and first >= belt.whole_from:
                bits |= belt.bit
        return bits

    def whole(self, first: int) -> int:
        """The bits of those with no gap or break from `first` on."""
        bits = 0
        for belt in self.belts:
            if first >= belt.whole_from:
                bits |= belt.bit
        return bits

    def reversed(self) -> int:
        bits = 0
        for belt in self.belts:
            if belt.sign < 0:
                bits |= belt.bit
        return bits

    def mix(self, bits: int, first: int, stop: int, width: int, level: int = 1) -> Wave:
        """The smoothed mean of the belts among `bits`, or else the impedance, each over its size.

        An infant's soft ribcage may sink as the lungs fill, and so counts for only a quarter.
        """
        self.raw.clear(first - width + 1, stop + width - 1)
        bits = bits & BOTH_BELTS or bits
        for belt in self.belts:
            if belt.bit & bits:
                size = belt.size
                if bits == BOTH_BELTS and self.is_infant:
                    size = 4 * min(size, _LARGEST_QUARTER) if belt.bit == RIBCAGE else size + size // 3
                elif bits == BOTH_BELTS:
                    size *= 2
                belt.add_to(self.raw, size, level)
        self.wave.smooth(self.raw, width)
        return self.wave

    def view(self, belt: Belt, size: int, first: int, stop: int, width: int, level: int = 1) -> Wave:
        """One of them alone, smoothed."""
        self.raw.clear(first - width + 1, stop + width - 1)
        belt.add_to(self.raw, size, level)
        self.wave.smooth(self.raw, width)
        return self.wave

    def measure(self, belt: Belt, size: int, first: int, stop: int, width: int) -> None:
        wave = self.view(belt, size, first, stop, width)
        wave.pick(belt.shape, first, stop)
        belt.ripple_q4 = wave.ripple_q4(self.raw, first, stop)
        peak, trough = wave.peak(first, stop), wave.peak(first, stop, -1)
        belt.height = wave.at(peak) - wave.at(trough)
        # What it both rose and fell by, which neither drift nor a step has.
        early, late, sign = min(peak, trough), max(peak, trough), 1 if peak < trough else -1
        before = wave.at(early) - wave.at(wave.peak(first, early + 1, -sign))
        after = wave.at(wave.peak(late, stop, sign)) - wave.at(late)
        belt.swing = max(sign * before, sign * after)

    def look(self, first: int, stop: int, width: int, bits: int) -> bool:
        """Measure some sensors over a span, set aside any that has died, and correlate the rest.

        It measures one in a piece, and is to be called again until it returns True.
        """
        while self.pieces < len(self.belts):
            belt = self.belts[self.pieces]
            self.pieces += 1
            belt.height = -1
            if belt.bit & bits and belt.size and first >= belt.whole_from:
                self.measure(belt, belt.size, first, stop, width)
                return False
        self.pieces = clearest = 0
        for belt in self.belts:
            if 16 * belt.height >= 6 * belt.ripple_q4 and 2 * belt.swing >= belt.height:
                clearest = max(clearest, belt.height)
        for belt in self.belts:
            if belt.height >= 0:
                self._judge(belt, clearest, self.stop - first)
        self.seen = seen = self.usable(first) & bits
        self.l_l_q12 = self._correlate(RIBCAGE, ABDOMEN)
        self.l_z_q12 = self._correlate(IMPEDANCE, RIBCAGE if seen & RIBCAGE else ABDOMEN)
        self.pair_q12 = self.l_l_q12 if seen & BOTH_BELTS == BOTH_BELTS else self.l_z_q12
        return True

    def _judge(self, belt: Belt, clearest: int, points: int) -> None:
        """A still belt proves nothing until another shows breathing."""
        if belt.frozen_points() >= points:
            belt.idle = _IDLE_LOOKS
        elif 16 * belt.height < clearest or 8 * belt.height < belt.ripple_q4:
            if clearest >= _CLEAR_HEIGHT and belt.idle < _IDLE_LOOKS:
                belt.idle += 1
        elif belt.height >= USUAL // 10:
            belt.idle = 0

    def named(self, bit: int) -> Belt:
        for belt in self.belts:
            if belt.bit == bit:
                return belt
        return self.belts[0]

    def _correlate(self, a: int, b: int) -> int:
        if not (self.seen & a and self.seen & b):
            return 0
        return correlation_q12(self.named(a).shape, self.named(b).shape)
