"""Puts the kernels' own code into a .mpy file, whose format is in MicroPython's py/persistentcode.c."""

import ast
import io
from collections.abc import Iterator
from contextlib import suppress

from eupnea_host.linker.thumb.compiler import Unsupported, compile_kernel
from eupnea_host.linker.tighten import is_kernel

_VERSION, _SUB_VERSION = b"M\x06", 3
_THUMB = range(4, 9)  # armv6m to armv7emdp
_FUNCTION_TABLE, _FIRST_WITH_LENGTH, _STR, _BYTES, _TUPLE = 0, 5, 5, 6, 10  # kinds of constant
_BYTECODE, _VIPER = 0, 2


def with_short_kernels(mpy: bytes, source: str) -> bytes:
    """Any other format or processor keeps viper's code, as does a kernel in a form that only viper knows."""
    if mpy[:2] != _VERSION or mpy[2] & 3 != _SUB_VERSION or mpy[2] >> 2 not in _THUMB:
        return mpy
    file = io.BytesIO(mpy)
    file.seek(4)
    names, constants = _read_number(file), _read_number(file)
    for _ in range(names):
        if not (length := _read_number(file)) & 1:
            file.read(length // 2 + 1)
    table_index = [_skip_constant(file) for _ in range(constants)].index(_FUNCTION_TABLE)
    kernels = [
        node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef) and is_kernel(node)
    ]
    for kernel, (first, stop) in reversed(list(zip(kernels, _viper_spans(file), strict=True))):
        with suppress(Unsupported):
            code = compile_kernel(kernel, table_index)
            mpy = mpy[:first] + _written(len(code) << 3 | _VIPER) + code + mpy[stop:]
    return mpy


def _read_number(file: io.BytesIO) -> int:
    """Seven bits to a byte, the highest first. The eighth says that more follow."""
    number = 0
    while (byte := file.read(1)[0]) & 128:
        number = (number | byte & 127) << 7
    return number | byte


def _written(number: int, more: int = 0) -> bytes:
    return (_written(number >> 7, 128) if number > 127 else b"") + bytes([number & 127 | more])


def _skip_constant(file: io.BytesIO) -> int:
    kind = file.read(1)[0]
    if kind == _TUPLE:
        for _ in range(_read_number(file)):
            _skip_constant(file)
    elif kind >= _FIRST_WITH_LENGTH:
        file.read(_read_number(file) + (kind in (_STR, _BYTES)))
    return kind


def _viper_spans(file: io.BytesIO) -> Iterator[tuple[int, int]]:
    """Of each one's length and code, in this function and in those that it defines."""
    first, heading = file.tell(), _read_number(file)
    file.read(heading >> 3)
    if heading & 3 != _BYTECODE:
        assert heading & 7 == _VIPER
        yield first, file.tell()
        _read_number(file)  # its flags
    for _ in range(_read_number(file) if heading & 4 else 0):
        yield from _viper_spans(file)
