"""Breaths from the belts, found live in integers.

The template is matched against the weighted sum. Between two upward zero crossings of the match lies one
candidate, which the networks judge as soon as its hump has fallen.
"""

from eupnea.core import reasons, verdicts
from eupnea.core.breath import BELTS, BY_IMPEDANCE, DOUBTED, TIMEOUT_SAMPLES, UNKNOWN, Breath
from eupnea.core.channels import ABDOMEN, BLOCK_FRAMES, BOTH_BELTS
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.detect.belts.candidate import OUTPUT, SIZE, Candidate
from eupnea.detect.belts.history import History
from eupnea.detect.belts.network import BREATH_Q12, Networks
from eupnea.detect.belts.polarity import Polarity
from eupnea.detect.belts.survey import TRIALS, Survey
from eupnea.detect.belts.template import FAST_PERIOD, Template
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
_LONGEST_TOP = const(80)  # of one that has barely begun to
_QUIET = const(170)  # with no breath, before the survey is tried again
_LONGEST_EXPIRATION = const(170)
_SMALLEST_Q12 = const(1130)  # a twelfth of a breath, as `size` has it. A fall of 90 % is an apnea
_INFANT_SMALLEST_Q12 = const(1800)  # a seventh: its heart may slow to the rate of its breaths
_SURE_Q12 = const(2800)
_SUDDEN_FALL_Q12 = const(3072)  # of the sensors' correlation
_SOONEST_TIMEOUT = const(500)  # points after its peak
_LONGEST_TIMEOUT = const(2300)
_LONGEST_MOVEMENT = const(2000)  # 60 s
_LONGEST_REST = const(1000)  # after which drift has moved the resting level
_JOLT = const(3)  # usual breaths
_JOLT_BREATHS = const(3)
# What the next step is to do
_MATCH = const(0)
_LOCATE = const(1)
_WEIGH = const(2)
_JUDGE = const(3)
_LEARN = const(4)
_SURVEY = const(5)
_ADOPT = const(6)


