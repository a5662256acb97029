"""The one table of stages."""
