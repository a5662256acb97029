"""The error that a user can act on."""


class UserError(Exception):
    """Its message names the cause and the remedy, and is shown without a traceback."""
