"""Horizon picks from plain tables, OpendTect exports and IESX cards."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError, log, naming
from rsftomo.io.tables.cells import DEPTH, HORIZON, ONE_WAY, TIME, is_null, is_number, plain_name, split_title
from rsftomo.io.tables.positions import POSITION_NAMES
from rsftomo.io.tables.reading import Column, Table, parse_table
from rsftomo.io.tables.settings import HorizonTableSettings
from rsftomo.io.tables.text import read_lines
from rsftomo.units import LengthUnit, length_unit, seconds_per

_TIME = (*TIME, "t0", "z")
LINE = ("line", "linename")
_OTHER = ("inline", "crossline", "xline", "il", "xl", "trace", "tracenr", "sp", "shot", "shotpoint", "segment")
_ATTRIBUTES = ("amplitude", "amp", "correlation", "seedindex", "trackingorder", "quality", "index", "id", "velocity")
_KNOWN = {*POSITION_NAMES, *HORIZON, *_TIME, *DEPTH, *LINE, *_OTHER, *_ATTRIBUTES}
_SURELY_SECONDS, _SURELY_MILLISECONDS = 12.0, 30.0
_SMALLEST_NORTHING = 1e5
_LENGTH = r"(?:kilo)?met(?:re|er)s?|km|m|feet|foot|ft"
_Z_UNIT = re.compile(rf"(?i)\b(?:z|vertical|depths?)(?:[\W_]+(?:are|in|units?|values?|axis))*[\W_]+({_LENGTH})\b")
_TIME_UNIT = re.compile(r"(?i)\b(?:times?|twt|units?)\W+(?:(?:are|in|units?)\W+)*(ms|milliseconds|s|seconds)\b")
_SAYS_DEPTH = re.compile(r"(?i)(?<![a-z])(?:depths?|tvd[a-z]*|subsea|elevations?)(?![a-z])")
_SAYS_TIME = re.compile(r"(?i)(?<![a-z])(?:twt|owt|two.way|ms|(?:milli)?seconds|domain\W+time)(?![a-z])")


@dataclass(frozen=True)
class PickedRows:
    """The rows of a table that pick one horizon, and their two-way times in seconds, or depths in metres."""

    name: str
    table: Table
    times: Doubles

    def select(self, keep: Flags) -> PickedRows:
        return PickedRows(self.name, self.table.select(keep), self.times[keep])


def read_picks(
    path: str | Path, settings: HorizonTableSettings, depth_unit: LengthUnit | None = None, datum: float | None = None
) -> list[PickedRows]:
    """Each horizon in a file: told apart by a column of names, or one to a column, or alone.

    With a `depth_unit`, which serves if the file states none, the picks are depths below the elevation `datum`.
    """
    source = f"file={path}"
    with naming(source):
        lines = read_lines(path, settings.encoding)
    is_iesx = any(re.match(r"PROFILE\s.*\bTYPE\b", line) for line in lines[:20])
    table = _iesx_table(source, lines) if is_iesx else parse_table(source, lines, _KNOWN, settings)
    if settings.columns:
        table = table.with_titles(settings.columns)
    elif not table.has_header:
        table = table.with_titles(_guess_titles(table))
    table = _selected(table.unfolded(), settings.select or ())
    horizons = _split(table, Path(path).stem, depth_unit is not None)
    for _, rows, place in horizons:
        _check_domain(rows, rows.columns[place], Path(path).stem, depth_unit is not None, settings)
    if depth_unit:
        return [_picked_depths(*horizon, settings, depth_unit, datum) for horizon in horizons]
    found = [_picked(name, rows, column, settings) for name, rows, column in horizons]
    inferred = {seconds: picks.name for picks, seconds in found if seconds}
    if len(inferred) > 1:
        mend = "state each unit in its title, or give tunit="
        raise table.refuse(f"horizon {inferred[1.0]} seems to be in s and {inferred[1e-3]} in ms; {mend}")
    return [picks for picks, _ in found]


def _iesx_table(source: str, lines: Sequence[str]) -> Table:
    """Cards of X, Y, segment, colour, time, shot point, CDP, trace and line, under a PROFILE card for each horizon."""
    rows, horizon, units = {}, "", ("", "")
    for number, line in enumerate(lines, 1):
        words = line.split()
        if profile := re.match(r"PROFILE\s(.*?)\s*\bTYPE\b", line):
            horizon, units = profile[1], (words[-2], words[-1]) if words[-1] in ("ms", "s", "m", "ft") else ("", "")
        elif horizon and words and words[0] not in ("SNAPPING", "EOD"):
            if len(words) < 8:
                raise InputError(f"{source}: line {number} is not a whole IESX card; export the horizon again")
            name = words[-1].partition("::")[0] if len(words) > 8 else ""
            rows[number] = (horizon, *words[:3], *words[4:8], name)
    if not rows:
        raise InputError(f"{source}: has no picks under its PROFILE line; export the horizon again")
    across, down = (f"({unit})" if unit else "" for unit in units)
    titles = ("horizon", f"x{across}", f"y{across}", "segment", f"z{down}", "sp", "cdp", "trace", "line")
    return Table(source, tuple(map(Column, titles, zip(*rows.values(), strict=True))), tuple(rows), decimal="point")


def _guess_titles(table: Table) -> list[str]:
    """For a file with no header: x and time, or OpendTect's X, Y, perhaps inline and crossline, and Z."""
    numeric = [any(map(is_number, column.cells)) for column in table.columns]
    names = ["horizon"] * (not numeric[0])
    values = [table.numbers(column) for column, is_numeric in zip(table.columns, numeric, strict=True) if is_numeric]
    if all(numeric[len(names) :]) and len(values) == 2:
        titles = ["x", "z"]
    elif all(numeric[len(names) :]) and len(values) > 2 and np.all(np.abs(values[1]) > _SMALLEST_NORTHING):
        numbered = len(values) > 4 and not np.any(np.nan_to_num(values[2:4]) % 1)
        titles = ["x", "y", *(["inline", "crossline"] * numbered), "z"]
    else:
        raise table.refuse(
            f"has {len(table.columns)} columns and no header that says what they hold; "
            "add one, or give columns=, such as columns=horizon,x,twt or columns=cdp,seabed,chalk"
        )
    log.info("%s: has no header, and is read as columns=%s", table.source, ",".join(names + titles))
    return names + titles


