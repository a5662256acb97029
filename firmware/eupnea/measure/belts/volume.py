"""Tidal volume from the belts, by what they did in the last breaths that flow measured."""

from eupnea.core.channels import BOTH_BELTS, IMPEDANCE
from eupnea.core.compat import const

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
        if not chosen:
            return {}
        # With one sensor these are the same.
        first, second = min(chosen), max(chosen)
        count = min(len(self._rises[first]), len(self._rises[second]))
        volumes = self._volumes_ml[-count:]
        firsts, seconds = self._rises[first][-count:], self._rises[second][-count:]
        if count < _FEWEST or not (sum(firsts) and sum(seconds)):
            return {}
        first_gain, second_gain = sum(volumes) / sum(firsts), sum(volumes) / sum(seconds)
        # Least squares for the first one's share: what the second alone misses, against how the two differ.
        total = missed = shared = spread = 0.0
        for volume, first_rise, second_rise in zip(volumes, firsts, seconds):
            miss = volume - second_gain * second_rise
            apart = first_gain * first_rise - second_gain * second_rise
            total += volume * volume
            missed += miss * miss
            shared += miss * apart
            spread += apart * apart
        held = _EVEN_SHARES * total
        share = max(0.1, min(0.9, (held / 2 + shared) / (held + spread))) if first != second else 1
        if missed + share * (share * spread - 2 * shared) > _LARGEST_ERROR**2 * total:
            return {}
        gains = {second: second_gain * (1 - share)}
        gains[first] = first_gain * share
        return gains
