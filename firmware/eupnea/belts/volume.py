"""Tidal volume from the belts, by what they did in the last breaths that flow measured."""

from eupnea.channels import BOTH_BELTS, IMPEDANCE, RIBCAGE
from eupnea.compat import const

_BREATHS = const(12)
_FEWEST = const(5)
_LARGEST_ERROR = 0.2  # root mean square, of the volumes
_EVEN_SHARES = 0.002  # how firmly the belts' shares are held to a half each, as breaths are often all alike


class Calibration:
    """A rise is in a belt's own units and direction, and is keyed by the belt's bit."""

    def __init__(self) -> None:
        self._volumes_ml: list[float] = []
        self._rises: dict[int, list[int]] = {}

    def learn(self, volume_ml: float, rises: "dict[int, int]") -> None:
        self._volumes_ml = self._volumes_ml[1 - _BREATHS :] + [volume_ml]
        self._rises = {bit: self._rises.get(bit, [])[1 - _BREATHS :] + [rises[bit]] for bit in rises}

    def gains(self, bits: int) -> "dict[int, float]":
        """Each belt's mL a unit, or none if these sensors do not follow the volume."""
        chosen = [bit for bit in self._rises if bit & (bits & BOTH_BELTS or IMPEDANCE)]
        count = min(len(self._rises[bit]) for bit in chosen) if chosen else 0
        if count < _FEWEST or not all(sum(self._rises[bit][-count:]) for bit in chosen):
            return {}
        volumes = self._volumes_ml[-count:]
        gains = {bit: sum(volumes) / sum(self._rises[bit][-count:]) for bit in chosen}
        # What each says alone; with one sensor these are the same.
        a, b = (
            [gains[bit] * rise for rise in self._rises[bit][-count:]] for bit in (min(chosen), max(chosen))
        )
        share = 1.0
        total = sum(v * v for v in volumes)
        if len(chosen) == 2:
            held = _EVEN_SHARES * total
            share = held / 2 + sum((x - y) * (v - y) for x, y, v in zip(a, b, volumes))
            share = max(0.1, min(0.9, share / (held + sum((x - y) ** 2 for x, y in zip(a, b)))))
            gains = {bit: gains[bit] * (share if bit == RIBCAGE else 1 - share) for bit in chosen}
        error = sum((share * x + (1 - share) * y - v) ** 2 for x, y, v in zip(a, b, volumes))
        return gains if error <= _LARGEST_ERROR**2 * total else {}
