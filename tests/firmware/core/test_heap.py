"""The loop's collections, on a model of MicroPython's allocator whose areas lie anywhere, as on an ESP32."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea.core import heap

BLOCK = 16
FREE, GARBAGE, LIVE = range(3)


class Allocator:
    """First fit, area by area. It stands for `gc` too."""

    def __init__(self, bases, random):
        """Two areas hold code, with narrow holes. The third is empty."""
        self.addresses = np.concatenate([base + BLOCK * np.arange(4000) for base in bases])
        self.blocks = np.where(random.random(12000) < 0.97, LIVE, FREE)
        self.blocks[8000:] = FREE
        self.limit = -1
        self.allocated = self.collections = 0

    def allocate(self, count=1):
        if 0 <= self.limit <= self.allocated:
            self.collect()
        at = self.blocks.astype("u1").tobytes().index(bytes(count))  # which raises if a slice runs out
        self.blocks[at : at + count] = GARBAGE
        self.allocated += BLOCK * count
        return int(self.addresses[at])

    def collect(self):
        self.blocks[self.blocks == GARBAGE] = FREE
        self.allocated = 0
        self.collections += 1

    def threshold(self, limit):
        self.limit = limit

    def mem_free(self):
        return BLOCK * int(np.sum(self.blocks == FREE))


@settings(max_examples=6)
@given(st.permutations([0x3C000000, 0x3FC90000, 0x3FCE0000]), st.integers(0, 99))
def test_no_slice_runs_out_or_searches_past_code_and_collections_are_few(bases, seed):
    random = np.random.default_rng(seed)
    gc = Allocator(bases, random)
    with pytest.MonkeyPatch.context() as patch:
        allocating = {"id": lambda _: gc.allocate(), "zip": lambda each: (gc.allocate() for _ in each)}
        for name, value in {"gc": gc, "HAS_HEAP": True, **allocating}.items():
            patch.setattr(heap, name, value, raising=False)
        for name, value in {
            "BLOCK_BYTES": BLOCK,
            "_room_bytes": 0,
            "_filled_bytes": 0,
            "_code_holes_bytes": 0,
        }.items():
            patch.setattr(heap, name, value)
        heap.measure_room()
        garbage_bytes = 0
        for slices in range(60):
            if not slices or heap.collect_if_due():
                assert any(heap.fill_holes() for _ in range(4))
            assert not (gc.blocks[:8000] == FREE).any()
            for count in random.integers(1, 50, random.integers(1, 14)):
                gc.allocate(count)
                garbage_bytes += BLOCK * count
    assert 2 < gc.collections <= 2 + garbage_bytes / 40_000
