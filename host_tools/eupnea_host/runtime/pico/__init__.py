"""An emulated Pico: the user's MicroPython image on rp2040js."""
