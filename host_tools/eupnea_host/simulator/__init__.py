"""A seeded patient with exact truth, built from physiology and not from the models that are fitted."""
