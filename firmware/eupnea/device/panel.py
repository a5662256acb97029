"""The LED, the buzzer and the button. Allocates nothing. A tick is 0.1 s."""

from eupnea.core.alarm_codes import HIGH_ALARMS, MEDIUM_ALARMS
from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from eupnea.detect.alarms import Alarms

# By priority from none to high: a bit for each tick, the first lowest, and the ticks after which they repeat
_LIGHTS = (0b1, 0b1, 0b1111111111, 0b11)
_LIGHT_TICKS = (20, 1, 20, 4)
_SOUNDS = (0b0, 0b11, 0b1100110011, 0b1010001010100000010100010101)
_SOUND_TICKS = (1, 300, 100, 60)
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
        self._ticks = ticks = 0 if audible & ~self._audible else (self._ticks + 1) % _CYCLE_TICKS
        self._audible = audible
        light = _plays(_LIGHTS, _LIGHT_TICKS, alarms.active, ticks)
        self.show(light, _plays(_SOUNDS, _SOUND_TICKS, audible, ticks))

    def show(self, light: bool, sound: bool) -> None:
        if self._led:
            self._led.value(light)
        if self._buzzer:
            self._buzzer.value(sound)


def _plays(patterns: "tuple[int, ...]", lengths: "tuple[int, ...]", alarms: int, ticks: int) -> bool:
    priority = 3 if alarms & HIGH_ALARMS else 2 if alarms & MEDIUM_ALARMS else 1 if alarms else 0
    return patterns[priority] >> ticks % lengths[priority] & 1 == 1
