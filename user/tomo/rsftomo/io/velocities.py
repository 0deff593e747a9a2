"""A velocity field from elsewhere, in SEG-Y, SU, RSF or a table, as interval velocity in depth on a line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from rsftomo.arrays import Doubles, Flags, Floats
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.axes import distance_axis, stated_unit
from rsftomo.io.rsf.header import header_words
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.segy import headers
from rsftomo.io.segy.files import open_segy
from rsftomo.io.segy.settings import SegySettings
from rsftomo.io.segy.traces import field_places
from rsftomo.io.tables.cells import DEPTH, ONE_WAY, TIME, filled_down
from rsftomo.io.tables.horizon_import import TargetLine, is_surface, map_from_tables
from rsftomo.io.tables.positions import POSITION_NAMES, map_points, positions
from rsftomo.io.tables.reading import Column, Table, parse_table
from rsftomo.io.tables.settings import VelocitySettings
from rsftomo.io.tables.text import decode_text, read_lines
from rsftomo.model.dix import VelocityFunction, interval_in_depth, on_a_grid
from rsftomo.model.grid import GridModel
from rsftomo.model.settings import GridSettings
from rsftomo.survey.line_map import LineMap
from rsftomo.units import FASTEST_ROCK, KILOMETRE, SLOWEST_ROCK, LengthUnit, length_unit, seconds_per

_WORDS = {
    "rms": ("rms", "nmo", "stack", "stacking", "stk"),
    "interval": ("int", "interval"),
    "average": ("avg", "average"),
}
_KINDS = {
    name: kind
    for kind, words in _WORDS.items()
    for word in words
    for v in ("v", "vel", "velocity", "")
    for name in (v + word, word + v)
}
_PLAIN = ("velocity", "vel", "v", "vp")
_TIME = (*TIME, "t0", "tnmo")
_KNOWN = {*POSITION_NAMES, *_TIME, *DEPTH, "z", *_KINDS, *_PLAIN, "inline", "crossline", "xline"}
_LONGEST_RECORD = 20.0


@dataclass(frozen=True)
class VelocityPicks:
    """Each row of `places` has the position of a function, which is `down` and `velocity` at the same index.

    `down` is in two-way seconds or in metres. `metres` is the unit of the velocities per second, if the file states it.
    """

    places: Table
    down: Sequence[Doubles]
    velocity: Sequence[Doubles]
    in_time: bool
    kind: str
    metres: float | None = None


def read_velocity_picks(
    path: str | Path, line: TargetLine | None, settings: VelocitySettings, segy: SegySettings
) -> tuple[VelocityPicks, LengthUnit]:
    """The functions in a file of any kind, and its unit of length."""
    unit = length_unit(segy.unit) if segy.unit else (line or TargetLine()).unit
    with open(path, "rb") as file:
        start = file.read(1 << 13)
    if start[:2] == b"\x1f\x8b" or {"in", "n1"} <= header_words(str(path)).keys():
        return _from_rsf(path, unit, settings)
    try:
        decode_text(start, "latin-1" if b"\x00" not in start else None)
    except InputError:
        if b"\x00" in start and start[:2] not in (b"PK", b"\xd0\xcf"):  # those are spreadsheets
            with naming(f"file={path}"):
                return _from_segy(path, bool(line and line.map.bearing), settings, segy)
    return _from_table(path, unit, settings), unit


def _speed_unit(text: str) -> float | None:
    """Metres per second in a unit such as km/s."""
    if not text:
        return None
    if not (found := re.fullmatch(r"\s*([a-z]+?)\s*(?:/|p|per)\s*s(?:ec)?\s*", text.lower())):
        raise InputError(f"{text!r} is not a unit of velocity; write m/s, km/s or ft/s")
    return length_unit("ft" if found[1] == "f" else found[1]).metres


def _from_table(path: str | Path, unit: LengthUnit, settings: VelocitySettings) -> VelocityPicks:
    """A table of picks, sunmo's parameters or HANDVEL cards.

    The titles say what it holds, unless `settings` do. Depths whose title has no unit are in `unit`.
    """
    source = f"file={path}"
    with naming(source):
        lines = read_lines(path, settings.encoding)
        rows = _listed_picks(lines)
    if rows:
        columns = tuple(map(Column, ("cdp", "twt", "vrms"), zip(*(row[1:] for row in rows), strict=True)))
        table = Table(source, columns, tuple(row[0] for row in rows), decimal="point")
    else:
        table = parse_table(source, lines, _KNOWN, settings)
    table = (table.with_titles(settings.columns) if settings.columns else table).unfolded()
    if not table.has_header:
        raise table.refuse("has no header that says what its columns hold; give columns=, such as cdp,twt,vrms")
    filled = (Column(c.title, tuple(filled_down(c.cells))) if c.name in POSITION_NAMES else c for c in table.columns)
    table = replace(table, columns=tuple(filled))

    time, depth, plain = table.find(_TIME), table.find(DEPTH), table.find(["z"])
    if plain and not (time or depth):
        is_time = plain.unit in ("s", "ms") if plain.unit else settings.domain == "time"
        if not (plain.unit or settings.domain):
            raise table.refuse(f"{plain.title} could be time or depth; give domain=")
        time, depth = (plain, None) if is_time else (None, plain)
    vertical = {"time": time, "depth": depth, None: time or depth}[settings.domain]
    if vertical is None:
        raise table.refuse(f"has no column of {settings.domain or 'twt or depth'}; title one so, or correct domain=")
    in_time = vertical is time
    wanted = [settings.kind] if settings.kind else list(_WORDS) if in_time else ["interval", "rms", "average"]
    speed = table.find(name for kind in wanted for name in _KINDS if _KINDS[name] == kind) or table.find(_PLAIN)
    if speed is None:
        raise table.refuse(f"has no column of {settings.kind or 'any'} velocities; title one vrms, vint or vavg")
    kind = _KINDS.get(speed.name) or settings.kind or ("" if in_time else "interval")
    if not kind:
        raise table.refuse(f"{speed.title} could be RMS or interval velocity; title it vrms or vint, or give kind=")
    log.info("%s: %s velocities from %s, against %s", source, kind, speed.title, vertical.title)

    table = table.without_nulls(vertical, speed)
    vertical, speed = table.require([vertical.name]), table.require([speed.name])
    down, velocity = table.numbers(vertical), table.numbers(speed)
    down = down * (1 if down.max() > -down.min() else -1)
    is_absurd = (down < 0) | (velocity <= 0)
    table.refuse_any(is_absurd, "the pick lies above the datum, or its velocity is not positive; correct it")
    if in_time:
        seconds = table.seconds_per(vertical) or (1e-3 if down.max() > _LONGEST_RECORD else 1.0)
        down = down * seconds * (2 if vertical.name in ONE_WAY else 1)
    else:
        down = np.abs(table.lengths(vertical, unit))
    with naming(source):
        metres = _speed_unit(speed.unit)

    keys = [table.numbers(column) for column in table.columns if column.name in POSITION_NAMES]
    table.refuse_any(np.isnan(keys).any(axis=0), "the pick has no position; fill it in")
    group = np.unique(np.column_stack([0 * down, *keys]), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((down, group))
    repeated = (np.diff(group[order]) == 0) & (np.diff(down[order]) == 0)
    for row in order[1:][repeated & (np.diff(velocity[order]) != 0)][:1]:
        if kind != "interval" or not keys:
            raise table.refuse("repeats a pick with another velocity; keep one, or add a column x or cdp", row)
    falls = (np.diff(group[order]) == 0) & (velocity[order][1:] < velocity[order][:-1] / 2) & (kind != "interval")
    for row in order[1:][falls][:1]:
        raise table.refuse(f"the velocity falls to {velocity[row]:g}, under half that above it; correct it", row)
    order = order[np.append(True, ~repeated | (np.diff(velocity[order]) != 0))]
    functions = sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=np.min)
    places = table.select(np.isin(np.arange(len(down)), [rows.min() for rows in functions]))
    downs = [down[rows] * (1 + 1e-12 * np.arange(len(rows))) for rows in functions]  # keeps a step's two sides apart
    return VelocityPicks(places, downs, [velocity[rows] for rows in functions], in_time, kind, metres)


def _listed_picks(lines: Sequence[str]) -> list[tuple[int, str, str, str]]:
    """Rows of line number, CDP, time and velocity from sunmo's parameters or from HANDVEL cards, if it has either."""
    text = "\n".join(re.sub(r"[#*].*", "", line) for line in lines).lower()
    found: list[tuple[int, str, list[str], list[str]]] = []
    for card in re.finditer(r"handvel[ \t]+(\d+)([-+.\d\s]*)", text):
        numbers = card[2].split()
        found.append((card.start(), card[1], numbers[::2], numbers[1::2]))
    cdps, times, velocities = (list(re.finditer(rf"\b{key}=(\S+)", text)) for key in ("cdp", "tnmo", "vnmo"))
    if times or velocities:
        numbers = [cdp for listed in cdps for cdp in listed[1].strip(",").split(",")] or ["0"]
        if not len(numbers) == len(times) == len(velocities):
            raise InputError("needs a tnmo= and a vnmo= for each number in cdp=; complete it")
        for cdp, time, velocity in zip(numbers, times, velocities, strict=True):
            found.append((time.start(), cdp, time[1].strip(",").split(","), velocity[1].strip(",").split(",")))
    rows = []
    for place, cdp, at, values in found:
        number = text.count("\n", 0, place) + 1
        if len(at) != len(values) or len(at) < 2:
            raise InputError(
                f"line {number}: the function has {len(at)} times and {len(values)} velocities; complete it"
            )
        rows += [(number, cdp, time, value) for time, value in zip(at, values, strict=True)]
    return rows


