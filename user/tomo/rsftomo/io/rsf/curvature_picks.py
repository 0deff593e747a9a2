"""Residual-curvature picks as RSF: axes offset, event, field.

The fields are x, depth, dip in degrees and weight, and after sfrcatimes the time deviation in seconds.
"""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.io.rsf.axes import stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.methods.curvature.picking import EventPicks
from rsftomo.units import METRE, LengthUnit

_CONTENT = "event picks"
_EXPECTED = "picks with axes offset, event, field, as sfrcapick writes"


def picks_to_dataset(picks: EventPicks, unit: LengthUnit, deviations: Doubles | None = None) -> Dataset:
    x = np.broadcast_to(picks.x[:, None], picks.depth.shape)
    fields = [x / unit.metres, picks.depth / unit.metres, np.degrees(picks.dip), picks.weight]
    fields += [] if deviations is None else [deviations]
    axes = (
        Axis.through(picks.offsets / unit.metres, "Offset", unit.name),
        Axis(len(picks.x), 1, 1, "Event"),
        Axis(len(fields), 0, 1, "Field"),
    )
    first, last = (end / unit.metres for end in picks.span)
    return Dataset(np.array(fields), axes, {"content": _CONTENT, "freq": picks.frequency, "xmin": first, "xmax": last})


def picks_from_dataset(dataset: Dataset) -> tuple[EventPicks, Doubles | None, LengthUnit]:
    """The picks, their time deviations if the file has them, and its unit."""
    if dataset.text("content") != _CONTENT or dataset.axis(3).count not in (4, 5) or dataset.axis(1).count < 2:
        raise dataset.refuse(f"does not hold {_EXPECTED}; give its output, with every field")
    fields, unit = dataset.finite(3, _EXPECTED), stated_unit(dataset, 1) or METRE
    x, depth, dip, weight = fields[:4]
    if (weight < 0).any() or (np.abs(dip) >= 90).any() or dataset.number("freq") <= 0:
        raise dataset.refuse("has a negative weight or freq, or a dip beyond 90 degrees; correct it")
    offsets = dataset.increasing_axis(1).points * unit.metres
    span = (dataset.number("xmin") * unit.metres, dataset.number("xmax") * unit.metres)
    picks = EventPicks(
        x[:, 0] * unit.metres, depth * unit.metres, np.radians(dip), weight, offsets, span, dataset.number("freq")
    )
    return picks, fields[4] if len(fields) > 4 else None, unit
