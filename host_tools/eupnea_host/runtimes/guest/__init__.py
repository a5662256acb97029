"""Modules that run inside a runtime, beside the firmware. They keep to what MicroPython has."""
