"""Text and numbers as people save and type them."""

import codecs
import re
from pathlib import Path

from foamrun.model import limits
from foamrun.model.errors import InputError

MARKS = (  # the longer marks begin with the shorter ones
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
DECIMAL_COMMA = "write decimals with a point, not a decimal comma (0.5, not 0,5)"
QUOTES = "\"'‘’“”"


def read_text(path: Path, most: int | None = None) -> str:
    """A file's text, whatever its encoding, with plain line ends."""
    most = most or limits.TEXT_BYTES
    try:
        with path.open("rb") as file:
            data = file.read(min(most, max(path.stat().st_size, limits.TEXT_BYTES)) + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path}: is an HDF5 file, not text; a result's name ends in .h5")
    if len(data) > most:
        raise InputError(f"{path}: is larger than the limit of {most // 2**20} MB")
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as plain text")
    text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    return re.sub(r"(?m)^```\w* *$", "", text)  # the fence comes along when a page is copied


def numeral(text: str) -> str | None:
    """`text` as Python writes a number, or None if it is not one."""
    text = text.strip().strip(QUOTES).strip().replace("\N{MINUS SIGN}", "-")
    return text if len(text) < 400 and NUMBER.fullmatch(text) else None


def shown(value: object) -> str:
    """A user's value, short and on one line."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _decode(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if len(data) > 1 and data[:2].count(0) == 1:  # UTF-16 without its mark
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
