"""Calls a kernel, and reports its result and its buffers' checksums. They come in pieces, to fit a board."""

import binascii
from array import array

arguments = []


def add_number(value):
    arguments.append(int(value))


def add_buffer(code, size):
    arguments.append(bytearray(int(size)) if code == "B" else array(code, range(int(size))))


def fill(code, first, data):
    piece = bytearray(bytes.fromhex(data)) if code == "B" else array(code, bytes.fromhex(data))
    arguments[-1][int(first) : int(first) + len(piece)] = piece


def call(module, name):
    kernel = getattr(__import__("eupnea.kernels." + module, None, None, [name]), name)
    try:
        return [kernel(*arguments)] + [binascii.crc32(a) for a in arguments if not isinstance(a, int)]
    finally:
        arguments.clear()
