"""Compiles a tightened kernel to a function that MicroPython calls as it would viper's.

The four most used variables are in r4 to r7, and the rest on the stack. An expression is worked out in r0 to
r3, where `free` is the first of those that holds nothing. Unlike viper's, it does not count its arguments.
"""

import ast
from collections import Counter
from typing import Any

from eupnea_host.linker.thumb import assembler as op
from eupnea_host.linker.thumb.assembler import Assembler, Label

# Places in MicroPython's `mp_fun_table`, and its codes for types. Both are fixed in version 6.3 of .mpy.
_NONE, _FROM_OBJECT, _TO_OBJECT, _NEW_TUPLE = 0, 3, 4, 19
_DIVISIONS = {ast.FloorDiv: 46, ast.Mod: 47}
_BOOL, _INT, _POINTER = 1, 2, 4

_ITEM_BYTES = {"ptr8": 1, "ptr16": 2, "ptr32": 4}
_COMMUTING = {ast.Mult: op.MULTIPLY, ast.BitAnd: op.AND, ast.BitOr: op.OR, ast.BitXor: op.XOR}
_IN_PLACE = _COMMUTING | {ast.LShift: op.SHIFT_LEFT_BY, ast.RShift: op.SHIFT_RIGHT_BY}
_CONDITIONS = {ast.Eq: op.EQ, ast.NotEq: op.NE, ast.Lt: op.LT, ast.LtE: op.LE, ast.Gt: op.GT, ast.GtE: op.GE}
_KEPT = 3  # slots for r0 to r2, during a division
_LONGEST_TUPLE = 6
_SPARE_SLOTS = _KEPT + _LONGEST_TUPLE + 1  # and one for r8
_OFFSET = 32768  # of every 16-bit word, which r8 takes off in one instruction where others need three


class Unsupported(Exception):
    """The kernel has a form that only viper compiles."""


def compile_kernel(kernel: ast.FunctionDef, table_index: int) -> bytes:
    """`table_index` is the place of `mp_fun_table` among its module's constants."""
    return _Compiler(kernel).compile(table_index)


def _number(node: ast.expr) -> int | None:
    if any(isinstance(each, ast.Name) for each in ast.walk(node)):
        return None
    value = eval(ast.unparse(node))
    if not isinstance(value, int):
        raise Unsupported(ast.unparse(node))
    return int(value)


def _is_with(node: ast.AST, kind: type[ast.operator], number: int) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, kind) and _number(node.right) == number


def _as_shifts(node: Any) -> tuple[ast.expr, int, int, int] | None:
    """Its operand, a shift left, and a shift right with its count, if those two do the same."""
    if isinstance(node.op, ast.Add) and (half := _number(node.right) or 0) > 0 and half.bit_count() == 1:
        if _is_with(node.left, ast.BitXor, half) and _is_with(node.left.left, ast.BitOr, -2 * half):
            spare = 32 - half.bit_length()  # it extends a sign
            return node.left.left.left, spare, op.SHIFT_RIGHT, spare
    elif isinstance(node.left, ast.BinOp) and (mask := _number(node.left.right) or 0) > 0:
        for places in (1, 2):  # the place of an item in a ring
            is_low_bits = not mask & (mask + 1) and mask < 1 << 29
            if is_low_bits and _is_with(node, ast.Mult, 1 << places) and isinstance(node.left.op, ast.BitAnd):
                spare = 32 - mask.bit_length()
                return node.left.left, spare, op.SHIFT_RIGHT_UNSIGNED, spare - places
    return None


def _uses(node: ast.AST, weight: int = 1) -> Counter[str]:
    uses = Counter({node.id: weight} if isinstance(node, ast.Name) else {})
    for child in ast.iter_child_nodes(node):
        uses += _uses(child, 6 * weight if isinstance(node, ast.While) else weight)
    return uses


