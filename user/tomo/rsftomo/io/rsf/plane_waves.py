"""The files that pass between the steps of plane-wave tomography. Each says what it holds in a `content` key."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rsftomo.arrays import Doubles, Floats
from rsftomo.io.rsf.axes import assumed_unit, horizon_axis, length_axis, metric_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.io.rsf.images import read_depth_image
from rsftomo.io.rsf.models import grid_axes, layers_from_dataset
from rsftomo.methods.planewaves.gamma import GammaPicks
from rsftomo.methods.planewaves.migration import ReflectorGathers, SurfaceGathers
from rsftomo.model.grid import Grid
from rsftomo.model.reflectors import Reflectors
from rsftomo.units import METRE, LengthUnit

if TYPE_CHECKING:
    from rsftomo.io.job import Job

_SURFACE, _ORIENTED, _GAMMA = "surface-oriented gathers", "reflector-oriented gathers", "gamma picks"
_GAMMA_FIELDS = ("gamma", "semblance", "dip", "flatness", "narrowest", "widest")


def _place_axes(reflectors: Reflectors, unit: LengthUnit) -> tuple[Axis, Axis]:
    count, length = reflectors.depths.shape
    return length_axis(length, reflectors.x0, reflectors.dx, "Distance", unit), horizon_axis(count, "Reflector")


def _surface(dataset: Dataset, unit: LengthUnit) -> float:
    return dataset.number("surface") * unit.metres if "surface" in dataset.keys else 0.0


def surface_gathers_to_dataset(gathers: SurfaceGathers, unit: LengthUnit = METRE, stacked: bool = False) -> Dataset:
    depth, distance = grid_axes(gathers.grid, unit)
    keys: Keys = {"wavelength": gathers.wavelength / unit.metres, "label": "Amplitude", "unit": ""}
    if stacked:
        return Dataset(gathers.values.sum(axis=1), (depth, distance), {**keys, "content": "stacked image"})
    angle = Axis.through(gathers.angles, "Angle", "deg")
    return Dataset(gathers.values, (depth, angle, distance), {**keys, "content": _SURFACE})


def stack_from_dataset(dataset: Dataset) -> tuple[Floats, Grid, LengthUnit]:
    """A depth image `[x, z]`, from one with axes depth, x or from image gathers, which are stacked."""
    if dataset.text("content") == _ORIENTED:
        raise dataset.refuse(f"holds {_ORIENTED}; give the gathers that sfpwimage writes with no reflectors=")
    image, grid, unit = read_depth_image(dataset)
    if min(grid.nx, grid.nz) < 8:
        raise dataset.refuse(f"has {grid.nz} depths by {grid.nx} positions; give an image of at least 8 by 8")
    return image, grid, unit


def reflectors_to_dataset(reflectors: Reflectors, unit: LengthUnit = METRE) -> Dataset:
    keys = {"content": "reflectors", "label": "Depth", "unit": unit.name}
    return Dataset(np.nan_to_num(reflectors.depths) / unit.metres, _place_axes(reflectors, unit), keys)


def reflectors_from_dataset(
    dataset: Dataset, line: tuple[float, float, float], datum: float | None = None
) -> Reflectors:
    """Depths, 0 where a reflector is absent, or a layered model's bases, moved to `datum`.

    `line` is first x, last x, depth.
    """
    if dataset.axis(3).count > 1 and dataset.text("content") != _GAMMA:
        model = layers_from_dataset(dataset)[0].at_datum(datum)
        reflectors = Reflectors(np.where(model.thickness > 0, model.base, np.nan), model.x0, model.dx)
    else:
        if dataset.text("unit").lower() in ("s", "ms") or "time" in dataset.text("label").lower():
            raise dataset.refuse("holds times; migrate them to depth with sfraymig, and give its model")
        if "depth" in dataset.axis(1).label.lower():
            raise dataset.refuse("axis 1 is depth; expected reflectors' depths with axes x, reflector")
        x = dataset.increasing_axis(1)
        unit = stated_unit(dataset, 1) or assumed_unit(dataset, "unit1", x.step < 1)
        depths = dataset.finite(2, "reflectors' depths with axes x, reflector")
        own = dataset.datum(unit)
        rise = 0.0 if own is None or datum is None else datum - own
        present = depths > 0 if own is None else depths != 0  # on land, rock may lie above the datum
        depths = np.where(present, depths * unit.metres + rise, np.nan)
        reflectors = Reflectors(depths, x.origin * unit.metres, x.step * unit.metres)
    inside = (reflectors.x >= line[0]) & (reflectors.x <= line[1]) & (reflectors.depths < line[2])
    if not inside.any():
        raise dataset.refuse(
            f"has no reflector within x={line[0]:g} to {line[1]:g} m and above {line[2]:g} m; "
            "check its unit, and that its depths are positive"
        )
    return reflectors


def read_reflectors(run: Job, x: Doubles, grid: Grid, datum: float | None = None) -> Reflectors | None:
    """A program's reflectors=, if given, for an image along `x` that is as deep as `grid` below `datum`."""
    dataset = run.read_if_given("reflectors")
    return None if dataset is None else reflectors_from_dataset(dataset, (x[0], x[-1], grid.z[-1]), datum)


