"""Gives the benchmark's firmware the faults that the benchmark must see."""

import gc

from eupnea_host.bench.on_target import under_test

kept = []


def allocate_in_samples():
    samples = under_test.loop.link.samples

    def wasteful(index, frames, count):
        bytearray(8)
        samples(index, frames, count)

    under_test.loop.link.samples = wasteful


def leak_and_fail():
    capnogram = under_test.loop.monitor.parts["capnogram"]
    run = capnogram.run

    def leaky(breath, row):
        kept.append([0])
        if len(kept) == 20:
            raise MemoryError
        return run(breath, row)

    capnogram.run = leaky


def collect_in_a_slice():
    end_tidal = under_test.loop.monitor.parts["end_tidal"]
    run = end_tidal.run

    def collecting(breath, row):
        gc.collect()
        return run(breath, row)

    end_tidal.run = collecting


def stall(time_us):
    under_test.player.pass_time(int(time_us))
    while under_test.loop.step():
        pass
