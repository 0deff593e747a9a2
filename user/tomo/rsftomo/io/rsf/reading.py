"""Read RSF from a file or a pipe. Large values are memory-mapped, never loaded."""

from __future__ import annotations

import codecs
import gzip
import io
import math
import os
import stat
import zlib
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from rsftomo import scratch
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.header import END_OF_HEADER, LARGEST_BYTES, is_layout_key, parse_axes, parse_format, parse_words
from rsftomo.io.tables.text import decode_text

_CHUNK = 1 << 20
_LONGEST_HEADER = 64 << 20


def read_rsf(path: str | os.PathLike[str], name: str | None = None) -> Dataset:
    """Read the RSF file at `path`, which may be packed or gzipped. `name` is for messages."""
    name = name or os.fspath(path)
    with _opened(path, f"{name}:", "the path") as file:
        return read_stream(file, name, os.fspath(path))


def _opened(path: str | os.PathLike[str], subject: str, suspect: str) -> io.BufferedReader:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{subject} cannot be opened ({error.strerror}); check {suspect}") from None


def read_stream(stream: io.BufferedReader, name: str, path: str | None = None) -> Dataset:
    """Read RSF from an open file or pipe; `path` is its file, if that is known."""
    with naming(name):
        try:
            if stream.peek(2)[:2] == b"\x1f\x8b":
                return _read(cast(IO[bytes], gzip.GzipFile(fileobj=stream)), False, name, path)
            return _read(stream, stat.S_ISREG(os.fstat(stream.fileno()).st_mode), name, path)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError("the gzip stream is truncated or damaged; copy the file again") from None


def _read(stream: IO[bytes], mappable: bool, name: str, path: str | None) -> Dataset:
    text, packed, surplus = _read_header(stream)
    words = parse_words(text)
    if "in" not in words:
        raise InputError("is not RSF: its header has no in= key; give an .rsf file (sfsegy2cmp converts SEG-Y)")
    axes = parse_axes(words)
    is_text, dtype = parse_format(words)
    count = math.prod(axis.count for axis in axes)
    if count * dtype.itemsize > LARGEST_BYTES:
        sizes = " ".join(f"n{number}={axis.count:.12g}" for number, axis in enumerate(axes, 1))
        raise InputError(f"the header claims an absurd size ({sizes}), over {LARGEST_BYTES >> 40} TB; correct it")
    paths: tuple[str, ...] = () if path is None else (path,)
    if words["in"] == "stdin":
        if not packed:
            raise InputError("is truncated: it ends before its data begin; make it again")
        values = _read_values(stream, surplus, mappable, is_text, dtype, count, "the data")
    else:
        binary = _find_binary(words["in"], path)
        paths += (binary,)
        with _opened(binary, f"its binary {binary}", "in=") as file:
            values = _read_values(file, b"", os.path.isfile(binary), is_text, dtype, count, f"its binary {binary}")
    if "data_format" not in words and not is_text and dtype.itemsize > 1:
        values = _in_likelier_order(values, name)
    keys = {key: value for key, value in words.items() if not is_layout_key(key)}
    return Dataset(values.reshape([axis.count for axis in reversed(axes)]), axes, keys, name, text, paths)


def _read_header(stream: IO[bytes]) -> tuple[str, bool, bytes]:
    """The header's text, whether data follow it, and any of those data that were read with it."""
    raw = stream.read(1 << 14)
    if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):  # as PowerShell's > writes it
        return (raw + stream.read(_LONGEST_HEADER)).decode("utf-16", "replace"), False, b""
    chunk = raw
    while END_OF_HEADER not in raw and chunk:
        if b"\x00" in chunk or len(raw) > _LONGEST_HEADER:
            raise InputError("is not an RSF header; give the .rsf file, not its binary (sfsegy2cmp converts SEG-Y)")
        raw += (chunk := stream.read(len(raw)))
    if not raw.strip():
        raise InputError("is empty; check the step that should have written it")
    text, mark, surplus = raw.partition(END_OF_HEADER)
    return text.decode("utf-8-sig", "surrogateescape"), bool(mark), surplus


