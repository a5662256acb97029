"""Breaths from belts and impedance, after Cohen et al. Only `analysis` allocates after construction.

Time is in points, one for each three samples. In a wave, a usual breath is USUAL high.
"""
