"""The few 16-bit Thumb instructions that a kernel needs, by their encodings in the ARMv6-M manual.

Every Cortex-M runs them. A register is its number, from 0 to 7.
"""

import itertools
import struct
from typing import NamedTuple

# A condition's opposite differs in the lowest bit.
EQ, NE, CARRY, GE, LT, GT, LE, ALWAYS = 0, 1, 2, 10, 11, 12, 13, 14
# For `two`: the first register is an operand too
AND, XOR, SHIFT_LEFT_BY, SHIFT_RIGHT_BY, COMPARE = 0x4000, 0x4040, 0x4080, 0x4100, 0x4280
OR, MULTIPLY = 0x4300, 0x4340
MOVE, INVERT, EXTEND_16 = 0x4600, 0x43C0, 0xB200  # and here it is only the result
# For `three`, whose last is a register, or else a number of 3 or 5 bits
ADD, SUBTRACT, ADD_SMALL, SUBTRACT_SMALL = 0x1800, 0x1A00, 0x1C00, 0x1E00
SHIFT_LEFT, SHIFT_RIGHT, SHIFT_RIGHT_UNSIGNED = 0x0000, 0x1000, 0x0800
# By the item's size in bytes: at a register's bytes from the pointer, or at a number of items
STORE_AT_BYTES = {1: 0x5400, 2: 0x5200, 4: 0x5000}
STORE_AT_ITEMS = {1: 0x7000, 2: 0x8000, 4: 0x6000}
LOAD = 0x800  # added to any store, makes it a load
# For `with_byte`
SET_BYTE, COMPARE_BYTE, ADD_BYTE, SUBTRACT_BYTE = 0x2000, 0x2800, 0x3000, 0x3800
STORE_SLOT, SLOT_ADDRESS = 0x9000, 0xA800  # a word of the stack
STORE_AND_STEP = 0xC000  # the byte has a bit for the register to be stored
_SAVE, _RESTORE_AND_RETURN, _GROW_STACK, _SHRINK_STACK, _CALL = 0xB5F0, 0xBDF0, 0xB080, 0xB000, 0x4780
_FROM_R8, _TO_R8, _ADD_R8 = 0x4640, 0x4680, 0x4440


class Label:
    pass


class _Jump(NamedTuple):
    condition: int
    target: Label


class Assembler:
    def __init__(self) -> None:
        self._items: list[int | Label | _Jump] = []

    def two(self, operation: int, first: int, second: int) -> None:
        if operation != MOVE or first != second:
            self.three(operation, first, second, 0)

    def three(self, operation: int, result: int, first: int, second: int) -> None:
        assert 0 <= result < 8 and 0 <= first < 8 and 0 <= second < 32
        self._items.append(operation | second << 6 | first << 3 | result)

    def with_byte(self, operation: int, register: int, byte: int) -> None:
        assert 0 <= register < 8 and 0 <= byte < 256
        instruction = operation | register << 8 | byte
        is_still_there = operation == STORE_SLOT + LOAD and self._items[-1] == instruction - LOAD
        if not is_still_there:
            self._items.append(instruction)

    def constant(self, register: int, value: int) -> None:
        zeros = (value & -value).bit_length() - 1
        if value < 0:
            self.constant(register, ~value)
            self.two(INVERT, register, register)
        elif value < 256:
            self.with_byte(SET_BYTE, register, value)
        elif value >> zeros < 256 or zeros >= 8:
            self.constant(register, value >> zeros)
            self.three(SHIFT_LEFT, register, register, zeros)
        elif value & 255 == 255:
            self.constant(register, value + 1)
            self.with_byte(SUBTRACT_BYTE, register, 1)
        else:
            self.constant(register, value & ~255)
            self.with_byte(ADD_BYTE, register, value & 255)

    def enter(self, slots: int) -> None:
        """Saves r4 to r7. With an odd count of slots, the stack stays aligned to 8 bytes for calls."""
        assert slots < 128
        self._items += [_SAVE, _GROW_STACK | slots | 1]

    def leave(self, slots: int) -> None:
        self._items += [_SHRINK_STACK | slots | 1, _RESTORE_AND_RETURN]

    def keep_high(self, slot: int, value: int) -> None:
        """Put it in r8, whose own value goes in the slot. Spoils r1."""
        self._items.append(_FROM_R8 | 1)
        self.with_byte(STORE_SLOT, 1, slot)
        self.constant(1, value)
        self._items.append(_TO_R8 | 1 << 3)

    def add_high(self, register: int) -> None:
        self._items.append(_ADD_R8 | register)

    def restore_high(self, slot: int) -> None:
        self.with_byte(STORE_SLOT + LOAD, 1, slot)
        self._items.append(_TO_R8 | 1 << 3)

    def call(self, register: int) -> None:
        self._items.append(_CALL | register << 3)

    def jump(self, target: Label, condition: int = ALWAYS) -> None:
        self._items.append(_Jump(condition, target))

    def place(self, label: Label) -> None:
        self._items.append(label)

    def assemble(self) -> bytes:
        items = self._items
        places = list(itertools.accumulate((not isinstance(each, Label) for each in items), initial=0))
        labels = {each: place for each, place in zip(items, places, strict=False) if isinstance(each, Label)}
        code = []
        for k, item in enumerate(items):
            if isinstance(item, _Jump):
                away = labels[item.target] - places[k] - 2
                if item.condition == ALWAYS:
                    assert -1024 <= away < 1024
                    code.append(0xE000 | away & 0x7FF)
                elif -128 <= away < 128:
                    code.append(0xD000 | item.condition << 8 | away & 0xFF)
                else:  # too far, so the opposite condition skips a jump that reaches
                    past = Label()
                    items[k : k + 1] = [_Jump(item.condition ^ 1, past), _Jump(ALWAYS, item.target), past]
                    return self.assemble()
            elif isinstance(item, int):
                code.append(item)
        return struct.pack(f"<{len(code)}H", *code)
