"""Python's limit on the digits of a whole number, which a symmetry count can pass.

The topology of n separate equal bubbles has n! symmetries, which is 4,300 digits at n = 1,559.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def any_number_of_digits() -> Iterator[None]:
    """Lift the limit, and then give the caller's program its own back. Also a decorator."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        if before:
            sys.set_int_max_str_digits(before)


def raised(cost: float, share: float) -> float:
    """Dearer by a share of itself. A wetted wall can make a cost negative."""
    return cost + share * abs(cost)