class BeltFinder:
    def __init__(self, chest: Chest, params: "Params", listener: "BeltListener") -> None:
        self.learns = True
        self.template = Template()
        self.polarity = Polarity(chest)
        self.survey = Survey(chest, self.template, self.polarity, params["patient"])
        self._chest = chest
        self._listener = listener
        self._networks = Networks(params, chest.bits, chest.raw.words)
        self._history = History()
        self._candidate = Candidate()
        self._breath = Breath(BELTS)
        self._open = self._disturbed = self._may_survey = False
        self._task = _MATCH
        # Of the candidate: the time since the last breath, and how upright it is
        self._cycle = self._leaning = 0
        self._last_peak = -LONGEST_SPAN  # of a breath
        self._blocks = self._surveyed = 0
        self._is_doubtful = False
        self._restart(0)

    def save(self, state: "State") -> None:
        for part in (self._history, self.template, self.survey, self.polarity):
            part.save(state)

    def restore(self, state: "State") -> None:
        for part in (self._history, self.template, self.survey, self.polarity):
            part.restore(state)
        # In mid-run, unless it has kept up, what went before was on another scale.
        self._surveyed = now = self._chest.stop
        if self.survey.jolted or now - self._last_peak > 2 * self.template.period:
            self._restart(now)

    def _restart(self, point: int) -> None:
        self._centre = self._spent = self._matched = point
        self._history.rest_is_known = False
        self._match_q12 = 0  # the best since the last upward crossing; 0 between candidates

    def new_block(self, count: int) -> None:
        self._blocks = (self._blocks + (count + (BLOCK_FRAMES - 1)) // BLOCK_FRAMES) & 3
        self._may_survey = not self._blocks

    def idle_frames(self) -> int:
        """How many may come before it has anything to do, if above 0. A desk then takes them at once."""
        chest, template = self._chest, self.template
        if self._task != _MATCH or not template.period or self.survey.is_doubtful():
            return 0
        quiet_at = self._last_peak + min(_QUIET + template.period, _SOONEST_TIMEOUT)
        return 3 * (min(self._centre + template.half + template.width, quiet_at) - chest.stop - 1)

    def step(self) -> bool:
        """One piece of work, short enough to go between two samples. False if there was none."""
        chest, template, task = self._chest, self.template, self._task
        self._task = _MATCH
        if task == _LOCATE:
            self._locate(True)
            if not chest.pieces:
                self._centre += template.hop
        elif task == _WEIGH:
            self._weigh()
        elif task == _JUDGE:
            verdict = self.judge(self._candidate)
            if verdict:
                chest.pieces = 0
                self._conclude(verdict)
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
            while self._chest.pieces:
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
            if self.survey.is_slack:
                self._history.forget_shaking()
            if not self._open:  # so that the first breath seems to come on time
                self._last_peak = max(self._last_peak, self._centre - period)

    def _match(self) -> None:
        chest, template = self._chest, self.template
        self._centre = centre = max(self._centre, chest.oldest() + _LOOK_BACK // 4)
        bits = chest.usable(centre)
        match_q12 = 0
        if bits:
            level = self.survey.jolted > 0  # a high-pass rings after one
            wave = chest.mix(bits, centre - template.half, centre + template.half, template.width, level)
            match_q12 = template.match_q12(wave, centre)
            template.use(bits, chest.is_infant)
        if match_q12 > self._match_q12:
            self._match_q12 = match_q12
            self._matched = centre
        if match_q12 <= 0 < self._match_q12:
            self._task = _LOCATE
        else:
            self._centre += template.hop

    def _locate(self, may_wait: bool) -> None:
        """In three pieces: the wave, the hump in it, and the hump's features."""
        chest, template, candidate = self._chest, self.template, self._candidate
        piece = chest.pieces
        chest.pieces = 0
        if piece == 2:
            self._describe()
            return
        stop = min(self._centre + template.half, chest.stop - template.width + 1)
        first = max(self._spent, stop - _LOOK_BACK, chest.oldest())
        candidate.bits = chest.usable(max(first, self._matched - template.half))
        if not candidate.bits or first >= self._centre:
            self._match_q12 = 0
            return
        if not piece:
            chest.mix(candidate.bits, first, stop, template.width)
            chest.pieces = 1
            return
        for belt in chest.belts:
            if belt.bit & candidate.bits & BOTH_BELTS and belt.reach(first, stop) > _JOLT * belt.size:
                self.survey.jolted = _JOLT_BREATHS
        candidate.locate(chest.wave, self._matched, self._centre)
        if not (may_wait and self._may_fall_further(stop)):
            chest.pieces = 2

    def _may_fall_further(self, stop: int) -> bool:
        candidate = self._candidate
        waited, fall = stop - candidate.peak, 3 * candidate.fall
        if candidate.bottom == stop - 1 and waited < _LONGEST_WAIT:
            return fall < 2 * candidate.rise
        return fall < candidate.rise and waited < _LONGEST_TOP

    def _describe(self) -> None:
        chest, template, candidate = self._chest, self.template, self._candidate
        wave, peak, history = chest.wave, candidate.peak, self._history
        first = wave.first
        self._cycle = peak - self._last_peak
        if first != self._spent or self._cycle > _LONGEST_REST:
            history.rest_is_known = False
        candidate.measure_ripple(wave, chest.raw, template.width)
        candidate.describe(self._match_q12, self._cycle, template.period, history, chest)
        self._match_q12 = 0
        self._leaning = candidate.leaning if first == self._last_peak else 0
        if not candidate.features_q12[SIZE]:  # too small even to learn from
            self._conclude(verdicts.TOO_SMALL)
        elif candidate.is_a_beat:  # a network that passed one would learn it, and then pass them all
            self._conclude(verdicts.HEARTBEAT)
        else:
            self._task = _WEIGH

    def _weigh(self) -> None:
        chest, candidate = self._chest, self._candidate
        if not chest.look(candidate.start, candidate.emptied + 1, self.template.width, chest.bits):
            return
        if not chest.seen:
            self._conclude(verdicts.NO_SIGNAL)
            return
        candidate.compare(chest, self._history)
        self._is_doubtful = False
        if chest.is_infant and chest.pair_q12 < 0 and chest.seen & ABDOMEN:
            # Infants breathe so with the airway open too, and the diaphragm then does the work.
            candidate.weighed_bits = ABDOMEN
            self._is_doubtful = chest.pair_q12 < self._history.pair_q12 - _SUDDEN_FALL_Q12
        self._task = _JUDGE

    def judge(self, candidate: Candidate) -> bytes:
        """Ask one more network. The verdict, or nothing if there are more to ask."""
        if candidate.features_q12[SIZE] < (_INFANT_SMALLEST_Q12 if self._chest.is_infant else _SMALLEST_Q12):
            return verdicts.TOO_SMALL
        chest, judges, features_q12 = self._chest, self._networks, candidate.features_q12
        place = judges.next_judge(candidate.weighed_bits, chest.pieces)
        chest.pieces = place + 1
        objection = judges.objections[place]
        output_q12 = judges.output_q12(judges.networks[place], features_q12)
        if objection == verdicts.NETWORK:
            features_q12[OUTPUT] = output_q12
            if output_q12 >= BREATH_Q12:
                return verdicts.DOUBTFUL if self._is_doubtful else verdicts.BREATH
        elif output_q12 >= BREATH_Q12:
            return b""
        elif objection == verdicts.DOUBTFUL:
            self._is_doubtful = True
            return b""
        elif objection == verdicts.TOO_SMALL and candidate.emptied - candidate.start < FAST_PERIOD:
            return verdicts.HEARTBEAT
        return objection

    def _conclude(self, verdict: bytes) -> None:
        chest, candidate, history = self._chest, self._candidate, self._history
        if verdict == verdicts.BREATH:
            history.breathed(candidate.rise, chest.pair_q12, candidate.tremor_q4, candidate.pulse_q4)
            self._accept(DOUBTED * self.survey.is_doubtful())
            if self.learns and candidate.features_q12[OUTPUT] >= _SURE_Q12:
                self._task = _LEARN
        elif verdict == verdicts.DOUBTFUL:
            history.doubted(candidate.step, chest.pair_q12)
            self._accept(DOUBTED)
        else:
            self._reject(verdict)
        self._listener.candidate_judged(candidate, verdict)

    def _reject(self, verdict: bytes) -> None:
        chest, candidate = self._chest, self._candidate
        if 2 * candidate.depth >= USUAL and verdict != verdicts.HEARTBEAT:
            self._disturbed = True
        is_opposed = candidate.weighed_bits and chest.pair_q12 < PARADOX_Q12
        if is_opposed or 2 * candidate.fall >= candidate.rise:  # or else it may be the shoulder of the next
            self._spent = candidate.peak
            self._history.above_rest += candidate.step
        if verdict == verdicts.MOVEMENT:
            self._history.rest_is_known = False
            if self._cycle > _LONGEST_MOVEMENT:  # so it may be the sensors that have grown noisy
                self._history.shook(candidate.tremor_q4, candidate.pulse_q4)
        elif is_opposed:
            self.polarity.opposed(candidate.peak, chest.seen)

    def _accept(self, doubted: int) -> None:
        chest, candidate, breath = self._chest, self._candidate, self._breath
        known = candidate.start > self.survey.first and chest.usable(candidate.start - 2) == chest.seen
        start = chest.index_of(min(candidate.start, candidate.peak - 1)) if known else UNKNOWN
        if self._open:
            whole = chest.usable(self._last_peak) and not self._disturbed and start > breath.expiration
            self._close(start if whole else UNKNOWN, "")
        breath.source = BELTS if chest.seen & BOTH_BELTS else BY_IMPEDANCE
        breath.belts = candidate.weighed_bits | doubted
        breath.start = start
        breath.start_fault = "" if known else reasons.NO_START
        breath.expiration = chest.index_of(candidate.expiration)
        self._open = True
        if self.survey.jolted and 2 * candidate.depth >= USUAL:  # a shallow one may be a slack belt's
            self.survey.jolted -= 1
        self._disturbed = False
        self._last_peak = self._spent = candidate.peak
        self._listener.breath_found(breath)

    def _learn(self) -> None:
        chest, template, candidate = self._chest, self.template, self._candidate
        peak, cycle = candidate.peak, self._cycle
        stop = min(peak + template.half, chest.stop - template.width + 1)
        wave = chest.mix(chest.seen, peak - template.half, stop, template.width, 0)
        width = template.width
        # After a pause or a missed breath, its own length says more than the time since the last.
        # A jolt's swings say nothing.
        length = 5 * (candidate.emptied - candidate.start) // 4
        template.learn(wave, peak, template.period if self.survey.jolted else min(cycle, length))
        self.survey.size_up()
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
