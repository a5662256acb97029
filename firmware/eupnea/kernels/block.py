"""Kernels over a block of up to 10 frames, each of `stride` samples."""

from eupnea.core.compat import const, micropython, ptr32

_NO_SAMPLE = const(-(1 << 29))


@micropython.viper
def slots_with_gaps(frames: ptr32, stride: int, count: int) -> int:
    """A bit for each slot that has an invalid sample."""
    slots = 0
    for slot in range(stride):
        for i in range(count):
            if frames[slot + i * stride] | ~0x3FFFFFFF == -0x20000000:
                slots |= 1 << slot
    return slots


@micropython.viper
def highest_held(frames: ptr32, slot: int, stride: int, count: int) -> int:
    """The highest level that two samples in a row reach, so that one wild sample is not it."""
    highest = _NO_SAMPLE
    before = _NO_SAMPLE
    for i in range(count):
        sample = ((frames[slot + i * stride] | ~0x3FFFFFFF) ^ 0x20000000) + 0x20000000
        if sample > highest and before > highest:
            highest = sample if sample < before else before
        before = sample
    return highest