def _from_traces(
    source: str, places: dict[str, Doubles], down: Doubles, values: Doubles | Floats, in_time: bool, kind: str | None
) -> VelocityPicks:
    """`down` is `[trace, sample]` or for all. Zeros and nulls, with which traces are padded, are left out."""
    if in_time and not kind:
        raise InputError("velocities in time could be RMS or interval; give kind=rms or kind=interval")
    down, known = np.broadcast_to(down, values.shape), (values > 0) & (values < 1e20)
    if np.mean((values < 0) & (values > -999)) > 0.1 or np.mean((values < 0)[:, 1:] & known[:, :-1]) > 0.01:
        raise InputError("its samples swing below zero, so it holds seismic data; give a file of velocities")
    known &= down >= 0
    live = np.flatnonzero(known.any(axis=1))
    if not len(live):
        raise InputError("has no positive velocity; check the step that wrote it")
    columns = tuple(Column(title, tuple(f"{value:.4f}" for value in at[live])) for title, at in places.items())
    table = Table(source, columns, tuple((live + 1).tolist()), decimal="point")
    downs, velocities = ([rows[i, known[i]] for i in live] for rows in (down, values))
    return VelocityPicks(table, downs, velocities, in_time, kind or "interval")


def _from_rsf(path: str | Path, unit: LengthUnit, settings: VelocitySettings) -> tuple[VelocityPicks, LengthUnit]:
    dataset = read_rsf(path, f"file={path}")
    values = dataset.finite(2, "velocities with axes time or depth, x")
    vertical, x = dataset.increasing_axis(1), distance_axis(dataset, 2)
    words = f"{vertical.unit} {vertical.label}".lower().split()
    stated = ("time" if {"s", "ms", "time"} & set(words[:1]) else "depth") if vertical.unit and words else None
    domain = stated or settings.domain or next((word for word in words if word in ("time", "depth")), None)
    in_time = domain == "time"
    unit = stated_unit(dataset, *((2,) if in_time else (1, 2))) or unit
    places = {f"distance({(stated_unit(dataset, 2) or unit).name})": x.points}
    with naming(dataset.name):
        if domain is None or domain != (settings.domain or domain):
            raise InputError(f"its axis 1, in {vertical.unit or 'no unit'}, needs domain= to agree with it; give that")
        down = vertical.points * (seconds_per(vertical.unit) if in_time else unit.metres)
        picks = _from_traces(dataset.name, places, down, values, in_time, settings.kind)
        return replace(picks, metres=_speed_unit(dataset.text("unit")) if "/" in dataset.text("unit") else None), unit


