"""The LED, the buzzer and the button. Allocates nothing. A tick is 0.1 s."""

from eupnea.core.alarm_codes import HIGH_ALARMS, MEDIUM_ALARMS
from eupnea.core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from eupnea.detect.alarms import Alarms

# By priority from none to high: a bit for each tick, the first lowest, and the ticks after which they repeat
_LIGHTS = (0b1, 0b1, 0b1111111111, 0b11)
_CALM_TICKS = const(20)
_LIGHT_TICKS = (_CALM_TICKS, 1, 20, 4)
_SOUNDS = (0b0, 0b11, 0b1100110011, 0b1010001010100000010100010101)
_SOUND_TICKS = (1, 300, 100, 60)
_CYCLE_TICKS = const(300)


class Panel:
    """Any of its pins may be None."""

    def __init__(self, led: "Any", buzzer: "Any", button: "Any") -> None:
        self._led = led
        self._buzzer = buzzer
        self._button = button
        self._is_up = False  # so that a button that is jammed silences nothing
        self._audible = self._was_active = self._ticks = 0

    def tick(self, alarms: "Alarms") -> None:
        if self._button:
            was_up, self._is_up = self._is_up, self._button.value()
            if was_up and not self._is_up:
                alarms.silence()
        active = alarms.active
        audible = active and active & ~alarms.silenced
        self._ticks = ticks = 0 if audible and audible & ~self._audible else (self._ticks + 1) % _CYCLE_TICKS
        if active or self._was_active or ticks % _CALM_TICKS < 2:  # or else both stay off
            self._audible, self._was_active = audible, active
            light = _plays(_LIGHTS, _LIGHT_TICKS, active, ticks)
            self.show(light, _plays(_SOUNDS, _SOUND_TICKS, audible, ticks))

    def show(self, light: bool, sound: bool) -> None:
        if self._led:
            self._led.value(light)
        if self._buzzer:
            self._buzzer.value(sound)


def _plays(patterns: "tuple[int, ...]", lengths: "tuple[int, ...]", alarms: int, ticks: int) -> bool:
    priority = 3 if alarms & HIGH_ALARMS else 2 if alarms & MEDIUM_ALARMS else 1 if alarms else 0
    return patterns[priority] >> ticks % lengths[priority] & 1 == 1
