"""What is wrong with a spec, said before it is known where the key was written."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from foamrun.model import limits
from foamrun.model.errors import InputError

TOO_DEEP = f"nested deeper than the limit of {limits.NESTING}"


class BadKey(InputError):
    """A fault of one of the dotted `keys`. The first that the user wrote takes the blame."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Lay the faults of an input file at the key that names it."""
    try:
        yield
    except InputError as error:
        raise BadKey(str(error), key) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The choice that `word` is probably a misspelling of, or else all of them."""
    choices = list(choices)
    if close := difflib.get_close_matches(word[:100], choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}"
