"""Axes of length in a file's own unit."""

from __future__ import annotations

import re

from rsftomo.arrays import Doubles
from rsftomo.errors import log, naming
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.units import KILOMETRE, METRE, LengthUnit, length_unit

_COUNTS = {"#", "no", "nr", "num", "number", "index", "trace", "tracl", "xline", "crossline", "ensemble", "gather"}
_MOST_STEPS_IN_A_SPREAD = 400


def length_axis(count: int, origin: float, step: float, label: str, unit: LengthUnit) -> Axis:
    """An axis in `unit`, from an origin and a step in metres."""
    return Axis(count, origin / unit.metres, step / unit.metres, label, unit.name)


def distance_axis(dataset: Dataset, number: int, longest_offset: float = 0.0) -> Axis:
    """The axis along the line, refused if it counts CDPs. `longest_offset`, in the file's unit, can give that away."""
    axis = dataset.increasing_axis(number)
    words = set(re.findall(r"[a-z]+|#", f"{axis.label} {axis.unit}".lower()))
    named_cdp = bool(words & {"cdp", "cmp", "cdps", "cmps"}) and "x" not in words
    too_fine = longest_offset > _MOST_STEPS_IN_A_SPREAD * axis.step
    if axis.unit.lower() in ("", "cdp", "cmp", *_COUNTS):
        counts = bool(words & _COUNTS or axis.unit) or (named_cdp and axis.step <= 5) or (axis.step == 1 and too_fine)
    else:
        counts = named_cdp and axis.step == 1 and too_fine  # the unit is left over from before a sort
    if counts and axis.count > 1 and axis.origin % 1 == axis.step % 1 == 0:
        raise dataset.refuse(
            f"axis {number}, from {axis.origin:g} in steps of {axis.step:g}, seems to count CDPs, not "
            f"distance; give their spacing in the header, as in d{number}={12.5 * axis.step:g} o{number}=0 "
            f"unit{number}=m label{number}=Distance (sfput)"
        )
    return axis


def horizon_axis(count: int, label: str = "Horizon") -> Axis:
    return Axis(count, 1, 1, label)


def stated_unit(dataset: Dataset, *numbers: int) -> LengthUnit | None:
    """The unit of the first of these axes that has one."""
    for number in numbers:
        if text := dataset.axis(number).unit:
            with naming(dataset.name):
                return length_unit(text, f"unit{number}")
    return None


def assumed_unit(dataset: Dataset, key: str, is_small: bool) -> LengthUnit:
    """For a file with no unit: km if its numbers are too small to be metres. Says so."""
    unit = KILOMETRE if is_small else METRE
    log.info("%s: has no %s, so lengths are taken to be in %s", dataset.name, key, unit.name)
    return unit


def metric_axis(dataset: Dataset, number: int, unit: LengthUnit = METRE) -> Axis:
    """An increasing axis of length, in metres. `unit` serves if it states none."""
    return dataset.increasing_axis(number).scaled((stated_unit(dataset, number) or unit).metres)


def elevation_profile(profile: Dataset, unit: LengthUnit) -> tuple[Doubles, Doubles]:
    """The x and the elevations of a ground file, in metres. `unit` serves if it states none."""
    metres = (stated_unit(profile, 1) or unit).metres
    return profile.increasing_axis(1).points * metres, profile.finite(1, "elevations on one axis of x") * metres
