"""Real boards from the desktop: their wiring, their files, and talking to them."""
