"""Markers, checkshots and sonic logs from a program's well files, on the line and below its datum."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rsftomo.arrays import Doubles, Integers
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.header import parse_words
from rsftomo.io.rsf.line_map import line_map_from_header
from rsftomo.io.rsf.models import horizons_from_dataset
from rsftomo.io.tables.cells import HORIZON, ONE_WAY, TIME, TWO_WAY, is_null, is_number, plain_name
from rsftomo.io.tables.settings import CheckshotSettings, WellSettings
from rsftomo.io.tables.well_columns import SIGMA, Frame, WellTable
from rsftomo.io.tables.well_datums import heights_stated, level_depths
from rsftomo.model.wells import Checkshots, Markers, Wells, sonic_blocks
from rsftomo.survey.line_map import LineMap
from rsftomo.units import FASTEST_ROCK, METRE, SLOWEST_ROCK, LengthUnit, length_unit

if TYPE_CHECKING:
    from rsftomo.io.job import Job
    from rsftomo.io.las.sonic import Sonic

_MARKER_SIGMA = 2.0
_AVERAGE_VELOCITIES = (1200.0, 6500.0)
"""From the surface to the bottom of a deep well, in m/s."""
_SLOWEST_AVERAGE = 250.0
"""Over more than a second of one-way time. Slower ground is never so thick."""
_SEISMIC_BLOCKS = 25


def read_wells(run: Job, unit: LengthUnit, datum: float | None = None, line: LineMap | None = None) -> Wells:
    """The wells of a program with `WELL_PARAMETERS`, for a layered model. Call it after reading stdin.

    `datum` is the elevation of the model's depth zero in metres. It and `line` default to what stdin's header says.
    """
    return load_wells(run.given, unit, run.settings(WellSettings, unit), *_line_and_datum(run, unit, line, datum))


def read_well_times(run: Job, unit: LengthUnit, datum: float | None = None, line: LineMap | None = None) -> Checkshots:
    """The wells of a program with `GRID_WELL_PARAMETERS`, all as vertical times, which is what ties a grid.

    A marker's time is in its table, or is that of its horizon in horizons=. Otherwise this is as `read_wells`.
    """
    settings, (line, datum) = run.settings(WellSettings, unit), _line_and_datum(run, unit, line, datum)
    wells = load_wells(run.given, unit, settings, line, datum, timed_markers="horizons" not in run.given)
    if not wells.markers:
        return wells.checkshots
    dataset = run.read("horizons")
    horizons, own_unit = horizons_from_dataset(dataset)
    own = dataset.datum(own_unit)
    if datum is not None and own is not None and abs(own - datum) > wells.markers.sigma.min():
        raise InputError(f"{dataset.name}: its times start from datum={own:g} m, not {datum:g} m; use one datum")
    wells.check_on_line(horizons.x[0], horizons.x[-1], len(horizons.times))
    return wells.checkshots.joined(wells.markers.as_times(horizons, settings.checkshotsigma))


def _line_and_datum(
    run: Job, unit: LengthUnit, line: LineMap | None, datum: float | None
) -> tuple[LineMap, float | None]:
    words = parse_words(run.outputs.history)
    if datum is None and is_number(words.get("datum", "")):
        datum = float(words["datum"]) * (length_unit(words["unit3"]) if words.get("unit3") else unit).metres
    return line or line_map_from_header(run.outputs.history), datum


def load_wells(
    files: Mapping[str, Any],
    unit: LengthUnit = METRE,
    settings: WellSettings | None = None,
    line: LineMap | None = None,
    datum: float | None = None,
    *,
    default_x: float | None = None,
    timed_markers: bool = False,
    blocks: int = _SEISMIC_BLOCKS,
) -> Wells:
    """Wells in SI units from the paths that `files` has under "markers", "checkshots", "log" and "deviation".

    Lengths that state no unit are in `unit`, and depths come back below the elevation `datum`. A sonic joins the
    checkshots as the times across so many `blocks`, and with `timed_markers` the markers do, by their column of times.
    `default_x` places wells that neither their file nor `settings` does.
    """
    settings, line = settings or WellSettings(), line or LineMap()
    keys = [key for key in ("markers", "checkshots") if files.get(key)]
    tables = {key: WellTable.read(files[key], key, unit, settings) for key in keys}
    tables = {key: table.without_nulls(table.depth_column()) for key, table in tables.items()}
    runs: list[Sonic] = []
    if logs := files.get("log"):
        from rsftomo.io.las.sonic import read_runs

        for path in [logs] if os.path.exists(logs) else str(logs).split(","):
            runs += read_runs(path, settings)
    levels = {table.source: table.level() for table in tables.values()}
    below, datum = level_depths({**{run.source: run.level for run in runs}, **levels}, settings.welldatum, datum)

    paths = {plain_name(run.well): run.path for run in runs if run.path}
    if files.get("deviation"):
        paths = WellTable.read(files["deviation"], "deviation", unit, settings).paths(line)
    frame, markers, checkshots = Frame(line, below, datum, paths, default_x), Markers(), Checkshots()
    for key, table in tables.items():
        if key == "checkshots":
            checkshots = checkshots.joined(_checkshots(table, frame))
        elif not timed_markers:
            markers = _markers(table, frame)
        elif table.find(TIME):
            checkshots = _checkshots(table, frame, are_markers=True)
        else:
            raise table.refuse("a grid has no horizons to tie these to; add a column twt, or give horizons=")
    wells = Wells(markers, checkshots)
    return replace(wells, checkshots=checkshots.joined(*_sonic_times(runs, frame, settings, wells, blocks)))


def read_markers(
    path: str | Path,
    unit: LengthUnit = METRE,
    settings: WellSettings | None = None,
    line: LineMap | None = None,
    default_x: float | None = None,
) -> Markers:
    """One table of markers, as `load_wells` reads it."""
    return load_wells({"markers": path}, unit, settings, line, default_x=default_x).markers


def read_checkshots(
    path: str | Path,
    unit: LengthUnit = METRE,
    settings: CheckshotSettings | None = None,
    line: LineMap | None = None,
    default_x: float | None = None,
) -> Checkshots:
    """One table of checkshots, as `load_wells` reads it."""
    full = WellSettings.from_values(vars(settings) if settings else {})
    return load_wells({"checkshots": path}, unit, full, line, default_x=default_x).checkshots


def _markers(table: WellTable, frame: Frame) -> Markers:
    table, horizon = _horizons(table)
    depth, strayed = table.depths(frame, horizon.astype(float))
    for row in np.flatnonzero(depth < 0)[:1]:
        raise table.refuse(f"the marker is {-depth[row]:g} m above the datum; check it, and welldatum=", row)
    names, x = table.places(frame, depth, strayed)
    markers = Markers(names, x, depth, _marker_sigmas(table, depth), horizon)
    with naming(table.source):
        markers.check()
    return markers


def _marker_sigmas(table: WellTable, depth: Doubles) -> Doubles:
    sigma = np.full(len(depth), table.settings.markersigma or min(_MARKER_SIGMA, depth.max() / 50))
    column = table.find(SIGMA)
    return _sigmas(table, table.lengths(column, table.depth_unit()), sigma) if column else sigma


def _checkshots(table: WellTable, frame: Frame, are_markers: bool = False) -> Checkshots:
    """By well and then by depth."""
    table = table.without_nulls(table.find(TIME) or table.require(["twt"]))
    raw = table.downward(table.numbers(table.require(TIME)))
    depth, strayed = table.depths(frame, raw)
    names, x = table.places(frame, depth, strayed)
    stated = heights_stated(table.preamble, table.depth_unit())
    top = np.full(len(x), frame.datum - stated.get("datum", frame.datum))
    for row in np.flatnonzero(raw == 0):
        top[names == names[row]] = depth[row]
    below = (depth > np.maximum(top, 0)) & (raw > 0)
    above = np.flatnonzero(~below & (raw != 0))
    if not below.any() or (frame.datum == 0 and np.any((depth < 0) & (raw > 0) & (top == 0))):
        mend = "for a well on land, give the sea's height above the datum as welldatum=, such as -1500"
        raise table.refuse(f"has checkshots above the datum; {mend}", int(above[0]) if above.size else None)
    if above.size:
        log.info("%s: left out %d rows above the datum, from line %d", table.source, above.size, table.lines[above[0]])
    seconds, legs = _time_scale(table.select(below), (depth - top)[below], raw[below])
    time, sigma = raw * seconds / legs, np.full(len(x), table.settings.checkshotsigma)
    for name in set(names[top < 0]):  # timed from above the datum: take off the time down to it
        rows = np.flatnonzero((names == name) & (raw > 0))
        rows = rows[np.argsort(depth[rows])]
        time[rows] -= np.interp(0, np.append(top[rows[0]], depth[rows]), np.append(0, time[rows]))
    if are_markers:
        sigma = np.hypot(sigma, _marker_sigmas(table, depth) * time / np.where(below, depth, 1))
    elif column := table.find(SIGMA):
        sigma = _sigmas(table, table.numbers(column) * (table.seconds_per(column) or seconds) / legs, sigma)
    head = np.array([x[names == name][0] for name in names])
    order = np.lexsort((time, depth, head))
    checkshots = Checkshots(names, x, depth, sigma, time, np.maximum(top, 0)).select(order[below[order]])
    with naming(table.source):
        checkshots.check()
    return checkshots


def _sonic_times(
    runs: list[Sonic], frame: Frame, settings: WellSettings, wells: Wells, blocks: int
) -> list[Checkshots]:
    """Each logged well's blocks. It is the tables' well of its name, or their only one."""
    logged, found = list(dict.fromkeys(plain_name(run.well) for run in runs)), []
    known = {plain_name(name): name for name in wells.names}
    for number, key in enumerate(logged):
        own = [run for run in runs if plain_name(run.well) == key]
        first, line = own[0], frame.line
        name = known.get(key, "")
        if not name and len(known) == len(logged) == 1 and not (first.head and frame.default_x is None):
            name = wells.names[0]
        path = frame.path(key) or frame.path(name, takes_any=len(logged) == 1)
        depth = np.concatenate([run.vertical(path) + frame.below[run.source] for run in own])
        if not np.any(depth > 0):
            raise InputError(f"{first.source}: is all above the seismic datum; check welldatum=")
        x = np.concatenate([frame.along_line(path, r.measured, r.source) if path else 0 * r.measured for r in own])
        if first.head and line.bearing and not settings.wellx:
            metres = (length_unit(first.head[2]) if first.head[2] else line.unit).metres
            along, aside = line.bearing.project(*(np.array(first.head[:2]) * metres))
            if abs(aside) > depth.max():
                raise InputError(f"{first.source}: the well is {abs(aside):.0f} m off the line; give its x as wellx=")
            x += along
        elif settings.wellx and len(settings.wellx) == len(logged):
            x += settings.wellx[number]
        elif name:  # the table's rows already lie along the path
            rows = wells.only(name).checkshots or wells.only(name).markers
            x = np.interp(depth, np.sort(rows.depth), rows.x[np.argsort(rows.depth)])
        elif frame.default_x is None:
            mend = "give wellx=, one for each log"
            raise InputError(f"{first.source}: does not say where on the line the well is; {mend}")
        slowness = np.concatenate([run.slowness for run in own])
        found.append(sonic_blocks(depth, slowness, x, name or first.well or "log", blocks))
    return found


def _time_scale(table: WellTable, depth: Doubles, raw: Doubles) -> tuple[float, int]:
    """Seconds in the unit of the times, and 2 if they are two-way, else 1."""
    column, row = table.require(TIME), int(np.argmax(depth))
    seconds = table.seconds_per(column) or (1e-3 if depth[row] / raw[row] < SLOWEST_ROCK else 1.0)
    velocity = depth[row] / (raw[row] * seconds)
    two_way, cell = _stated_two_way(table, column.name), f"{column.title} {column.cells[row]}"
    if two_way is None:
        possible = [legs for legs in (1, 2) if _AVERAGE_VELOCITIES[0] < legs * velocity < _AVERAGE_VELOCITIES[1]]
        if len(possible) != 1 or depth[row] < 500:
            doubt = f"{cell} could be one-way ({velocity:.0f} m/s) or two-way ({2 * velocity:.0f} m/s)"
            raise table.refuse(f"{doubt}; title the column owt or twt, or give twoway=", row)
        two_way = possible == [2]
        log.info("%s: the times are taken as %s-way, as the velocities ask", table.source, "two" if two_way else "one")
    legs = 2 if two_way else 1
    if not min(_SLOWEST_AVERAGE, max(depth[row], SLOWEST_ROCK)) < legs * velocity < 0.75 * FASTEST_ROCK:
        mend = "state the units in the titles, as in depth(ft) twt(ms)"
        raise table.refuse(f"{cell} at {depth[row]:g} m means {legs * velocity:.4g} m/s on average; {mend}", row)
    return seconds, legs


def _stated_two_way(table: WellTable, name: str) -> bool | None:
    if table.settings.twoway is not None:
        return table.settings.twoway
    if name in (*ONE_WAY, *TWO_WAY):
        return name in TWO_WAY
    one, two = (bool(re.search(rf"(?i)\b({words})\b", table.preamble)) for words in ("owt|one.?way", "twt|two.?way"))
    return two if one != two else None


def _horizons(table: WellTable) -> tuple[WellTable, Integers]:
    """The rows that mark a horizon of the model, and its index."""
    column, tops = table.require(HORIZON), table.settings.tops
    listed = ", ".join(dict.fromkeys(column.cells))
    if tops is None:
        if not any(map(is_number, column.cells)):
            mend = "list those of horizon 1, 2... in tops=, with - for a horizon that has none"
            raise table.refuse(f"names its horizons ({listed}); {mend}")
        return table, table.whole_numbers(column) - 1
    found = [plain_name(cell) for cell in column.cells]
    wanted = {plain_name(top): index for index, top in enumerate(tops) if not is_null(top)}
    for top in tops:
        if not is_null(top) and plain_name(top) not in found:
            raise table.refuse(f"has no top {top!r} among {listed}; correct tops=")
    if not wanted or len(wanted) < sum(not is_null(top) for top in tops):
        raise table.refuse("tops= must name at least one top, and none twice; correct it")
    keep = np.array([name in wanted for name in found])
    return table.select(keep), np.array([wanted[name] for name in found if name in wanted])


def _sigmas(table: WellTable, given: Doubles, default: Doubles) -> Doubles:
    mend = "correct it, or leave it empty for the default"
    table.refuse_any(given <= 0, f"the standard deviation is not positive; {mend}")
    return np.where(np.isnan(given), default, given)