def _selected(table: Table, conditions: Sequence[str]) -> Table:
    for condition in conditions:
        title, colon, wanted = condition.partition(":")
        if not colon:
            raise InputError(f"select={condition}: has no value; write it as column:value, such as inline:400")
        column = table.require([split_title(title)[0]])
        if is_number(wanted) and all(is_number(cell) or is_null(cell) for cell in column.cells):
            keep = table.numbers(column) == float(wanted)
        else:
            keep = np.array([plain_name(cell) == plain_name(wanted) for cell in column.cells])
        if not keep.any():
            held = list(dict.fromkeys(column.cells))
            listed = ", ".join(held[:8]) + "..." * (len(held) > 8)
            raise table.refuse(f"no row has {title} {wanted}; select one of {listed}")
        table = table.select(keep)
    return table


def _split(table: Table, stem: str, in_depth: bool) -> list[tuple[str, Table, int]]:
    """Each horizon's name, its rows, and the place of its column of times."""
    time, names = table.find((*DEPTH, "z", *_TIME) if in_depth else (*_TIME, *DEPTH)), table.find(HORIZON)
    if time and names:
        labels, place = _labels(table, names), table.columns.index(time)
        return [
            (names.cells[labels.index(label)], table.select(np.array(labels) == label), place)
            for label in dict.fromkeys(labels)
        ]
    unknown = [
        c for c in table.columns if c.name and c.name not in _KNOWN - set(HORIZON) and any(map(is_number, c.cells))
    ]
    if time:
        if unknown:
            log.info("%s: picks are from %s; %s is not read", table.source, time.title, unknown[0].title)
        return [(stem, table, table.columns.index(time))]
    if not unknown:
        raise table.refuse("has no column of times; title one twt, or title one after each horizon")
    for column in table.columns:
        if column.name and all(map(is_null, column.cells)):
            log.info("%s: the column %s is empty, and is left out", table.source, column.title)
    return [(column.title, table, table.columns.index(column)) for column in unknown]


def _labels(table: Table, names: Column) -> list[str]:
    """Each row's horizon as a plain name. A slip in one row's name would add a layer, and is refused."""
    labels = [plain_name(cell) for cell in names.cells]
    counts = Counter(labels)
    common = [label for label, count in counts.items() if count > 1]
    for row, label in enumerate(labels):
        if not label:
            raise table.refuse(f"the pick has no {names.title}; fill it in", row)
        if counts[label] == 1 and (near := difflib.get_close_matches(label, common, 1)):
            other = names.cells[labels.index(near[0])]
            raise table.refuse(f"{names.cells[row]!r} has one pick; spell it {other!r}, or pick it twice", row)
    return labels


