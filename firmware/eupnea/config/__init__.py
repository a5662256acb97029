"""The parameter file, and the checks of the trained models in it."""
