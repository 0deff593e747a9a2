"""Layered models, gridded velocities and time horizons as RSF."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import naming
from rsftomo.io.rsf.axes import assumed_unit, distance_axis, elevation_profile, horizon_axis, length_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.horizons import TimeHorizons
from rsftomo.model.layers import BASE, EPSILON, GRADIENT, V0, LayeredModel
from rsftomo.units import METRE, LengthUnit, seconds_per

_LAYERED = "a layered model with axes x, layer, field (3 fields: depth, v0, k; or 6, with epsilon, delta, tilt)"
_GRIDDED = "a gridded velocity with axes depth, x (and optionally 4 fields: velocity, epsilon, delta, tilt)"
_FASTEST_IN_KM = 20.0
_GROUND = 6  # on land a seventh field holds the depth of the ground, alike for every layer


def is_layered(dataset: Dataset) -> bool:
    """Whether a model file holds layers, not a grid."""
    return dataset.axis(3).count in (3, 5, 6, 7) or "layer" in dataset.axis(2).label.lower()


def layers_from_dataset(dataset: Dataset) -> tuple[LayeredModel, LengthUnit]:
    """A checked layered model in SI units, and the file's unit of length."""
    if dataset.text("content") in ("standard deviations", "depth percentiles", "checkerboard"):
        raise dataset.refuse(f"holds {dataset.text('content')}; expected {_LAYERED}")
    fields = dataset.finite(3, _LAYERED)
    if not 3 <= len(fields) <= 7 or not is_layered(dataset):
        raise dataset.refuse(f"has n3={len(fields)}; expected {_LAYERED}, as sfraymig writes")
    x = distance_axis(dataset, 1)
    unit = stated_unit(dataset, 1) or assumed_unit(dataset, "unit1", fields[V0].max() < _FASTEST_IN_KM)
    fields[:GRADIENT] *= unit.metres
    ground = fields[_GROUND, 0] * unit.metres if len(fields) > _GROUND else None
    fields = fields[:EPSILON] if ground is not None and not fields[EPSILON:_GROUND].any() else fields[:_GROUND]
    model = LayeredModel(fields, x.origin * unit.metres, x.step * unit.metres, dataset.datum(unit), ground)
    model = model.with_anisotropy() if len(fields) > 3 else model
    with naming(dataset.name):
        model.check()
    model.fields[BASE] = np.maximum.accumulate(np.maximum(model.base, model.top[0]), axis=0)
    return model, unit


def layers_to_dataset(model: LayeredModel, unit: LengthUnit = METRE) -> Dataset:
    """A model, or anything shaped like one, such as its standard deviations."""
    fields = model.fields.copy()
    if model.ground is not None:
        fields = np.array(
            [*model.with_anisotropy().fields, np.tile(model.ground / unit.metres, (model.layer_count, 1))]
        )
    fields[:GRADIENT] /= unit.metres
    axes = (
        length_axis(fields.shape[2], model.x0, model.dx, "Distance", unit),
        horizon_axis(model.layer_count, "Layer"),
        Axis(len(fields), 0, 1, "Field"),
    )
    return Dataset(fields, axes).with_datum(model.datum, unit)


def grid_from_dataset(dataset: Dataset) -> tuple[GridModel, LengthUnit]:
    """A checked gridded model in SI units, and the unit of its depths and velocities."""
    if is_layered(dataset):
        raise dataset.refuse(f"is a layered model; expected {_GRIDDED}, as sflayer2grid writes")
    values = dataset.finite(3, _GRIDDED)
    if len(values) not in (1, 4):
        raise dataset.refuse(f"has n3={len(values)}; expected {_GRIDDED}")
    in_time = "time" in dataset.axis(1).label.lower() and not dataset.axis(1).unit
    if in_time or dataset.axis(1).unit in ("s", "ms"):
        raise dataset.refuse("is a velocity in time; convert it to depth with sfvelimport")
    z, x = dataset.increasing_axis(1), distance_axis(dataset, 2)
    unit = stated_unit(dataset, 1, 2) or assumed_unit(dataset, "unit1", values[0].max() < _FASTEST_IN_KM)
    grid = grid_on(x.scaled((stated_unit(dataset, 2) or unit).metres), z.scaled(unit.metres))
    model = GridModel(values[0] * unit.metres, grid, values[1:] if len(values) > 1 else None, dataset.datum(unit))
    with naming(dataset.name):
        model.check()
    return model, unit


