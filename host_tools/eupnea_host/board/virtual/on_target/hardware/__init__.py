"""The virtual board's chip, drive and sensors. They run on MicroPython and CPython, beside the firmware.

The sensors are modelled byte by byte from their makers' descriptions, and share no code with the drivers.
"""
