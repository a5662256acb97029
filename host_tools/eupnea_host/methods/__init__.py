"""A folder for each of the four methods: `train.py`, `evaluate.py` and `plot.py`, as it has them.

`train` and `evaluate` tell of their progress on standard error, and give a result that the caller shows:
`lines()` for a person, and `objects()` for JSON (docs/commands.md).
"""
