"""The volumetric capnogram on the desktop: the other methods, their comparison, and the training of M3."""
