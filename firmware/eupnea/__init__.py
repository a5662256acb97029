"""Eupnea's firmware. It runs unchanged on MicroPython and, for analysis on a desktop, on CPython."""

__version__ = "0.3.0"
