"""Reaches into the harness: its sensors' models, its pins and its clock."""

import sys
from array import array

from eupnea_host.board.virtual.on_target import harness
from eupnea_host.board.virtual.on_target.hardware import chip
from eupnea_host.board.virtual.on_target.hardware.drive import PowerCut
from eupnea_host.board.virtual.on_target.hardware.model import Dice

dice = Dice(1)
locking = False
depth = 0


def model(channel):
    return next(each for each in chip.state.models if channel in each.part["channels"])


def run(code):
    scope = {
        "harness": harness,
        "chip": chip,
        "model": model,
        "sys": sys,
        "PowerCut": PowerCut,
        "result": None,
    }
    exec(bytes.fromhex(code), scope)
    return repr(scope["result"])


def panel():
    return "{}{}".format(chip.state.levels["LED"], chip.state.levels[15])


def feed_unevenly(frames, busy_in_100):
    """The loop comes at any time in a period, and misses some periods, though never two running."""
    samples, stride = array("i", bytes.fromhex(frames)), len(harness.world.channels)
    missed = False
    for at in range(0, len(samples), stride):
        harness.next_frame(samples[at : at + stride])
        missed = not missed and at > 0 and dice.below(100) < int(busy_in_100)
        if not missed:
            harness.world.early_us = dice.below(10_000)
            chip.pass_time(harness.frame_us - harness.world.early_us)
            while harness.loop.step():
                pass
    return "-" + harness.usb.collect().hex()


def feed_stalled(frames):
    samples, stride = array("i", bytes.fromhex(frames)), len(harness.world.channels)
    for at in range(0, len(samples), stride):
        harness.next_frame(samples[at : at + stride])
    return "-"


def unlock():
    global depth
    depth += 1
    if locking and depth == 1:
        micropython.heap_unlock()


def lock():
    global depth
    depth -= 1
    if locking and not depth:
        micropython.heap_lock()


def unlock_for_models():
    global micropython
    if "micropython" not in globals():
        import micropython

        harness.around_hardware(unlock, lock)


def feed_locked(frames, typed, analyses_too=""):
    """With the heap locked in all but the models."""
    global locking
    samples, stride = array("i", bytes.fromhex(frames)), len(harness.world.channels)
    harness.usb.type_in(bytes.fromhex(typed))
    analyse = harness.loop.analyse
    harness.loop.analyse = analyse if analyses_too else bool
    for at in range(0, len(samples), stride):
        harness.next_frame(samples[at : at + stride])
        chip.pass_time(harness.frame_us)
        locking = True
        micropython.heap_lock()
        try:
            while harness.loop.step():
                pass
        finally:
            micropython.heap_unlock()
            locking = False
    harness.loop.analyse = analyse
    return "-" + harness.usb.collect().hex()
