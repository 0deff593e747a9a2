"""Put picks from tables onto a line's axis: by distance, by CDP number or by map coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.axes import assumed_unit, distance_axis, stated_unit
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.line_map import line_map_from_header
from rsftomo.io.tables.horizon_tables import LINE, PickedRows, read_picks
from rsftomo.io.tables.positions import map_points, position_columns, positions
from rsftomo.io.tables.reading import Table
from rsftomo.io.tables.settings import HorizonTableSettings
from rsftomo.model.horizons import TimeHorizons
from rsftomo.model.picks import Picks, horizons_from_picks, same_event
from rsftomo.survey.lattice import exact_lattice
from rsftomo.survey.line_map import Bearing, LineMap, Numbering, fit_bearing
from rsftomo.units import METRE, LengthUnit

_FARTHEST_ASIDE = 200.0
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 1_000_000


@dataclass(frozen=True)
class TargetLine:
    """What is known of the line that the horizons are for. `x` is its samples, and `datum` the elevation of
    its depth zero, in metres.
    """

    unit: LengthUnit = METRE
    map: LineMap = field(default_factory=LineMap)
    x: Doubles | None = None
    datum: float | None = None


def line_of(dataset: Dataset) -> TargetLine:
    """The line of gathers, of a section, or of horizons or a layered model."""
    by_layer = dataset.axis(2).label.lower() in ("horizon", "layer")
    number = 1 if by_layer else 3 if dataset.axis(3).count > 1 or "offset" in dataset.axis(2).label.lower() else 2
    axis = distance_axis(dataset, number)
    unit = stated_unit(dataset, number) or assumed_unit(dataset, f"unit{number}", axis.step < 1)
    return TargetLine(unit, line_map_from_header(dataset.history), axis.points * unit.metres, dataset.datum(unit))


def import_horizons(
    paths: Sequence[str | Path], line: TargetLine, settings: HorizonTableSettings, in_depth: bool = False
) -> tuple[TimeHorizons, list[str], LineMap]:
    """The horizons in these files from the top down, their names, and the line's place as far as it is known.

    With `in_depth` the files hold depths, which come back in the place of the times, in metres below the datum.
    """
    unit = line.unit if in_depth else None
    found = [_one_line(rows, line.map) for path in paths for rows in read_picks(path, settings, unit, line.datum)]
    if positions(found[0].table, line.unit, line.map) is None:
        line = replace(line, map=map_from_tables([rows.table for rows in found], line, settings.dx))
    picks = [_along_line(rows, line, in_depth) for rows in found]
    with naming(f"file={','.join(map(str, paths))}"):
        horizons, names = horizons_from_picks(picks, *_axis(picks, line, settings), line.unit, in_depth)
    return horizons, names, line.map


def _one_line(rows: PickedRows, line: LineMap) -> PickedRows:
    """From picks on several named lines, those on ours."""
    table = rows.table
    column = table.find(LINE)
    if column is None or len(names := list(dict.fromkeys(column.cells))) == 1:
        return rows
    cells, points = np.array(column.cells), map_points(table, line)
    if line.bearing and points is not None:
        aside = np.abs(line.bearing.project(*points.T)[1])
        distance, name = min((float(np.nanmedian(aside[cells == name])), name) for name in names)
        if distance < _FARTHEST_ASIDE:
            log.info("%s: of its %d lines, %s is this one", table.source, len(names), name)
            return rows.select(cells == name)
    listed = ", ".join(names[:8])
    raise table.refuse(f"holds picks on {len(names)} lines ({listed}); choose with select=line:{names[0]}")


def is_surface(points: Doubles) -> bool:
    """Whether points cover an area, not a line."""
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(points) > 3 and bool(spread[1] > 0.1 * spread[0])


def map_from_tables(tables: list[Table], line: TargetLine, spacing: float | None) -> LineMap:
    """With no line to go by, x starts at the first pick and grows with the CDP number, or else eastward."""
    table = tables[0]
    columns = position_columns(table)
    if not (columns.cdp or columns.east):
        raise table.refuse("has no column x, cdp, or x and y, to say where the picks are; title one so")
    if line.x is not None:
        kind = "CDP numbers" if columns.cdp else "map coordinates"
        keys = "cdp_origin= and cdp_spacing=" if columns.cdp else "map_x=..."
        mend = f"import the line with sfsegy2cmp, or put {keys} in its header"
        raise table.refuse(f"has {kind} and line= has none; {mend}")
    numbers = [one.numbers(column) for one in tables if (column := position_columns(one).cdp)]
    if columns.cdp and (spacing or not columns.east):
        if not spacing:
            raise table.refuse("has CDP numbers but no distances; give the gathers as line=, or the CDP spacing as dx=")
        return LineMap(numbering=Numbering(float(np.nanmin(np.concatenate(numbers))), spacing), unit=line.unit)
    unit_map = LineMap(unit=line.unit)
    points = np.vstack([p for one in tables if (p := map_points(one, unit_map)) is not None])
    known = np.isfinite(points).all(axis=1)
    if is_surface(points[known]):
        raise table.refuse(
            "is a 3-D surface, not picks on one line; give the gathers as line= to cut it along them, "
            "or choose a line, as in select=inline:400"
        )
    bearing = fit_bearing(points[known])
    along = bearing.project(*points.T)[0]
    if sum(map(len, numbers)) == len(along) and np.nansum(along * (np.concatenate(numbers) - numbers[0][0])) < 0:
        bearing, along = bearing.turned(), -along
    return replace(unit_map, bearing=bearing.starting_at(float(np.nanmin(along))))


def _along_line(rows: PickedRows, line: TargetLine, in_depth: bool) -> Picks:
    table, points = rows.table, map_points(rows.table, line.map)
    if (found := positions(table, line.unit, line.map)) is None:
        raise table.refuse("does not give positions in the way that the first file does; use the same columns in all")
    x, aside = found
    table.refuse_any(np.isnan(x), "the pick has no position; fill it in, or remove the row")
    if points is not None and aside.any() and line.map.bearing and line.x is not None and is_surface(points):
        return _cut_surface(rows, points, line.map.bearing, line.x)
    farthest = np.inf if line.x is None else min(_FARTHEST_ASIDE, np.ptp(line.x) / 2)
    near = aside <= farthest
    if not near.any():
        raise table.refuse(
            f"horizon {rows.name} comes no nearer the line than {aside.min():.0f} m; check the coordinates"
        )
    if not near.all():
        log.info("%s: left out %d picks over %g m from the line", table.source, np.sum(~near), farthest)
    _check_not_cdps(rows, x, line)
    return _single_valued(rows.select(near), x[near], line.unit, in_depth)


def _check_not_cdps(rows: PickedRows, x: Doubles, line: TargetLine) -> None:
    """Refuse "distances" that crowd into a corner of the line, as CDP numbers or kilometres would."""
    if line.x is None or len(x) < 2 or np.ptp(x) > 0.1 * np.ptp(line.x):
        return
    typed = x / line.unit.metres
    as_cdps = line.map.numbering.x(typed) if line.map.numbering else typed * np.ptp(line.x) / len(line.x)
    column = position_columns(rows.table).distance
    for other, mend in ((as_cdps, "CDP numbers; title it cdp"), (1000 * x, "kilometres; title it x(km)")):
        if column and not column.unit and 0.5 * np.ptp(line.x) < np.ptp(other) < 1.5 * np.ptp(line.x):
            raise rows.table.refuse(
                f"{column.title} runs only from {typed.min():g} to {typed.max():g}, and may hold {mend}, "
                f"or x({line.unit.name}) if not"
            )


def _single_valued(rows: PickedRows, x: Doubles, unit: LengthUnit, in_depth: bool) -> Picks:
    """Average repeated picks; refuse those that differ."""
    places, group = np.unique(x.round(2), return_inverse=True)
    mean = np.bincount(group, rows.times) / np.bincount(group)
    for row in np.flatnonzero(np.abs(rows.times - mean[group]) > same_event(rows.times.max(), in_depth) / 2)[-1:]:
        times = rows.times[group == group[row]]
        what, measure = ("depths", "m") if in_depth else ("times", "s")
        raise rows.table.refuse(
            f"horizon {rows.name} has {what} of {times.min():g} and {times.max():g} {measure} at "
            f"x={x[row] / unit.metres:g}; keep one, or tell horizons apart in a column titled horizon",
            row,
        )
    return Picks(rows.name, places, mean)


def _cut_surface(rows: PickedRows, points: Doubles, bearing: Bearing, x: Doubles) -> Picks:
    """Interpolate a 3-D surface along the line, but not across its holes."""
    centre = points.mean(axis=0)
    tree = KDTree(points - centre)
    wanted = np.column_stack(bearing.locate(x)) - centre
    times = LinearNDInterpolator(tree.data, rows.times)(wanted)
    spacing = np.median(tree.query(tree.data, 4)[0][:, 3])
    distance = tree.query(wanted)[0]
    inside = np.isfinite(times) & (distance <= 1.5 * spacing)
    if not inside.any():
        raise rows.table.refuse(f"the line misses this 3-D surface by {distance.min():.0f} m; check the coordinates")
    return Picks(rows.name, x[inside], times[inside])


def _axis(picks: list[Picks], line: TargetLine, settings: HorizonTableSettings) -> tuple[float, float, int]:
    """The first x, the step and the count."""
    x = np.unique(np.concatenate([one.x for one in picks])) if line.x is None else line.x
    metres = line.unit.metres
    if line.x is not None:
        step = float(x[1] - x[0]) if len(x) > 1 else 1.0
    elif len(x) > 10 and (lattice := exact_lattice(x, 0.01, metres) or exact_lattice(x, 0.1, metres)):
        step = lattice.step
    else:
        step = float(np.ptp(x)) / max(max(len(one.x) for one in picks) - 1, _FEWEST_SAMPLES) or 1.0
    first, step = float(x[0]) if settings.ox is None else settings.ox, settings.dx or step
    count = settings.nx or round((x[-1] - first) / step) + 1
    if not 1 <= count <= _MOST_SAMPLES:
        raise InputError(f"the axis would have {count} samples; check ox= and dx=, or give the gathers as line=")
    return first, step, count
