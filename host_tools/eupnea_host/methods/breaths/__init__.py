"""Training and judging the network that finds breaths in the belts."""
