"""From one breath to its row: a file or a folder for each analysis. These may allocate."""