def reflector_gathers_to_dataset(gathers: ReflectorGathers, unit: LengthUnit = METRE) -> Dataset:
    gate = gathers.values.shape[3]
    depth = length_axis(gate, -(gate // 2) * gathers.dz, gathers.dz, "Depth below reflector", unit)
    axes = depth, Axis.through(gathers.angles, "Angle", "deg"), *_place_axes(gathers.reflectors, unit)
    keys: Keys = {"frequency": gathers.frequency, "wavelength": gathers.wavelength / unit.metres}
    return Dataset(gathers.values, axes, {**keys, "surface": gathers.surface / unit.metres, "content": _ORIENTED})


def reflector_gathers_from_dataset(dataset: Dataset, given: Dataset) -> tuple[ReflectorGathers, LengthUnit]:
    """`given` holds the reflectors that the gathers were made for."""
    dataset.require(_ORIENTED, "sfpwimage reflectors=")
    values = np.asarray(dataset.samples(4, _ORIENTED, "make the file again"), np.float32)
    unit, rows = stated_unit(dataset, 1) or METRE, dataset.axis(4)
    z, x = (dataset.increasing_axis(number).scaled(unit.metres) for number in (1, 3))
    if abs(z.origin + z.end) > 0.1 * z.step or z.count % 2 == 0:
        raise dataset.refuse("its depths are not centred on the reflector; do not window axis 1")
    reflectors = reflectors_from_dataset(given, (x.origin, x.end, np.inf), dataset.datum(unit))
    chosen = np.rint(rows.points).astype(int) - 1
    if chosen.min() < 0 or chosen.max() >= len(reflectors.depths):
        raise given.refuse(
            f"has {len(reflectors.depths)} reflectors and the gathers have reflector {rows.end:g}; "
            "give the file that they were made with"
        )
    places = Reflectors(reflectors.at(x.points)[chosen], x.origin, x.step)
    frequency, wavelength = dataset.positive("frequency"), dataset.positive("wavelength") * unit.metres
    angles = dataset.axis(2).points
    return ReflectorGathers(values, places, z.step, angles, frequency, wavelength, _surface(dataset, unit)), unit


def gamma_to_dataset(picks: GammaPicks, unit: LengthUnit = METRE) -> Dataset:
    """Fields: gamma, semblance, dip, semblance at gamma 1, narrowest and widest angle, depth."""
    fields = [*(getattr(picks, name) for name in _GAMMA_FIELDS), picks.reflectors.depths / unit.metres]
    axes = (*_place_axes(picks.reflectors, unit), Axis(len(fields), 0, 1, "Field"))
    keys = {"frequency": picks.frequency, "surface": picks.surface / unit.metres}
    return Dataset(np.nan_to_num(fields), axes, {"content": _GAMMA, **keys})


def gamma_from_dataset(dataset: Dataset) -> tuple[GammaPicks, LengthUnit]:
    dataset.require(_GAMMA, "sfpwgamma")
    fields, x, unit = dataset.finite(3, _GAMMA), metric_axis(dataset, 1), stated_unit(dataset, 1) or METRE
    if len(fields) != len(_GAMMA_FIELDS) + 1:
        raise dataset.refuse(f"has {len(fields)} of the {len(_GAMMA_FIELDS) + 1} fields; do not window axis 3")
    gamma, semblance, dip, flatness, narrowest, widest, depths = fields
    reflectors = Reflectors(np.where(depths, depths, np.nan) * unit.metres, x.origin, x.step)
    measured = gamma, np.clip(semblance, 0, 1) * (widest > narrowest), dip, flatness, narrowest, widest
    return GammaPicks(reflectors, *measured, dataset.positive("frequency"), _surface(dataset, unit)), unit


def panels_to_dataset(panels: Doubles, gammas: Doubles, reflectors: Reflectors, unit: LengthUnit = METRE) -> Dataset:
    """Axes gamma, reflector, x: a gather at each place, whose traces are the reflectors."""
    axes = Axis.through(gammas, "Gamma"), *_place_axes(reflectors, unit)[::-1]
    keys = {"content": "semblance panels", "label": "Semblance", "unit": ""}
    return Dataset(np.ascontiguousarray(panels.swapaxes(0, 1)), axes, keys)


def time_errors_to_dataset(errors: Doubles, reflectors: Reflectors, unit: LengthUnit = METRE) -> Dataset:
    keys = {"content": "time errors", "label": "Time error", "unit": "s"}
    return Dataset(errors, _place_axes(reflectors, unit), keys)
