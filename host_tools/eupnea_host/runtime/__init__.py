"""Runs the firmware on CPython, on the two installable MicroPythons, or on one that the user supplies."""
