"""The volumetric capnogram (Scandurra et al.): CO2 against expired volume."""
