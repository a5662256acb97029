"""What a user says of a recording that the file does not."""

from argparse import Namespace
from dataclasses import dataclass

from eupnea_host.recording.limits import FASTEST_HZ, SLOWEST_HZ, is_usable_rate
from eupnea_host.recording.units import BELTS, CONVERSIONS
from eupnea_host.util.errors import UserError

CHANNELS = (*CONVERSIONS, *BELTS)
ROLES = (*CHANNELS, "time", "event")


@dataclass(frozen=True)
class Reading:
    rate_hz: float | None = None
    choices: tuple[str, ...] = ()  # each ROLE=[-]NAME[:UNIT]

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not is_usable_rate(self.rate_hz):
            raise UserError(f"{self.rate_hz:g} Hz cannot be read. Give {SLOWEST_HZ} to {FASTEST_HZ} Hz.")
        self.by_role()

    @classmethod
    def of(cls, arguments: Namespace) -> "Reading":
        return cls(arguments.rate, tuple(arguments.channel))

    def by_role(self) -> dict[str, str]:
        """What follows each equals sign. Only the file's own names can tell a name from its unit."""
        found: dict[str, str] = {}
        for choice in self.choices:
            role, _, text = (part.strip() for part in choice.partition("="))
            if role.lower() not in ROLES or not text:
                raise UserError(
                    f"--channel {choice} is not ROLE=NAME or ROLE=NAME:UNIT. "
                    f"Give a column's name or number, and as its role one of {', '.join(ROLES)}."
                )
            if found.setdefault(role.lower(), text) != text:
                raise UserError(f"--channel names {role.lower()} twice. Give each role once.")
        return found


AS_FOUND = Reading()
