"""Gathers, images and velocities as traces with their places on the map."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from segyio import BinField

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError, log
from rsftomo.io.rsf.axes import assumed_unit, length_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.line_map import line_map_from_header
from rsftomo.io.segy.settings import ExportSettings
from rsftomo.io.segy.writing import TraceSet
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.line_map import Bearing, LineMap
from rsftomo.units import FOOT, KILOFOOT, METRE, LengthUnit, length_unit, seconds_per

_FIELD_ORDER, _CMP_ORDER, _STACKED = 1, 2, 4
_EXPECTED = "a section with axes time or depth, x; or gathers with axes time or depth, offset, x"


def holds_gathers(dataset: Dataset) -> bool:
    """Whether a file is gathers in time."""
    return _holds_time(dataset) and (dataset.axis(3).count > 1 or "offset" in dataset.axis(2).label.lower())


def _holds_time(dataset: Dataset) -> bool:
    """Whether axis 1 is time, not depth. Refuses what is not made of traces."""
    first, labels = dataset.axis(1), " ".join(dataset.axis(n).label.lower() for n in (2, 3, 4))
    for word, mend in (
        ("layer", "is a layered model; grid it with sflayer2grid, or write its horizons with sfhorizons2txt"),
        ("horizon", "is arranged by horizon; write time horizons with sfhorizons2txt"),
        ("field", "holds several fields; choose one with sfwindow, or grid the model without anisotropy=y"),
    ):
        if word in labels:
            raise InputError(f"{dataset.name}: {mend}")
    if first.unit:
        with suppress(InputError):
            return bool(seconds_per(first.unit))
        return False
    return "depth" not in first.label.lower() and ("time" in first.label.lower() or first.step <= 0.05)


def gather_traces(dataset: Dataset, gathers: Gathers, unit: LengthUnit, settings: ExportSettings) -> TraceSet:
    """Prestack traces with sources and receivers. `dataset` is the file that `gathers` came from."""
    _, fold, length = gathers.samples.shape
    line, out = _line(dataset, settings), _segy_unit(unit)
    x, live = np.repeat(gathers.midpoints, fold), gathers.live.ravel()
    offset = gathers.offsets.ravel() * (-1 if dataset.text("offset_sign") == "-1" else 1)
    stations = gathers.located()
    middle = x + stations.scatter.ravel()
    station = np.floor((x - offset / 2 - gathers.x0) / gathers.dx + 0.51)
    shot = stations.source_number.ravel() + 1.0 if gathers.stations else station - station.min() + 1
    by_shot = np.lexsort((offset, shot))
    channel = np.empty(len(x))
    channel[by_shot] = np.arange(len(x)) - np.searchsorted(shot[by_shot], shot[by_shot]) + 1
    rows = by_shot if settings.order == "shot" else np.arange(len(x))
    if not live.all():
        log.info("%d dead traces are %s", np.sum(~live), "left out" if settings.dead == "omit" else "marked dead")
    numbers = _cdp_fields(gathers.midpoints, fold, line, settings)
    numbers.update(fldr=shot, tracf=channel, offset=offset / out.metres)
    datum = None if gathers.datum is None else gathers.datum / out.metres
    depths = {"selev": stations.source_depth, "gelev": stations.receiver_depth}
    return TraceSet(
        "CMP gathers",
        gathers.samples.reshape(-1, length),
        Axis(length, gathers.t0, gathers.dt, unit="s"),
        out,
        rows[live[rows]] if settings.dead == "omit" else rows,
        live,
        _points(line, out, s=middle - offset / 2, g=middle + offset / 2, cdp=x),
        numbers,
        binary=_ensembles(fold, _FIELD_ORDER if settings.order == "shot" else _CMP_ORDER),
        datum=datum,
        elevations={name: (datum or 0) - depth.ravel() / out.metres for name, depth in depths.items()},
        in_seconds_of_arc=line.on_globe is not None,
    )


def with_statics(dataset: Dataset, traces: TraceSet, seconds: Doubles, applied: bool) -> TraceSet:
    """With the statics `seconds[end, cmp, trace]`, source first, and with their total if it has been `applied`."""
    source, receiver = 1000 * seconds.reshape(2, -1)[:: -1 if dataset.text("offset_sign") == "-1" else 1]
    statics = {"sstat": source, "gstat": receiver, "tstat": applied * (source + receiver)}
    return replace(traces, numbers={**traces.numbers, **statics})


def line_unit(dataset: Dataset) -> LengthUnit:
    """The unit of the axis along the line of a section or of image gathers."""
    across = 3 if dataset.axis(3).count > 1 else 2
    numbers = (across,) if _holds_time(dataset) else (across, 1)
    return stated_unit(dataset, *numbers) or assumed_unit(dataset, f"unit{across}", dataset.axis(across).step < 1)


def section_traces(dataset: Dataset, unit: LengthUnit, settings: ExportSettings) -> TraceSet:
    """A velocity, an image, or image gathers, whose axis 2 goes into the offset field."""
    samples = dataset.real(3, _EXPECTED)
    first, out, line = dataset.increasing_axis(1), _segy_unit(unit), _line(dataset, settings)
    inner, across = (dataset.axis(2), dataset.axis(3)) if len(samples) > 1 else (Axis(1), dataset.axis(2))
    if _holds_time(dataset):
        seconds = seconds_per(first.unit)
        vertical = Axis(first.count, first.origin * seconds, first.step * seconds, unit="s")
    else:
        metres = (stated_unit(dataset, 1) or unit).metres
        vertical = length_axis(first.count, first.origin * metres, first.step * metres, "Depth", out)
    scale, content = 1.0, "gathers" if inner.count > 1 else "section"
    with suppress(InputError):
        scale = length_unit(dataset.text("unit").rpartition("/s")[0]).metres / out.metres
        content = f"velocity in {out.name}/s"
    inner_scale = 1.0
    with suppress(InputError):  # an angle stays as it is
        inner_scale = length_unit(inner.unit).metres / out.metres
    x = across.points * unit.metres
    numbers = {**_cdp_fields(x, inner.count, line, settings), "offset": np.tile(inner.points * inner_scale, len(x))}
    x = np.repeat(x, inner.count)
    return TraceSet(
        f"{'time' if vertical.unit == 's' else 'depth'} {content}",
        samples.reshape(-1, first.count),
        vertical,
        out,
        np.arange(len(x)),
        np.ones(len(x), bool),
        _points(line, out, s=x, g=x, cdp=x),
        numbers,
        scale,
        _ensembles(inner.count, _CMP_ORDER if inner.count > 1 else _STACKED),
        datum=dataset.number("datum") * unit.metres / out.metres if "datum" in dataset.keys else None,
        in_seconds_of_arc=line.on_globe is not None,
    )


def _segy_unit(unit: LengthUnit) -> LengthUnit:
    return FOOT if unit in (FOOT, KILOFOOT) else METRE


def _ensembles(fold: int, sorting: int) -> dict[int, int]:
    return {BinField.Traces: fold, BinField.EnsembleFold: fold, BinField.SortingCode: sorting}


def _line(dataset: Dataset, settings: ExportSettings) -> LineMap:
    line = line_map_from_header(dataset.history)
    given = {key: value for key in ("east", "north", "azimuth") if (value := getattr(settings, key)) is not None}
    if not given:
        return line
    known = line.bearing or Bearing(azimuth=line.on_globe[1].azimuth if line.on_globe else 90.0)
    return replace(line, bearing=replace(Bearing(known.east, known.north, known.azimuth), **given), on_globe=None)


def _points(line: LineMap, unit: LengthUnit, **places: Doubles) -> dict[str, tuple[Doubles, Doubles]]:
    if line.on_globe:
        globe, bearing = line.on_globe
        angles = {name: 3600 * globe.angles(np.column_stack(bearing.locate(x))) for name, x in places.items()}
        return {name: (values[:, 0], values[:, 1]) for name, values in angles.items()}
    located = {name: (line.bearing or Bearing()).locate(x) for name, x in places.items()}
    return {name: (east / unit.metres, north / unit.metres) for name, (east, north) in located.items()}


def _cdp_fields(x: Doubles, fold: int, line: LineMap, settings: ExportSettings) -> dict[str, np.ndarray]:
    """Each trace's CDP and its place in the gather. The numbers are the imported ones, if `x` falls on them."""
    numbers = (1.0 if settings.cdp is None else settings.cdp) + np.arange(len(x), dtype=np.float64)
    if line.numbering and settings.cdp is None:
        imported = line.numbering.cdp(x)
        if np.abs(imported - np.rint(imported)).max() < 0.1:
            numbers = imported
        else:
            log.info("the traces do not fall on the imported CDPs, and are numbered from 1")
    return {"cdp": np.repeat(numbers, fold), "cdpt": np.tile(np.arange(1, fold + 1), len(x))}
