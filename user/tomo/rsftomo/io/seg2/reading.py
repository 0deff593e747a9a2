"""A SEG-2 record, read by ObsPy, as traces with the header fields of SEG-Y."""

from __future__ import annotations

import io
import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from rsftomo.errors import InputError
from rsftomo.io.segy.layout import IEEE, Layout
from rsftomo.io.segy.traces import TraceFile, TraceHeaders

_MARKS = (b"\x55\x3a\x01\x00", b"\x3a\x55\x00\x01")
_FINE = 1000
"""Header fields count thousandths of the unit."""
_UNITS = {"METERS": (1, 1.0), "METRES": (1, 1.0), "CENTIMETERS": (1, 0.01), "FEET": (2, 1.0), "INCHES": (2, 1 / 12)}
_KINDS = {"SEISMIC_DATA": 1, "DEAD": 2, "TEST_DATA": -1, "UPHOLE": 5, "RADAR_DATA": -1}
_SENSORS = {"HYDROPHONE": 11, "VERTICAL_GEOPHONE": 12, "SH_HORIZONTAL_GEOPHONE": 13, "SV_HORIZONTAL_GEOPHONE": 14}


def is_seg2(file: IO[bytes]) -> bool:
    return os.pread(file.fileno(), 4, 0) in _MARKS


class Seg2File(TraceFile):
    """The samples are appended to `store`, a scratch file that many records can share."""

    def __init__(self, path: Path, store: IO[bytes]) -> None:
        traces = _traces(path)
        strings = [trace.stats.seg2 for trace in traces]
        steps, lengths = {trace.stats.delta for trace in traces}, tuple(len(trace.data) for trace in traces)
        if len(steps) > 1 or not 0 < min(steps) < math.inf:
            raise InputError("its traces do not share one positive SAMPLE_INTERVAL; write it again with one")
        start = store.tell()
        with np.errstate(over="ignore", invalid="ignore"):
            store.writelines((trace.data * trace.stats.calib).astype("<f4").tobytes() for trace in traces)
        store.flush()
        measurement, scale = _UNITS.get(str(strings[0].get("UNITS")).upper(), (0, 1.0))
        layout = Layout(False, "little", IEEE, max(lengths), start, 0, 0, measurement, traces=len(traces))
        lengths = lengths if len(set(lengths)) > 1 else ()
        super().__init__(store, replace(layout, exact_interval=1e6 * steps.pop(), lengths=lengths, container="SEG-2"))
        rows = [_fields(words, channel, path, scale * _FINE) for channel, words in enumerate(strings, 1)]
        self._fields = {name: np.array([row[name] for row in rows], np.float64) for name in rows[0]}

    def scan(self, places: Mapping[str, tuple[int, str]]) -> TraceHeaders:
        headers = super().scan(dict.fromkeys(places, (0, "i4")))
        stated = {name: values for name, values in self._fields.items() if places.get(name, (0,))[0]}
        return replace(headers, fields={**headers.fields, **stated})

    def check_float_label(self) -> None:
        """The stored samples are IEEE floats."""


def _traces(path: Path) -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that DELAY and the positions are left to the caller
        try:
            from obspy.io.seg2.seg2 import SEG2
        except ImportError:
            raise InputError("is SEG-2, which needs ObsPy; install it with pip install 'rsftomo[seg2]'") from None
        try:
            with _WholeReads(io.FileIO(path)) as file:
                return list(SEG2().read_file(file))
        except InputError:
            raise
        except Exception as error:  # ObsPy raises whatever its parsing runs into
            raise InputError(f"is damaged SEG-2 ({str(error)[:80]!r}); copy it again") from None


class _WholeReads(io.BufferedReader):
    """A file that refuses to be read past its end, where ObsPy would return a shorter trace."""

    def read(self, size: int | None = None) -> bytes:
        if size is None or not 0 <= size <= os.fstat(self.fileno()).st_size - self.tell():
            raise InputError("is truncated or damaged: a block of SEG-2 runs past its end; copy it again")
        return super().read(size)


def _fields(words: Mapping[str, Any], channel: int, path: Path, scale: float) -> dict[str, float]:
    def numbers(key: str, default: float = 0.0) -> list[float]:
        text = str(words.get(key, ""))
        try:
            # A comma between digits is a decimal mark, unless the numbers have points.
            values = [float(word) for word in text.replace(",", " " if "." in text else ".").split()]
        except ValueError:
            values = [math.nan]
        if not all(abs(value) < 1e12 for value in values):
            raise InputError(f"trace {channel} has {key} {text!r}, which is not a number; correct it")
        return [*(values or [default]), 0.0, 0.0]

    (sx, sy, selev, *_), (gx, gy, gelev, *_) = numbers("SOURCE_LOCATION"), numbers("RECEIVER_LOCATION")
    kind = _KINDS.get(str(words.get("TRACE_TYPE")).upper(), 1)
    sensor = _SENSORS.get(str(words.get("RECEIVER")).upper().partition(" ")[0], 1)
    lengths = {"sx": sx, "sy": sy, "selev": selev, "gx": gx, "gy": gy, "gelev": gelev}
    in_name = re.findall(r"\d{1,9}", path.stem) or ["0"]
    return {
        **{name: value * scale for name, value in lengths.items()},
        **dict.fromkeys(("scalco", "scalel"), -_FINE),
        "offset": math.hypot(gx - sx, gy - sy) * scale / _FINE,
        "fldr": numbers("SHOT_SEQUENCE_NUMBER", int(in_name[-1]))[0],
        "tracf": numbers("CHANNEL_NUMBER", channel)[0],
        "trid": sensor if kind == 1 else kind,
        "delrt": 1000 * numbers("DELAY")[0],
    }
