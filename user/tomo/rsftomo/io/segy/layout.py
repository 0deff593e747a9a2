"""How a SEG-Y or SU file is laid out, checked against its size and its trace headers.

segyio opens only a file that is whole and rightly labelled, and cannot say what is wrong with another.
"""

from __future__ import annotations

import math
import os
import struct
from dataclasses import dataclass, field, replace
from typing import IO, Literal

from segyio import BinField, TraceField

from rsftomo.errors import InputError
from rsftomo.io.segy.settings import SegySettings

ByteOrder = Literal["big", "little"]
TRACE_HEADER = 240
IBM, IEEE = 1, 5
SAMPLE_TYPES = {
    **{IBM: "ibm", IEEE: "f4", 6: "f8"},
    **{8: "i1", 3: "i2", 7: "i3", 2: "i4", 9: "i8"},
    **{16: "u1", 11: "u2", 15: "u3", 10: "u4", 12: "u8"},
}
_FIXED_WITH_GAIN = 4
_TEXT, _FILE_HEADER, _TAPE_LABEL = 3200, 3600, 128
_ORDER_MARK, _SWAPPED_PAIRS = 0x01020304, 0x02010403
_MOST_BLOCKS = 1000
_ORDERS: tuple[ByteOrder, ...] = ("big", "little")


@dataclass(frozen=True)
class Layout:
    """`start` is the byte of the first trace. `interval` (microseconds) and `measurement` are 0 if not stated.

    `samples` is the most that a trace has. Where they differ, `lengths` holds those of each. `exact_interval` is
    revision 2's, which overrides every other, and `trailers` its count of closing blocks, or -1 if that is unknown.
    """

    is_su: bool
    order: ByteOrder
    format: int
    samples: int
    start: int = 0
    header_size: int = TRACE_HEADER
    interval: int = 0
    measurement: int = 0
    revision: int = 0
    traces: int = 0
    exact_interval: float = 0.0
    trailers: int = 0
    lengths: tuple[int, ...] = field(default=(), repr=False)
    container: str = ""
    text: str = field(default="", repr=False)

    @property
    def trace_size(self) -> int:
        return self.header_size + self.samples * self.sample_size

    @property
    def sample_size(self) -> int:
        return type_size(SAMPLE_TYPES[self.format])

    def describe(self) -> str:
        kind = {IBM: "IBM floats", IEEE: "IEEE floats"}.get(self.format, f"format {self.format}")
        form = self.container or f"{'SU' if self.is_su else 'SEG-Y'}, {self.order}-endian, {kind}"
        length = f"{min(self.lengths)} to {self.samples}" if self.lengths else self.samples
        return f"{form}, {self.traces} traces of {length} samples"


def type_size(kind: str) -> int:
    return 4 if kind == "ibm" else int(kind[1])