def grid_on(across: Axis, down: Axis) -> Grid:
    """The grid of these axes, which are in metres or seconds."""
    return Grid(across.origin, across.step, across.count, down.origin, down.step, down.count)


def grid_axes(grid: Grid, unit: LengthUnit = METRE) -> tuple[Axis, Axis]:
    """Depth and distance."""
    return (
        length_axis(grid.nz, grid.z0, grid.dz, "Depth", unit),
        length_axis(grid.nx, grid.x0, grid.dx, "Distance", unit),
    )


def grid_to_dataset(model: GridModel, unit: LengthUnit = METRE) -> Dataset:
    velocity: Doubles = model.velocity / unit.metres
    axes = grid_axes(model.grid, unit)
    if model.anisotropy is None:
        return Dataset(velocity, axes, {"label": "Velocity", "unit": f"{unit.name}/s"}).with_datum(model.datum, unit)
    fields = np.concatenate([velocity[None], model.anisotropy])
    return Dataset(fields, (*axes, Axis(4, 0, 1, "Field"))).with_datum(model.datum, unit)


def horizons_from_dataset(dataset: Dataset) -> tuple[TimeHorizons, LengthUnit]:
    """Checked two-way times, and the unit of their x axis."""
    if re.search(r"(?i)depth|tvd|elevation", dataset.text("label")):
        raise dataset.refuse(f"holds depths (label={dataset.text('label')!r}); expected two-way times")
    times = dataset.finite(2, "two-way times with axes x, horizon")
    x = distance_axis(dataset, 1)
    unit = stated_unit(dataset, 1) or assumed_unit(dataset, "unit1", x.step < 1)
    with naming(dataset.name):
        # A `unit` key may be left over from a file of lengths, so only "ms" is believed.
        seconds = seconds_per("ms") if dataset.text("unit").lower() == "ms" else 1.0
        horizons = TimeHorizons(times * seconds, x.origin * unit.metres, x.step * unit.metres, dataset.datum(unit))
        horizons.check()
    return horizons, unit


def horizons_to_dataset(horizons: TimeHorizons, unit: LengthUnit = METRE) -> Dataset:
    count, length = horizons.times.shape
    axes = (length_axis(length, horizons.x0, horizons.dx, "Distance", unit), horizon_axis(count))
    return Dataset(horizons.times, axes, {"label": "Two-way time", "unit": "s", **time_zero_keys(horizons, unit)})


def time_zero_keys(horizons: TimeHorizons, unit: LengthUnit) -> Keys:
    """The header keys that say from where the times count: from the ground, or from a level datum."""
    if horizons.ground is not None:
        return {"floating": "y"}
    return {} if horizons.datum is None else {"datum": horizons.datum / unit.metres}


def horizons_under(horizons: TimeHorizons, profile: Dataset, unit: LengthUnit) -> TimeHorizons:
    """With their times counted from this profile of elevations, whose highest point is the datum."""
    x, elevation = elevation_profile(profile, unit)
    if horizons.datum is not None:
        raise profile.refuse(f"the times count from datum={horizons.datum / unit.metres:g}; leave it out")
    if min(x[-1], horizons.x[-1]) - max(x[0], horizons.x0) < 0.5 * np.ptp(horizons.x):
        raise profile.refuse(f"spans x={x[0]:g} to {x[-1]:g} m, off the horizons; check its origin and unit")
    elevation = np.interp(horizons.x, x, elevation)
    return replace(horizons, datum=float(elevation.max()), ground=elevation.max() - elevation)
