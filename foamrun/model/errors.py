"""The errors whose message is written for the user."""


class FoamrunError(Exception):
    """A failure with a known cause, reported in one line and without a traceback."""


class InputError(FoamrunError, ValueError):
    """A bad spec, option or input file."""
