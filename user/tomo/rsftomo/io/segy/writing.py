"""Write traces as SEG-Y revision 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import segyio
from numpy.typing import NDArray
from segyio import BinField, su

from rsftomo import __version__
from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError, log
from rsftomo.io.rsf.dataset import Axis
from rsftomo.io.segy.layout import IBM, IEEE
from rsftomo.units import FOOT, LengthUnit

_SHORT, _LONG = 2**15 - 1, 2**31 - 1


@dataclass(frozen=True)
class TraceSet:
    """`samples[trace, sample]`, of which the `rows` are written, times `scale`.

    `vertical` is in s, or for depth in `unit`, which is m or ft. `points` holds the east and north, in
    `unit`, of "s", "g" and "cdp"; `numbers` holds other header fields by their names in Seismic Unix.
    `datum` is the elevation of the vertical axis's zero, and `elevations` those of "selev" and "gelev", in `unit`.
    With `in_seconds_of_arc`, the points are longitudes and latitudes.
    """

    content: str
    samples: NDArray[Any]
    vertical: Axis
    unit: LengthUnit
    rows: Integers
    live: Flags
    points: Mapping[str, tuple[Doubles, Doubles]]
    numbers: Mapping[str, NDArray[Any]]
    scale: float = 1.0
    binary: Mapping[int, int] = field(default_factory=dict)
    datum: float | None = None
    elevations: Mapping[str, Doubles] = field(default_factory=dict)
    in_seconds_of_arc: bool = False


def write_segy(path: str, traces: TraceSet, *, ibm: bool = False) -> None:
    length = traces.vertical.count
    if length > _SHORT:
        raise InputError(f"has {length} samples a trace and SEG-Y holds {_SHORT}; window or resample it")
    interval, sampling = _interval(traces.vertical)
    columns = _columns(traces, interval)
    datum = "datum: the surface" if traces.datum is None else f"datum: elevation {traces.datum:.7g} {traces.unit.name}"
    binary = {
        BinField.Interval: interval,
        BinField.IntervalOriginal: interval,
        BinField.MeasurementSystem: 2 if traces.unit == FOOT else 1,
        BinField.SEGYRevision: 1,
        BinField.TraceFlag: 1,
        BinField.AuxTraces: 0,
    }
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = IBM if ibm else IEEE, range(length), len(traces.rows)
    with segyio.create(path, spec) as file:
        file.text[0] = _text_header([traces.content, sampling, f"LENGTHS ARE IN {traces.unit.name}", datum])
        file.bin.update({**binary, **traces.binary})
        for place, row in enumerate(traces.rows):
            samples = (traces.samples[row] * traces.scale if traces.live[row] else np.zeros(length)).astype(np.float32)
            if not np.isfinite(samples).all():
                raise InputError(f"trace {row + 1} has NaN or infinite samples; replace them")
            own = {byte: int(values[row]) for byte, values in columns.items()}
            file.header[place] = {**own, su.tracl: place + 1, su.tracr: place + 1}
            file.trace[place] = samples
    log.info("%s: %d traces; %s; %s", traces.content, len(traces.rows), sampling, datum)


def _interval(axis: Axis) -> tuple[int, str]:
    """The header's whole number for the step, and the sampling in words."""
    choices = {1e6: "microseconds"} if axis.unit == "s" else {1e3: f"0.001 {axis.unit}", 1.0: axis.unit}
    for factor, name in choices.items():
        interval = round(axis.step * factor)
        if 1 <= interval <= _SHORT and abs(interval / factor - axis.step) * axis.count < 0.25 * axis.step:
            return interval, f"step {axis.step:g} {axis.unit} from {axis.origin:g}, in the headers in {name}"
    raise InputError(f"SEG-Y cannot hold its step of {axis.step:g} {axis.unit}; resample it to a rounder, smaller step")


def _delay(axis: Axis) -> tuple[int, int]:
    """The header's whole number for the first sample, and the divisor that all its times then share."""
    first = axis.origin * (1000 if axis.unit == "s" else 1)
    fitting = [divisor for divisor in (1, 10, 100, 1000) if abs(first * divisor) <= _SHORT]
    if not fitting:
        raise InputError(f"SEG-Y cannot hold its first sample's {axis.origin:g} {axis.unit}; correct o1")
    divisor = next((d for d in fitting if abs(first * d - round(first * d)) < 1e-3), fitting[-1])
    return round(first * divisor), divisor


def _columns(traces: TraceSet, interval: int) -> dict[int, NDArray[Any]]:
    """Each header field's value in every trace, by its byte."""
    delay, time_divisor = _delay(traces.vertical)
    largest = max(float(np.abs(pair).max()) for pair in traces.points.values())
    finest = (1000,) if traces.in_seconds_of_arc else ()
    divisor = next((divisor for divisor in (*finest, 100, 10, 1) if largest * divisor < _LONG), 0)
    if not divisor:
        raise InputError(f"SEG-Y cannot hold coordinates as large as {largest:g}; check east= and north=")
    named: dict[str, Any] = {**traces.numbers, "trid": np.where(traces.live, 1, 2)}
    named.update(ns=traces.vertical.count, dt=interval, delrt=delay, sctrh=-time_divisor if time_divisor > 1 else 0)
    named.update(scalco=-divisor if divisor > 1 else 1, counit=2 if traces.in_seconds_of_arc else 1)
    for name in named.keys() & {"sstat", "gstat", "tstat"}:  # in ms, under the scalar that all times share
        named[name] = named[name] * time_divisor
        if np.abs(named[name]).max() > _SHORT:
            raise InputError("SEG-Y cannot hold both these statics and the first sample's time; round o1 to whole ms")
    for name, (east, north) in traces.points.items():
        named.update({f"{name}x": east * divisor, f"{name}y": north * divisor})
    if traces.datum is not None or any(values.any() for values in traces.elevations.values()):
        named["scalel"] = -100
        for name in ("sdel", "gdel", "selev", "gelev"):
            named[name] = 100 * traces.elevations.get(name, traces.datum or 0.0)
    return {
        int(getattr(su, name)): np.broadcast_to(np.rint(values), len(traces.live)) for name, values in named.items()
    }


def _text_header(lines: Sequence[str]) -> str:
    lines = [
        f"WRITTEN BY RSFTOMO {__version__}",
        *lines,
        "BYTES: SHOT 9, CDP 21, OFFSET 37, COORDINATE SCALAR 71, SOURCE X Y 73 77,",
        "RECEIVER X Y 81 85, FIRST SAMPLE 109, CDP X Y 181 185,",
        "RECEIVER AND SOURCE ELEVATIONS 41 45, DATUM 53 57, THEIR SCALAR 69",
    ]
    cards = {number: line.encode("ascii", "replace").decode().upper()[:76] for number, line in enumerate(lines, 1)}
    return str(segyio.tools.create_text_header({**cards, 39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}))
