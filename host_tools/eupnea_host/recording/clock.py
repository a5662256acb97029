"""Times of day and dates, as loggers and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone

DAY_S = 86_400
_TIME = re.compile(
    r"(?P<before>|\d{1,3} days?,? |(?=[^:]*\d\d[ T_,])[^:]{6,30}[ T_,])"
    # With two parts and no decimals, it could be hours and minutes.
    r"(?:(?P<h>\d{1,3}):|(?=\d\d?:\d\d[.,]))(?P<m>\d{1,2}):(?P<s>\d\d)"
    r"(?:[.,](?P<part>\d{1,12})|:(?P<ms>\d{3}))?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>Z|UTC|[+-](?:[01]\d:?[0-5]\d|[01]\d))?(?P<after>| [\d/.-]{6,10})",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)", re.ASCII)
_WRAPPING = " '[]"
_EXCEL_ORIGIN = datetime(1899, 12, 30)
USUAL_SERIAL_DAYS = (20_000, 80_000)


def is_clock(cell: str) -> bool:
    return ":" in cell and bool(_TIME.fullmatch(cell.strip(_WRAPPING)))


def date_of(text: str) -> date | None:
    """None unless it can be only one: 01/02/2024 is in January or in February."""
    dates = _dates(text)
    return dates.pop() if len(dates) == 1 else None


def days_between(earlier: str, later: str) -> int:
    """The fewest that two dates can mean. Of those in no known form, only a change is seen."""
    if earlier == later:
        return 0
    return min(((b - a).days for a in _dates(earlier) for b in _dates(later)), key=abs, default=1)


def _dates(text: str) -> set[date]:
    if not (found := _DATE.match(text.strip(_WRAPPING))):
        return set()
    a, b, c = (int(found[k]) for k in (1, 3, 4))
    if len(found[1]) == 4:
        orders = [(a, b, c)]
    elif len(found[4]) == 4:
        orders = [(c, b, a)] if found[2] == "." else [(c, b, a), (c, a, b)]
    else:
        orders = [(2000 + c, b, a)] if found[2] == "." else []
    dates = set()
    for order in orders:
        with suppress(ValueError):
            dates.add(date(*order))
    return dates


def from_serial(days: float) -> datetime | None:
    """A spreadsheet's date and time."""
    is_date = USUAL_SERIAL_DAYS[0] < days < USUAL_SERIAL_DAYS[1]
    return _EXCEL_ORIGIN + timedelta(milliseconds=round(days * DAY_S * 1000)) if is_date else None


class Clock:
    """Reads a column in order, and keeps counting past midnight."""

    def __init__(self) -> None:
        self.first_s: float | None = None  # of the day; None for minutes and seconds alone
        self.first_date = ""
        self._zone: timezone | None = None
        self._date = ""
        self._last_s: float | None = None
        self._passed_s = 0.0

    def seconds(self, cell: str) -> float:
        text = cell.strip(_WRAPPING)
        # A spreadsheet gives midnight as the date alone.
        if not (
            found := _TIME.fullmatch(text) or (_DATE.fullmatch(text) and _TIME.fullmatch(f"{text} 0:00:00"))
        ):
            raise ValueError(cell)
        before, hours, minutes, seconds, part, ms, half, zone, after = found.groups("")
        hour = int(hours or 0) % 12 + 12 * (half in "pP") if half else int(hours or 0)
        time_s = 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{part or ms}")
        offset_s = _offset_s(zone) if zone else 0
        day = (before[:-1] + after).strip()
        if self._last_s is None:
            self.first_s, self.first_date = time_s if hours else None, day
            self._zone = timezone(timedelta(seconds=offset_s)) if zone else None
        elif day and self._date:
            self._passed_s += DAY_S * days_between(self._date, day)
        elif self._last_s - time_s > 0.95 * (turn_s := DAY_S if hours else 3600):
            self._passed_s += turn_s
        self._date, self._last_s = day, time_s
        return self._passed_s + time_s - offset_s

    def start(self, day: date | None) -> datetime | None:
        if day is None or self.first_s is None or self.first_s >= DAY_S:
            return None
        return datetime.combine(day, time(), self._zone) + timedelta(seconds=self.first_s)


def _offset_s(zone: str) -> int:
    digits = zone[1:].replace(":", "") if zone[0] in "+-" else "0"
    return (-1 if zone[0] == "-" else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
