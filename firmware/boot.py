"""Eupnea's boot.py. MicroPython runs it after every reset, also the one with which mpremote begins."""

import sys

import eupnea_watchdog

eupnea_watchdog.stand_by()
if sys.platform == "pyboard":
    import pyb

    pyb.usb_mode("VCP")  # a PC that mounted the drive could write to it while the board measures
