"""The last seconds of each channel, which the finders and the analyses both read."""
