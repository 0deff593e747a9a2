"""Migrated sections and image gathers as RSF, in depth or in time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rsftomo.arrays import Floats
from rsftomo.errors import naming
from rsftomo.io.rsf.any_model import model_from_dataset
from rsftomo.io.rsf.axes import assumed_unit, distance_axis, metric_axis, stated_unit
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.models import grid_on
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.layers import LayeredModel
from rsftomo.units import LengthUnit, seconds_per

_IMAGE = "a migrated section with axes depth or time, x; or image gathers with offset or angle between them"


def has_time_axis(dataset: Dataset) -> bool:
    return dataset.axis(1).unit.lower() in ("s", "ms", "sec") or "time" in dataset.axis(1).label.lower()


def _holds_gathers(dataset: Dataset) -> bool:
    return dataset.axis(3).count > 1 or any(word in dataset.axis(2).label.lower() for word in ("offset", "angle"))


def image_gathers(dataset: Dataset) -> Floats:
    """`[x, trace, sample]`; a section has one trace at each x."""
    values = dataset.samples(3, _IMAGE, "migrate again, or zero them")
    return values if _holds_gathers(dataset) else values[0][:, None]


def _stacked(dataset: Dataset, step: float) -> tuple[Floats, Grid, LengthUnit]:
    """`step` is one of axis 1's units in seconds, or 0 if that axis is a length."""
    number = 3 if _holds_gathers(dataset) else 2
    down, across = dataset.increasing_axis(1), distance_axis(dataset, number)
    unit = stated_unit(dataset, *([number] if step else [1, number]))
    unit = unit or assumed_unit(dataset, f"unit{number}", across.step < 1)
    if down.count < 4:
        raise dataset.refuse(f"has n1={down.count}; expected {_IMAGE}")
    grid = grid_on(metric_axis(dataset, number, unit), down.scaled(step or unit.metres))
    return image_gathers(dataset).mean(axis=1, dtype=np.float32), grid, unit


def read_depth_image(dataset: Dataset, datum: float | None = None) -> tuple[Floats, Grid, LengthUnit]:
    """The stack `[x, z]`, its grid in metres below `datum` or else below its own, and the file's unit."""
    if has_time_axis(dataset):
        raise dataset.refuse("is in time; give a depth image, as sfkirchdepth writes")
    image, grid, unit = _stacked(dataset, 0.0)
    own = dataset.datum(unit)
    return image, grid if datum is None or own is None else replace(grid, z0=grid.z0 + datum - own), unit


def read_model_of_image(dataset: Dataset, grid: Grid) -> LayeredModel | GridModel:
    """A model, refused if it lies wholly beside the image on `grid`."""
    model, _ = model_from_dataset(dataset)
    x = model.x if isinstance(model, LayeredModel) else model.grid.x
    if len(x) > 1 and (x[0] > grid.x[-1] or x[-1] < grid.x0):
        raise dataset.refuse(
            f"spans x={x[0]:g} to {x[-1]:g} m and the image {grid.x0:g} to {grid.x[-1]:g} m; "
            "give the model that the image was made with"
        )
    return model


def read_time_image(dataset: Dataset) -> tuple[Floats, Grid, LengthUnit]:
    """The stack `[x, time]`, on a grid whose z is two-way time in seconds."""
    with naming(dataset.name):
        seconds = seconds_per(dataset.axis(1).unit)
    return _stacked(dataset, seconds)
