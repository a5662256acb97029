"""Breaths from belts and impedance, after Cohen et al."""
