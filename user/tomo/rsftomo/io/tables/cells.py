"""The cells of a table: numbers in either decimal convention, nulls, and column titles with units."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

from rsftomo.errors import InputError
from rsftomo.units import length_unit, seconds_per

# The plain names by which tables title the columns that wells and horizons share, most telling first.
ONE_WAY = ("owt", "onewaytime", "oneway", "timeowt", "timeoneway", "owtime", "owtt", "1wt", "onewaytraveltime")
TWO_WAY = ("twt", "twowaytime", "twoway", "timetwt", "timetwoway", "twtime", "twtt", "2wt", "twowaytraveltime")
TIME = (*ONE_WAY, *TWO_WAY, "time", "t", "traveltime", "verticaltime")
HORIZON = ("horizon", "horizonname", "surface", "top", "topname", "marker", "formation", "pick", "layer", "name")
DEPTH = ("depth", "tvdss", "tvd", "tvdsd", "tvdsrd", "tvdmsl", "depthtvdss", "depthtvd", "subsea", "elevation")

_NULL_WORDS = {"", "-", "--", "---", "—", "?", "*", "nan", "null", "none", "na", "n/a", "#n/a", "undef", "undefined"}
NULL_NUMBERS = {-999.0, -999.25, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0}
_HUGE = 1e20
_GAPS = " \u00a0\u202f\u2009'’"


def _pattern(point: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups}{_GAPS}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eEdD][-+]?\d+)?")


_NUMBERS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def is_number(cell: str) -> bool:
    return bool(_NUMBERS["point"].fullmatch(cell) or _NUMBERS["comma"].fullmatch(cell))


def is_null(cell: str) -> bool:
    return cell.lower() in _NULL_WORDS


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The conventions, "point" and "comma", that some cell can only be read in."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def parse_number(cell: str, decimal: str | None) -> float:
    """A cell's value, or NaN for a null. With no `decimal` convention, 1,234 and 1.234 are refused."""
    if is_null(cell):
        return math.nan
    values = {_value(cell, mark) for mark in ([decimal] if decimal else _NUMBERS) if _NUMBERS[mark].fullmatch(cell)}
    if not values:
        mend = f"write it with a decimal {decimal}, like the rest" if is_number(cell) else "correct it or leave it out"
        raise InputError(f"{cell!r} cannot be read as a number; {mend}")
    if len(values) > 1:
        low, high = sorted(values, key=abs)
        raise InputError(f"{cell!r} could be {low:g} or {high:g}; give decimal=point or decimal=comma")
    value = values.pop()
    return math.nan if value in NULL_NUMBERS or abs(value) > _HUGE else value


def _value(cell: str, decimal: str) -> float:
    digits = re.sub(f"[{',' if decimal == 'point' else '.'}{_GAPS}]", "", cell)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def filled_down(cells: Sequence[str]) -> list[str]:
    """Spreadsheets and processing systems write a well's name, or a function's position, on its first row only."""
    filled = list(cells)
    for row in range(1, len(filled)):
        filled[row] = filled[row] or filled[row - 1]
    return filled


def plain_name(text: str) -> str:
    """A name without case, accents, spaces or punctuation, for comparing."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def is_unit(word: str) -> bool:
    """Whether `word` names a unit of length or of time."""
    for convert in (length_unit, seconds_per):
        with suppress(InputError):
            return bool(word and convert(word))
    return False


def split_title(title: str) -> tuple[str, str]:
    """A column's plain name and its unit: "TVD SS (ft)", "tvdss_ft" and "TVDSS [ft]" give ("tvdss", "ft")."""
    if bracketed := re.fullmatch(r"(.+?)[(\[{]([^)\]}]*)[)\]}]\W*", title):
        name, unit = plain_name(bracketed[1]), bracketed[2].strip().lower()
        words = re.findall(r"[^\W\d_]+", unit)
        units = [word for word in words if is_unit(word)]
        if len(units) == 1 and "/" not in unit and not re.search(r"\d", unit):  # "Depth (m TVDSS)", "Time (TWT, ms)"
            return name + "".join(word for word in words if word not in units), units[0]
        return name, unit
    suffixed = re.fullmatch(r"(.+?)(?:[\s_,/.-]+in)?[\s_,/.-]+([A-Za-z]+)", title)
    if suffixed and is_unit(suffixed[2]):
        return plain_name(suffixed[1]), suffixed[2].lower()
    return plain_name(title), ""
