"""The capnogram's shape in time (Kazemi and Malarvili), from CO2 alone and wholly in integers."""
