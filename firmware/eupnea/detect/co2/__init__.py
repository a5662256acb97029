"""Breaths from CO2 alone."""
