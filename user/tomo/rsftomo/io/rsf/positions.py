"""Where traces were shot and recorded, as RSF: axes trace, midpoint, field."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rsftomo.errors import naming
from rsftomo.io.rsf.axes import elevation_profile, length_axis
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.survey.gathers import Gathers, Stations
from rsftomo.units import METRE, LengthUnit, length_unit

FIELDS = ("offset", "scatter", "source_depth", "receiver_depth", "source_number", "receiver_number")
_EXPECTED = f"positions with axes trace, midpoint and {len(FIELDS)} fields"


def positions_to_dataset(gathers: Gathers, unit: LengthUnit = METRE) -> Dataset:
    stations, (cmps, traces) = gathers.located(), gathers.offsets.shape
    lengths = np.array([gathers.offsets, stations.scatter, stations.source_depth, stations.receiver_depth])
    values = np.array([*(lengths / unit.metres), stations.source_number, stations.receiver_number], np.float32)
    axes = (
        Axis(traces, 1, 1, "Trace"),
        length_axis(cmps, gathers.x0, gathers.dx, "Midpoint", unit),
        Axis(len(FIELDS), 0, 1, "Field"),
    )
    return Dataset(values, axes, {"fields": ",".join(FIELDS), "unit": unit.name}).with_datum(gathers.datum, unit)


def offsets_in(positions: Dataset) -> Dataset:
    """The full offsets, as offset= would give them."""
    values = positions.real(3, _EXPECTED)
    if len(values) != len(FIELDS):
        raise positions.refuse(f"has n3={len(values)}; expected {_EXPECTED}, as sfsegy2cmp writes them")
    return replace(positions, values=values[0], axes=positions.axes[:2])


def with_positions(gathers: Gathers, positions: Dataset) -> Gathers:
    values, midpoint = positions.finite(3, _EXPECTED), positions.axis(2)
    with naming(positions.name):
        unit = length_unit(positions.text("unit", "m"))
    ends = np.array([midpoint.origin, midpoint.end]) * unit.metres
    if np.abs(ends - gathers.midpoints[[0, -1]]).max() > gathers.dx / 2:
        raise positions.refuse(
            f"its midpoints, {ends[0]:g} to {ends[1]:g} m, are not the gathers'; window both files alike"
        )
    scatter, source_depth, receiver_depth = values[1:4] * unit.metres
    source, receiver = np.maximum(values[4:], 0).astype(np.int64)
    stations = Stations(scatter, source_depth, receiver_depth, source, receiver)
    return replace(gathers, stations=stations, datum=positions.datum(unit))


def with_elevation(gathers: Gathers, profile: Dataset, unit: LengthUnit) -> Gathers:
    """The gathers on this ground."""
    if gathers.datum is not None and gathers.stations is None:
        raise profile.refuse(
            f"the gathers have already been moved to datum={gathers.datum / unit.metres:g}; "
            "leave out elevation=, or import them with statics=none"
        )
    x, elevation = elevation_profile(profile, unit)
    gathers.check_covered(x[0], x[-1], profile.name)
    return gathers.on_ground(x, elevation)
