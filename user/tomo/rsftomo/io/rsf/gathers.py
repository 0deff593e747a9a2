"""CMP gathers as RSF: axes time, offset, midpoint."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rsftomo.arrays import Doubles, Floats
from rsftomo.choices import Choice, log_choices
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.axes import assumed_unit, distance_axis, length_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.io.rsf.positions import offsets_in, with_elevation, with_positions
from rsftomo.io.rsf.settings import GeometrySettings
from rsftomo.parameters import Parameter
from rsftomo.survey.gathers import Gathers, check_spread, make_gathers
from rsftomo.survey.stagger import implied_period, observed_phase, staggered_offsets
from rsftomo.units import METRE, LengthUnit, length_unit, seconds_per

if TYPE_CHECKING:
    from rsftomo.io.job import Job


def read_gathers(run: Job) -> tuple[Gathers, LengthUnit]:
    """The gathers on a program's standard input, read with its `GATHER_PARAMETERS`."""
    return given_gathers(run, run.stdin)


def given_gathers(run: Job, dataset: Dataset) -> tuple[Gathers, LengthUnit]:
    """The gathers in `dataset`, read with a program's `GATHER_PARAMETERS`."""
    side_files = (run.read_if_given(key) for key in ("offset", "mask", "positions", "elevation"))
    return gathers_from_dataset(dataset, run.settings(GeometrySettings), *side_files)


def write_traces(run: Job, samples: Floats, choices: list[Choice], keys: Keys | None = None) -> None:
    """End a program that works on the traces: say what it chose, and write them on the input's axes."""
    log_choices(choices)
    run.write_stdout(Dataset(samples, run.stdin.axes, keys or {}))


def gathers_from_dataset(
    dataset: Dataset,
    settings: GeometrySettings | None = None,
    offsets: Dataset | None = None,
    mask: Dataset | None = None,
    positions: Dataset | None = None,
    elevation: Dataset | None = None,
) -> tuple[Gathers, LengthUnit]:
    """Gathers in SI units, and the unit of length of their midpoints."""
    settings = settings or GeometrySettings()
    if positions is not None:
        if offsets is not None:
            raise InputError("offset= and positions= both give the offsets; leave out offset=")
        offsets, settings = offsets_in(positions), replace(settings, half=False)
    samples = dataset.real(3, "CMP gathers with axes time, offset, midpoint")
    time, column = dataset.increasing_axis(1), dataset.axis(2)
    with naming(dataset.name):
        seconds = seconds_per(time.unit)
    if any(word in dataset.axis(3).label.lower() for word in ("shot", "source")):
        raise dataset.refuse(f"label3={dataset.axis(3).label!r} says shot gathers; sort them with sfshot2cmp")
    if offsets is None:
        if column.step == 0 and column.count > 1:
            raise dataset.refuse("d2=0 gives every trace one offset; correct d2, or give offset=")
        raw = column.points
    else:
        raw = _per_trace(offsets, samples.shape)
    midpoint = distance_axis(dataset, 3, float(np.abs(raw).max()))
    unit = stated_unit(dataset, 3) or (stated_unit(dataset, 2) if offsets is None else None)
    unit = unit or assumed_unit(dataset, "unit2 or unit3", np.abs(raw).max() < 30 and midpoint.step <= 1)
    scale = _offset_unit(dataset, offsets, unit).metres * (2 if _is_half(dataset, settings) else 1)
    live = None if mask is None else _per_trace(mask, samples.shape) != 0
    x0, dx = midpoint.origin * unit.metres, midpoint.step * unit.metres
    with naming(dataset.name):
        gathers = make_gathers(samples, time.origin * seconds, time.step * seconds, x0, dx, raw * scale, live)
    if offsets is None:
        if not column.unit and (column.origin, column.step) in ((0, 1), (1, 1)) and column.count > 1:
            raise dataset.refuse("axis 2 counts traces and holds no offsets; give offset= or positions=, or set d2")
        gathers = _with_stagger(gathers, dataset, settings, column.step * scale)
    with naming((offsets or dataset).name):
        duration = max(gathers.t0, 0) + gathers.dt * len(gathers.times)
        check_spread(gathers.longest_offset, duration, "check the offsets' unit, and d1 and unit1 of the gathers")
    if positions is not None:
        gathers = with_positions(gathers, positions)
        is_on_datum = dataset.text("ondatum") == "y"  # statics have moved the traces since their positions were written
        gathers = replace(gathers, datum=None) if is_on_datum else gathers
        gathers = gathers.at_sea_level() if is_on_datum or dataset.text("sealevel") == "y" else gathers
    if "datum" in dataset.keys and (positions is None or is_on_datum):
        gathers = replace(gathers, datum=dataset.datum(unit))
    if elevation is not None:
        gathers = with_elevation(gathers, elevation, unit)
    if dead := int(np.sum(~gathers.live)):
        log.info("%s: skipping %d dead traces of %d", dataset.name, dead, gathers.live.size)
    return gathers, unit


