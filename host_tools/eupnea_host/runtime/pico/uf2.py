"""Reads a UF2 image, the form in which a Pico takes its MicroPython."""

import struct
from collections.abc import Collection

_BLOCK = struct.Struct("<8I476s4x")


def payloads(data: bytes, families: Collection[int]) -> list[tuple[int, bytes]]:
    """What it has for these families of chip, by address. Empty unless that is whole."""
    blocks = [] if len(data) % _BLOCK.size else list(_BLOCK.iter_unpack(data))
    ours = [block for block in blocks if block[7] in families]
    is_whole = ours and len(ours) >= ours[0][6]  # which is how many there should be
    return [(block[3], block[8][: block[4]]) for block in ours] if is_whole else []
