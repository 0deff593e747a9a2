"""The text of an RSF header: free text with key=value words, in which the last value wins."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from rsftomo.errors import InputError
from rsftomo.io.rsf.dataset import Axis, finite_number

END_OF_HEADER = b"\x0c\x0c\x04"
MOST_AXES = 9
LARGEST_BYTES = 1 << 42

_WORD = re.compile(r'(?:"[^"\n]*"?|[^\s"])+')
_LAYOUT_KEY = re.compile(r"(?:n|o|d|label|unit)[1-9]|in|esize|data_format")
_TYPES = {
    "float": "f4",
    "double": "f8",
    "int": "i4",
    "short": "i2",
    "long": "i8",
    "uchar": "u1",
    "byte": "u1",
    "char": "i1",
    "complex": "c8",
}


def parse_words(text: str) -> dict[str, str]:
    """Every key=value word of `text`, without its quotes."""
    pairs = (word.partition("=") for word in _WORD.findall(text))
    return {key: _unquote(value) for key, equals, value in pairs if key and equals}


def _unquote(value: str) -> str:
    if len(value) > 1 and value[0] == value[-1] == "'":
        return value[1:-1]
    return value.replace('"', "")


def header_words(path: str) -> dict[str, str]:
    """The words of a header or text file, without reading any data packed after them."""
    raw = b""
    with open(path, "rb") as file:
        while END_OF_HEADER not in raw and b"\x00" not in raw and (chunk := file.read(max(1 << 14, len(raw)))):
            raw += chunk
    return parse_words(raw.partition(END_OF_HEADER)[0].decode("utf-8-sig", "surrogateescape"))


def legible_to_m8r(text: str) -> str:
    """`text` without what makes the pure-Python m8r stop reading, and so open an earlier step's binary.

    That is a byte that is not UTF-8, taken here as Latin-1, or two equals signs with no space between.
    """

    def spaced(word: re.Match[str]) -> str:
        if all(piece.count("=") < 2 for piece in word[0].split()):
            return word[0]
        key, _, value = word[0].replace('"', "").partition("=")
        return format_word(key, re.sub(r" ?= ?", " = ", value))

    return _WORD.sub(spaced, re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text))


def is_layout_key(key: str) -> bool:
    """Whether `key` describes the axes or the storage."""
    return _LAYOUT_KEY.fullmatch(key) is not None


def parse_axes(words: Mapping[str, str]) -> tuple[Axis, ...]:
    """The axes up to the last one that has a length."""
    last = max((number for number in range(1, MOST_AXES + 1) if f"n{number}" in words), default=1)
    axes = []
    for number in range(1, last + 1):
        count = _number(words, f"n{number}", 1)
        if count < 1 or count != int(count):
            raise InputError(f"n{number}={words[f'n{number}']} is not a positive whole number; correct the header")
        origin, step = _number(words, f"o{number}", 0), _number(words, f"d{number}", 1)
        axes.append(Axis(int(count), origin, step, words.get(f"label{number}", ""), words.get(f"unit{number}", "")))
    return tuple(axes)


def _number(words: Mapping[str, str], key: str, default: float) -> float:
    if (value := finite_number(words.get(key, default))) is None:
        raise InputError(f"{key}={words[key]!r} is not a finite number; correct the header")
    return value


def parse_format(words: Mapping[str, str]) -> tuple[bool, np.dtype]:
    """Whether the values are written as text, and their type."""
    by_size = {"0": "ascii_float", "1": "native_uchar", "8": "native_complex"}  # as SEPlib reads esize
    name = words.get("data_format", by_size.get(words.get("esize", ""), "native_float")).lower()
    form, _, kind = name.partition("_")
    if form not in ("native", "xdr", "ascii") or kind not in _TYPES:
        raise InputError(f"data_format={name!r} is unknown; use native_, xdr_ or ascii_ with {', '.join(_TYPES)}")
    return form == "ascii", np.dtype((">" if form == "xdr" else "=") + _TYPES[kind])


def format_name(dtype: np.dtype) -> str:
    """The data_format of native values of this type."""
    return "native_" + next(name for name, code in _TYPES.items() if np.dtype(code) == dtype)


def format_word(key: str, value: str | float | int) -> str:
    """One key=value word. Text is quoted and cannot end its quotes, its line or the header."""
    if isinstance(value, str):
        text = re.sub(r"[\x00-\x1f\x7f]", " ", value).replace('"', "'")
        return f'{key}="{text}"'
    return f"{key}={value:.12g}" if isinstance(value, float) else f"{key}={value}"
