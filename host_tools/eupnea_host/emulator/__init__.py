"""An emulated Pico: the user's MicroPython image on rp2040js, with the sensors' models on its buses."""
