"""A folder for each of the four methods: its training, its evaluation and its plots."""
