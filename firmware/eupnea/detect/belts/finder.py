"""Breaths from the belts, found live in integers.

The template is matched against the weighted sum. Between two upward zero crossings of the match lies one
candidate, which is judged as soon as its hump has fallen: by rules that no training can lift, then by
the network.
"""

from eupnea.core import reasons, verdicts
from eupnea.core.breath import BELTS, BY_IMPEDANCE, TIMEOUT_SAMPLES, UNKNOWN, Breath
from eupnea.core.channels import BOTH_BELTS, IMPEDANCE
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.state import restored
from eupnea.detect.belts.candidate import OUTPUT, Candidate
from eupnea.detect.belts.network import Networks
from eupnea.detect.belts.polarity import Polarity, lean
from eupnea.detect.belts.survey import TRIALS, Survey
from eupnea.detect.belts.template import FAST_PERIOD, Template
from eupnea.signals.belt import scaled
from eupnea.signals.chest import LONGEST_SPAN, PARADOX_Q12, Chest
from eupnea.signals.wave import USUAL

if TYPE_CHECKING:
    from typing import Protocol

    from eupnea.config.params import Params
    from eupnea.core.state import State

    class BeltListener(Protocol):
        """The breath and the candidate stay the finder's own."""

        def breath_found(self, breath: Breath) -> None: ...
        def breath_ended(self, breath: Breath) -> None: ...
        def candidate_judged(self, candidate: Candidate, verdict: bytes) -> None: ...


_LOOK_BACK = const(400)
_LONGEST_WAIT = const(170)  # for a hump to fall
_QUIET = const(170)  # with no breath, before the survey is tried again
_LONGEST_EXPIRATION = const(170)
_BREATH_Q12 = const(2048)
_SURE_Q12 = const(2800)
_SUDDEN_FALL_Q12 = const(3072)  # of the sensors' correlation
_SOONEST_TIMEOUT = const(500)  # points after its peak
_LONGEST_TIMEOUT = const(2300)
_FLOOR = const(140)
_PAUSE_FLOOR = const(200)
_JOLT = const(3)  # usual breaths
_JOLT_BREATHS = const(3)
# What the next step is to do
_MATCH = const(0)
_LOCATE = const(1)
_WEIGH = const(2)
_LEARN = const(3)
_SURVEY = const(4)
_ADOPT = const(5)


