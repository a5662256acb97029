"""What `analyze` says of one recording. It keeps counts of values, not rows."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator

from eupnea import reasons
from eupnea.channels import BELT_NAMES, RATE_HZ
from eupnea_host.apneas import Apnea, describe
from eupnea_host.breath_table import COLUMNS, LPC, SHAPE, Breath, explain
from eupnea_host.protocol import Message
from eupnea_host.recording.frames import Recording

_TIMES = ("start_s", "expiration_s", "lpc_start_s")
_MEASURES = [c for c in COLUMNS if c.decimals is not None and c.name not in _TIMES]
_USUAL_MISMATCH_PERCENT = 15
_LONG_PAUSE_S = 20
_APNEAS_SHOWN = 10
_SLOWEST_HEART_BPM = 40
_FEW_BREATHS = 10
_LOWEST_USUAL_ETCO2_MMHG = 10


class Summary:
    def __init__(self, patient: str) -> None:
        self.breaths = 0
        self.apneas: list[Apnea] = []
        self._patient = patient
        self._sources: Counter[str] = Counter()
        self._values: defaultdict[str, Counter[float]] = defaultdict(Counter)
        self._withheld: Counter[str] = Counter()
        self._flags: Counter[str] = Counter()
        self._quick_by_chest = 0
        self._status: Breath = {}
        self._last_s = 0.0
        self._longest_pause_s = (0.0, 0.0)  # its length and its start

    def add(self, message: Message) -> None:
        fields = message.fields
        if message.kind == "status":
            self._status = fields
        elif message.kind == "breath" and isinstance(time_s := fields["expiration_s"], float):
            self._longest_pause_s = max(self._longest_pause_s, (time_s - self._last_s, self._last_s))
            self._last_s = time_s
        elif message.kind == "apnea":
            self.apneas.append(fields)
        elif message.kind == "row":
            self.breaths += 1
            self._sources[str(fields["source"])] += 1
            if fields["source"] in ("belts", "impedance") and isinstance(rate := fields.get("rr_bpm"), float):
                self._quick_by_chest += rate >= _SLOWEST_HEART_BPM
            if isinstance(codes := fields["withheld"], list):
                self._withheld.update(map(str, codes))
            if isinstance(codes := fields.get("flags"), list):
                self._flags.update(map(str, codes))
            for column in _MEASURES:
                if isinstance(value := fields.get(column.name), int | float):
                    self._values[column.name][value] += 1

    def lines(self, recording: Recording) -> Iterator[str]:
        seconds = recording.frames / RATE_HZ
        yield f"{seconds:.1f} s at {recording.rate_hz:.4g} Hz: {', '.join(recording.columns)}"
        yield {0: "No breaths were found.", 1: "1 breath"}.get(self.breaths, f"{self.breaths} breaths")
        if self._values:
            yield f"{'':22}{'median':>9}  {'middle half':^20} {'breaths':>7}"
        for column in _MEASURES:
            if (counts := self._values.get(column.name)) and column not in (*LPC, *SHAPE):
                low, middle, high = (
                    column.cell({column.name: _quantile(counts, q)}) for q in (0.25, 0.5, 0.75)
                )
                yield f"{column.label_with_unit:22}{middle:>9}  {low:>8} to {high:<8} {counts.total():7}"
        for name, family in (("LPC 1 to 8", LPC), ("shape 1 to 8", SHAPE)):
            if family[0].name in self._values:
                yield f"{name:13}" + "".join(f"{_quantile(self._values[c.name], 0.5):z8.3f}" for c in family)
        for code, count in self._withheld.most_common():
            yield f"Withheld in {count}: {code} ({explain(code)})"
        for code, count in self._flags.most_common():
            yield f"Flagged in {count}: {code} ({explain(code)})"
        yield from self.remarks(recording)

    def remarks(self, recording: Recording) -> Iterator[str]:
        yield from recording.remarks
        for name, invalid in zip(recording.columns, recording.invalid, strict=True):
            if invalid:
                yield f"{name} is empty, missing or out of range for {invalid / RATE_HZ:.2f} s."
        if recording.invalid.min() > recording.frames / 10:
            yield "Rows over 1.5 sample periods apart are a gap. If the times are uneven, resample."
        if (counts := self._values.get("etco2_mmhg")) and _quantile(counts, 0.5) < _LOWEST_USUAL_ETCO2_MMHG:
            yield "End-tidal CO2 is very low. If the column is in kPa or %, name it co2_kpa or co2_percent."
        last_pause_s = (recording.frames / RATE_HZ - self._last_s, self._last_s)
        length_s, start_s = max(self._longest_pause_s, last_pause_s)
        if self.breaths and length_s >= _LONG_PAUSE_S:
            yield f"The longest time with no breath found is {length_s:.0f} s, from {start_s:.0f} s."
        yield from self._apnea_lines()
        if counts := self._values.get("mismatch_percent"):
            mismatch = _quantile(counts, 0.5)
            if abs(mismatch) > _USUAL_MISMATCH_PERCENT:
                yield f"In and out differ by {mismatch:.0f} %: look for a leak, or zero the flow sensor."
        if "flow" in recording.channels and (by_co2 := self._sources["co2"]):
            yield f"Only CO2 showed {by_co2} of the breaths: flow was too small, off, or not in L/min."
        has_airflow = bool({"flow", "co2"} & set(recording.channels))
        if has_airflow and (by_chest := self._sources["belts"] + self._sources["impedance"]):
            yield f"Only the chest showed {by_chest} of the breaths, while flow and CO2 had no valid samples."
        if not (has_airflow or self.breaths or self._patient == "infant") and set(BELT_NAMES) & set(
            recording.channels
        ):
            yield "The chest showed no steady rhythm slower than a heart. For infants, set --patient infant."
        if self._withheld[reasons.NO_PHASE_1] + self._withheld[reasons.CO2_DELAY] > max(2, self.breaths / 2):
            yield "CO2 is out of step with flow. Check its delay, and that flow is positive into the patient."
        if any((each["kind"], each.get("evidence")) == ("unknown", "no_airflow") for each in self.apneas):
            yield "At first the chest moved and no air did. If that sensor was off, drop it with --channels."
        if self._patient == "auto":
            yield from self._patient_lines(recording)

    def _patient_lines(self, recording: Recording) -> Iterator[str]:
        if self._quick_by_chest >= _FEW_BREATHS:
            yield f"{self._quick_by_chest} of the chest's breaths were as quick as a heart. Set --patient."
        if self._status.get("patient") == "small":
            yield "Taken as a small patient. To be sure of tiny breaths, or of heartbeats, set --patient."
        elif (
            self._status.get("patient") == "unknown"
            and "flow" in recording.channels
            and not self.breaths
            and recording.frames >= _LONG_PAUSE_S * RATE_HZ
        ):
            yield "Flow moved too little to tell from a heartbeat. For a small infant, set --patient infant."

    def _apnea_lines(self) -> Iterator[str]:
        yield from map(describe, self.apneas[:_APNEAS_SHOWN])
        if len(self.apneas) > _APNEAS_SHOWN:
            kinds = Counter(str(apnea["kind"]) for apnea in self.apneas)
            counts = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
            yield f"{len(self.apneas)} apneas in all: {counts}. --events FILE lists them."


def _quantile(counts: Counter[float], share: float) -> float:
    values = sorted(counts)
    reached = list(itertools.accumulate(counts[value] for value in values))
    place = share * (reached[-1] - 1)
    low, high = (
        next(v for v, n in zip(values, reached, strict=True) if n > k) for k in (place // 1, -(-place // 1))
    )
    return low + (high - low) * (place % 1)
