"""Gives the benchmark's firmware the faults that the benchmark must see."""

import subject

kept = []


def allocate_in_samples():
    samples = subject.loop.link.samples

    def wasteful(index, frames, count):
        bytearray(8)
        samples(index, frames, count)

    subject.loop.link.samples = wasteful


def leak_and_fail():
    capnogram = subject.loop.monitor.rows.capnogram
    run = capnogram.run

    def leaky(breath, row):
        kept.append([0])
        if len(kept) == 20:
            raise MemoryError
        return run(breath, row)

    capnogram.run = leaky


def stall(time_us):
    subject.player.pass_time(int(time_us))
    while subject.loop.step():
        pass
