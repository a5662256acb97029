"""The belts' phase angle, and their tidal volumes."""
