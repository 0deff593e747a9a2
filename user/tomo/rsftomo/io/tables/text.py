"""Text files in whatever encoding they were saved."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from rsftomo.errors import InputError

_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save the table as CSV",
    b"\x1f\x8b": "compressed; unpack it with gunzip",
}
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-", "\u2013": "-", "“": '"', "”": '"'})
_PLAIN.update({0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)})  # full-width forms


def read_lines(path: str | Path, encoding: str | None = None) -> list[str]:
    """The lines of a text file. With no `encoding`: Unicode where the file shows it, else Windows-1252."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror}); check the path") from None
    return re.split(r"\r*\n|\r", decode_text(raw, encoding))


def decode_text(raw: bytes, encoding: str | None = None) -> str:
    """The text in these bytes, with typographic signs and digits made plain."""
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"is {what}")
    text = _decode(raw, encoding).rstrip("\x00")
    if "\x00" in text or "\x0c\x0c\x04" in text:
        raise InputError("is not plain text; give a table saved as text or CSV")
    return unicodedata.normalize("NFC", text).translate(_PLAIN)


def _decode(raw: bytes, encoding: str | None) -> str:
    encoding = encoding or _unicode_form(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding={encoding} is unknown; give a name such as utf-8, cp1251 or shift_jis") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"is not valid {encoding}; save it again as UTF-8, or correct encoding=") from None
    # Digits and separators are the same in every code page, so only names can come out wrong.
    return raw.decode("cp1252", "replace")


def _unicode_form(raw: bytes) -> str | None:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
