"""A board's readings as they come: on a screen, as lines, and into a recording."""
