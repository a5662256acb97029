"""What a board sends to its host, and the port that carries it."""
