"""The LED, the buzzer and the button. Allocates nothing. A tick is 0.1 s."""

from eupnea.alarms import HIGH_ALARMS, MEDIUM_ALARMS
from eupnea.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from eupnea.alarms import Alarms

# By priority from none to high: a letter for each tick, and the ticks after which it repeats
_LIGHTS = ((b"x", 20), (b"x", 1), (b"xxxxxxxxxx", 20), (b"xx", 4))
_SOUNDS = ((b"", 1), (b"xx", 300), (b"xx..xx..xx", 100), (b"x.x.x...x.x......x.x.x...x.x", 60))
_CYCLE_TICKS = const(300)


class Panel:
    """Any of its pins may be None."""

    def __init__(self, led: "Any", buzzer: "Any", button: "Any") -> None:
        self._led = led
        self._buzzer = buzzer
        self._button = button
        self._pressed = True  # so that a button that is jammed silences nothing
        self._audible = self._ticks = 0

    def tick(self, alarms: "Alarms") -> None:
        pressed = bool(self._button and not self._button.value())
        if pressed and not self._pressed:
            alarms.silence()
        self._pressed = pressed
        audible = alarms.active & ~alarms.silenced
        self._ticks = 0 if audible & ~self._audible else (self._ticks + 1) % _CYCLE_TICKS
        self._audible = audible
        self.show(self._plays(_LIGHTS, alarms.active), self._plays(_SOUNDS, audible))

    def show(self, light: bool, sound: bool) -> None:
        if self._led:
            self._led.value(light)
        if self._buzzer:
            self._buzzer.value(sound)

    def _plays(self, patterns: "tuple[tuple[bytes, int], ...]", alarms: int) -> bool:
        pattern = patterns[3 if alarms & HIGH_ALARMS else 2 if alarms & MEDIUM_ALARMS else 1 if alarms else 0]
        at = self._ticks % pattern[1]
        return at < len(pattern[0]) and pattern[0][at] == 120
