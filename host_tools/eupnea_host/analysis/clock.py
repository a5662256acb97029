"""Wall-clock times, for a recording that says when it began."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from eupnea_host.recording.frames import Recording


@dataclass(frozen=True)
class Clock:
    start: datetime | None = None
    has_date: bool = True

    @classmethod
    def of(cls, recording: Recording) -> "Clock":
        if recording.start is None and recording.start_of_day_s is not None:
            return cls(datetime.min + timedelta(seconds=recording.start_of_day_s), has_date=False)
        return cls(recording.start)

    def at(self, time_s: float, timespec: str = "milliseconds") -> str | None:
        """In ISO 8601."""
        if self.start is None:
            return None
        try:
            moment = self.start + timedelta(seconds=time_s)
        except OverflowError:
            return None
        return (moment if self.has_date else moment.time()).isoformat(timespec=timespec)

    def in_words(self, time_s: float) -> str:
        return (self.at(time_s, "seconds") or "").replace("T", " ")
