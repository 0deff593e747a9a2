"""Offset image gathers, their stack, and RMS velocities as RSF."""

from __future__ import annotations

from rsftomo.arrays import Doubles, Floats
from rsftomo.errors import naming
from rsftomo.imaging.kirchhoff import ImageGathers
from rsftomo.io.rsf.axes import assumed_unit, length_axis, metric_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.io.rsf.images import has_time_axis, image_gathers
from rsftomo.io.rsf.models import grid_axes, grid_on
from rsftomo.model.grid import Grid
from rsftomo.units import LengthUnit, length_unit, seconds_per

_EXPECTED = "depth gathers with axes depth, offset, x, as sfkirchdepth writes"


def _axes(grid: Grid, unit: LengthUnit, in_time: bool) -> tuple[Axis, Axis]:
    down, across = grid_axes(grid, unit)
    return Axis(grid.nz, grid.z0, grid.dz, "Time", "s") if in_time else down, across


def image_to_dataset(image: ImageGathers, unit: LengthUnit, frequency: float, in_time: bool = False) -> Dataset:
    """`frequency`, the data's dominant one, goes into the header for the programs that pick the gathers."""
    down, across = _axes(image.grid, unit, in_time)
    offsets = length_axis(image.values.shape[1], image.h0, image.dh, "Offset", unit)
    keys: Keys = {"half": "n", "CDPtype": 1, "freq": frequency}
    return Dataset(image.values, (down, offsets, across), keys).with_datum(image.datum, unit)


def section_to_dataset(
    section: Floats | Doubles, grid: Grid, unit: LengthUnit, in_time: bool = False, datum: float | None = None
) -> Dataset:
    return Dataset(section, _axes(grid, unit, in_time)).with_datum(datum, unit)


def image_from_dataset(dataset: Dataset) -> tuple[ImageGathers, LengthUnit]:
    """Depth gathers, and their unit of length."""
    z, offset, x = (dataset.increasing_axis(number) for number in (1, 2, 3))
    if has_time_axis(dataset) or "angle" in offset.label.lower() or x.count == 1:
        raise dataset.refuse(f"has axes {z.label!r}, {offset.label!r}, {x.label!r}; expected {_EXPECTED}")
    unit = stated_unit(dataset, 1, 3) or assumed_unit(dataset, "unit1", z.step < 0.2)
    z, offset, x = (metric_axis(dataset, number, unit) for number in (1, 2, 3))
    offset = offset.scaled(2) if dataset.text("half") == "y" else offset
    return ImageGathers(image_gathers(dataset), grid_on(x, z), offset.origin, offset.step, dataset.datum(unit)), unit


def rms_from_dataset(dataset: Dataset, line_unit: LengthUnit) -> tuple[Doubles, Grid]:
    """RMS velocities `[x, time]` in m/s, on a grid whose z is two-way time. A `unit` key such as km/s is believed."""
    values = dataset.finite(2, "RMS velocities with axes time, x")
    time, x = dataset.increasing_axis(1), dataset.increasing_axis(2)
    unit = (stated_unit(dataset, 2) if x.count > 1 else None) or line_unit
    length, per, _ = dataset.text("unit").partition("/s")
    with naming(dataset.name):
        seconds, metres = seconds_per(time.unit), (length_unit(length) if per else unit).metres
    return values * metres, grid_on(x.scaled(unit.metres), time.scaled(seconds))


def rms_to_dataset(velocities: Doubles, grid: Grid, unit: LengthUnit, datum: float | None = None) -> Dataset:
    keys = {"label": "RMS velocity", "unit": f"{unit.name}/s"}
    return Dataset(velocities / unit.metres, _axes(grid, unit, in_time=True), keys).with_datum(datum, unit)
