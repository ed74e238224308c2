"""The kinds of value that a key can take, each read from text with its own message.

A number may be quoted, or written as 1e-3. A count may be written as 12.0.
"""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Tag, model_validator

from foamrun.inputs.numbers import finite, integer, positive
from foamrun.inputs.text import QUOTES, shown
from foamrun.model import limits
from foamrun.model.strains import AXES
from foamrun.spec.text.faults import BadKey, suggestion

TRUTHS = {"true": True, "yes": True, "on": True, "1": True}
TRUTHS |= {"false": False, "no": False, "off": False, "0": False}


class Section(BaseModel):
    """A mapping with known keys. A key set to null takes its default."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            keys = ", ".join(cls.model_fields)
            raise ValueError(f"must be a mapping (of {keys}), not {shown(data)}")
        for key in data:
            if key not in cls.model_fields:
                raise BadKey("unknown key", key, *cls.model_fields)
        return {key: value for key, value in data.items() if value is not None}

    def written(self) -> dict[str, Any]:
        """The keys that have a value, as plain data."""
        return {key: _written(value) for key, value in self if value is not None}

    def exactly_one(self, *keys: str) -> Self:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys)}")
        return self


def _written(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_written, value))
    return value.written() if isinstance(value, Section) else value


def real(least: float | None = None) -> BeforeValidator:
    return BeforeValidator(lambda value: finite(value, least))


def whole(least: int, most: int) -> BeforeValidator:
    return BeforeValidator(lambda value: integer(value, least, most))


def between(least: float, most: float) -> BeforeValidator:
    def checked(value: Any) -> float:
        if not least <= (number := positive(value)) <= most:
            raise ValueError(f"must be from {least:g} to {most:g}, not {number:g}")
        return number

    return BeforeValidator(checked)


def degrees(value: Any) -> float:
    """As 60 or 60°."""
    return finite(
        value.strip().strip(QUOTES).removesuffix("°") if isinstance(value, str) else value
    )


def choice(*words: str, otherwise: str = "") -> BeforeValidator:
    def read(value: Any) -> str:
        word = value.strip().strip(QUOTES).lower() if isinstance(value, str) else ""
        if word not in words:
            advice = suggestion(word, words)
            more = f", or {otherwise}" if otherwise and not advice.endswith("?") else ""
            raise ValueError(f"cannot be {shown(value)}; {advice}{more}")
        return word

    return BeforeValidator(read)


def _truth(value: Any) -> bool:
    if not isinstance(value, str) or (word := value.strip().lower()) not in TRUTHS:
        raise ValueError(f"must be true or false, not {shown(value)}")
    return TRUTHS[word]


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError(f"must be a name, not {shown(value)}")
    return value


def entries(most: int) -> BeforeValidator:
    def read(value: Any) -> list[Any]:
        if not isinstance(value, list):
            raise ValueError(f"must be a list, not {shown(value)}")
        if not value:
            raise ValueError("is an empty list")
        if len(value) > most:
            raise ValueError(f"has {len(value):,} entries, more than the limit of {most:,}")
        return value

    return BeforeValidator(read)


# A key that takes several forms is a union, and the shape of what was written picks its member.
SINGLE, LIST, MAPPING, WORD = (Tag(f"<{shape}>") for shape in ("single", "list", "mapping", "word"))


def by_shape(*tags: Tag) -> Discriminator:
    """Any shape but those of `tags` is read as a single value."""

    def shape(value: Any) -> str:
        is_word = isinstance(value, str) and value.strip().strip(QUOTES)[:1].isalpha()
        tag = LIST if isinstance(value, list) else MAPPING if isinstance(value, dict) else SINGLE
        tag = WORD if is_word else tag
        return (tag if tag in tags else SINGLE).tag

    return Discriminator(shape)


Real = Annotated[float, real()]
NonNegative = Annotated[float, real(0)]
Positive = Annotated[float, BeforeValidator(positive)]
Truth = Annotated[bool, BeforeValidator(_truth)]
Text = Annotated[str, BeforeValidator(_text)]
Seed = Annotated[int, whole(0, 10**100)]
Count = Annotated[int, whole(1, limits.COUNT)]
Point = Annotated[list[Real], entries(3)]
Axes = Annotated[
    list[Annotated[str, choice(*AXES)]],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
Lengths = Annotated[
    Annotated[Positive, SINGLE] | Annotated[list[Positive], entries(3), LIST], by_shape(LIST)
]


def per_axis(value: Any, dimension: int, key: str) -> tuple[Any, ...] | None:
    """One number for every axis, or one each."""
    if not isinstance(value, list):
        return None if value is None else (value,) * dimension
    if len(value) != dimension:
        raise BadKey(f"needs {dimension} numbers in {dimension}D, not {len(value)}", key)
    return tuple(value)
