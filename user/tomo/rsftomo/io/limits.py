"""The sizes beyond which a parameter is absurd, for every program and function.

They are wide enough for any line, from a core sample to a continent, and only catch what would hang a run or fill
the memory. A parameter's own declaration may be narrower. This module loads no numerical library.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from rsftomo.errors import InputError
from rsftomo.parameters import Parameter, format_value
from rsftomo.units import FASTEST_ROCK, SLOWEST_ROCK, length_unit, seconds_per

if TYPE_CHECKING:
    from rsftomo.io.rsf.dataset import Axis

_SIZES = "dx dz dh dnode dpick cell xknot zknot xcheck zcheck wavelength vsmooth aperture window shift weathering"
# Each quantity's least and greatest size, its unit, and the parameters that measure it.
_QUANTITIES = {
    "amplitude": (0, 1e300, "", "clip minval maxval null"),
    "bound": (1e-6, 1e300, "", "aperx hmax tmax xmin xmax zmin zmax vmax min1 max1 min2 max2 breakoffset"),
    "size": (1e-6, 1e6, "", _SIZES),
    "velocity": (1e-3, 1e6, "", "vrms vnmo vrange vmin vwater water replacement groundwave fixed"),
    "frequency": (1e-2, 1e7, " Hz", "freq fmin fmax band"),
    "count": (0, 1e6, "", "nx nt nh jx npairs columns"),
    "depths": (0, 1e5, "", "nz"),
    "trials": (0, 1e3, "", "steps"),
    "time": (1e-8, 1e3, " s", ""),
    "other": (1e-8, 1e9, "", ""),
}
_STEPS_IN_A_LINE = 1e6
_LINES_IN_A_STEP = 100
_STEPS_IN_A_PERIOD = 1e4


@dataclass(frozen=True)
class Extent:
    """The longest axis of length of the files read so far, in metres, and their time axis in seconds; 0 if none."""

    length: float = 0.0
    record: float = 0.0
    dt: float = 0.0

    def with_axes(self, axes: Iterable[Axis]) -> Extent:
        extent = self
        for axis in axes:
            span = abs(axis.step) * axis.count
            with suppress(InputError):
                extent = replace(extent, length=max(extent.length, span * length_unit(axis.unit).metres))
            seconds = seconds_per(axis.unit) if axis.unit in ("s", "ms") else 0.0
            if span * seconds > extent.record and axis.count >= 8:
                extent = replace(extent, record=span * seconds, dt=abs(axis.step) * seconds)
        return extent


def quantity(parameter: Parameter) -> str:
    """What a parameter measures, by its name, or else by the unit that its description states."""
    if named := next((kind for kind, (*_, names) in _QUANTITIES.items() if parameter.name in names.split()), None):
        return named
    if parameter.length:
        return "size" if parameter.name in ("gate", "width", "smooth") else "other"
    if re.search(r"\bHz\b", parameter.meaning.partition("Default")[0]):
        return "frequency"
    return "time" if re.search(r"(,| in) (s|seconds)(?=[.,;]|$)", parameter.meaning) else "other"


def refuse_absurd(
    parameters: Iterable[Parameter], given: Mapping[str, Any], extent: Extent | None = None, metres: float = 0.0
) -> None:
    """Refuse the first absurd value in `given`. Lengths are in units of `metres`, if that is known yet."""
    extent, numeric = extent or Extent(), [p for p in parameters if p.kind.startswith(("int", "float"))]
    frequency = next((given.get(p.name, p.default) for p in numeric if p.name == "freq"), None)
    for parameter in sorted((p for p in numeric if given.get(p.name) is not None), key=lambda p: p.name == "dt"):
        kind, value = quantity(parameter), given[parameter.name]
        (low, high, unit, _), reason = _QUANTITIES[kind], "for any line"
        if parameter.kind.startswith("int") and kind in ("other", "time", "frequency"):
            continue
        if kind == "size" and parameter.length and metres and extent.length:
            reach = extent.length / metres
            low, high, reason = reach / _STEPS_IN_A_LINE, reach * _LINES_IN_A_STEP, f"for a line of {reach:.6g}"
        elif kind == "velocity" and metres:
            low, high, reason = SLOWEST_ROCK / metres / 10, FASTEST_ROCK / metres * 10, "in the input's unit"
        elif kind == "frequency" and extent.record:
            low, high, reason = 0.01 / extent.record, 10 / extent.dt, "for this record"
        elif kind == "time" and extent.record:
            high, reason = 100 * extent.record, "for this record"
        if parameter.name == "dt" and frequency:
            low, reason = 1 / (_STEPS_IN_A_PERIOD * frequency), f"for freq={frequency:g}"
        # Where 0 is allowed, a very small value is as good as 0, unless 0 has a meaning of its own.
        may_vanish = parameter.above is None and kind in ("other", "bound", "time")
        for item in value if isinstance(value, tuple) else (value,):
            if abs(item) > high or (0 < abs(item) < low and not may_vanish):
                wanted = f"at most {high:.3g}" if abs(item) > high else f"at least {low:.3g}"
                raise InputError(f"{parameter.name}={format_value(value)}: is absurd {reason}; give {wanted}{unit}")
