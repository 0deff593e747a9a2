"""Whole figures of layered and gridded models, and of their error bands. Panels are keyed by title, on one scale."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError
from rsftomo.io.rsf.models import grid_axes
from rsftomo.model.grid import Grid, GridModel, sample_layers
from rsftomo.model.layers import LayeredModel
from rsftomo.model.resampling import resample_grid
from rsftomo.report import drawing
from rsftomo.report.drawing import Limits
from rsftomo.report.seismic_figures import Panel, section_figure
from rsftomo.units import LengthUnit

Model = LayeredModel | GridModel
_ANISOTROPY = {"epsilon": "Epsilon", "delta": "Delta", "tilt": "Tilt (degrees)"}
_COLUMNS, _ROWS = 900, 600
_GREY = "0.6"


def picture_grid(models: Sequence[Model]) -> Grid:
    """The first model's own grid, or for layers a fine one that shows every model's last horizon."""
    first = models[0]
    if isinstance(first, GridModel):
        return first.grid
    deepest = max(model.base.max() if isinstance(model, LayeredModel) else model.grid.z[-1] for model in models)
    top = min(0.0, float(first.top.min()))
    dx, dz = max(first.x[-1] - first.x0, first.dx) / _COLUMNS, 1.08 * (float(deepest) - top or first.dx) / _ROWS
    return Grid(first.x0 + dx / 2, dx, _COLUMNS, top + dz / 2, dz, _ROWS)


def field_on(model: Model, grid: Grid, field: str = "velocity") -> Doubles:
    """`[x, z]` of velocity, epsilon, delta or tilt. NaN beyond a gridded model."""
    gridded = sample_layers(model, grid) if isinstance(model, LayeredModel) else model
    if field == "velocity":
        values = gridded.velocity
    elif field in _ANISOTROPY:
        anisotropy = gridded.anisotropy
        values = 0 * gridded.velocity if anisotropy is None else anisotropy[list(_ANISOTROPY).index(field)]
    else:
        raise InputError(f"field={field}: is not drawn; give velocity, {', '.join(_ANISOTROPY)}")
    return values if gridded.grid == grid else resample_grid(values, gridded.grid, grid.x, grid.z)


def draw_layer_bases(axes: Axes, model: Model, unit: LengthUnit, colour: str = "white", style: str = "-") -> None:
    """And the ground, if the model has one."""
    if model.ground is not None:
        drawing.draw_ground(axes, model.x if isinstance(model, LayeredModel) else model.grid.x, model.ground, unit)
    if isinstance(model, LayeredModel):
        drawing.draw_horizons(axes, model.x / unit.metres, model.base / unit.metres, colour, style)


def map_figure(
    maps: Mapping[str, Doubles],
    grid: Grid,
    unit: LengthUnit,
    scale: str,
    *,
    signed: bool = False,
    limits: Limits | None = None,
    columns: int = 1,
) -> Figure:
    """Any `[x, z]` quantity, such as coverage or an update. `scale` names it; `signed` centres colours on zero."""
    limits = limits or (drawing.clip_limits(maps.values()) if signed else drawing.value_limits(maps.values()))
    size = (7.5, 3.2 if len(maps) == 1 else 2.5) if min(columns, len(maps)) == 1 else (4.6, 2.6)
    depth, distance = grid_axes(grid, unit)
    panels = [Panel(values, distance, depth, title) for title, values in maps.items()]
    colours = drawing.DIVERGING if signed else drawing.SEQUENTIAL
    return section_figure(panels, limits=limits, colours=colours, columns=columns, scale=scale, size=size)


def model_figure(
    models: Mapping[str, Model],
    unit: LengthUnit,
    field: str = "velocity",
    *,
    limits: Limits | None = None,
    columns: int = 1,
) -> Figure:
    """Models with their horizons. Draw more, such as rays or wells, on `figure.axes[i]`."""
    grid = picture_grid(list(models.values()))
    per_unit = unit.metres if field == "velocity" else 1.0
    maps = {title: field_on(model, grid, field) / per_unit for title, model in models.items()}
    scale = _ANISOTROPY.get(field, f"Velocity ({unit.name}/s)")
    figure = map_figure(maps, grid, unit, scale, limits=limits, columns=columns)
    for axes, model in zip(figure.axes, models.values(), strict=False):
        draw_layer_bases(axes, model, unit)
    return figure


def difference_figure(
    models: Mapping[str, Model],
    reference: Model,
    unit: LengthUnit,
    field: str = "velocity",
    *,
    limits: Limits | None = None,
    columns: int = 1,
) -> Figure:
    """Each model less `reference`, whose horizons are dashed; velocity in percent."""
    grid = picture_grid([*models.values(), reference])
    known = field_on(reference, grid, field)
    weight = 100 / known if field == "velocity" else 1.0
    maps = {title: (field_on(model, grid, field) - known) * weight for title, model in models.items()}
    scale = f"Difference in {_ANISOTROPY.get(field, 'velocity (%)').lower()}"
    # The slivers between two models' horizons hold whole velocity contrasts, which must not set the scale.
    within = [values[_in_same_layer(models[title], reference, grid)] for title, values in maps.items()]
    limits = limits or drawing.clip_limits(within, 99.5)
    figure = map_figure(maps, grid, unit, scale, signed=True, limits=limits, columns=columns)
    for axes, model in zip(figure.axes, models.values(), strict=False):
        draw_layer_bases(axes, model, unit, "black")
        draw_layer_bases(axes, reference, unit, "white", "--")
    return figure


def _in_same_layer(first: Model, second: Model, grid: Grid) -> np.ndarray:
    same = np.ones((grid.nx, grid.nz), bool)
    if isinstance(first, LayeredModel) and isinstance(second, LayeredModel):
        for one, other in zip(first.fields_at(grid.x)[0], second.fields_at(grid.x)[0], strict=False):
            same &= (grid.z >= one[:, None]) == (grid.z >= other[:, None])
    return same


def _where_present(model: LayeredModel, values: Doubles) -> Doubles:
    """`values[layer, x]`, and NaN where the layer has pinched out."""
    return np.where(model.thickness > 1e-3 * model.base, values, np.nan)


def profile_figure(models: Mapping[str, LayeredModel], unit: LengthUnit) -> Figure:
    """Each layer's mid-layer velocity and the depth of its base along the line, a colour for each model."""
    quantities = f"Mid-layer velocity ({unit.name}/s)", f"Depth ({unit.name})"
    figure, (left, right) = drawing.curve_panels(f"Distance ({unit.name})", quantities, 2, (4.6, 3.4), downward=2)
    lines = {}
    for index, (title, model) in enumerate(models.items()):
        colour, x = drawing.line_colour(index), model.x / unit.metres
        velocity = _where_present(model, model.middle_velocity)
        lines[title] = left.plot(x, velocity.T / unit.metres, color=colour, linewidth=1.2)[0]
        right.plot(x, model.base.T / unit.metres, color=colour, linewidth=1.2)
    if any(lines):
        drawing.add_legend(right, lines)
    return figure


