"""Wording that the terminal and the figures share."""

import math


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def digits_down_to(value: float, error: float) -> int:
    """How many digits of a value there are, down to the first that its error touches."""
    return math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1
