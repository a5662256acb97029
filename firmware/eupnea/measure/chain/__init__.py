"""The measuring chain: what the sensors do to flow and CO2, found from the breaths themselves."""
