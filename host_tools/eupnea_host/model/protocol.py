"""Reads the board's lines (docs/protocol.md), passing over whatever is damaged."""

import binascii
import re
from dataclasses import dataclass
from urllib.parse import unquote_plus

from eupnea.core import reasons
from eupnea.core.channels import RATE_HZ
from eupnea.protocol import console_port
from eupnea_host.util.errors import UserError
from eupnea_host.util.terminal import note

VERSION = 1
ACK = bytes([console_port.ACK])
ACK_BYTES = console_port.ACK_BYTES
REFILL = b"\r"
TIMES = ("start_s", "expiration_s", "lpc_start_s", "time_s")  # the fields that count from the first sample
_LONGEST_LINE = 4096
_SEQUENCES = 65536
_MOST_PARTS = 16
_LINE = re.compile(rb"\$(E(\d{1,4}) (\d{1,5}) ([a-z_]+)((?: [a-z0-9_]+=[!-~]*)*))\*([0-9A-F]{4})\r?")
_NUMBER = re.compile(r"-?\d{1,18}(\.\d{1,9})?")
_SAMPLES = re.compile(r"(-?\d{1,10})?(,(-?\d{1,10})?)*")

Value = int | float | str | list[int | None] | list[str] | None


@dataclass(frozen=True)
class Message:
    kind: str
    sequence: int
    fields: dict[str, Value]


class Decoder:
    def __init__(self) -> None:
        self.lost_lines = 0  # by the sequence numbers, so damaged ones count too
        self.restarts = 0
        self._rest = b""
        self._expected: int | None = None
        self._parts: list[Message] = []  # of the row to come

    def feed(self, data: bytes) -> list[Message]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_LONGEST_LINE:]
        # A damaged line may have lost its end, so each `$` is a fresh start.
        parts = (b"$" + part for line in lines for part in line.split(b"$")[1:])
        return [self._joined(message) for part in parts if (message := self._decode(part))]

    def _joined(self, message: Message) -> Message:
        """A row, or a restart, takes in the values that were sent ahead of it."""
        if message.kind in ("part", "learned"):
            self._parts = [*self._parts[-_MOST_PARTS:], message]
        elif message.kind == "restarted":
            for part in self._parts:
                if part.fields.get("index") == message.fields.get("index"):
                    _take_in(message.fields, part.fields)
            self._parts = []
        elif message.kind == "row" and isinstance(count := message.fields.pop("parts", None), int):
            parts = [part for part in self._parts if part.fields.get("id") == message.fields.get("id")]
            self._parts = []
            for part in parts:
                _take_in(message.fields, part.fields)
            if len(parts) < count:
                _take_in(message.fields, {"withheld": [reasons.LINE_LOST]})
        return message

    def _decode(self, line: bytes) -> Message | None:
        match = _LINE.fullmatch(line) if len(line) <= _LONGEST_LINE else None
        if not match or binascii.crc_hqx(match[1], 0xFFFF) != int(match[6], 16):
            return None
        if int(match[2]) != VERSION:
            raise UserError(
                f"The board speaks protocol {int(match[2])} and this program reads {VERSION}. Upgrade Eupnea."
            )
        sequence, kind = int(match[3]), match[4].decode()
        if self._expected is not None and sequence != self._expected:
            if sequence == 0:
                self.restarts += 1
                self._parts = []
            else:
                self.lost_lines += (sequence - self._expected) % _SEQUENCES
        self._expected = (sequence + 1) % _SEQUENCES
        pairs = (field.split("=", 1) for field in match[5].decode().split())
        try:
            return Message(kind, sequence, {key: _value(kind, key, text) for key, text in pairs})
        except ValueError:
            self.lost_lines += 1
            return None


def _take_in(row: dict[str, Value], part: dict[str, Value]) -> None:
    for key, value in part.items():
        own = row.get(key)
        if isinstance(own, list) and isinstance(value, list):
            row[key] = list(dict.fromkeys(map(str, [*own, *value])))
        else:
            row[key] = value


def _value(kind: str, key: str, text: str) -> Value:
    if kind == "samples" and key != "index":
        if not _SAMPLES.fullmatch(text):
            raise ValueError(text)
        return [int(cell) if cell else None for cell in text.split(",")]
    if key in ("withheld", "flags", "channels", "alarms"):
        return [word for word in re.split("[;,]", text) if word]
    if key != "text" and _NUMBER.fullmatch(text):
        return float(text) if "." in text else int(text)
    return unquote_plus(text) or None


def shifted(message: Message, samples: int) -> Message:
    """The same, with every time so many samples later."""
    fields = dict(message.fields)
    if isinstance(index := fields.get("index"), int):
        fields["index"] = index + samples
    for key in TIMES:
        if isinstance(time_s := fields.get(key), int | float):
            fields[key] = (round(time_s * RATE_HZ) + samples) / RATE_HZ
    return Message(message.kind, message.sequence, fields)


def describe_error(message: Message) -> str:
    return f"The firmware reports {message.fields.get('code')}: {message.fields.get('text')}"


def report_error(message: Message) -> None:
    if message.kind == "error":
        note(describe_error(message))
