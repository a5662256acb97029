"""A file for each kind of sensor. Each has a class `Sensor`, and is loaded only if the board has one."""
