"""What a zone scan writes: its best values and ranges, coherence panels and segment gathers."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.io.rsf.axes import horizon_axis, length_axis
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.io.rsf.zones import zoned_to_dataset
from rsftomo.methods.zones.gathering import Gatherer, SegmentGathers
from rsftomo.methods.zones.scanning import ScanResult
from rsftomo.units import LengthUnit

LABELS = {"v": "Velocity", "k": "Gradient", "epsilon": "Epsilon", "delta": "Delta", "tilt": "Tilt"}


def parameter_unit(name: str, unit: LengthUnit) -> tuple[str, float]:
    """The unit in which a zone's parameter is shown, and one of it in SI."""
    return {"v": (f"{unit.name}/s", unit.metres), "k": ("1/s", 1.0), "tilt": ("degrees", 1.0)}.get(name, ("", 1.0))


def _shown(name: str, value: float, unit: LengthUnit) -> str:
    if name == "v":
        return f"{value / unit.metres:.{0 if unit.metres < 10 else 3}f}"
    return f"{round(value, 1) + 0.0:.1f}" if name == "tilt" else f"{round(value, 3) + 0.0:.3f}"


def describe(result: ScanResult, unit: LengthUnit) -> list[str]:
    """A line for each parameter, and one for the coherence."""
    lines = []
    for name, value in result.values.items():
        best, low, high = (_shown(name, each, unit) for each in (value, *result.ranges[name]))
        line = f"{name}={best} {parameter_unit(name, unit)[0]}".strip() + f"; {low} to {high} fits about as well"
        if result.is_open(name):
            line += f", and more may, as the scan ends there ({name}range=); segments of other dips would narrow it"
        lines.append(line)
    return [*lines, f"coherence {result.coherence:.3f}, from {result.start_coherence:.3f}"]


def best_to_dataset(result: ScanResult, zone: int, unit: LengthUnit) -> Dataset:
    """The best model, with each value and its range in the header."""
    keys: Keys = {"zone": zone, "scan": ",".join(result.values), "coherence": round(result.coherence, 3)}
    keys["open"] = ",".join(name for name in result.values if result.is_open(name)) or "none"
    for name, value in result.values.items():
        for suffix, each in zip(("", "min", "max"), (value, *result.ranges[name]), strict=True):
            keys[name + suffix] = float(_shown(name, each, unit))
    if "v" in result.values:
        keys["vdepth"] = round(result.depth) / unit.metres
    return zoned_to_dataset(result.best.model, unit).with_keys(keys)


def _panel(result: ScanResult, values: Doubles, unit: LengthUnit, keys: Keys) -> Dataset:
    axes = []
    for name, points in result.axes.items():
        text, scale = parameter_unit(name, unit)
        axes.append(Axis.through(points / scale, LABELS[name], text))
    return Dataset(np.ascontiguousarray(values.T), tuple(axes), keys)


def coherence_to_dataset(result: ScanResult, unit: LengthUnit) -> Dataset:
    return _panel(result, result.panel, unit, {"label": "Coherence", "level": result.coherence - result.drop})


def repicked_to_dataset(result: ScanResult, unit: LengthUnit) -> Dataset:
    assert result.repicked is not None
    return _panel(result, result.repicked / unit.metres, unit, {"label": "Velocity", "unit": f"{unit.name}/s"})


def bin_axis(gatherer: Gatherer, unit: LengthUnit) -> Axis:
    origin, step, count, by_angle = gatherer.bins
    if by_angle:
        return Axis(count, origin, step, "Angle", "degrees")
    return length_axis(count, origin, step, "Offset", unit)


def segment_gathers_to_dataset(gathers: SegmentGathers, gatherer: Gatherer, unit: LengthUnit) -> Dataset:
    values = np.array([gathers.gather(segment) for segment in range(gathers.owner[-1] + 1)])
    lags = gatherer.lags(shown=True)
    time = Axis(len(lags), lags[0], gatherer.dt, "Time from the segment", "s")
    return Dataset(values, (time, bin_axis(gatherer, unit), horizon_axis(len(values), "Segment")), {"half": "n"})
