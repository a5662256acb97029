"""A breath's end-tidal and inspired CO2, or the reasons why not."""

from eupnea.core import columns, flags, reasons
from eupnea.core.breath import CO2, UNKNOWN, Breath
from eupnea.core.channels import (
    FLAT_CO2,
    LEAD_SAMPLES,
    LONGEST_GLITCH,
    MEAN_SAMPLES,
    REBREATHING_CO2,
    SPIKE_CO2,
)
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.signals.co2_levels import Co2Levels, next_step
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

_FALL_SAMPLES = const(80)  # after the inspiration begins: tubing is emptied first, and the sensor lags
_AGREES = const(26)  # within one part in so many
_MOST_UNSEEN = const(8)  # the same, for what a slow sensor did not reach


class EndTidal:
    def __init__(self, co2: Ring) -> None:
        self._co2 = co2
        self._levels = Co2Levels()
        self._last = 0  # the last breath's end-tidal CO2, given or not
        self._given = 0  # the last that was given
        self._shortest = 0  # samples of plateau, below which a step may have cut it short

    def run(self, breath: Breath, row: Row) -> "Iterator[int | None]":
        co2, levels = self._co2, self._levels
        breath.co2_glitch = None
        late = 0 if breath.source == CO2 else breath.co2_delay
        expiration = breath.expiration + late
        expired = max(breath.expired + late, expiration + MEAN_SAMPLES)
        ended = max(expired, breath.end + late)
        yield ended + _FALL_SAMPLES
        if not co2.holds(expiration):
            row.withhold(reasons.TOO_LONG)
            return
        fault = breath.timing_fault()
        if expired > co2.stop:
            fault = reasons.CUT_SHORT
        elif co2.count_invalid(expiration, expired):
            fault = reasons.GAP
        # On to the foot of the fall, and so not into the next upstroke
        stop = min(co2.stop, ended + min(_FALL_SAMPLES, (ended - expiration) // 2))
        stop = min(stop, co2.above_until(ended, stop, co2.lowest(ended, stop, 1) + FLAT_CO2) + 1)
        end_tidal = levels.end_tidal(co2, expiration, stop)
        self._note_glitch(breath, expiration, expired)
        doubt = fault or self._doubt(end_tidal, expiration, stop)
        first = expiration - LEAD_SAMPLES
        has_baseline = co2.is_whole(first, expiration)
        if breath.start != UNKNOWN:
            first = min(first, breath.start + late)
        # The dead space is fresh gas too, so the search runs on into the expiration.
        inspired = levels.inspired(co2, max(co2.oldest(), first), min(co2.stop, (expiration + expired) // 2))
        self._note_glitch(breath, expiration, expired)
        if not fault and end_tidal - max(0, inspired) < FLAT_CO2:
            row.withhold(reasons.CO2_FLAT)
            return
        if breath.co2_fault:
            row.withhold(fault or breath.co2_fault)
            return
        if doubt:
            row.withhold(doubt)
        else:
            row.put_scaled(columns.ETCO2, end_tidal)
        if not has_baseline:
            row.withhold(breath.start_fault or fault or reasons.GAP)
        elif inspired < -SPIKE_CO2 or (levels.has_glitch and levels.samples < LEAD_SAMPLES):
            row.withhold(reasons.CO2_SPIKE)
        elif _MOST_UNSEEN * levels.unseen > end_tidal:
            row.withhold(reasons.CO2_TOO_SLOW)
        else:
            row.put_scaled(columns.FICO2, inspired)
            if inspired >= REBREATHING_CO2:
                row.flag(flags.REBREATHING)

    def _note_glitch(self, breath: Breath, expiration: int, expired: int) -> None:
        """For the later analyses. Of two, the one in the dead space is kept, which spoils more."""
        levels = self._levels
        if levels.has_glitch and levels.glitch_stop > expiration and levels.glitch_first < expired:
            breath.co2_glitch = (levels.glitch_first, levels.glitch_stop)

    def _doubt(self, end_tidal: int, first: int, stop: int) -> str:
        """A glitch can outlast a short plateau, or cut a long one short. Only the last breath shows that."""
        levels = self._levels
        has_step = next_step(self._co2, max(first - LEAD_SAMPLES, stop - 2 * LONGEST_GLITCH), stop) < stop
        if levels.has_glitch:
            suspect = levels.samples < LONGEST_GLITCH or _AGREES * levels.unseen > end_tidal
        elif _MOST_UNSEEN * levels.unseen > end_tidal:
            return reasons.CO2_TOO_SLOW
        else:
            suspect = has_step and self._last > 0 and levels.samples < max(LONGEST_GLITCH, self._shortest)
        agrees = _AGREES * min(abs(end_tidal - self._given), abs(end_tidal - self._last)) <= end_tidal
        self._last = end_tidal
        if suspect and not agrees:
            return reasons.CO2_SPIKE
        self._given = end_tidal
        self._shortest = levels.samples >> has_step  # a quick sensor's steps say less
        return ""
