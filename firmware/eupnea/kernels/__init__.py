"""Integer inner loops: viper where there is an emitter, the same source as bytecode elsewhere.

To give the same bits everywhere, every kernel keeps to these rules:
- No intermediate leaves 32 signed bits, for any input in the range that its docstring states.
- Pointer loads are unsigned on some ports and signed on others. So 16-bit buffers are `array("H")` with
  32768 added to signed values, and a 32-bit load that may be negative is masked and sign-extended.
- A constant's size has 16 bits at most, or is 8 bits shifted. Viper reads any other from beside the code,
  and for a Pico reads it wrong once frozen, as MicroPython then does not align that code. So a mask is
  or-ed in its complement.
- Pointers are not bounds-checked: the caller answers for every length.

Viper does not take `None` as an annotation, so a kernel that returns nothing says `object`.
"""
