"""Turns the firmware's source into the files that a board loads (docs/architecture.md)."""
