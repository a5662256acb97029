"""How much air must move to count as a breath.

An adult's heartbeat moves as much air as an infant's breath, so the patient's size is settled before any
breath is counted. It sets a floor under the threshold, which only breaths shown by CO2 can lower.
"""

from eupnea.breath import LATEST_CO2_SAMPLES
from eupnea.compat import const

_ML = const(600)
_INFANT_FLOOR = const(2 * _ML)
_ADULT_FLOOR = const(40 * _ML)  # above an adult's heartbeat
_CEILING = const(80 * _ML)  # well inside an adult's dead space
_SURELY_BREATHING = const(4 * _ADULT_FLOOR)
_SMALLEST_WITH_CO2 = const(3 * _ML)
_SMALLEST_ALONE = const(9 * _ML)
_SURVEY_SAMPLES = const(1500)  # one cycle at 4 a minute

# Volume moved is forgotten over 2**8 samples, so that a zero error cannot add up to a breath.
FORGET_SHIFT = const(8)


class PatientSize:
    """Surveys the flow until the size is known, then follows the breaths. Allocates nothing."""

    def __init__(self, patient: str, has_co2: bool) -> None:
        self.known = self.surveyed = patient != "auto"
        self._auto = patient == "auto"
        self._floor = _INFANT_FLOOR if patient == "infant" else _ADULT_FLOOR
        self._typical = self._last = self._before_last = 0
        self.threshold = self._floor
        self._has_co2 = has_co2
        self.co2_breaths = 0  # counted by `Fusion`
        self._was_known = False
        self._begin_survey()

    def _begin_survey(self) -> None:
        self._moved_in = self._moved_out = self._most_in = self._most_out = self._samples = 0
        self._co2_breaths_before = self.co2_breaths

    def survey(self, flow: int) -> None:
        # Comparisons, since `max` costs a board several times as much.
        moved = self._moved_in + flow - (self._moved_in >> FORGET_SHIFT)
        self._moved_in = moved if moved > 0 else 0
        if moved > self._most_in:
            self._most_in = moved
        moved = self._moved_out - flow - (self._moved_out >> FORGET_SHIFT)
        self._moved_out = moved if moved > 0 else 0
        if moved > self._most_out:
            self._most_out = moved
        self._samples += 1
        if self._samples == LATEST_CO2_SAMPLES and self.surveyed:
            self._co2_breaths_before = self.co2_breaths  # those so far may be from before this survey
        if self._samples >= _SURVEY_SAMPLES or self._most_in >= _SURELY_BREATHING <= self._most_out:
            self.decide()

    def decide(self) -> None:
        """Settle the size on what the survey saw, unless that may be a heartbeat."""
        swing = min(self._most_in, self._most_out)
        if self.co2_breaths >= self._co2_breaths_before + 2:
            needed = _SMALLEST_WITH_CO2
        else:
            needed = _ADULT_FLOOR if self._has_co2 else _SMALLEST_ALONE
        self.surveyed = True
        self.known = self._was_known or swing >= needed
        if swing >= needed:
            # A floor that was once higher comes down no further than it must.
            floor = swing // 2 if self._was_known else swing // 4
            self.threshold = self._floor = min(self._floor, max(_INFANT_FLOOR, floor))
        self._begin_survey()

    def learn(self, volume: int) -> None:
        """Follow one more breath's volume. One sigh must not lift the threshold over those that follow."""
        if self._auto:
            least = min(volume, self._last, self._before_last)
            self._floor = max(self._floor, min(_ADULT_FLOOR, least // 8))
        if self._typical:
            self._typical += (min(volume, 2 * self._typical) - self._typical) // 4
        else:
            self._typical = min(volume, self._last) if self._last else volume
        self._before_last = self._last
        self._last = volume
        self.threshold = max(self._floor, min(_CEILING, self._typical // 5))

    def relax(self) -> None:
        """No breath has come for a while: they may have become smaller."""
        self._typical = 0
        self.threshold = self._floor

    def missed_a_breath(self) -> None:
        """CO2 has shown one that flow did not."""
        if self._auto and self.known and not self._typical:
            self._was_known = True
            self.known = False
            self._begin_survey()
        self.relax()

    def name(self) -> bytes:
        if not (self.known or self._was_known):
            return b"unknown"
        return b"adult" if self._floor >= _ADULT_FLOOR // 2 else b"small"