class _Probe:
    """Reads single header words anywhere in a file, as if it had no tape label."""

    def __init__(self, file: IO[bytes]) -> None:
        self.descriptor = file.fileno()
        label = os.pread(self.descriptor, 15, 0)
        self.skipped = _TAPE_LABEL if label[4:6] == b"SY" and label[9:] == b"RECORD" else 0
        self.size = max(os.fstat(self.descriptor).st_size - self.skipped, 0)

    def read(self, position: int, size: int) -> bytes:
        return os.pread(self.descriptor, size, self.skipped + position) if position < self.size else b""

    def word(self, byte: int, order: ByteOrder, size: int = 2, signed: bool = False) -> int:
        """The word at `byte`, which counts from 1 as in the standard."""
        return int.from_bytes(self.read(byte - 1, size), order, signed=signed)

    def sampling(self, start: int) -> bytes:
        """The length and the interval that the trace header at `start` states."""
        return self.read(start + TraceField.TRACE_SAMPLE_COUNT - 1, 4)

    def in_step(self, layout: Layout) -> bool:
        """Whether the first trace headers are where `layout` puts them: they must state the same sampling."""
        starts = range(layout.start, self.size - TRACE_HEADER + 1, layout.trace_size)[:3]
        return layout.samples > 0 and len({*map(self.sampling, starts)}) == 1 and (len(starts) > 1 or self.fits(layout))

    def fits(self, layout: Layout) -> bool:
        return layout.samples > 0 and self.count(layout) > 0

    def count(self, layout: Layout) -> int:
        """How many traces of one length fill the file, up to any trailer; 0 if no number does."""
        most, rest = divmod(max(self.size - layout.start, 0), layout.trace_size)
        first = self.sampling(layout.start)
        for traces in range(most, max(most - 1 - _MOST_BLOCKS * _TEXT // layout.trace_size, 0), -1):
            end = layout.start + traces * layout.trace_size
            if self.sampling(end - layout.trace_size) == first:
                if self.is_end(layout, end):
                    return traces
                if layout.trailers <= 0:
                    break
        return 0 if rest else most

    def is_end(self, layout: Layout, position: int) -> bool:
        """Whether nothing but a trailer follows."""
        blocks, rest = divmod(self.size - position, _TEXT)
        if rest or blocks < 0 or layout.trailers > 0:
            return not rest and blocks == layout.trailers
        start = self.read(position, TRACE_HEADER)
        return not blocks or _is_text(start) or start[:2].decode("cp037") == "((" or start[:2] == b"(("

    def _has_trace_code(self, start: int, order: ByteOrder) -> bool:
        kind = self.word(start + TraceField.TraceIdentificationCode, order, signed=True)
        return kind != 0 and -1 <= kind < 42

    def walked(self, layout: Layout) -> Layout | None:
        """`layout` with the length that each trace states, if those differ and lead exactly to the end."""
        lengths: list[int] = []
        position, interval = layout.start, self.sampling(layout.start)[2:]
        while not self.is_end(layout, position):
            sampling = self.sampling(position)
            length = int.from_bytes(sampling[:2], layout.order)
            if not length or (sampling[2:] != interval and not self._has_trace_code(position, layout.order)):
                return None
            lengths.append(length)
            position += layout.header_size + length * layout.sample_size
        return replace(layout, samples=max(lengths), lengths=tuple(lengths)) if len(set(lengths)) > 1 else None


def find_layout(file: IO[bytes], settings: SegySettings) -> Layout:
    """The layout of a whole file; a truncated or inconsistent one is refused as such."""
    probe = _Probe(file)
    if probe.size == 0:
        raise InputError("is empty, or is a pipe; give a SEG-Y or SU file on disk")
    if settings.format is not None and settings.format not in SAMPLE_TYPES:
        raise InputError(f"format={settings.format} is not a sample format; give one of {sorted(SAMPLE_TYPES)}")
    orders = [order for order in _ORDERS if settings.endian in (None, order)]
    layout = None if settings.su is False else _su_layout(probe, orders, settings)
    layout = layout or _segy_layout(probe, orders, settings)
    traces = len(layout.lengths) or probe.count(layout)
    if not traces:
        whole, rest = divmod(probe.size - layout.start, layout.trace_size)
        last = layout.start + max(whole - 1, 0) * layout.trace_size
        if probe.sampling(last) != probe.sampling(layout.start):
            raise InputError("is truncated or damaged: the lengths of its traces do not add up to it; copy it again")
        raise InputError(
            f"is truncated: after {whole} whole traces of {layout.trace_size} bytes, {rest} bytes remain; "
            f"copy it again, or keep its first {probe.skipped + probe.size - rest} bytes (head -c)"
        )
    if traces < layout.traces:
        raise InputError(f"is truncated: it holds {traces} of the {layout.traces} traces that it lists; copy it again")
    return replace(layout, traces=traces, start=layout.start + probe.skipped)


def _of_several_lengths(probe: _Probe, layouts: list[Layout], settings: SegySettings) -> Layout | None:
    return None if settings.nt else next(filter(None, map(probe.walked, layouts)), None)


def _su_layout(probe: _Probe, orders: list[ByteOrder], settings: SegySettings) -> Layout | None:
    layouts = [
        Layout(True, order, settings.format or IEEE, settings.nt or probe.word(TraceField.TRACE_SAMPLE_COUNT, order))
        for order in orders
    ]
    has_header = not settings.su and _has_file_header(probe)
    if not has_header and (varying := _of_several_lengths(probe, layouts, settings)):
        return varying
    if has_header:
        layouts = [layout for layout in layouts if probe.fits(layout) and not settings.nt]
    layouts = [layout for layout in layouts if probe.in_step(layout)]
    if not layouts and settings.su:
        raise InputError(
            "is inconsistent as SU: its traces are not as long as its first header says; check su= and nt="
        )

    def merit(layout: Layout) -> tuple[bool, bool, int]:
        interval = probe.word(TraceField.TRACE_SAMPLE_INTERVAL, layout.order)
        return probe.fits(layout), interval % 125 == 0, -interval

    return max(layouts, key=merit, default=None)


def _has_file_header(probe: _Probe) -> bool:
    """Whether the file starts with text, in ASCII or EBCDIC, or with blanks and then a sample format."""
    start = probe.read(0, TRACE_HEADER)
    if not start.strip(b"\x00"):
        return any(probe.word(BinField.Format, order) in SAMPLE_TYPES for order in _ORDERS)
    return _is_text(start.rstrip(b"\x00"))


def _is_text(raw: bytes) -> bool:
    return sum(" " <= c <= "~" or c in "\r\n" for c in _decoded(raw)) > 0.9 * len(raw)


def _decoded(raw: bytes) -> str:
    """ASCII or EBCDIC, whichever gives more letters, digits and spaces."""
    texts = (raw.decode(code) for code in ("latin-1", "cp037"))
    return max(texts, key=lambda text: sum(c == " " or (c.isascii() and c.isalnum()) for c in text))


def _segy_layout(probe: _Probe, orders: list[ByteOrder], settings: SegySettings) -> Layout:
    labelled = [order for order in orders if probe.word(BinField.Format, order) in (*SAMPLE_TYPES, _FIXED_WITH_GAIN)]
    if probe.word(3297, "big", 4) == _SWAPPED_PAIRS:
        raise InputError("has its bytes swapped in pairs; write it again in big- or little-endian order")
    if not labelled:
        _refuse_other_files(probe, settings)
    # Older revisions leave free for any use the bytes in which later ones describe the layout.
    layouts = [_stated_layout(probe, order, settings, newest) for newest in (2, 1, 0) for order in labelled or orders]
    layouts = list(dict.fromkeys(layouts))
    if varying := _of_several_lengths(probe, layouts, settings):
        return varying
    if probe.size <= min(layout.start for layout in layouts):
        raise InputError("is truncated: it ends before its first trace; copy it again")
    stated = max(layouts, key=lambda layout: (probe.in_step(layout), probe.fits(layout)))
    in_trace = probe.word(stated.start + TraceField.TRACE_SAMPLE_COUNT, stated.order)
    is_whole = probe.in_step(stated) and probe.fits(stated)
    if is_whole and (settings.nt or in_trace in (0, stated.samples)):
        return stated
    others = [(f"nt={in_trace}", replace(stated, samples=in_trace))]
    if not (in_trace and probe.in_step(stated)):
        others += [(f"format={code}", replace(stated, format=code)) for code in (IEEE, 3, 8, 6)]
    for mend, other in others:
        if probe.in_step(other) and probe.fits(other):
            raise InputError(
                f"is inconsistent: its traces are {other.trace_size} bytes long, not the {stated.trace_size} that "
                f"{stated.samples} samples of format {stated.format} take; give {mend} if that is what it holds"
            )
    if stated.samples == 0:
        raise InputError("is inconsistent: no header gives the number of samples; give nt=")
    return stated


def _refuse_other_files(probe: _Probe, settings: SegySettings) -> None:
    """For a file with no sample format where SEG-Y has it."""
    head = probe.read(0, 1 << 16)
    if head.startswith(b"\x1f\x8b"):
        raise InputError("is compressed; unpack it with gunzip")
    if head.startswith(b"PK\x03\x04"):
        raise InputError("is a zip archive; unpack it")
    if b"data_format=" in head:
        raise InputError("is RSF, not SEG-Y or SU; use it as it is")
    if not (_has_file_header(probe) and (b"\x00" in head or probe.size < _FILE_HEADER)) and settings.su is None:
        raise InputError("is neither SEG-Y nor SU, or is cut off within its first trace; check the file")
    if probe.size < _FILE_HEADER:
        raise InputError(
            f"is truncated, or is not SEG-Y: its {probe.size} bytes cannot hold the headers; copy it again"
        )
    if settings.format is None:
        code = probe.word(BinField.Format, "little" if settings.endian == "little" else "big")
        raise InputError(f"is inconsistent: its sample format code is {code}; give format= (1 IBM, 5 IEEE) or endian=")


def _stated_layout(probe: _Probe, order: ByteOrder, settings: SegySettings, newest: int) -> Layout:
    """What the binary header says, read as revision `newest` at most."""
    code = settings.format or probe.word(BinField.Format, order)
    if code == _FIXED_WITH_GAIN:
        raise InputError("has the obsolete sample format 4, fixed point with gain; convert it, or correct format=")
    first, second = probe.read(BinField.SEGYRevision - 1, 2).ljust(2, b"\x00")
    revision = max(first, second) if first < 2 and second <= 2 else first  # writers disagree on the byte
    is_marked = probe.word(3297, order, 4) == _ORDER_MARK
    is_clean = not any(probe.read(3296, 204) + probe.read(3532, 68))
    revision = min(revision if revision < 2 or (revision == 2 and (is_marked or is_clean)) else 0, newest)
    layout = Layout(
        is_su=False,
        order=order,
        format=code,
        samples=probe.word(BinField.Samples, order),
        start=_FILE_HEADER + (_TEXT * _extended_headers(probe, order) if newest else 0),
        interval=probe.word(BinField.Interval, order),
        measurement=probe.word(BinField.MeasurementSystem, order),
        revision=revision,
        text=_decoded(probe.read(0, _TEXT)),
    )
    if revision == 2:
        (exact,) = struct.unpack(">d" if order == "big" else "<d", probe.read(3272, 8).ljust(8, b"\x00"))
        is_believed = 1e-3 < exact < math.inf and (is_marked or not layout.interval or abs(exact - layout.interval) < 1)
        # Revision 2.1 gave half of the count of further trace headers to another use.
        more_headers = probe.word(3507, order) or (0 if (first, second) == (2, 1) else probe.word(3509, order))
        layout = replace(
            layout,
            samples=probe.word(BinField.ExtSamples, order, 4) or layout.samples,
            start=max(probe.word(3521, order, 8) - probe.skipped, 0) or layout.start,
            header_size=TRACE_HEADER * (1 + more_headers),
            traces=probe.word(3513, order, 8),
            exact_interval=exact if is_believed else 0.0,
            trailers=probe.word(3529, order, 4, signed=True),
        )
        if layout.trailers < 0 and layout.traces:
            layout = replace(layout, trailers=(probe.size - layout.start - layout.traces * layout.trace_size) // _TEXT)
    samples = settings.nt or layout.samples or probe.word(layout.start + TraceField.TRACE_SAMPLE_COUNT, order)
    return replace(layout, samples=samples)


def _extended_headers(probe: _Probe, order: ByteOrder) -> int:
    count = probe.word(BinField.ExtendedHeaders, order, signed=True)
    if count == -1:  # as many as come before an end stanza
        for index in range(min(probe.size // _TEXT, _MOST_BLOCKS)):
            block = probe.read(_FILE_HEADER + index * _TEXT, _TEXT)
            if "endtext" in _decoded(block).lower().replace(" ", ""):
                return index + 1
    return max(count, 0)
