"""Sort traces into CMP gathers on a regular axis of midpoints, and give each a place there without moving it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError, log
from rsftomo.survey.acquisition import Acquisition, Spread, spread_along_line
from rsftomo.survey.field_records import occurrences
from rsftomo.survey.gathers import Gathers, Stations, make_gathers
from rsftomo.survey.lattice import Lattice, exact_lattice, gaps_within, nearest_lattice, tidy, typical_gap
from rsftomo.survey.line_map import Bearing, LineMap, Numbering
from rsftomo.survey.settings import BinSettings

_LONGEST_LOCAL_LINE = 100_000.0
"""Map grids put their false origin at least this far away, so a larger x is an easting. It only labels the axis."""
_MOST_WASTE = 1.5
"""Columns of a regular cube, over the highest fold, beyond which the traces are packed instead."""


@dataclass(frozen=True)
class Bins:
    """`cmp` and `offset` (signed, in metres) are for the traces that are `placed`, and gather 0 lies at `x0`.

    `scatter` is how far each midpoint lies along the line from its gather's, and `aside` how far across it.
    """

    placed: Flags
    cmp: Integers
    offset: Doubles
    offset_tolerance: float
    x0: float
    dx: float
    line: LineMap
    scatter: Doubles
    aside: Doubles
    source_number: Integers
    receiver_number: Integers

    @property
    def ends(self) -> Doubles:
        """The x of each trace's source, and of its receiver."""
        return self.x0 + self.dx * self.cmp + self.scatter + np.array([[-0.5], [0.5]]) * self.offset

    @property
    def count(self) -> int:
        return int(self.cmp.max()) + 1


def bin_midpoints(survey: Acquisition, settings: BinSettings) -> Bins:
    """By CDP number where the numbers fit the coordinates or there are none, and otherwise by position."""
    spread = spread_along_line(survey)
    if spread.bearing is None and settings.dshot and np.ptp(survey.shot):
        spread = replace(spread, along=(survey.shot - survey.shot.min()) * settings.dshot + spread.offset / 2)
    elif spread.bearing is None and _trend_in_shots(survey)[0] < 0:
        spread = replace(spread, offset=-spread.offset)
    along, lattice, numbering = _midpoints(survey, spread, settings)
    placed = np.isfinite(along) & np.isfinite(spread.offset)
    lattice = lattice.starting_at(along[placed])
    cmp = lattice.index(along[placed])
    if cmp.max() > max(20 * len(np.unique(cmp)), 1000):
        raise InputError(
            f"is inconsistent: its traces would fill {len(np.unique(cmp))} of {cmp.max() + 1} gathers; "
            "look for a stray CDP number or coordinate, or give dx="
        )
    first, sign = (lattice.origin + lattice.step * cmp.max(), -1) if settings.reverse else (lattice.origin, 1)
    x0 = _first_x(survey, spread.bearing, first, settings)
    zero = first - sign * x0
    bearing = None
    if spread.bearing:
        bearing = spread.bearing.starting_at(zero)
        bearing = bearing.turned() if settings.reverse else bearing
    if numbering:
        numbering = Numbering(float(numbering.cdp(np.array(zero))), sign * numbering.spacing)
    on_globe = (survey.globe, bearing) if survey.globe and bearing else None
    line = LineMap(bearing if survey.on_map else None, numbering, survey.unit, on_globe)
    scatter = sign * np.nan_to_num(spread.along[placed] - lattice.at(cmp))
    if np.abs(scatter).max() <= survey.coordinate_step + 1e-6 * lattice.step:  # only rounding
        scatter[:] = 0
    cmp, offset = cmp.max() - cmp if settings.reverse else cmp, sign * spread.offset[placed]
    source, receiver = (
        _station_numbers(points[placed], cmp + (scatter + side * offset) / lattice.step)
        for points, side in ((survey.source, -0.5), (survey.receiver, 0.5))
    )
    aside = np.nan_to_num(spread.aside[placed])
    return Bins(placed, cmp, offset, spread.offset_tolerance, x0, lattice.step, line, scatter, aside, source, receiver)


def _station_numbers(points: Doubles, place: Doubles) -> Integers:
    """In order along the line. Stations that stand still are known by their `points`, others by the nearest CMP."""
    _, station, count = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True, return_counts=True)
    if np.isnan(points).any() or len(count) > len(place) / 2:
        return np.unique(np.rint(place + 0.01), return_inverse=True)[1]
    return np.argsort(np.argsort(np.bincount(station, place) / count))[station]


