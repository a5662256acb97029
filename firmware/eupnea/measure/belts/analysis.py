"""What the belts add to a breath's row: their phase angle, and volumes when flow has gone."""

from eupnea.core import columns, flags, reasons
from eupnea.core.breath import DOUBTED, FLOW, UNKNOWN, Breath
from eupnea.core.channels import BOTH_BELTS, IMPEDANCE, RIBCAGE, RISES_PER_COUNT, VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.wave import correlation_q12
from eupnea.measure.belts.volume import Calibration
from eupnea.signals.belt import SMALLEST_SIZE, Belt, scaled
from eupnea.signals.chest import LONGEST_SPAN, Chest
from eupnea.signals.wave import angle_deg, new_shape

if TYPE_CHECKING:
    from collections.abc import Iterator

_SHORTEST = const(12)
_LONGEST_SLICE = const(200)  # points, of which all three sensors are measured at once
_CLEAR = const(6)  # times its ripple, for a belt to be showing the breath


class BeltAnalysis:
    def __init__(self, chest: Chest, channels: "tuple[str, ...]") -> None:
        self._chest = chest
        self._stored_gains: dict[int, float] = {}
        self.calibration = Calibration() if "flow" in channels else None
        self._shapes = (new_shape(), new_shape())

    def store_gain(self, bit: int, ml_per_count: float) -> None:
        """From `eupnea calibrate belts`. It holds until flow teaches better."""
        self._stored_gains[bit] = ml_per_count / RISES_PER_COUNT

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        chest = self._chest
        if breath.hides_obstruction():
            row.flag(flags.OBSTRUCTION_UNSEEN)
        if breath.belts & DOUBTED:
            row.flag(flags.DOUBTFUL)
        if breath.reversed:
            row.flag(flags.BELT_REVERSED)
        has_pair = chest.bits & BOTH_BELTS == BOTH_BELTS
        rises: dict[int, int] = {}
        falls: dict[int, int] = {}
        late = breath.late()
        first = chest.point_of(breath.start - late)
        turn = chest.point_of(breath.expiration - late)
        last = chest.point_of(breath.expired - late)
        fault = ""
        if breath.start == UNKNOWN:
            fault = reasons.NO_START
        elif breath.expiration_fault:
            fault = breath.expiration_fault
        else:
            if breath.end != UNKNOWN:  # with its pause, unless that is an apnea
                last = min(chest.point_of(breath.end - late), last + 2 * (last - first) // 3)
            for belt in chest.belts:
                if first < chest.oldest() or last - first >= LONGEST_SPAN:
                    fault = reasons.TOO_LONG
                elif belt.bit & breath.whole_belts and first < turn < last >= first + _SHORTEST:
                    self._measure(belt, breath, first, turn, last, rises, falls)
                    if last - first > _LONGEST_SLICE:
                        yield
            yield
        if has_pair and sum(rises) & BOTH_BELTS == BOTH_BELTS:
            row.put_scaled(columns.PHASE, angle_deg(correlation_q12(*self._shapes)))
        elif has_pair:
            row.withhold(fault or reasons.BELT_FLAT)
        if breath.is_from_chest():
            self._put_volumes(row, rises, falls)
        elif self.calibration and breath.source == FLOW and not (fault or breath.start_fault):
            self.calibration.learn(breath.inspired_volume() / VOLUME_PER_ML, rises)

    def _measure(
        self,
        belt: Belt,
        breath: Breath,
        first: int,
        turn: int,
        last: int,
        rises: "dict[int, int]",
        falls: "dict[int, int]",
    ) -> None:
        """By nothing that the finder may have changed since, so that a late row is the same row."""
        chest = self._chest
        width = min(9, 1 + (last - first) // 16)
        last = min(last, chest.stop - width)
        scale = belt.reach(first, max(first + 1, last))
        if scale < SMALLEST_SIZE or turn >= last:
            return
        sign, belt.sign = belt.sign, -1 if breath.reversed & belt.bit else 1
        wave = chest.view(belt, scale, first, last + 1, width)
        wired, belt.sign = belt.sign, sign
        if 16 * wave.height() < _CLEAR * wave.ripple_q4(chest.raw, first, last):
            return
        rises[belt.bit] = wired * scaled(scale, wave.at(turn) - wave.at(first))
        falls[belt.bit] = wired * scaled(scale, wave.at(turn) - wave.at(last))
        if belt.bit != IMPEDANCE:
            wave.pick(self._shapes[belt.bit != RIBCAGE], first, last)

    def _put_volumes(self, row: Row, rises: "dict[int, int]", falls: "dict[int, int]") -> None:
        gains = (self.calibration and self.calibration.gains(sum(rises))) or self._stored_gains
        in_ml = out_ml = 0.0
        for bit, gain in gains.items():
            in_ml += gain * rises.get(bit, 0)
            out_ml += gain * falls.get(bit, 0)
        if in_ml > 0 < out_ml and sum(gains) & sum(rises) == sum(gains):
            row.put(columns.VTI, in_ml)
            row.put(columns.VTE, out_ml)
            row.flag(flags.VOLUME_ESTIMATED)
        row.withhold(reasons.NO_FLOW)