class _Compiler:
    def __init__(self, kernel: ast.FunctionDef) -> None:
        self._kernel = kernel
        self._code = Assembler()
        self._types = {each.arg: ast.unparse(each.annotation or each) for each in kernel.args.args}
        self._gives = ast.unparse(kernel.returns or kernel)
        stored = [
            each.id for each in ast.walk(kernel) if isinstance(each, ast.Name) and type(each.ctx) is ast.Store
        ]
        self._slots = {name: k for k, name in enumerate(dict.fromkeys([*self._types, *stored]))}
        self._table_slot = len(self._slots)
        self._spare_slot = self._table_slot + 1
        uses = _uses(ast.Module(kernel.body, []))
        if uses.keys() - self._slots.keys() or not {"int", *_ITEM_BYTES} >= {*self._types.values()} > set():
            raise Unsupported(kernel.name)
        self._registers = {name: 4 + k for k, (name, _) in enumerate(uses.most_common(4))}
        self._end = Label()
        loops = [each for each in ast.walk(kernel) if isinstance(each, ast.While)]
        self._keeps_offset = any(
            _is_with(each, ast.Sub, _OFFSET) for loop in loops for each in ast.walk(loop)
        )

    def compile(self, table_index: int) -> bytes:
        code, body = self._code, self._kernel.body
        code.enter(self._spare_slot + _SPARE_SLOTS)
        self._take_arguments(table_index)
        if self._keeps_offset:
            code.keep_high(self._spare_slot + _SPARE_SLOTS - 1, -_OFFSET)
        if self._gives == "object" and not isinstance(body[-1], ast.Return):
            body = [*body, ast.Return()]
        if not isinstance(last := body[-1], ast.Return):
            raise Unsupported(self._kernel.name)
        self._block(body[:-1])
        self._result(last.value)
        code.place(self._end)
        if self._gives != "object":
            self._to_object(_BOOL if self._gives == "bool" else _INT)
        if self._keeps_offset:
            code.restore_high(self._spare_slot + _SPARE_SLOTS - 1)
        code.leave(self._spare_slot + _SPARE_SLOTS)
        return code.assemble()

    def _take_arguments(self, table_index: int) -> None:
        """r0 has the function, and r3 its arguments. Taken as a pointer, an integer gives its value."""
        code, again, known = self._code, Label(), Label()
        code.three(op.STORE_AT_ITEMS[4] + op.LOAD, 0, 0, 1)  # its module
        code.three(op.STORE_AT_ITEMS[4] + op.LOAD, 0, 0, 3)  # and that one's constants
        self._load_word(7, 0, table_index, 1)
        code.with_byte(op.STORE_SLOT, 7, self._table_slot)
        code.two(op.MOVE, 5, 3)
        code.with_byte(op.SLOT_ADDRESS, 6, 0)
        code.constant(4, len(self._types))
        code.place(again)
        code.with_byte(op.STORE_AND_STEP + op.LOAD, 5, 1)
        code.three(op.SHIFT_RIGHT, 1, 0, 1)  # a small integer is its value and then a 1
        code.jump(known, op.CARRY)
        code.constant(1, _POINTER)
        self._load_word(3, 7, _FROM_OBJECT, 2)
        code.call(3)
        code.two(op.MOVE, 1, 0)
        code.place(known)
        code.with_byte(op.STORE_AND_STEP, 6, 2)
        code.with_byte(op.SUBTRACT_BYTE, 4, 1)
        code.jump(again, op.NE)
        for name, register in self._registers.items():
            if name in self._types:
                code.with_byte(op.STORE_SLOT + op.LOAD, register, self._slots[name])

    def _load_word(self, result: int, pointer: int, index: int, spare: int) -> None:
        if index < 32:
            self._code.three(op.STORE_AT_ITEMS[4] + op.LOAD, result, pointer, index)
        else:
            self._code.constant(spare, 4 * index)
            self._code.three(op.STORE_AT_BYTES[4] + op.LOAD, result, pointer, spare)

    def _from_table(self, result: int, index: int) -> None:
        self._code.with_byte(op.STORE_SLOT + op.LOAD, 3, self._table_slot)
        self._load_word(result, 3, index, 2)

    def _call(self, index: int) -> None:
        """With r0 and r1. It gives r0, and spoils r1 to r3."""
        self._from_table(3, index)
        self._code.call(3)

    def _to_object(self, kind: int) -> None:
        self._code.constant(1, kind)
        self._call(_TO_OBJECT)

    def _result(self, node: ast.expr | None) -> None:
        if node and self._gives in ("int", "bool"):
            self._put(node, 0, 0)
        elif self._gives == "object" and not node:
            self._from_table(0, _NONE)
        elif self._gives == "object" and isinstance(node, ast.Tuple) and len(node.elts) <= _LONGEST_TUPLE:
            for k, each in enumerate(node.elts):
                self._put(each, 0, 0)
                self._to_object(_INT)
                self._code.with_byte(op.STORE_SLOT, 0, self._spare_slot + _KEPT + k)
            self._code.constant(0, len(node.elts))
            self._code.with_byte(op.SLOT_ADDRESS, 1, self._spare_slot + _KEPT)
            self._call(_NEW_TUPLE)
        else:
            raise Unsupported(self._kernel.name)

    def _block(self, statements: list[ast.stmt]) -> None:
        code = self._code
        for node in statements:
            first, second = Label(), Label()
            if isinstance(node, ast.Assign):
                self._assign(node.targets, node.value)
            elif isinstance(node, ast.Return):
                self._result(node.value)
                code.jump(self._end)
            elif isinstance(node, ast.If):
                self._jump_if(node.test, False, first, 0)
                self._block(node.body)
                if node.orelse:
                    code.jump(second)
                code.place(first)
                self._block(node.orelse)
                code.place(second)
            elif isinstance(node, ast.While) and not node.orelse:
                code.jump(second)
                code.place(first)
                self._block(node.body)
                code.place(second)
                self._jump_if(node.test, True, first, 0)
            else:
                raise Unsupported(ast.unparse(node))

    def _assign(self, targets: list[ast.expr], value: ast.expr) -> None:
        register = self._value(value, 0, self._registers.get(getattr(targets[0], "id", "")))
        for target in targets:
            if isinstance(target, ast.Subscript):
                self._access(target, 0, register, int(register == 0))
            elif not isinstance(target, ast.Name):
                raise Unsupported(ast.unparse(target))
            elif target.id in self._registers:
                self._code.two(op.MOVE, self._registers[target.id], register)
            else:
                self._code.with_byte(op.STORE_SLOT, register, self._slots[target.id])

    def _access(self, node: ast.Subscript, load: int, register: int, free: int) -> None:
        if not (size := _ITEM_BYTES.get(self._types.get(ast.unparse(node.value), ""))):
            raise Unsupported(ast.unparse(node))
        if (index := _number(node.slice)) in range(32):
            self._code.three(
                op.STORE_AT_ITEMS[size] + load, register, self._value(node.value, free), index or 0
            )
            return
        offset = node.slice if size == 1 else ast.BinOp(node.slice, ast.Mult(), ast.Constant(size))
        self._code.three(op.STORE_AT_BYTES[size] + load, register, *self._pair(offset, node.value, free))

    def _jump_if(self, test: ast.expr, truth: bool, target: Label, free: int) -> None:
        if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            self._jump_if(test.operand, not truth, target, free)
        elif isinstance(test, ast.BoolOp):
            settles, past = isinstance(test.op, ast.Or), Label()
            for each in test.values[:-1]:
                self._jump_if(each, settles, target if settles == truth else past, free)
            self._jump_if(test.values[-1], truth, target, free)
            self._code.place(past)
        else:
            left, condition, right = _as_comparison(test)
            if (number := _number(right)) in range(256):
                self._code.with_byte(op.COMPARE_BYTE, self._value(left, free), number or 0)
            else:
                self._code.two(op.COMPARE, *self._pair(left, right, free))
            self._code.jump(target, condition ^ (not truth))

    def _put(self, node: ast.expr, free: int, register: int) -> None:
        self._code.two(op.MOVE, register, self._value(node, free, register))

    def _pair(self, left: ast.expr, right: ast.expr, free: int) -> tuple[int, int]:
        first = self._value(left, free)
        return first, self._value(right, free + (first == free))

    def _value(self, node: ast.expr, free: int, wanted: int | None = None) -> int:
        """Gives its register. `wanted` may be a variable's, so it is written only after every read."""
        if isinstance(node, ast.Name) and node.id in self._registers:
            return self._registers[node.id]
        if free > 3:
            raise Unsupported(ast.unparse(node))
        result = free if wanted is None else wanted
        if (number := _number(node)) is not None:
            self._code.constant(result, number)
        elif isinstance(node, ast.Name):
            self._code.with_byte(op.STORE_SLOT + op.LOAD, result, self._slots[node.id])
        elif isinstance(node, ast.Subscript):
            self._access(node, op.LOAD, result, free)
        elif isinstance(node, ast.IfExp):
            other, end = Label(), Label()
            self._jump_if(node.test, False, other, free)
            self._put(node.body, free, result)
            self._code.jump(end)
            self._code.place(other)
            self._put(node.orelse, free, result)
            self._code.place(end)
        elif isinstance(node, ast.BinOp) and type(node.op) in _DIVISIONS:
            self._divide(node, free)
            return free
        elif isinstance(node, ast.BinOp):
            return self._arithmetic(node, free, result)
        else:
            raise Unsupported(ast.unparse(node))
        return result

    def _divide(self, node: ast.BinOp, free: int) -> None:
        """By MicroPython's own routine, as viper does."""
        code = self._code
        first, second = self._pair(node.left, node.right, free)
        for register in range(free):
            code.with_byte(op.STORE_SLOT, register, self._spare_slot + register)
        moves = [(0, first), (1, second)]
        for target, source in moves if second else reversed(moves):
            code.two(op.MOVE, target, source)
        self._call(_DIVISIONS[type(node.op)])
        code.two(op.MOVE, free, 0)
        for register in range(free):
            code.with_byte(op.STORE_SLOT + op.LOAD, register, self._spare_slot + register)

    def _arithmetic(self, node: ast.BinOp, free: int, result: int) -> int:
        code, kind, left, right = self._code, type(node.op), node.left, node.right
        if shifts := _as_shifts(node):
            operand, up, shift_down, down = shifts
            if up == down == 2 and self._types.get(ast.unparse(getattr(operand, "value", node))) == "ptr32":
                return self._value(operand, free, result)  # such a word has its sign on Cortex-M
            if up == down == 16:
                code.two(op.EXTEND_16, result, self._value(operand, free))
                return result
            code.three(op.SHIFT_LEFT, result, self._value(operand, free), up)
            code.three(shift_down, result, result, down)
            return result
        if kind in (ast.Add, *_COMMUTING) and _number(left) is not None:
            left, right = right, left
        first, number = self._value(left, free), _number(right)
        if number is not None and self._with_number(kind, result, first, number):
            return result
        if kind in (ast.Add, ast.Sub):
            code.three(
                op.ADD if kind is ast.Add else op.SUBTRACT,
                result,
                first,
                self._value(right, free + (first == free)),
            )
            return result
        if kind not in _IN_PLACE:
            raise Unsupported(ast.unparse(node))
        second = self._value(right, free + (first == free or kind not in _COMMUTING))
        if second == result and kind in _COMMUTING:
            first, second = second, first
        elif second == result:
            result = free
        code.two(op.MOVE, result, first)
        code.two(_IN_PLACE[kind], result, second)
        return result

    def _with_number(self, kind: type[ast.operator], result: int, first: int, number: int) -> bool:
        """False if no instruction has room for it."""
        code, bits = self._code, number.bit_length()
        if kind in (ast.Add, ast.Sub) and number in range(8):
            code.three(op.ADD_SMALL if kind is ast.Add else op.SUBTRACT_SMALL, result, first, number)
        elif kind in (ast.Add, ast.Sub) and number in range(256):
            code.two(op.MOVE, result, first)
            code.with_byte(op.ADD_BYTE if kind is ast.Add else op.SUBTRACT_BYTE, result, number)
        elif kind is ast.Sub and number == _OFFSET and self._keeps_offset:
            code.two(op.MOVE, result, first)
            code.add_high(result)
        elif kind in (ast.LShift, ast.RShift) and number in range(1, 32):
            code.three(op.SHIFT_LEFT if kind is ast.LShift else op.SHIFT_RIGHT, result, first, number)
        elif kind is ast.Mult and number > 0 and number.bit_count() == 1:
            code.three(op.SHIFT_LEFT, result, first, bits - 1)
        elif kind is ast.BitAnd and 0 < number == (1 << bits) - 1 and bits < 32:
            code.three(op.SHIFT_LEFT, result, first, 32 - bits)
            code.three(op.SHIFT_RIGHT_UNSIGNED, result, result, 32 - bits)
        else:
            return False
        return True


def _as_comparison(test: ast.expr) -> tuple[ast.expr, int, ast.expr]:
    if isinstance(test, ast.Compare) and len(test.ops) == 1 and type(test.ops[0]) in _CONDITIONS:
        return test.left, _CONDITIONS[type(test.ops[0])], test.comparators[0]
    if isinstance(test, ast.BinOp) and isinstance(test.op, ast.BitXor):
        return test.left, op.NE, test.right
    return test, op.NE, ast.Constant(0)
