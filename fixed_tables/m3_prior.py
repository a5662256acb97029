"""Where M3's memberships start, and how firmly the fit holds them there. Chosen by trial on the simulator.

Positions and steepness are in widths of phase II, measured from the breath's half-height volume.
The four edges are: rule 1 falling, rule 2 rising, rule 2 falling, rule 3 rising.
"""

CENTRES = (-1.2, -1.2, 1.2, 1.2)
STEEPNESS = (-1.55, 1.25, -0.9, 1.1)

# Each rule's line as (level, slope), with the curve's height as 1.
LINES = (0.0, 0.0, 0.5, 0.0, 1.0, 0.0)

# What a squared change costs beside the squared errors: the lines, then each edge's shift and steepness.
STIFFNESS = (1e-3, 1e-3, 1e-4, 1e-4, 1e-4, 1e-4, 6e-3, 1e-2, 6e-3, 1e-2, 6e-3, 1e-2, 6e-3, 1e-2)
