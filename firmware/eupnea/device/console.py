"""What the host may say to a board that is measuring. Allocates nothing after construction.

Noise holds every byte sooner or later. So for a second after any that makes no sense, neither Ctrl-C nor an
acknowledgement is believed, and for a minute Ctrl-C must come twice.
A command is long enough to be believed at any time.
"""

from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.protocol.console_port import ACK, ConsolePort

if TYPE_CHECKING:
    from eupnea.protocol.console_port import Stdio

COMMANDS = (b"silence", b"zero", b"params", b"restart")  # each after `!`, and told by its first letter
_CTRL_C = const(3)
_WARY_TICKS = const(600)
_NOISY_TICKS = const(590)  # and above, of those
_REPEAT_TICKS = const(20)
_PATIENT_TICKS = const(3)  # after Ctrl-C, for any noise that it began


class Console(ConsolePort):
    def __init__(self, stdio: "Stdio") -> None:
        super().__init__(stdio)
        self.commands = 0  # a bit for each that is to be carried out
        self._spelling = b""
        self._letters = self._wary_ticks = self._interrupt_ticks = self._last = 0
        self._after_return = self._is_meant = False

    def wants_repl(self) -> bool:
        """Call it once a tick."""
        if self._wary_ticks:
            self._wary_ticks -= 1
        if self._interrupt_ticks:
            self._interrupt_ticks -= 1
            self.listens = self.listens and (self._interrupt_ticks != 0 or not self._is_meant)
        return not self.listens

    def hear(self, byte: int) -> None:
        if byte == ACK or byte == 10 or byte == 13:
            if self._wary_ticks <= _NOISY_TICKS:
                self.acknowledge(byte)
            if byte != ACK:
                self._end_line(byte)
        elif byte == _CTRL_C and self._wary_ticks <= _NOISY_TICKS:
            self._interrupt()
        elif not ((self._interrupt_ticks and 0 < byte < 5) or self._spells(byte)):
            self._wary_ticks = _WARY_TICKS
            self._interrupt_ticks = self._letters = 0
        self._last = byte

    def _interrupt(self) -> None:
        if not self._interrupt_ticks:
            self._after_return = self._last == 13
            self._is_meant = not self._wary_ticks
            self._interrupt_ticks = _PATIENT_TICKS if self._is_meant else _REPEAT_TICKS
        elif not self._is_meant:
            self._is_meant = True
            self._interrupt_ticks = _PATIENT_TICKS

    def _end_line(self, byte: int) -> None:
        if self._letters > len(self._spelling) > 0:
            self.commands |= 1 << COMMANDS.index(self._spelling)
        self._letters = 0
        if byte == 13 and self._interrupt_ticks and self._after_return:
            self.listens = False  # this is mpremote, whose next byte is for the REPL

    def _spells(self, byte: int) -> bool:
        if byte == 33:
            self._letters = 1
            self._spelling = b""
            return not self._interrupt_ticks
        for command in COMMANDS:
            fits = self._letters == 1 or (self._letters and command is self._spelling)
            if fits and self._letters <= len(command) and command[self._letters - 1] == byte:
                self._spelling = command
                self._letters += 1
                return True
        return False
