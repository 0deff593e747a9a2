"""From RSF files to a figure: what kind they are, and which of their gathers, horizons or rays to show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.figure import Figure

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError, naming
from rsftomo.io.rsf.any_model import model_from_dataset
from rsftomo.io.rsf.axes import stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.models import grid_axes, grid_from_dataset, horizons_from_dataset, layers_from_dataset
from rsftomo.io.rsf.percentiles import DEPTH_PERCENTILES, percentiles_from_dataset
from rsftomo.io.rsf.positions import elevation_profile
from rsftomo.model.layers import LayeredModel
from rsftomo.report import drawing, model_figures
from rsftomo.report.plot_settings import PlotSettings
from rsftomo.report.seismic_figures import Overlay, Panel, curve_figure, draw_overlays, gather_figure, section_figure
from rsftomo.units import METRE, LengthUnit, length_unit, seconds_per

_MOST_CURVES = 12
_OVER_MODELS = drawing.OVERLAY_COLOURS[2:] + drawing.OVERLAY_COLOURS[:2]  # first those that viridis lacks
_MOST_PANELS = 120
Rows = tuple[list[list[Panel]], list[str]]


@dataclass(frozen=True)
class Extras:
    """Files drawn with the panels: a model to subtract, horizons to overlay, sfmbimage's rays, and the ground."""

    reference: Dataset | None = None
    horizons: Mapping[str, Dataset] = field(default_factory=dict)
    rays: Dataset | None = None
    elevation: Dataset | None = None


def infer_kind(dataset: Dataset) -> str:
    first, second, third, fourth = (dataset.axis(number).label.lower() for number in range(1, 5))
    quantity, unit = dataset.text("label").lower(), dataset.text("unit").lower()
    if "column" in first:
        raise InputError(f"{dataset.name}: is a table; to draw rays, give the model as input and this as rays=")
    if dataset.text("content") == DEPTH_PERCENTILES:
        return "bands"
    if dataset.axis(4).count > 1 or "horizon" in fourth:
        return "crp"
    if "field" in third or ("layer" in second and dataset.axis(3).count > 1):
        return "model"
    if dataset.axis(3).count > 1 or "offset" in second or "angle" in second:
        return "gathers"
    if "horizon" in second or "layer" in second or dataset.axis(2).count <= (1 if "depth" in first else _MOST_CURVES):
        return "curves"
    if dataset.values.dtype.kind == "c" or np.nanmin(dataset.values, initial=0) < 0:
        return "section"
    is_velocity = "velocity" in quantity or unit.endswith("/s") or not (quantity or unit)
    return "model" if is_velocity and "depth" in first and _is_model(dataset) else "map"


def _is_model(dataset: Dataset) -> bool:
    try:
        grid_from_dataset(dataset)
    except InputError:
        return False
    return True


def plot_files(files: Mapping[str, Dataset], settings: PlotSettings, extras: Extras | None = None) -> Figure:
    """A figure of `files`, keyed by their titles, on one colour scale."""
    extras = extras or Extras()
    kind = settings.kind or infer_kind(next(iter(files.values())))
    _refuse_unused(kind, settings, extras)
    if kind in ("model", "profiles"):
        figure = _models(files, kind, settings, extras)
    elif kind == "bands":
        figure = _bands(files)
    elif kind == "curves":
        figure = _curves(files)
    elif kind in ("section", "map"):
        figure = _sections(files, kind, settings, extras)
    else:
        rows, names = (crp_rows if kind == "crp" else gather_rows)(files, settings)
        limits = _limits(settings)
        balance = kind == "crp" and limits is None
        figure = gather_figure(rows, names, limits=limits, percentile=settings.pclip, balance_rows=balance)
    if extras.elevation is not None:
        _draw_ground(figure, list(files.values()), extras.elevation)
    _finish(figure, settings)
    return figure


def _draw_ground(figure: Figure, datasets: list[Dataset], profile: Dataset) -> None:
    """Depth zero is at the panels' datum, or else at the highest ground."""
    if datasets[0].axis(1).unit in ("s", "ms"):
        raise InputError(f"{datasets[0].name}: is in time, where elevation= cannot be drawn; leave that out")
    unit = stated_unit(datasets[0], 1) or METRE
    x, elevation = elevation_profile(profile, unit)
    datums = [dataset.number("datum") * unit.metres for dataset in datasets if "datum" in dataset.keys]
    drawing.draw_ground(figure, x, (datums[0] if datums else elevation.max()) - elevation, unit)


