"""An ensemble's depths as RSF, with axes x, horizon and percentile, and as a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.io.rsf.axes import horizon_axis, length_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.units import METRE, LengthUnit

DEPTH_PERCENTILES = "depth percentiles"


def percentiles_to_dataset(
    depths: Doubles, x0: float, dx: float, unit: LengthUnit, datum: float | None = None
) -> Dataset:
    """`depths[percentile, horizon, x]`, for P10, P50 and P90. `width` is the last horizon's typical band."""
    axes = (
        length_axis(depths.shape[2], x0, dx, "Distance", unit),
        horizon_axis(depths.shape[1]),
        Axis(3, 10, 40, "Percentile"),
    )
    width = float(f"{np.median(depths[-1, -1] - depths[0, -1]) / unit.metres:.3g}")
    keys: Keys = {"content": DEPTH_PERCENTILES, "label": "Depth", "unit": unit.name, "width": width}
    return Dataset(depths / unit.metres, axes, keys).with_datum(datum, unit)


def percentiles_from_dataset(dataset: Dataset) -> tuple[Doubles, Doubles, LengthUnit]:
    """x and the depths, in metres, and the file's unit."""
    unit = stated_unit(dataset, 1) or METRE
    depths = dataset.finite(3, "the depths that sftomoensemble writes")
    return dataset.axis(1).points * unit.metres, depths * unit.metres, unit


def percentile_table(dataset: Dataset, places: Sequence[float]) -> list[list[str]]:
    """A row of titles, then a row for each horizon at each place, in the file's unit."""
    rows = [["x", "horizon", *(f"P{percentile:g}" for percentile in dataset.axis(3).points)]]
    for x in places:
        for number, curves in enumerate(dataset.values.transpose(1, 0, 2), 1):
            depths = [np.interp(x, dataset.axis(1).points, curve) for curve in curves]
            rows.append([f"{x:g}", str(number), *(f"{depth:.5g}" for depth in depths)])
    return rows
