"""Gives a board back the heap of a module that is read only at the start."""

import sys


def unload(name: str) -> None:
    """It must have been imported inside a function, or its importer still holds it."""
    if sys.implementation.name == "micropython" and name in sys.modules:
        del sys.modules[name]
        package, module = name.rsplit(".", 1)
        delattr(sys.modules[package], module)
