"""Static P-V curves by several methods, and how they compare with what is known."""
