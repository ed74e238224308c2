"""Numbers read from text. Each reader raises a `ValueError` that says what was wanted."""

import re
from decimal import Decimal
from typing import Any

from foamrun.inputs.text import DECIMAL_COMMA, numeral, shown
from foamrun.model import limits


def _number(value: Any, wanted: str) -> str:
    if isinstance(value, str) and (text := numeral(value)):
        return text
    hint = ""
    if isinstance(value, str) and re.search(r"\d[,; ]+\d", value):
        hint = f"; {DECIMAL_COMMA}, and a list as [1, 2]"
    raise ValueError(f"must be {wanted}, not {shown(value)}{hint}")


def finite(value: Any, least: float | None = None) -> float:
    wanted = "a finite number" if least is None else f"a number, at least {least:g}"
    number = float(_number(value, wanted))
    if least is not None and number < least:
        raise ValueError(f"must be {wanted}, not {number:g}")
    if abs(number) > limits.LARGEST:
        raise ValueError(f"{shown(value)} is beyond the limit of {limits.LARGEST:g}")
    return number


def positive(value: Any) -> float:
    number = float(_number(value, "a positive number"))
    if number <= 0:
        hint = f"; if this is half of a number, {DECIMAL_COMMA}" if value == "0" else ""
        raise ValueError(f"must be a positive number, not {value.strip()}{hint}")
    if not limits.SMALLEST <= number <= limits.LARGEST:
        span = f"{limits.SMALLEST:g} to {limits.LARGEST:g}"
        raise ValueError(f"{shown(value)} is outside the limits of {span}")
    return number


def integer(value: Any, least: int, most: int) -> int:
    text = _number(value, "a whole number")
    if not least <= float(text) <= 2 * most or not least <= _exact(text) <= most:
        limit = f"{most:,}" if most < 10**12 else f"{most:.0e}"
        bound = f"at least {least}" if float(text) < least else f"within the limit of {limit}"
        raise ValueError(f"must be {bound}, not {text[:30]}")
    if _exact(text) != int(_exact(text)):
        raise ValueError(f"must be a whole number, not {text[:30]}")
    return int(_exact(text))


def _exact(text: str) -> Decimal:
    return Decimal(text) if float(text) else Decimal(0)  # Decimal refuses a vast exponent
