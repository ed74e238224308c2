"""Wording that the terminal and the figures share."""

import math


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def digits_down_to(value: float, error: float) -> int:
    """How many digits of a value there are, down to the first that its error touches."""
    return math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