def _per_trace(dataset: Dataset, shape: tuple[int, ...]) -> Doubles:
    """A side file with a value for each trace of one gather, or of all."""
    cmps, traces = shape[:2]
    counts = [axis.count for axis in dataset.axes if axis.count > 1]
    if counts not in ([n for n in wanted if n > 1] for wanted in ((traces,), (traces, cmps), (traces * cmps,))):
        raise dataset.refuse(
            f"has {' x '.join(map(str, counts)) or 1} values; "
            f"give {traces}, for one gather, or {traces} x {cmps}, for all"
        )
    return dataset.finite(len(dataset.axes), "a value for each trace").reshape(-1, traces)


def _offset_unit(dataset: Dataset, offsets: Dataset | None, line_unit: LengthUnit) -> LengthUnit:
    if offsets is not None and offsets.text("unit"):
        with naming(offsets.name):
            return length_unit(offsets.text("unit"))
    return stated_unit(dataset, 2) or line_unit


def _is_half(dataset: Dataset, settings: GeometrySettings) -> bool:
    if settings.half is not None:
        return settings.half
    if dataset.text("half"):
        with naming(dataset.name):
            return bool(Parameter("half", "bool", "").parse(dataset.text("half")))
    if "half" not in dataset.axis(2).label.lower():
        log.info("%s: taking the offsets as half-offsets, as Madagascar does; half=n if they are full", dataset.name)
    return True


def _with_stagger(gathers: Gathers, dataset: Dataset, settings: GeometrySettings, step: float) -> Gathers:
    period, phase = settings.CDPtype, 0
    if period is None and dataset.text("CDPtype"):
        period = max(1, int(dataset.number("CDPtype")))
    if period is None:
        period = implied_period(step, gathers.dx) if len(gathers.samples) > 1 else 1
        if period == 1:
            return gathers
        observed = observed_phase(gathers, period)
        if observed is None:
            log.info("%s: its axes imply staggered offsets but its traces show none; CDPtype= overrides", dataset.name)
            return gathers
        phase = observed
        log.info("%s: offsets are staggered over %d gathers, from place %d", dataset.name, period, phase + 1)
    offsets = staggered_offsets(gathers.offsets[0], step, len(gathers.samples), period, phase)
    return replace(gathers, offsets=offsets)


def gathers_to_dataset(gathers: Gathers, unit: LengthUnit = METRE) -> Dataset:
    """Dead traces must be zero. Only gathers with `stations` need a side file, their positions."""
    cmps, traces, length = gathers.samples.shape
    first = gathers.offsets[0]
    step = float(first[1] - first[0]) if traces > 1 else 1.0
    if np.allclose(gathers.offsets, first[0] + step * np.arange(traces), atol=1e-4 * abs(step)):
        column = length_axis(traces, float(first[0]), step, "Offset", unit)
    elif gathers.stations:
        column = Axis(traces, 1, 1, "Trace")
    else:
        raise InputError("the gathers' offsets are irregular and cannot be written as an axis; regularise them first")
    axes = (
        Axis(length, gathers.t0, gathers.dt, "Time", "s"),
        column,
        length_axis(cmps, gathers.x0, gathers.dx, "Midpoint", unit),
    )
    return Dataset(gathers.samples, axes, {"half": "n", "CDPtype": 1})
