"""Weighs the signs in a breath against this patient's last few, and tells of each event."""

from eupnea.core import columns, flags
from eupnea.core.breath import UNKNOWN, Breath, median
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.kernels.points import total
from eupnea.measure.ventilator import signs
from eupnea.measure.ventilator.mode import SPONTANEOUS, VOLUME, Mode
from eupnea.measure.ventilator.muscles import pressures
from eupnea.measure.ventilator.waves import LEAD, Waves, mean

if TYPE_CHECKING:
    from array import array

    from eupnea.core.columns import Column
    from eupnea.protocol.link import Link

_LONGEST_STACK = const(200)  # samples from one cycle to the next
_STARVING_PULL = const(420)  # 4.2 cmH2O
_UNUSUAL = 0.72  # of the usual rate of emptying
_UNUSUAL_BLUNTING = 0.76  # of the later rate
_BLUNTING = 0.45
# In points
_SOONEST_NOTCH = const(9)  # after cycling off, as is the next
_LATEST_LETTING_GO = const(28)


class Asynchrony:
    def __init__(self, waves: Waves, mode: Mode, link: "Link") -> None:
        self._waves = waves
        self._mode = mode
        self._link = link
        self._inspiration = 0.0  # samples, of a usual cycle
        self._cut_short_at = UNKNOWN  # where the last breath ended, if the next came on top of it
        self._kept_volume = 0  # by that breath
        self._expiration = UNKNOWN  # of the last breath
        # Of the last few breaths
        self._rates: list[float] = []  # at which they began to empty
        self._levels: list[float] = []  # their mean pressures over PEEP, in volume control
        self._elastances: list[float] = []
        self._resistances: list[float] = []

    def find(self, breath: Breath, row: Row, pulls: "array[int] | None") -> None:
        """`pulls` are the muscles' pressures, if those are known."""
        waves, mode = self._waves, self._mode
        last, self._expiration = self._expiration, breath.expiration
        is_stacked = self._find_stacks(breath, row)
        occluded = (0, -signs.EFFORT_RISE)
        if found := signs.occlusion(waves):
            occluded = found[:2]
            row.put_scaled(columns.P01, found[2])
            row.put_scaled(columns.POCC, found[3])
            self._tell(row, flags.OCCLUSION, found[0], found[1], row.values[-2:])
        if mode.kind == SPONTANEOUS:
            return
        if mode.kind == VOLUME and self._is_starved(None if is_stacked else breath.lungs, pulls):
            self._tell(row, flags.FLOW_STARVATION, LEAD, mode.off, [])
        if not is_stacked and (flow := signs.trapped_flow(waves, mode.onset, mode.is_triggered, last)):
            self._tell(row, flags.TRAPPED_AIR, LEAD, waves.turn, [(columns.TRAPPED_FLOW, flow)])
        off = waves.turn if len(waves.cycles) > 1 else mode.off
        let_go = self._find_mistiming(row, off, mode.is_triggered and not is_stacked)
        for bottom, back in signs.notches(waves, off):
            if bottom > let_go and not (occluded[0] <= back and bottom <= occluded[1] + signs.EFFORT_RISE):
                self._tell(row, flags.INEFFECTIVE_EFFORT, max(off, bottom - signs.EFFORT_RISE), back, [])

    def _find_stacks(self, breath: Breath, row: Row) -> bool:
        """Tell of each cycle that came on top of another. True if this breath has any part in that."""
        waves = self._waves
        flow, step, cycles = waves.flow, waves.step, waves.cycles
        # Under a leak, flow turns inward long before the cycle begins.
        is_prompt = self._cut_short_at == breath.start and self._mode.onset < 2 * LEAD
        is_on_top = is_prompt and breath.inspired_volume() >= waves.least_volume
        kept = self._kept_volume * is_on_top
        for first, stop in cycles[1 - is_on_top :]:
            stacked = round(10 * (kept + step * total(flow, LEAD, stop)) / VOLUME_PER_ML)
            self._tell(row, flags.DOUBLE_TRIGGER, first, stop, [(columns.STACKED, stacked)])
        first, stop = cycles[-1]
        off = max(stop, self._mode.off) if len(cycles) == 1 else stop
        taken, given = total(flow, first, stop), -total(flow, stop, waves.end)
        self._inspiration += ((off - first) * step - self._inspiration) / (4 if self._inspiration else 1)
        is_soon = 2 * (waves.end - off) * step < self._inspiration and 2 * given < taken
        is_full = 4 * given < taken and (waves.end - first) * step < _LONGEST_STACK
        is_cut_short = breath.end != UNKNOWN and step * taken >= waves.least_volume and (is_soon or is_full)
        self._cut_short_at = breath.end if is_cut_short else UNKNOWN
        self._kept_volume = kept + step * total(flow, LEAD, waves.end)
        return is_on_top or is_cut_short or len(cycles) > 1

    def _is_starved(self, rough: "tuple[float, float] | None", pulls: "array[int] | None") -> bool:
        """`rough` is this breath's own guess at the lungs."""
        waves, onset, off = self._waves, self._mode.onset, self._mode.off
        level = mean(waves.pressure, onset, off) - waves.peep
        self._levels = self._levels[-11:] + [level]
        if pulls:
            return sum(pulls[onset:off]) > _STARVING_PULL * (off - onset)
        if rough:
            self._elastances = self._elastances[-6:] + [rough[0]]
            self._resistances = self._resistances[-6:] + [rough[1]]
        # Lungs that stiffen bend the pressure as an effort does, but neither trigger nor take it under PEEP.
        is_active = self._mode.is_triggered or mean(waves.pressure, (onset + off) // 2, off - 2) < waves.peep
        if (
            is_active
            and self._elastances
            and (pulls := pressures(waves, median(self._elastances), median(self._resistances)))
        ):
            sag = max(self._levels) - level
            dip = max(0, min(150, waves.peep - mean(waves.pressure, onset - 3, onset)))
            pull = sum(pulls[onset:off]) / max(1, off - onset)
            # A regression on simulated lungs gave the weights. It is lowered by 1 cmH2O, for its error.
            return 130 + 0.36 * pull + 0.38 * sag - 0.25 * level + 1.56 * dip > _STARVING_PULL
        return False

    def _find_mistiming(self, row: Row, off: int, is_its_own: bool) -> int:
        """Gives the point by which the muscles have let go. `is_its_own` if one effort drew this breath."""
        waves, mode = self._waves, self._mode
        if rates := signs.emptying(waves, off):
            early, late, let_go = rates
            self._rates = self._rates[-8:] + [early]
            if early < (_UNUSUAL_BLUNTING if early < _UNUSUAL * median(self._rates) else _BLUNTING) * late:
                if is_its_own:
                    self._tell(row, flags.EARLY_CYCLING, off, let_go, [])
                return off + _LATEST_LETTING_GO
        if not is_its_own:
            return off + (_LATEST_LETTING_GO if signs.pulls_late(waves, off) else _SOONEST_NOTCH)
        if mode.kind != VOLUME and (tail := signs.tail_points(waves, mode.onset, off)):
            self._tell(row, flags.LATE_CYCLING, off - tail, off, [])
        return off + _SOONEST_NOTCH

    def _tell(self, row: Row, kind: str, first: int, stop: int, values: "list[tuple[Column, int]]") -> None:
        waves = self._waves
        row.flag(kind)
        self._link.event(kind.encode(), waves.index_of(first), (stop - first) * waves.step, values)