def _refuse_unused(kind: str, settings: PlotSettings, extras: Extras) -> None:
    for name, given, kinds in (
        ("reference", extras.reference, ("model",)),
        ("rays", extras.rays, ("model",)),
        ("offsets", settings.offsets, ("model", "section", "map")),
        ("elevation", extras.elevation, ("model", "section", "map")),
        ("horizons", extras.horizons, ("model", "section", "map")),
    ):
        if given and kind not in kinds:
            raise InputError(f"{name}= cannot be drawn with kind={kind}; leave it out, or give kind={kinds[-1]}")


def _limits(settings: PlotSettings) -> drawing.Limits | None:
    if settings.minval is None and settings.maxval is None:
        return None if settings.clip is None else (-settings.clip, settings.clip)
    if settings.minval is None or settings.maxval is None or settings.minval >= settings.maxval:
        raise InputError("minval= and maxval= do not make a range; give both, the lower in minval")
    return settings.minval, settings.maxval


def _models(files: Mapping[str, Dataset], kind: str, settings: PlotSettings, extras: Extras) -> Figure:
    if kind == "profiles":
        layered = {title: layers_from_dataset(dataset) for title, dataset in files.items()}
        unit = next(iter(layered.values()))[1]
        return model_figures.profile_figure({title: model for title, (model, _) in layered.items()}, unit)
    read = {title: model_from_dataset(dataset) for title, dataset in files.items()}
    models, unit = {title: model for title, (model, _) in read.items()}, next(iter(read.values()))[1]
    limits, columns = _limits(settings), settings.columns
    if extras.reference is None:
        figure = model_figures.model_figure(models, unit, settings.field, limits=limits, columns=columns)
    else:
        known = model_from_dataset(extras.reference)[0]
        figure = model_figures.difference_figure(models, known, unit, settings.field, limits=limits, columns=columns)
    depth, distance = grid_axes(model_figures.picture_grid(list(models.values())), unit)
    overlays = [overlay_for(lines, name, distance, depth) for name, lines in extras.horizons.items()]
    draw_overlays(figure.axes[: len(models)], overlays, _OVER_MODELS)
    for axes, (title, model) in zip(figure.axes, models.items(), strict=False):
        if settings.offsets or extras.rays:
            if not isinstance(model, LayeredModel):
                raise InputError(f"{files[title].name}: is a grid, and rays are drawn in layers; give a layered model")
            drawing.draw_rays(axes, _ray_paths(model, unit, settings, extras.rays), unit)
    return figure


def _bands(files: Mapping[str, Dataset]) -> Figure:
    bands = {
        title: percentiles_from_dataset(one) for title, one in files.items() if one.text("content") == DEPTH_PERCENTILES
    }
    if not bands:
        raise InputError("kind=bands needs the depths that sftomoensemble writes; give them as the input")
    models = {title: layers_from_dataset(one)[0] for title, one in files.items() if title not in bands}
    x, _, unit = next(iter(bands.values()))
    if any(not np.array_equal(x, other) for other, _, _ in bands.values()):
        raise InputError("beside= has depths on another x axis; give ensembles of one line")
    named = {title or "P10 to P90": depths for title, (_, depths, _) in bands.items()}
    return model_figures.percentile_figure(x, named, models, unit)


def _ray_paths(model: LayeredModel, unit: LengthUnit, settings: PlotSettings, rays: Dataset | None) -> list[Doubles]:
    from rsftomo.rays.fans import ray_paths

    points, offsets = model.x, np.array(settings.offsets or ()) * unit.metres
    if rays is not None:
        rays.real(4, "rays as sfmbimage writes them")
        if rays.axis(4).count != model.layer_count or "offset" not in rays.axis(2).label.lower():
            raise InputError(f"{rays.name}: does not hold this model's rays; give the rays= file of sfmbimage")
        metres = (stated_unit(rays, 3, 2) or unit).metres
        points = rays.axis(3).points * metres
        offsets = offsets if settings.offsets else np.linspace(rays.axis(2).origin, rays.axis(2).end, 6) * metres
    x = np.array(settings.x) * unit.metres if settings.x else spread_along(points, 3)
    horizons = settings.horizon or (model.layer_count,)
    if max(horizons) > model.layer_count:
        raise InputError(f"horizon={max(horizons)}: the model has {model.layer_count}; count them from 1 at the top")
    return [path for horizon in horizons for path in ray_paths(model, horizon - 1, x, offsets)]


