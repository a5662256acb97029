"""What a finder knows about one breath, and all that an analysis is told."""

from eupnea.channels import BOTH_BELTS, RATE_HZ
from eupnea.compat import TYPE_CHECKING, const

UNKNOWN = const(-1)
FLOW = "flow"
CO2 = "co2"
BELTS = "belts"
BY_IMPEDANCE = "impedance"

# A breath that nothing follows is closed this long after its expiration began: after the slowest
# next breath (4 a minute) has shown itself, and while the rings still hold the expiration.
TIMEOUT_SAMPLES = const(1800)
# A longer run of invalid samples could hide a whole phase, so a finder starts afresh.
LONGEST_BRIDGED_GAP = const(20)
# A sidestream sensor's upstroke may come this long after the expiration that it belongs to.
LATEST_CO2_SAMPLES = const(350)

# All that is known of a breath before its analyses run
_SAVED = (
    "id",
    "source",
    "start",
    "expiration",
    "end",
    "expired",
    "start_fault",
    "expiration_fault",
    "volume_in",
    "volume_out",
    "flow_zero",
    "co2_delay",
    "belts",
    "whole_belts",
    "reversed",
)
SAVED_FIELDS = len(_SAVED)


class Breath:
    """Times are sample indices and volumes are sums of flow samples. Breaths are reused, never made live."""

    def __init__(self, source: str) -> None:
        self.id = 0  # 0 until the monitor accepts it
        self.source = source
        self.start = UNKNOWN
        self.expiration = UNKNOWN
        self.end = UNKNOWN  # the next inspiration
        self.expired = UNKNOWN  # where the expiration stopped, or was last seen
        self.start_fault = ""  # why the inspiration cannot be measured
        self.expiration_fault = ""  # why the expiration cannot
        self.volume_in = 0  # both as the sensor gave them, without `flow_zero`
        self.volume_out = 0
        self.flow_zero = 0
        self.co2_delay = 0  # samples by which its CO2 is late
        self.belts = 0  # the bits of the belts that found it
        self.whole_belts = 0  # of those with no gap in it
        self.reversed = 0  # of those that are taken to be backwards
        # Set by `BreathChecks` and `Co2Delay`, before the other analyses see the breath
        self.co2_delay_q8 = 0  # the same with its fraction
        self.co2_fault = ""  # why the expiration's CO2 cannot be found
        self.pairing_fault = ""  # why CO2 or pressure cannot be set against volume

    def save(self, fields: "list[object]", at: int) -> None:
        """Into SAVED_FIELDS places from `at`, which take a third of a Breath's heap."""
        for name in _SAVED:
            fields[at] = getattr(self, name)
            at += 1

    def load(self, fields: "list[object]", at: int) -> None:
        for name in _SAVED:
            setattr(self, name, fields[at])
            at += 1

    def is_from_chest(self) -> bool:
        return self.source != FLOW and self.source != CO2

    def hides_obstruction(self) -> bool:
        """Whether only one sensor on the chest found it, so that no air may have moved."""
        return self.is_from_chest() and self.belts & BOTH_BELTS != BOTH_BELTS

    def late(self) -> int:
        """The samples by which its own times are late."""
        return self.co2_delay if self.source == CO2 else 0

    def rate_bpm(self) -> float:
        """0 unless both this inspiration's start and the next one's are known."""
        return 0.0 if UNKNOWN in (self.start, self.end) else 60 * RATE_HZ / (self.end - self.start)

    def inspired_volume(self) -> int:
        return self.volume_in - self.flow_zero * (self.expiration - self.start)

    def expired_volume(self) -> int:
        return self.volume_out + self.flow_zero * (self.expired - self.expiration)

    def mismatch_percent(self) -> float:
        """In less out, of the larger. It leaves the zero alone, so that no correction can hide a leak."""
        return 100 * (self.volume_in - self.volume_out) / max(1, self.volume_in, self.volume_out)


if TYPE_CHECKING:
    from typing import Protocol

    class Listener(Protocol):
        """Whom a finder tells. The breath stays the finder's own."""

        def breath_found(self, breath: Breath) -> None: ...
        def breath_ended(self, breath: Breath) -> None: ...