def _from_segy(
    path: str | Path, on_map: bool, settings: VelocitySettings, segy: SegySettings
) -> tuple[VelocityPicks, LengthUnit]:
    with open_segy(path, segy) as file:
        if not settings.domain:
            raise InputError("SEG-Y does not say what its samples run along; give domain=depth or domain=time")
        in_time, layout, unit = settings.domain == "time", file.traces.layout, file.unit
        file.traces.check_float_label()
        found = file.traces.scan(field_places(layout, segy.bytes))
        values, fields = file.traces.read(np.arange(layout.traces)), found.fields
    stated = {*fields["dt"].tolist(), layout.interval} - {0}
    if settings.step:
        step = settings.step
    elif not (layout.exact_interval or len(stated) == 1):
        raise InputError("its headers give no sample interval, or several; give the true one as step=")
    else:
        interval = layout.exact_interval or stated.pop()
        # Writers store a depth step times 1000, as for milliseconds, or else as it is.
        step = interval / 1e6 if in_time else interval / 1000 if interval >= 100 else interval
        log.info("the samples are %g %s apart; step= if not", step, "s" if in_time else unit.name)
    first = headers.delays(fields, segy) * (1 if in_time else 1000)
    down = (first[:, None] if np.ptp(first) else first[0]) + step * np.arange(layout.samples)

    survey = headers.acquisition(fields, found.exact, unit, segy)
    midpoints = np.where(np.isnan(survey.receiver), survey.source, (survey.source + survey.receiver) / 2)
    places = {"cdp": fields["cdp"]} if np.ptp(fields["cdp"]) else {}
    for points in () if survey.globe else (midpoints, survey.centre):
        unset = np.isnan(points[:, 0])  # coordinates of (0, 0), which one trace of a line that starts there has
        if unset.sum() == 1 < len(unset) and np.hypot(*points[~unset].T).min() <= np.ptp(points[~unset], axis=0).max():
            points[unset] = 0
        if np.isfinite(points).all() and np.ptp(points, axis=0).any():
            places.update(zip(("easting(m)", "northing(m)") if on_map else ("x(m)", "y(m)"), points.T, strict=True))
    if not places and layout.traces > 1:
        raise InputError("its traces have no coordinates or CDP numbers; name their header fields with bytes=")
    down = down * (1 if in_time else unit.metres)
    return _from_traces(f"file={path}", places, down, values, in_time, settings.kind), unit


