"""The automatic route's input, its checkpoint and its flow."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rsftomo.api.slope_results import SlopeInversion, read_start, read_wells
from rsftomo.automatic.route import Route, Step
from rsftomo.automatic.settings import STAGE_PARAMETERS, STAGES
from rsftomo.errors import InputError
from rsftomo.inversion.checkpoint import fingerprint
from rsftomo.io.flow_text import flow_text
from rsftomo.io.job import Job
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.gathers import given_gathers
from rsftomo.io.rsf.line_map import line_map_keys
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.segy.settings import IMPORT_PARAMETERS
from rsftomo.io.tables.settings import GRID_WELL_PARAMETERS
from rsftomo.methods.slopes.settings import SlopeSettings
from rsftomo.parameters import Parameter, format_value
from rsftomo.sources import fingerprint as source_fingerprint
from rsftomo.survey.gathers import Gathers

_PATHS = frozenset({"file", "sps", "stations", "velocity", "surfaces", "track"})


def run_line(run: Job, cmps: Dataset | None) -> SlopeInversion:
    """Read the line, take the route, and write all that `run` asks for."""
    shared = {parameter.name for parameter in (*STAGE_PARAMETERS, *GRID_WELL_PARAMETERS, *GATHER_PARAMETERS)}
    steps, line, keys = [], None, {}
    if run.par.file:
        from rsftomo.io.segy.importing import import_given

        if run.has_rsf_input:
            raise InputError("there is a line in file= and another as the input; give one")
        if stray := [p.name for p in GATHER_PARAMETERS if p.name in run.given and p.name != "elevation"]:
            raise InputError(f"{stray[0]}= describes RSF gathers, and file= is given; leave it out")
        imported = import_given(run)
        gathers, unit, line = imported.gathers, imported.unit, imported.line
        steps, keys = [Step("sfsegy2cmp", "gathers", imported.choices)], dict(line_map_keys(line))
        if profile := run.read_if_given("elevation"):
            from rsftomo.io.rsf.positions import with_elevation

            gathers = with_elevation(gathers, profile, unit)
    elif cmps is None:
        raise InputError("there is no line; give file=, or gathers on standard input")
    elif stray := [p.name for p in IMPORT_PARAMETERS if p.name in run.given and p.name not in shared]:
        raise InputError(f"{stray[0]}= is a parameter of the import, and file= is not given; leave it out")
    else:
        gathers, unit = given_gathers(run, cmps)
    start, surfaces = read_start(run, run.read_if_given("velocity"), gathers)
    wells = read_wells(run, gathers, start, unit, line)
    if run.par.flow and (run.held or not (run.par.file or (cmps and cmps.paths))):
        raise InputError("flow= needs every input in a file, not in a pipe or in memory; save them first")
    checkpoint = run.par.checkpoint or _own_checkpoint(
        gathers, start and start.velocity, surfaces, _typed(run, STAGE_PARAMETERS)
    )

    def settings(kind: type) -> Any:
        chosen: Any = run.settings(kind, unit)
        return replace(chosen, checkpoint=checkpoint) if kind is SlopeSettings else chosen

    route = Route(settings, unit)
    result = route.run(gathers, start, surfaces, wells)
    if run.par.flow:
        run.write_bytes("flow", _flow(run, cmps, route.steps).encode())
    inversion = SlopeInversion.finish(run, result, unit, [*steps, *route.steps], keys)
    if checkpoint and not run.par.checkpoint:
        with suppress(OSError):
            os.remove(checkpoint)
    return inversion


def _own_checkpoint(gathers: Gathers, *others: object) -> str | None:
    """A private file named after the run and the code, so that the same command resumes after it is killed."""
    from rsftomo.automatic import route

    folder = Path(tempfile.gettempdir()) / f"rsftomo-runs-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid() and os.access(folder, os.W_OK):
            return str(folder / fingerprint(gathers, source_fingerprint(Path(route.__file__)), *others)[:24])
    return None


def _typed(run: Job, parameters: Iterable[Parameter]) -> dict[str, str]:
    return {
        p.name: format_value(run.given[p.name], exact=True)
        for p in parameters
        if p.name in run.given and p.name != "checkpoint"
    }


def _flow(run: Job, cmps: Dataset | None, steps: list[Step]) -> str:
    folder = os.path.dirname(os.path.abspath(run.par.flow))
    files = _PATHS | {p.name for p in (*GATHER_PARAMETERS, *GRID_WELL_PARAMETERS) if p.kind == "input"}

    def from_there(paths: str) -> str:
        parts = [paths] if os.path.exists(paths) else paths.split(",")
        return ",".join(path if os.path.isabs(path) else os.path.relpath(path, folder) for path in parts)

    def words(parameters: Iterable[Parameter]) -> dict[str, str]:
        return {name: from_there(text) if name in files else text for name, text in _typed(run, parameters).items()}

    def named(*names: str) -> dict[str, str]:
        return words(Parameter(name, "input", "") for name in names)

    source = words(IMPORT_PARAMETERS) if cmps is None else {"stdin": os.path.relpath(cmps.paths[0], folder)}
    given = {program: words(kind.parameters()) for program, kind in STAGES.items()}
    last = words(GRID_WELL_PARAMETERS) | named("track")
    return flow_text(
        source, words(GATHER_PARAMETERS), steps, given, named("velocity", "surfaces"), last, frozenset(files)
    )
