"""What any program needs: its error, the terminal, files written whole, plots and paths."""
