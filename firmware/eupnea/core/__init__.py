"""What every layer shares: channels, the clock, a Breath, columns, codes, numerics and the heap."""
