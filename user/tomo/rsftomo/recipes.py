"""Ready-made groups of flows for an SConstruct."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Mapping
from typing import Any

from rsftomo.errors import InputError
from rsftomo.flows import Flow
from rsftomo.parameters import format_value, refuse_unknown
from rsftomo.program import Program
from rsftomo.sources import load_program, main_files

__all__ = ["LayerIterations"]

_STAGES = ("sfmbimage", "sfcrpcorr", "sftomomatrix", "sflsqsolve", "sfupdatemodel")
_FILES = ("crp", "rays", "corr", "matrix", "update", "model")
_LINKS = ("model", "rays", "matrix", "start", "domain")


def LayerIterations(cmps: str, start: str, niter: int, prefix: str = "", **parameters: Any) -> str:
    """Lay out `niter` iterations of the layer tomography's five programs. Returns the last model's name.

    Each parameter goes to the programs that take it. A Python list holds a value for each iteration,
    and its last serves for the rest; a tuple or a string is a program's own list, as in
    offsets=[(10, 13, 18), (25, 29, 38), None]. None leaves the program's default.

    Iteration i makes crp<i>, rays<i>, corr<i>, matrix<i> and update<i> from the model before it, and
    then model<i>, each name after `prefix`.
    """
    stages = [load_program(main_files()[name]) for name in _STAGES]
    image, correlate, linearise, solve, apply = stages
    try:
        refuse_unknown(parameters, {p.name for stage in stages for p in stage.parameters} - set(_LINKS))
        schedule = [{key: _value_at(key, value, i, niter) for key, value in parameters.items()} for i in range(niter)]
        model = start
        for number, values in enumerate(schedule, 1):
            crp, rays, corr, matrix, update, result = (f"{prefix}{name}{number}" for name in _FILES)
            _stage(image, [crp, rays], cmps, {**values, "model": model}, "rays=${TARGETS[1]}")
            _stage(correlate, [corr], crp, values)
            _stage(linearise, [matrix], rays, {**values, "model": model})
            _stage(solve, [update], corr, {**values, "matrix": matrix, "start": start})
            _stage(apply, [result], update, {**values, "model": model})
            model = result
    except InputError as error:
        sys.exit(f"LayerIterations: {error}")
    return model


def _value_at(key: str, value: Any, iteration: int, niter: int) -> Any:
    if not isinstance(value, list):
        return value
    if not 1 <= len(value) <= niter:
        raise InputError(f"{key}= has {len(value)} values and there are {niter} iterations; give one for each")
    return value[min(iteration, len(value) - 1)]


def _stage(stage: Program, targets: list[str], source: str, values: Mapping[str, Any], *more: str) -> None:
    sources, words = [source], [stage.name]
    for parameter in stage.parameters:
        if (value := values.get(parameter.name)) is None:
            continue
        if parameter.kind == "input":
            words.append(f"{parameter.name}=${{SOURCES[{len(sources)}]}}")
            sources.append(str(value))
        else:
            text = format_value(value, exact=True)
            parameter.parse(text)
            words.append(f"{parameter.name}={shlex.quote(text).replace('$', '$$')}")
    Flow(targets, sources, " ".join([*words, *more]))