def _sections(files: Mapping[str, Dataset], kind: str, settings: PlotSettings, extras: Extras) -> Figure:
    sections = [replace(section_of(dataset, settings), title=title) for title, dataset in files.items()]
    first, dataset = sections[0], next(iter(files.values()))
    overlays = [overlay_for(lines, name, first.across, first.down) for name, lines in extras.horizons.items()]
    limits, colours, scale = _limits(settings), drawing.SEISMIC, "Value" if kind == "map" else "Amplitude"
    if kind == "map":
        low, high = drawing.value_limits(section.values for section in sections)
        colours = drawing.DIVERGING if low < 0 < high else drawing.SEQUENTIAL
        limits = limits or (None if low < 0 < high else (low, high))
    return section_figure(
        sections,
        overlays,
        limits=limits,
        percentile=settings.pclip,
        colours=colours,
        columns=settings.columns,
        scale=drawing.with_unit(dataset.text("label"), dataset.text("unit")) or scale,
    )


def _curves(files: Mapping[str, Dataset]) -> Figure:
    families: list[tuple[Doubles, Mapping[str, Doubles]]] = []
    for title, dataset in files.items():
        values, members = dataset.real(2, "curves with axes x, curve"), dataset.axis(2)
        names = [f"{members.label} {point:g} {members.unit}" if members.count > 1 else "" for point in members.points]
        curves = {" ".join(f"{title} {name}".split()): curve for name, curve in zip(names, values, strict=True)}
        families.append((dataset.axis(1).points, curves))
    first = next(iter(files.values()))
    across = drawing.with_unit(first.axis(1).label, first.axis(1).unit)
    up = drawing.with_unit(first.text("label"), first.text("unit"))
    return curve_figure(families, across, up, downward=first.axis(2).label.lower() in ("horizon", "layer"))


def _finish(figure: Figure, settings: PlotSettings) -> None:
    for axes in figure.axes:
        if axes.get_label() != "<colorbar>":
            axes.set_xlim(_window(axes.get_xlim(), settings.min2, settings.max2, 2))
            axes.set_ylim(_window(axes.get_ylim(), settings.min1, settings.max1, 1))
    if settings.title:
        drawing.add_title(figure, settings.title)
    figure.set_size_inches(settings.width or figure.get_figwidth(), settings.height or figure.get_figheight())


def _window(ends: Sequence[float], low: float | None, high: float | None, number: int) -> tuple[float, float]:
    low, high = min(ends) if low is None else low, max(ends) if high is None else high
    if low >= high:
        raise InputError(f"min{number}={low:g} and max{number}={high:g} leave nothing to show; check their unit")
    return (low, high) if ends[0] < ends[1] else (high, low)


def spread_along(points: Doubles, count: int) -> Doubles:
    """Up to `count` of `points`, evenly spread and clear of the ends."""
    return points[np.unique(((np.arange(count) + 0.5) * len(points) / count).astype(int))]


def _nearest(dataset: Dataset, number: int, position: float, key: str) -> int:
    axis = dataset.axis(number)
    index = int(np.argmin(np.abs(axis.points - position)))
    if abs(axis.points[index] - position) > 1.001 * abs(axis.step):
        raise InputError(
            f"{key}={position:g} is outside {dataset.name}, which runs from {axis.origin:g} to "
            f"{f'{axis.end:g} {axis.unit}'.strip()}; give a value in that range"
        )
    return index


def _shown(dataset: Dataset, number: int) -> Axis:
    axis = dataset.axis(number)
    return replace(axis, step=axis.step or 1.0)


def _position_title(dataset: Dataset, index: int) -> str:
    line = dataset.axis(3)
    return f"x = {line.points[index]:g} {line.unit}".strip() if line.count > 1 or line.unit else ""


