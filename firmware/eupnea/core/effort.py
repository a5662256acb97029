"""What the belts showed in a window with no breath."""

from eupnea.core.compat import const

UNFINISHED = const(-1)  # it is to be read again
BLIND = const(0)
STILL = const(1)
RESTLESS = const(2)
EFFORT = const(3)
PARADOX = const(4)