def band_figure(
    model: LayeredModel, depth_sigma: Doubles, velocity_sigma: Doubles, constrained: Flags, unit: LengthUnit
) -> Figure:
    """Horizons and mid-layer velocities with two-sigma bands, and below them the bands' half-widths."""
    names = f"Depth ({unit.name})", f"Mid-layer velocity ({unit.name}/s)"
    spreads = f"Two sigma ({unit.name})", f"Two sigma ({unit.name}/s)"
    figure, panels = drawing.curve_panels(f"Distance ({unit.name})", names + spreads, 2, (4.9, 2.8), downward=2)
    x, lines = model.x / unit.metres, {}
    quantities = (model.base, depth_sigma), (model.middle_velocity, velocity_sigma)
    for upper, lower, (values, sigma) in zip(panels[:2], panels[2:], quantities, strict=True):
        centres, widths = _where_present(model, np.array([values, 2 * sigma])) / unit.metres
        for layer, (centre, width) in enumerate(zip(centres, widths, strict=True)):
            for colour, shown in ((_GREY, 1.0), (drawing.line_colour(layer), np.where(constrained[layer], 1, np.nan))):
                upper.fill_between(x, shown * (centre - width), centre + width, color=colour, alpha=0.3, linewidth=0)
                upper.plot(x, shown * centre, color=colour, linewidth=0.9)
                lines[f"Layer {layer + 1}"] = lower.plot(x, shown * width, color=colour, linewidth=1.2)[0]
        lower.set_ylim(0, None)
    drawing.add_legend(panels[2], lines)
    return figure


def percentile_figure(
    x: Doubles, bands: Mapping[str, Doubles], models: Mapping[str, LayeredModel], unit: LengthUnit
) -> Figure:
    """Bands `[percentile, horizon, x]` with the horizons of `models` over them, and below, the bands' widths."""
    quantities = f"Depth ({unit.name})", f"P90 less P10 ({unit.name})"
    figure, (upper, lower) = drawing.curve_panels(f"Distance ({unit.name})", quantities, 1, (7.5, 3.0))
    entries: dict[str, Artist] = {}
    across = x / unit.metres
    for (name, band), colour in zip(bands.items(), itertools.cycle((_GREY, *drawing.LINE_COLOURS[::-1]))):
        for low, high in zip(band[0] / unit.metres, band[-1] / unit.metres, strict=True):
            entries[name] = upper.fill_between(across, low, high, color=colour, alpha=0.55, linewidth=0)
            lower.plot(across, high - low, color=colour)
    for (name, model), colour in zip(models.items(), itertools.cycle(drawing.LINE_COLOURS)):
        entries[name] = upper.plot(model.x / unit.metres, model.base.T / unit.metres, color=colour, linewidth=1)[0]
    upper.set_ylim(upper.get_ylim()[1], 0)
    lower.set_ylim(0, None)
    drawing.add_legend(lower, entries)
    return figure