def _positions(files: Mapping[str, Dataset], settings: PlotSettings, count: int, rows: int = 1) -> Sequence[float]:
    positions = settings.x or list(spread_along(next(iter(files.values())).axis(3).points, count))
    if len(positions) * len(files) * rows > _MOST_PANELS:
        raise InputError(f"x=: over {_MOST_PANELS} gathers would be too small to see; choose fewer")
    return positions


def gather_rows(files: Mapping[str, Dataset], settings: PlotSettings) -> Rows:
    """CMP or image gathers: a row for each file, and a column for each position; of one position, side by side."""
    rows: list[list[Panel]] = []
    for dataset in files.values():
        values = dataset.real(3, "gathers with axes time or depth, offset or angle, x")
        indices = [_nearest(dataset, 3, x, "x") for x in _positions(files, settings, 5)]
        titles = ["" if rows else _position_title(dataset, index) for index in indices]
        across, down = _shown(dataset, 2), _shown(dataset, 1)
        rows.append([Panel(values[index], across, down, title) for index, title in zip(indices, titles, strict=True)])
    if len(rows) > 1 and len(rows[0]) == 1:
        place = rows[0][0].title
        return [[replace(row[0], title=f"{name}\n{place}".strip()) for name, row in zip(files, rows, strict=True)]], []
    return rows, list(files)


def crp_rows(files: Mapping[str, Dataset], settings: PlotSettings) -> Rows:
    """CRP gathers: a row for each horizon, and a column for each position and file."""
    horizons = settings.horizon or range(1, next(iter(files.values())).axis(4).count + 1)
    positions = _positions(files, settings, 5 if len(files) == 1 else 1, len(horizons))
    rows: list[list[Panel]] = [[] for _ in horizons]
    for x in positions:
        for name, dataset in files.items():
            values = dataset.real(4, "CRP gathers with axes time, offset, x, horizon")
            if max(horizons) > len(values):
                raise InputError(f"horizon={max(horizons)}: {dataset.name} has {len(values)}; count them from 1")
            index, down = _nearest(dataset, 3, x, "x"), _shown(dataset, 1)
            if down.unit == "s":
                down = replace(down, origin=1000 * down.origin, step=1000 * down.step, unit="ms")
            title = f"{name}\n{_position_title(dataset, index)}".strip()
            for row, horizon in zip(rows, horizons, strict=True):
                row.append(Panel(values[horizon - 1, index], _shown(dataset, 2), down, title if row is rows[0] else ""))
    return rows, [f"Horizon {horizon}" for horizon in horizons]


def section_of(dataset: Dataset, settings: PlotSettings) -> Panel:
    """A 2-D file whole, or one offset of gathers."""
    values = dataset.real(3, "a section with axes time or depth, x; or gathers")
    if len(values) == 1:
        return Panel(values[0], _shown(dataset, 2), _shown(dataset, 1))
    if len(settings.offsets or ()) > 1:
        raise InputError("offsets=: a section shows one offset; give one")
    nearest = int(np.argmin(np.abs(dataset.axis(2).points)))
    column = _nearest(dataset, 2, settings.offsets[0], "offsets") if settings.offsets else nearest
    return Panel(values[:, column], _shown(dataset, 3), _shown(dataset, 1))


def overlay_for(horizons: Dataset, name: str, across: Axis, down: Axis) -> Overlay:
    """Time horizons, or a layered model's horizons in depth or vertical time, in a section's units."""
    in_time = down.unit.lower() in ("s", "sec", "ms") or (not down.unit and "depth" not in down.label.lower())
    if horizons.axis(3).count > 1:
        model, unit = layers_from_dataset(horizons)
        x, levels = model.x, model.vertical_times() if in_time else model.base
    elif in_time:
        times, unit = horizons_from_dataset(horizons)
        x, levels = times.x, times.times
    else:
        raise InputError(f"{horizons.name}: holds times and the figure is in depth; give a layered model (sfraymig)")
    with naming("the section"):
        per_unit = seconds_per(down.unit) if in_time else _unit_of(down, unit, "unit1").metres
        return Overlay(x / _unit_of(across, unit, "unit2").metres, levels / per_unit, name)


def _unit_of(axis: Axis, otherwise: LengthUnit, key: str) -> LengthUnit:
    return length_unit(axis.unit, key) if axis.unit else otherwise