def _first_x(survey: Acquisition, bearing: Bearing | None, first: float, settings: BinSettings) -> float:
    """0, unless the coordinates are already distances along the line."""
    if settings.x0 is not None:
        return settings.x0
    points = np.nan_to_num(np.vstack([survey.source, survey.receiver, survey.centre]))
    if bearing is None or settings.reverse or survey.globe or bearing.direction[0] < 0 or points[:, 1].any():
        return 0.0
    east = tidy(bearing.east + first, survey.coordinate_step / 4, survey.unit.metres / 4, 0.25)
    return east if abs(east) < _LONGEST_LOCAL_LINE else 0.0


def _midpoints(survey: Acquisition, spread: Spread, settings: BinSettings) -> tuple[Doubles, Lattice, Numbering | None]:
    """Each trace's position, the lattice of the gathers, and the CDP numbers of positions."""
    along, cdp = spread.along, survey.cdp
    known = np.isfinite(along)
    numbers = np.unique(cdp).astype(np.int64)
    increment = int(np.gcd.reduce(np.diff(numbers))) if len(numbers) > 1 else 0
    if not increment and not known.any() and not cdp[0] and np.ptp(survey.shot):
        raise InputError("has neither coordinates nor CDP numbers; give the distance between shots as dshot=")
    if not increment and (not known.any() or np.ptp(along[known]) < 0.02 * np.nanmax(np.abs(spread.offset))):
        return _single_gather(survey, spread, settings)
    if increment and not known.any():
        step = settings.dx or increment * _spacing_from_shots(survey)
        return (cdp - numbers[0]) * step / increment, Lattice(0.0, step), Numbering(numbers[0], step / increment)
    is_counted = increment and np.median(np.diff(numbers)) <= 2 * increment  # not rounded distances
    numbering = _fit_numbering(survey, along, increment) if is_counted else None
    if numbering is None:
        if increment:
            log.info("the CDP numbers do not follow the midpoints in even steps, so gathers are made by position")
        return along, _lattice_of_positions(survey, spread, settings.dx), None
    step, numbered = increment * abs(numbering.spacing), numbering.x(cdp)
    if settings.dx and abs(settings.dx - step) > 1e-3 * step:
        along = np.where(known, along, numbered)
        return along, nearest_lattice(along, settings.dx, refine=False), numbering
    misnumbered = np.abs(along - numbered) > step
    if misnumbered.any():
        log.info("%d traces lie far from their CDP, and are placed by their coordinates", misnumbered.sum())
    middle = float(numbering.x(np.array(numbers[len(numbers) // 2])))
    return np.where(misnumbered, along, numbered), Lattice(middle, step), numbering


def _single_gather(survey: Acquisition, spread: Spread, settings: BinSettings) -> tuple[Doubles, Lattice, Numbering]:
    gaps = gaps_within(np.zeros(len(survey.cdp)), np.nan_to_num(spread.offset), spread.offset_tolerance)
    if not survey.cdp[0] and spread.bearing is None:
        raise InputError("has offsets but no coordinates, CDP numbers or shot numbers; name their fields with bytes=")
    step = settings.dx or (float(gaps.min()) / 2 if len(gaps) else 1.0)
    centre = float(np.nanmean(spread.along)) if spread.bearing else 0.0
    return np.full(len(survey.cdp), centre), Lattice(centre, step), Numbering(survey.cdp[0] - centre / step, step)


def _trend_in_shots(survey: Acquisition) -> tuple[float, float]:
    """The change of offset for each CDP number within a shot, or 0 if it is not steady, and the numbers' range."""
    shot = np.unique(survey.shot, return_inverse=True)[1]
    fold = np.bincount(shot)
    cdp, offset = (values - (np.bincount(shot, values) / fold)[shot] for values in (survey.cdp, survey.offset))
    is_steady = abs(cdp @ offset) > 0.99 * np.sqrt((cdp @ cdp) * (offset @ offset))
    return float(cdp @ offset / (cdp @ cdp)) if is_steady else 0.0, float(np.ptp(cdp))


def _spacing_from_shots(survey: Acquisition) -> float:
    """Within one shot, the midpoint moves half as far as the receiver."""
    trend, numbers = _trend_in_shots(survey)
    if not trend:
        raise InputError("has no coordinates, and its shot numbers do not show the distance between CMPs; give dx=")
    tolerance = survey.offset_step / (4 * numbers)
    log.info("with no coordinates, the distance between CMPs is inferred from the offsets in each shot; dx= sets it")
    return tidy(abs(trend) / 2, tolerance, survey.unit.metres / 4, 0.25)


def _fit_numbering(survey: Acquisition, along: Doubles, increment: int) -> Numbering | None:
    """The straight line through position against CDP number, if nearly every trace is on it."""
    known = np.isfinite(along)
    cdp, along = survey.cdp[known], along[known]
    low, high = np.quantile(cdp, (0.02, 0.98))
    near = (cdp >= 2 * low - high) & (cdp <= 2 * high - low)
    for _ in range(3):
        if not near.any() or not np.ptp(cdp[near]):
            return None
        spacing, start = np.polyfit(cdp[near] - low, along[near], 1)
        misfit = np.abs(start + spacing * (cdp - low) - along)
        near = misfit <= max(3 * np.median(misfit), 0.75 * increment * abs(spacing))
    is_on_line = misfit <= 0.75 * increment * abs(spacing)
    if is_on_line.mean() < 0.9 or abs(spacing) * np.ptp(cdp) <= 1e-3 * survey.coordinate_step:
        return None
    tolerance = max(survey.coordinate_step, float(np.median(misfit))) / np.ptp(cdp[near])
    spacing = tidy(float(spacing), tolerance, survey.unit.metres / 4, 0.25)
    return Numbering(float(np.mean(cdp[near] - along[near] / spacing)), spacing)


def _lattice_of_positions(survey: Acquisition, spread: Spread, step: float | None) -> Lattice:
    known = np.isfinite(spread.along) & np.isfinite(spread.offset)
    along = spread.along[known]
    if step:
        return nearest_lattice(along, step, refine=False)
    tolerance = 0.75 * survey.coordinate_step if spread.bearing else survey.offset_step / 2
    if lattice := exact_lattice(along, tolerance, survey.unit.metres):
        return lattice
    shots = survey.shot if np.ptp(survey.shot) else np.unique(survey.source, axis=0, return_inverse=True)[1].ravel()
    gaps = gaps_within(shots[known], along, tolerance)
    if len(gaps) < len(along) / 2:
        if lattice := exact_lattice(along, 1e-3 * tolerance, survey.unit.metres):  # stations one whole unit apart
            return lattice
        raise InputError("its midpoints are irregular and show no natural spacing; give dx=")
    return nearest_lattice(along, typical_gap(gaps), refine=True)


def true_columns(bins: Bins) -> tuple[Integers, Lattice | None]:
    """Each trace's column, in order of signed offset, and the regular axis of those columns if they have one."""
    if axis := exact_lattice(bins.offset, bins.offset_tolerance, bins.line.unit.metres):
        column = axis.index(bins.offset)
        count = column.max() + 1
        is_shared = len(np.unique(bins.cmp * count + column)) < len(column)
        if count <= _MOST_WASTE * np.bincount(bins.cmp).max() and not is_shared:
            return column, axis
    order = np.lexsort((bins.offset, bins.cmp))
    return occurrences(bins.cmp[order])[np.argsort(order)], None


def placed_gathers(
    cube: np.ndarray, t0: float, dt: float, bins: Bins, depths: tuple[Doubles, Doubles, float | None]
) -> Gathers:
    """`cube` holds the traces in their `true_columns`. `depths` are those of sources and receivers, and the datum."""
    column, axis = true_columns(bins)
    # A dead place repeats the position of the live trace before it, so that no position is ever off the line.
    trace = np.full(cube.shape[:2], -1)
    trace[bins.cmp, column] = np.arange(len(column))
    filled = np.flatnonzero(trace >= 0)
    before = np.searchsorted(filled, np.arange(trace.size), "right") - 1
    trace = trace.ravel()[filled[before.clip(0)]].reshape(trace.shape)

    offsets = axis.at(np.arange(cube.shape[1])) if axis else bins.offset[trace]
    source_depth, receiver_depth, datum = depths
    gathers = replace(make_gathers(cube, t0, dt, bins.x0, bins.dx, offsets), datum=datum)
    if axis and not (bins.scatter.any() or source_depth.any() or receiver_depth.any()):
        return gathers
    values = (bins.scatter, source_depth, receiver_depth, bins.source_number, bins.receiver_number)
    return replace(gathers, stations=Stations(*(each[trace] for each in values)))  # type: ignore[arg-type]