def _in_likelier_order(values: NDArray[Any], name: str) -> NDArray[Any]:
    """SEPlib's floats are big-endian, and a header typed by hand means this machine's.

    Read in the wrong order, a float takes its exponent from the end of its fraction, so magnitudes jump about.
    """
    floats = values.view(np.float32)
    sample = floats[:: max(1, len(floats) // 5003)]
    sample = sample[sample.view(np.uint32) != 0]
    if not len(sample):
        return values

    def wildness(numbers: NDArray[np.float32]) -> float:
        exponent = (numbers.view(np.uint32) >> 23 & 0xFF).astype(int) - 127
        return float(np.std(exponent) + np.mean(np.abs(exponent)) / 4)

    as_is, swapped = wildness(sample), wildness(sample.byteswap())
    if abs(as_is - swapped) < 1:
        raise InputError("has no data_format, and either byte order could be right; add native_float or xdr_float")
    if as_is < swapped:
        return values
    log.info("%s: has no data_format, and its numbers have the other byte order, as SEPlib writes them", name)
    return values.view(values.dtype.newbyteorder())


def _find_binary(binary: str, header: str | None) -> str:
    """in= is relative to the working directory; a header read from elsewhere may have it beside it."""
    beside = os.path.join(os.path.dirname(header or ""), binary)
    if not os.path.exists(binary):
        if not os.path.exists(beside):
            raise InputError(f"its binary {binary} is missing; restore it, or correct in= in the header")
        return beside
    if header is not None and os.path.exists(beside) and not os.path.samefile(binary, beside):
        namesake = binary.removesuffix("@")
        if namesake != binary and os.path.exists(namesake) and not os.path.samefile(namesake, header):
            log.info("%s: reading %s, since %s here belongs to %s", header, beside, binary, namesake)
            return beside
    return binary


def _read_values(
    stream: IO[bytes], surplus: bytes, mappable: bool, is_text: bool, dtype: np.dtype, count: int, what: str
) -> NDArray[Any]:
    if is_text:
        return _parse_text(surplus + stream.read(), dtype, count, what)
    size = count * dtype.itemsize
    if mappable:
        start = stream.tell() - len(surplus)
        _check_size(os.fstat(stream.fileno()).st_size - start, size, what)
        return np.asarray(np.memmap(stream, dtype, "r", start, (count,)))
    if size <= scratch.HEAP_LIMIT_BYTES:
        data = surplus + stream.read(max(size - len(surplus), 0))
        _check_size(len(data) + len(stream.read(_CHUNK)), size, what)
        return np.frombuffer(data, dtype, count)
    scratch.require_room(size)
    with scratch.scratch_file() as spool:
        spool.write(surplus)
        while spool.tell() <= size and (chunk := stream.read(_CHUNK)):
            spool.write(chunk)
        spool.flush()
        _check_size(spool.tell(), size, what)
        return np.asarray(np.memmap(spool, dtype, "r", shape=(count,)))


def _check_size(found: int, size: int, what: str) -> None:
    if found < size:
        raise InputError(f"truncated: {found} bytes in {what}, and the header needs {size}; make or copy it again")
    if found > size:
        raise InputError(f"more bytes in {what} than the header's {size}; check n1, n2... and data_format")


def _parse_text(raw: bytes, dtype: np.dtype, count: int, what: str) -> NDArray[Any]:
    is_complex = dtype.kind == "c"
    needed = 2 * count if is_complex else count
    text = decode_text(raw)
    marks_decimals = "." not in text and (";" in text or 2 * text.count(",") > needed)
    text = text.replace(";", " ")
    if len(text.replace(",", " ").split()) == needed:  # only their count shows what commas are for
        text = text.replace(",", " ")
    elif marks_decimals and len(text.split()) == needed:
        text = text.replace(",", ".")
    numbers = []
    for word in text.lower().split()[:needed]:
        try:
            numbers.append(float((word.removesuffix("i") if is_complex else word).replace("d", "e")))
        except ValueError:
            raise InputError(
                f"{what} has {word[:20]!r} for number {len(numbers) + 1} of {needed}; correct it"
            ) from None
    if len(numbers) < needed:
        raise InputError(f"truncated: {len(numbers)} numbers in {what}, and the header needs {needed}; complete it")
    values = np.array(numbers)
    return (values.view(np.complex128) if is_complex else values).astype(dtype)