def _check_domain(table: Table, column: Column, stem: str, in_depth: bool, settings: HorizonTableSettings) -> None:
    """A column's unit decides what it holds, else its title, else the text above the table or the file's name."""
    above = f"{table.preamble}\n{stem}"
    if column.unit:
        holds_depths = bool(re.fullmatch(_LENGTH, column.unit))
    elif column.name in TIME or _SAYS_DEPTH.search(column.title) or _SAYS_TIME.search(column.title):
        holds_depths = bool(_SAYS_DEPTH.search(column.title))
    elif settings.tunit or not (_Z_UNIT.search(above) or _SAYS_DEPTH.search(above) or _SAYS_TIME.search(above)):
        return
    else:
        holds_depths = bool(_Z_UNIT.search(above) or not _SAYS_TIME.search(above))
    if holds_depths and not in_depth:
        why = f"{column.unit} is not a unit of time" if column.unit else "as its title, heading or name says"
        raise table.refuse(
            f"holds depths in {column.title}, {why}; give each layer's v0= to make them the bases of a layered "
            "model, or if they are times, title the column twt"
        )
    if in_depth and not holds_depths:
        raise table.refuse(f"holds times ({column.title}); leave out v0=, and give it to sfraymig with the result")


def _picked_depths(
    name: str, table: Table, place: int, settings: HorizonTableSettings, unit: LengthUnit, datum: float | None
) -> PickedRows:
    column, stated = table.columns[place], _Z_UNIT.search(table.preamble)
    depth, raw = table.lengths(column, length_unit(stated[1]) if stated else unit), table.numbers(column)
    keep = np.isfinite(raw) & (raw != settings.null)
    if not keep.any():
        raise table.refuse(f"horizon {name} has only null depths; remove it")
    table, depth, words = table.select(keep), depth[keep], f"{column.name} {table.preamble}".lower()
    if datum and re.search(r"tvd.?ss|msl|subsea|sea level|elevation", words):
        depth = datum + depth * (-1 if column.name == "elevation" else 1)  # above the sea, the sign shows nothing
    else:
        depth = depth * (-1 if np.median(depth) < 0 else 1)
    for row in np.flatnonzero((depth < 0) | (depth > 20 * np.median(depth)))[:1]:
        cell = table.columns[place].cells[row]
        raise table.refuse(f"the depth {cell} is above the datum, or unlike the rest; correct it, or give null=", row)
    return PickedRows(name, table, depth)


def _picked(name: str, table: Table, place: int, settings: HorizonTableSettings) -> tuple[PickedRows, float | None]:
    """The picks that are not null, and the unit of their times if it had to be inferred."""
    column = table.columns[place]
    raw = table.numbers(column)
    keep = np.isfinite(raw) & (raw != 0) & (raw != settings.null)
    if not keep.any():
        raise table.refuse(f"horizon {name} has only null times; remove it")
    if not keep.all():
        log.info("%s: horizon %s has %d null or zero times, which are gaps", table.source, name, np.sum(~keep))
    table, raw = table.select(keep), raw[keep] * np.sign(np.median(raw[keep]))
    cells = table.columns[place].cells
    for row in np.flatnonzero((raw <= 0) | (raw > 20 * np.median(raw)))[:1]:
        raise table.refuse(f"the time {cells[row]} is unlike the rest; correct it, or give null={cells[row]}", row)
    above = _TIME_UNIT.search(table.preamble)
    unit = settings.tunit or (above[1] if above else "")
    stated = table.seconds_per(column) or (seconds_per(unit) if unit else None)
    row = int(np.argmax(raw))
    if not stated and _SURELY_SECONDS < raw[row] < _SURELY_MILLISECONDS:
        raise table.refuse(f"the time {cells[row]} could be in s or in ms; give tunit=", row)
    seconds = stated or (1e-3 if raw[row] >= _SURELY_MILLISECONDS else 1.0)
    times = raw * seconds
    if not 0.005 < times[row] < _SURELY_MILLISECONDS:
        raise table.refuse(f"the time {cells[row]} would be {times[row]:g} s; correct the unit, or give null=", row)
    return PickedRows(name, table, times * (2 if column.name in ONE_WAY else 1)), None if stated else seconds
