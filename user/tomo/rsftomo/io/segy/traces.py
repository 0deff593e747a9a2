"""The samples and header fields of a SEG-Y or SU file, read a block at a time."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import segyio
from numpy.typing import NDArray

from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.io.segy.layout import IBM, IEEE, SAMPLE_TYPES, TRACE_HEADER, ByteOrder, Layout, type_size

_BLOCK_BYTES = 4 << 20
_NUMBERS = ("fldr", "tracf", "ep", "cdp", "iline", "xline")
_LENGTHS = ("offset", "gelev", "selev", "sdepth", "swdep", "gdel", "sx", "sy", "gx", "gy", "cdpx", "cdpy")
_SHORT = ("trid", "scalel", "scalco", "counit", "swevel", "sstat", "gstat", "tstat", "delrt", "sctrh")
_TYPES = {"i4": (*_NUMBERS, *_LENGTHS), "i2": _SHORT, "u2": ("ns", "dt")}
FIELDS = {name: (int(getattr(segyio.su, name)), kind) for kind, names in _TYPES.items() for name in names}
_LAST_SU_BYTE = 180
_IBM_FACTORS = np.outer([1, -1], 16.0 ** (np.arange(128) - 70)).ravel()
"""What an IBM float's fraction, as a whole number, is multiplied by, for each value of its first byte."""


@dataclass(frozen=True)
class TraceHeaders:
    """Each field's value in every trace, and which traces are silent or hold NaNs."""

    fields: Mapping[str, Doubles]
    silent: Flags
    broken: Flags
    exact: frozenset[str]
    """The fields that are stored as floats, and so are not rounded to whole numbers."""


def field_places(layout: Layout, overrides: Sequence[str] | None) -> dict[str, tuple[int, str]]:
    """Each field's byte and type. Byte 0 is a field that the file does not have."""
    places = {
        name: (0 if layout.is_su and byte > _LAST_SU_BYTE else byte, kind) for name, (byte, kind) in FIELDS.items()
    }
    for override in overrides or ():
        name, byte, kind, *rest = [*override.lower().split(":"), "", ""]
        if name not in FIELDS:
            raise InputError(f"bytes={override}: {name!r} is not a field that is read; name one of {', '.join(FIELDS)}")
        if not byte.isdecimal() or any(rest) or kind not in ("", "i2", "i4", "f4", "ibm"):
            raise InputError(f"bytes={override}: cannot be read; write it as cdp:17 or offset:233:i2")
        places[name] = (int(byte), kind or FIELDS[name][1])
        if int(byte) - 1 + type_size(places[name][1]) > TRACE_HEADER:
            raise InputError(f"bytes={override}: lies beyond the trace header; give a byte from 1 to 239")
    return places


def decode(raw: NDArray[np.uint8], kind: str, order: ByteOrder) -> NDArray[Any]:
    """Rows of bytes as rows of numbers of this type."""
    raw, mark = np.ascontiguousarray(raw), ">" if order == "big" else "<"
    if kind == "ibm":
        words = raw.view(f"{mark}u4").astype(np.uint32)
        return np.asarray((words & 0xFFFFFF) * _IBM_FACTORS[words >> 24])
    if type_size(kind) == 3:
        triples = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == "big" else -1].astype(np.int32)
        values = triples[..., 0] << 16 | triples[..., 1] << 8 | triples[..., 2]
        return np.asarray(values << 8 >> 8 if kind == "i3" else values)
    return raw.view(mark + kind)


class TraceFile:
    """An open file, or one that is opened for each read. Only a block of it, or the traces asked for, is in memory."""

    def __init__(self, file: IO[bytes] | Path, layout: Layout) -> None:
        self._file = file
        self.layout = layout
        self.lengths = np.array(layout.lengths) if layout.lengths else np.full(layout.traces, layout.samples)
        self._starts = layout.start + np.cumsum(np.r_[0, layout.header_size + self.lengths * layout.sample_size])

    def _rows(self, traces: Integers) -> NDArray[np.uint8]:
        """The bytes of these traces, with the shorter ones padded."""
        is_run = not self.layout.lengths and (np.diff(traces) == 1).all()
        firsts, lasts = (traces[:1], traces[-1:]) if is_run else (traces, traces)
        starts, sizes = self._starts[firsts].tolist(), (self._starts[lasts + 1] - self._starts[firsts]).tolist()
        with open(self._file, "rb", buffering=0) if isinstance(self._file, Path) else nullcontext(self._file) as file:
            parts = [os.pread(file.fileno(), size, start) for start, size in zip(starts, sizes, strict=True)]
        if sum(map(len, parts)) != sum(sizes):
            raise InputError("was truncated while it was read; wait until it is whole")
        size = self.layout.trace_size
        return np.frombuffer(b"".join(part.ljust(size, b"\x00") for part in parts), np.uint8).reshape(-1, size)

    def _samples(self, rows: NDArray[np.uint8]) -> Floats:
        values = decode(rows[:, self.layout.header_size :], SAMPLE_TYPES[self.layout.format], self.layout.order)
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32)

    def read(self, traces: Integers) -> Floats:
        """The samples of these traces, which count from 0."""
        return self._samples(self._rows(np.asarray(traces)))

    def scan(self, places: Mapping[str, tuple[int, str]]) -> TraceHeaders:
        """One pass through the file."""
        total, block = self.layout.traces, max(1, _BLOCK_BYTES // self.layout.trace_size)
        fields = {name: np.zeros(total) for name in places}
        silent, broken = np.zeros(total, bool), np.zeros(total, bool)
        for part in np.split(np.arange(total), range(block, total, block)):
            rows = self._rows(part)
            for name, (byte, kind) in places.items():
                if byte:
                    column = decode(rows[:, byte - 1 : byte - 1 + type_size(kind)], kind, self.layout.order)
                    fields[name][part] = np.nan_to_num(column[:, 0], posinf=0, neginf=0)
            samples = self._samples(rows)
            highest, lowest = samples.max(axis=1), samples.min(axis=1)
            broken[part] = ~(np.isfinite(highest) & np.isfinite(lowest))
            silent[part] = (highest == 0) & (lowest == 0)
        exact = frozenset(name for name, (_, kind) in places.items() if kind in ("f4", "ibm"))
        return TraceHeaders(fields, silent, broken, exact)

    def check_float_label(self) -> None:
        """Refuse IEEE floats labelled IBM, or the reverse, which would read as believable but distorted traces.

        An IBM fraction seldom starts with a zero hexadecimal digit. In IEEE data about one in twelve seems to.
        """
        layout = self.layout
        if layout.format not in (IBM, IEEE):
            return
        chosen = np.unique(np.linspace(0, layout.traces - 1, 40).astype(int))
        rows = self._rows(chosen)
        words = np.unique(decode(rows[:, layout.header_size :], "u4", layout.order))
        exponents = np.unique(words >> 24 & 0x7F)
        if len(words) < 1000 or len(exponents) < 3:
            return
        share = np.mean((words & 0xF00000 == 0) & (words & 0xFFFFFF != 0))
        if (layout.format == IBM and 0.03 < share < 0.15) or (layout.format == IEEE and share == 0):
            label, other, code = ("IBM", "IEEE", IEEE) if layout.format == IBM else ("IEEE", "IBM", IBM)
            raise InputError(
                f"is inconsistent: its samples are labelled {label} floats but look like {other}; "
                f"give format={code}, or format={layout.format} to trust the label"
            )