def grid_from_picks(
    picks: VelocityPicks,
    unit: LengthUnit,
    line: TargetLine,
    grid: GridSettings,
    error: float | None = None,
    until: float = 0.0,
) -> tuple[GridModel, LineMap]:
    """Interval velocity in depth, down to the two-way time `until` at least, and where its x lies on the map.

    `unit` is that of the lengths and velocities for which the file states none.
    """
    table, fastest = picks.places, max(float(velocity.max()) for velocity in picks.velocity)
    metres = picks.metres or unit.metres
    if not picks.metres and fastest < FASTEST_ROCK / KILOMETRE.metres * (1 if unit.metres >= 1 else 3):
        metres = KILOMETRE.metres * min(unit.metres, 1)
        log.info("%s: its velocities are too small for any unit but %g m/s, and are read so", table.source, metres)
    elif not picks.metres and unit is KILOMETRE:
        metres = 1.0
    slowest = min(float(velocity.min()) for velocity in picks.velocity)
    if not SLOWEST_ROCK <= slowest * metres <= fastest * metres <= FASTEST_ROCK:
        raise table.refuse(
            f"has velocities of {slowest * metres:g} to {fastest * metres:g} m/s, which no rock has; "
            "correct them, or give unit=ft if they are in feet"
        )
    if min(down[-1] for down in picks.down) <= 0:
        raise table.refuse("has a function with no pick below the datum; complete it, or leave it out")
    x, keep, place = _along_line(table, unit, line, grid.dx)
    order = np.flatnonzero(keep)[np.argsort(x[keep], kind="stable")]
    functions = [VelocityFunction(x[i], picks.down[i], picks.velocity[i].astype(float) * metres) for i in order]
    with naming(table.source):
        model = on_a_grid(interval_in_depth(functions, picks.kind, picks.in_time, error, until), grid, line.x)
        model.check()
    return model, place


def _along_line(table: Table, unit: LengthUnit, line: TargetLine, dx: float | None) -> tuple[Doubles, Flags, LineMap]:
    """Each function's x, which functions are on the line, and the line's place."""
    place, count = line.map, len(table.lines)
    if count == 1:  # it serves everywhere
        return np.zeros(1), np.ones(1, bool), place
    if positions(table, unit, place) is None:
        place = map_from_tables([table], line, dx)
        log.info("%s: x starts from 0 at its first function; give the gathers as line= to have theirs", table.source)
    x, aside = positions(table, unit, place) or (np.zeros(0), np.zeros(0))
    keep = np.ones(count, bool)
    if line.x is not None and aside.any() and (points := map_points(table, place)) is not None:
        spacing = np.median(KDTree(points).query(points, 2)[0][:, 1])
        keep = aside <= (0.75 * spacing if is_surface(points) else max(spacing, np.ptp(line.x) / 10))
        if not keep.any():
            raise table.refuse(
                f"comes no nearer the line than {aside.min():.0f} m; check its coordinates, or leave them out "
                "(for SEG-Y, bytes=sx:0,sy:0,gx:0,gy:0,cdpx:0,cdpy:0) to go by CDP numbers"
            )
        if not keep.all():
            log.info("%s: %d of its %d functions lie on the line", table.source, keep.sum(), count)
    elif len(np.unique(x)) < count:
        raise table.refuse("has several functions at one place; give one for each CDP of one line")
    if line.x is not None and (x[keep].max() < line.x[0] or x[keep].min() > line.x[-1]):
        raise table.refuse(
            f"spans x={x.min():g} to {x.max():g} m, off the line, which spans {line.x[0]:g} to {line.x[-1]:g} m; "
            "check the unit, and whether it holds distances or CDP numbers"
        )
    return x, keep, place
