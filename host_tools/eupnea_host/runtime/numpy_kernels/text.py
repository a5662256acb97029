"""numpy versions of the kernels that write text into a ring."""

import binascii

from eupnea.core.compat import ptr8
from eupnea.kernels.text import MASK, SIZE
from eupnea_host.runtime.numpy_kernels.buffers import span
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel


@replaces_kernel(0xBE187568)
def put_bytes(ring: ptr8, at: int, text: ptr8, count: int) -> int:
    at &= MASK
    if at + count <= SIZE:
        ring[at : at + count] = text[:count]
    else:
        ring[at:], ring[: at + count - SIZE] = text[: SIZE - at], text[SIZE - at : count]
    return (at + count) & MASK


@replaces_kernel(0xC01C197D)
def put_checksum(ring: ptr8, first: int, at: int) -> int:
    crc = binascii.crc_hqx(span(ring, first, (at - first) & MASK), 0xFFFF)
    return put_bytes(ring, at, b"*%04X\r\n" % crc, 7)


@replaces_kernel(0x563915F3)
def put_number(ring: ptr8, at: int, key: ptr8, count: int, value: int, decimals: int) -> int:
    text = b"%0*d" % (decimals + 1 + (value < 0), value)
    if decimals:
        text = b"%b.%b" % (text[:-decimals], text[-decimals:])
    if count:
        text = b" %b=%b" % (key[:count], text)
    return put_bytes(ring, at, text, len(text))
