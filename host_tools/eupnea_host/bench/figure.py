"""One measured number, with the budget that it answers to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    decimals: int = 0

    @property
    def is_met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


@dataclass(frozen=True)
class Section:
    """`title` says what ran where, and whether the data was real. `notes` say what could not be measured."""

    title: str
    figures: tuple[Figure, ...] = ()
    notes: tuple[str, ...] = ()
