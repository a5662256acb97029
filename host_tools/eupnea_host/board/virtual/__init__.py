"""A board with no hardware: the firmware and models of its sensors, behind a serial port."""