class BeltFinder:
    def __init__(self, chest: Chest, params: "Params", listener: "BeltListener") -> None:
        self.learns = True
        self.template = Template()
        self.polarity = Polarity(chest)
        self.survey = Survey(chest, self.template, self.polarity, params["patient"])
        self._chest = chest
        self._listener = listener
        self._networks = Networks(params, chest.bits, chest.raw.words)
        self._candidate = Candidate()
        self._breath = Breath(BELTS)
        self._open = self._disturbed = self._may_survey = False
        self._task = _MATCH
        # Of the candidate: the time since the last breath, and how upright it is
        self._cycle = self._leaning = 0
        self._last_peak = -LONGEST_SPAN  # of a breath
        self._blocks = self._surveyed = 0
        self.last_rise = USUAL
        self.usual_pair_q12 = 0
        self._restart(0)

    def save(self, state: "State") -> None:
        state["rise"] = self.last_rise
        state["pair"] = self.usual_pair_q12
        for part in (self.template, self.survey, self.polarity):
            part.save(state)

    def restore(self, state: "State") -> None:
        self.last_rise = restored(state, "rise", self.last_rise, 1, 65535)
        self.usual_pair_q12 = restored(state, "pair", self.usual_pair_q12, -4096, 4096)
        for part in (self.template, self.survey, self.polarity):
            part.restore(state)

    def _restart(self, point: int) -> None:
        self._centre = self._spent = self._matched = point
        self._match_q12 = 0  # the best since the last upward crossing; 0 between candidates

    def new_block(self) -> None:
        self._blocks = (self._blocks + 1) & 3
        self._may_survey = not self._blocks

    def step(self) -> bool:
        """One piece of work, short enough to go between two samples. False if there was none."""
        chest, template, task = self._chest, self.template, self._task
        self._task = _MATCH
        if task == _LOCATE:
            self._locate(True)
            if not chest.pieces:
                self._centre += template.hop
        elif task == _WEIGH:
            candidate = self._candidate
            if chest.look(candidate.start, candidate.emptied + 1, template.width, chest.bits):
                self._conclude(self._weigh())
        elif task == _LEARN:
            self._learn()
        elif task == _SURVEY:
            self._continue_survey()
        elif task == _ADOPT:
            self._adopt()
        elif self._open and chest.stop - self._last_peak > _SOONEST_TIMEOUT and self._is_overdue():
            self._close(UNKNOWN, "")
        elif self._may_survey:
            self._may_survey = False
            self._begin_survey()
            task = _SURVEY
        elif template.period and self._centre + template.half + template.width <= chest.stop:
            self._match()
        else:
            return False
        if chest.pieces:
            self._task = task
        return True

    def finish(self) -> None:
        """The samples have ended. The last humps cannot be matched, and need only have fallen."""
        template = self.template
        for _ in range(TRIALS):
            self._may_survey = not template.period
            self._work_off()
        if template.period:
            if not self._match_q12:
                self._matched = self._centre
                self._match_q12 = self._candidate.features_q12[0]
            self._centre = self._chest.stop - template.width - 1
            self._locate(False)
            if self._chest.pieces:
                self._locate(False)
            self._work_off()
        if self._open:
            self._close(UNKNOWN, reasons.CUT_SHORT)

    def _work_off(self) -> None:
        while self.step():
            pass

    def _is_overdue(self) -> bool:
        """A slow breath is found seconds after its peak, so the wait for one is longer."""
        waited = self._chest.index_of(self._chest.stop) - self._breath.expiration
        return waited >= TIMEOUT_SAMPLES and waited >= min(_LONGEST_TIMEOUT, 6 * self.template.period)

    def _is_quiet(self) -> bool:
        return self._chest.stop - self._last_peak > _QUIET + self.template.period

    def _begin_survey(self) -> None:
        quiet = self._is_quiet()
        since = max(self._last_peak, self._surveyed) if quiet else 0
        if (quiet or self.survey.is_doubtful()) and self.survey.begin_trial(since, not quiet):
            self._chest.pieces = 1

    def _continue_survey(self) -> None:
        chest, survey = self._chest, self.survey
        if chest.pieces == 1 or survey.has_turns():
            chest.pieces = chest.pieces + 1 if survey.walk() else 0
            return
        chest.pieces = 0
        if survey.finds_rhythm(not self._is_quiet()):
            self._task = _ADOPT

    def _adopt(self) -> None:
        """Go back over the stretch in which the survey found its rhythm."""
        if self.survey.adopt():
            first, period = max(self.survey.first, self._surveyed), self.template.period
            self._restart(max(first, self._last_peak + period // 2))
            self._spent = max(first, self._last_peak)
            self._surveyed = self._chest.stop
            if not self._open:  # so that the first breath seems to come on time
                self._last_peak = max(self._last_peak, self._centre - period)

    def _match(self) -> None:
        chest, template = self._chest, self.template
        self._centre = centre = max(self._centre, chest.oldest() + _LOOK_BACK // 4)
        bits = chest.usable(centre)
        match_q12 = 0
        if bits:
            wave = chest.mix(bits, centre - template.half, centre + template.half, template.width, 0)
            match_q12 = template.match_q12(wave, centre)
            template.use(bits)
        if match_q12 > self._match_q12:
            self._match_q12 = match_q12
            self._matched = centre
        if match_q12 <= 0 < self._match_q12:
            self._task = _LOCATE
        else:
            self._centre += template.hop

    def _locate(self, may_wait: bool) -> None:
        """In two pieces, of which the first makes the wave."""
        chest, template, candidate = self._chest, self.template, self._candidate
        stop = min(self._centre + template.half, chest.stop - template.width + 1)
        first = max(self._spent, stop - _LOOK_BACK, chest.oldest())
        candidate.bits = chest.usable(max(first, self._matched - template.half))
        if not candidate.bits or first >= self._centre:
            self._match_q12 = 0
            return
        if not chest.pieces:
            chest.mix(candidate.bits, first, stop, template.width)
            chest.pieces = 1
            return
        chest.pieces = 0
        for belt in chest.belts:
            if belt.bit & candidate.bits & BOTH_BELTS and belt.reach(first, stop) > _JOLT * belt.size:
                self.survey.jolted = _JOLT_BREATHS
        wave = chest.wave
        candidate.locate(wave, self._matched, self._centre)
        peak = candidate.peak
        falling = candidate.bottom == stop - 1 and 3 * candidate.fall < 2 * candidate.rise
        if may_wait and falling and stop - peak < _LONGEST_WAIT:
            return
        candidate.ripple_q4 = wave.ripple_q4(chest.raw, candidate.start, candidate.emptied + 1)
        self._cycle = peak - self._last_peak
        candidate.describe(self._match_q12, self._cycle, template.period, self.last_rise)
        self._match_q12 = self._leaning = 0
        if first == self._last_peak:
            self._leaning = lean(wave, first, wave.peak(first, peak + 1, -1), peak)
        verdict = self._screen()
        if verdict:
            self._conclude(verdict)
        else:
            self._task = _WEIGH

    def _conclude(self, verdict: bytes) -> None:
        candidate = self._candidate
        if verdict == verdicts.BREATH:
            self._accept()
        else:
            self._disturbed = self._disturbed or (
                2 * candidate.depth >= USUAL and verdict != verdicts.HEARTBEAT
            )
            if 2 * candidate.fall >= candidate.rise:  # or else it may be the shoulder of the next
                self._spent = candidate.peak
        self._listener.candidate_judged(candidate, verdict)

    def _screen(self) -> bytes:
        """The verdict, if it is too small or too quick to be a breath."""
        candidate, period = self._candidate, self.template.period
        lead = self._chest.named(candidate.bits & -candidate.bits)
        points = candidate.emptied - candidate.start
        depth = scaled(lead.size, min(self.template.discounted(candidate.depth, points), USUAL))
        if depth < scaled(lead.least, _PAUSE_FLOOR if self._cycle > 3 * period else _FLOOR):
            return verdicts.TOO_SMALL
        if 2 * candidate.depth < USUAL:
            if 16 * candidate.depth < 2 * candidate.ripple_q4:
                return verdicts.HEARTBEAT
            # In impedance a slow heart can beat at the very rate of quick breathing.
            if points < FAST_PERIOD - 3 and (5 * points < 3 * period or lead.bit == IMPEDANCE):
                return verdicts.HEARTBEAT
        return b""

    def _weigh(self) -> bytes:
        chest, candidate = self._chest, self._candidate
        if not chest.seen:
            return verdicts.NO_SIGNAL
        candidate.compare(chest)
        output_q12 = self._networks.output_q12(chest.seen, candidate.features_q12)
        candidate.features_q12[OUTPUT] = output_q12
        # An obstruction's first effort is mixed with the last breath, and so is less clearly opposed.
        if chest.pair_q12 < max(PARADOX_Q12, min(0, self.usual_pair_q12 - _SUDDEN_FALL_Q12)):
            self.polarity.opposed(candidate.peak)
            return verdicts.PARADOX
        return verdicts.BREATH if output_q12 >= _BREATH_Q12 else verdicts.NETWORK

    def _accept(self) -> None:
        chest, candidate, breath = self._chest, self._candidate, self._breath
        known = candidate.start > self.survey.first and chest.usable(candidate.start - 2) == chest.seen
        start = chest.index_of(min(candidate.start, candidate.peak - 1)) if known else UNKNOWN
        if self._open:
            whole = chest.usable(self._last_peak) and not self._disturbed and start > breath.expiration
            self._close(start if whole else UNKNOWN, "")
        breath.source = BELTS if chest.seen & BOTH_BELTS else BY_IMPEDANCE
        breath.belts = chest.seen
        breath.start = start
        breath.start_fault = "" if known else reasons.NO_START
        breath.expiration = chest.index_of(candidate.expiration)
        self._open = True
        self.survey.jolted = max(0, self.survey.jolted - 1)
        self.last_rise = max(1, candidate.rise)
        self.usual_pair_q12 += (chest.pair_q12 - self.usual_pair_q12) // 4
        self._disturbed = False
        self._last_peak = self._spent = candidate.peak
        self._listener.breath_found(breath)
        if self.learns and candidate.features_q12[OUTPUT] >= _SURE_Q12:
            self._task = _LEARN

    def _learn(self) -> None:
        chest, template, candidate = self._chest, self.template, self._candidate
        peak, cycle = candidate.peak, self._cycle
        stop = min(peak + template.half, chest.stop - template.width + 1)
        wave = chest.mix(chest.seen, peak - template.half, stop, template.width, 0)
        width = template.width
        # After a pause or a missed breath, its own length says more than the time since the last.
        template.learn(wave, peak, min(cycle, 5 * (candidate.emptied - candidate.start) // 4))
        self.survey.recruit(candidate.start, candidate.emptied + 1, width)
        for belt in chest.belts:
            if belt.bit & chest.seen:
                belt.follow(belt.height)
        if self.polarity.breathed(self._leaning, min(cycle, template.period)):
            template.begin(template.period)
            self._disturbed = True

    def _close(self, end: int, fault: str) -> None:
        chest, breath = self._chest, self._breath
        breath.end = breath.expired = end
        breath.expiration_fault = ""
        if end == UNKNOWN or end - breath.expiration > 3 * _LONGEST_EXPIRATION:
            breath.expired = chest.index_of(self._emptied(fault))
        self._open = False
        self._listener.breath_ended(breath)

    def _emptied(self, fault: str) -> int:
        """Where the open breath's fall ended, before a pause."""
        chest, peak, width = self._chest, self._last_peak, self.template.width
        stop = min(peak + min(_LONGEST_EXPIRATION, self.template.period), chest.stop - width + 1)
        bits = chest.usable(peak)
        if not bits or stop <= peak + 1 or peak < chest.oldest():
            self._breath.expiration_fault = fault or reasons.GAP
            return peak + 1
        wave = chest.mix(bits, peak, stop, width)
        bottom = min(stop - 1, wave.next_turn(peak, -1, USUAL // 8))
        fall = wave.at(peak) - wave.at(bottom)
        emptied = wave.crossing(peak, bottom, wave.at(bottom) + fall // 16, -1)
        if stop - emptied < width:
            self._breath.expiration_fault = fault
        return max(peak + 1, emptied)
