"""A Python call's arguments as a `Job`, checked as a command line's are, so that Python and the shell cannot differ."""

from __future__ import annotations

import functools
import logging
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import numpy as np

from rsftomo.api.data import Source, is_source, plain_array, read
from rsftomo.api.results import ResultArray
from rsftomo.errors import InputError, log, naming, note_handler
from rsftomo.io.job import Job
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.writing import Outputs
from rsftomo.parameters import Parameter, format_value, refuse_missing, refuse_unknown
from rsftomo.sources import load_program, main_files

Results = dict[str, ResultArray | bytes]


def call(program: str, source: Source | None = None, /, keep: Collection[str] = (), **parameters: Any) -> Results:
    """Run any of the programs on `source`, with the parameters of its command line.

    The result maps "out" to what the program writes on standard output, and each name in `keep`, one of its
    output parameters, to that output: a `ResultArray` for RSF, and bytes for text, pages and pictures.

    >>> rsftomo.call("sflayermodel", nx=3, dx=25, depth="600", v0="2000")["out"].values[0].tolist()
    [[600.0, 600.0, 600.0]]
    """
    command = _program(program)
    refuse_unknown(keep, [parameter.name for parameter in command.parameters if parameter.kind == "output"])
    for name in keep:
        if parameters.get(name) is not None:
            raise InputError(f"{name}= is returned in memory here; leave it out, and save it with rsftomo.write")
    return run_in_memory(command.name, command.parameters, command.body, source, parameters, keep)


def dataset_from(program: str, source: Source | None = None, /, **parameters: Any) -> Dataset:
    """The RSF that a program writes on standard output."""
    return cast(Dataset, call(program, source, **parameters)["out"])


@functools.cache
def _program(name: str) -> Any:
    mains = main_files()
    full = name if name in mains else f"sf{name}"
    if full not in mains:
        raise InputError(f"{name!r} is not one of the programs; give one of {', '.join(mains)}")
    return load_program(mains[full])


def run_in_memory(
    program: str,
    parameters: Sequence[Parameter],
    body: Callable[[Job], object],
    source: Source | None,
    keywords: Mapping[str, Any],
    keep: Collection[str],
) -> dict[str, Any]:
    """The job's results as they would come back from the program's files: in single precision, and with its header."""
    declared = {parameter.name: parameter for parameter in parameters}
    refuse_unknown(keywords, declared)
    held: dict[str, Dataset] = {}
    given = {name: _value(declared[name], value, held) for name, value in keywords.items() if value is not None}
    given |= {name: os.devnull for name in keep if name not in given}
    if source is not None:
        held[""] = read(source)
    refuse_missing(parameters, given)
    with _showing_notes(program), Outputs(program) as outputs:
        run = Job(program, parameters, given, outputs, held, keep)
        body(run)

    def as_written(key: str, result: object) -> object:
        if not isinstance(result, Dataset):
            return result
        written = outputs.as_read_back(result, f"the result of {program}" if key == "out" else f"{key} from {program}")
        return replace(read(result), **vars(written))

    return {key: as_written(key, result) for key, result in run.results.items()}


def _value(parameter: Parameter, value: Any, held: dict[str, Dataset]) -> Any:
    """A Python value as the command line would give it. Data in memory join `held`, under the name returned."""

    def text(item: Any, name: str) -> str:
        if isinstance(item, str | os.PathLike):
            return os.fspath(item)
        if is_source(item):
            held[name] = replace(read(item), name=f"{name}=")
            return name
        return format_value(item, exact=True)

    if parameter.kind == "input" and isinstance(value, np.ndarray | list | tuple):
        if parameter.required:
            with naming(f"{parameter.name}="):
                read(value)  # type: ignore[arg-type]  # refused, with the mend
        value = plain_array(value, parameter.name)
    if parameter.kind == "strings" and not isinstance(value, str):
        items = value if isinstance(value, list | tuple) else [value]
        return parameter.check([text(item, f"{parameter.name}{number}") for number, item in enumerate(items, 1)])
    if parameter.kind in ("input", "output", "string"):
        value = text(value, parameter.name)
    return parameter.parse(value) if isinstance(value, str) else parameter.check(value)


@contextmanager
def _showing_notes(program: str) -> Iterator[None]:
    """Show notes, some of which state an assumption about the data, unless the caller has set up logging."""
    if log.hasHandlers() or log.level != logging.NOTSET:
        yield
        return
    handler = note_handler(program)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
