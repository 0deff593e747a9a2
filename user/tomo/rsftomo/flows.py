"""Flow, Result and End for an SConstruct: rsf.proj's where Madagascar is installed, plain SCons otherwise.

    from rsftomo.flows import End, Flow, Result

    Flow("model", "times", "raymig v0=1800,2800,4400")
    Flow("final run.html", "cmps model", "crptomo model=${SOURCES[1]} report=${TARGETS[1]}")
    Result("final", 'tomoplot title="Velocity"')
    End()

Files are named in one string, or in a list if a name has spaces. A name with no point gets ".rsf".
"""

from __future__ import annotations

import atexit
import os
import shlex
from collections.abc import Sequence
from typing import Any

from SCons.Script import Action

from rsftomo.building import publishing
from rsftomo.building.dependencies import rebuild_if_lost, resolve_programs, watch
from rsftomo.building.engine import environment, madagascar

__all__ = ["End", "Flow", "Numbers", "Report", "Result", "Show"]

Names = str | Sequence[str] | None
_captions: dict[str, str] = {}


def _names(names: Names) -> list[str]:
    return names.split() if isinstance(names, str) else [str(name) for name in names or ()]


def _files(names: Names, suffix: str = ".rsf") -> list[Any]:
    return [environment.File(name if "." in name else name + suffix) for name in _names(names)]


def _by_default(targets: Any) -> None:
    """Through one alias, so that a run with nothing to do says so once."""
    environment.Default(environment.Alias("every flow", targets))


def Flow(target: Names, source: Names, flow: str, **options: Any) -> list[Any]:
    """Make `target` from `source` by `flow`, a pipeline of programs under their short names.

    The first source is standard input, unless stdin=0, and the first target standard output, unless
    stdout=0 (discarded) or -1 (left alone). The rest are ${SOURCES[1]}, ${TARGETS[1]} and so on.
    Other options are rsf.proj's. Without Madagascar a flow with split= runs whole, on threads.
    """
    command, programs = resolve_programs(flow)
    targets = _files(target, options.get("suffix", ".rsf"))
    sources = _files(source, options.get("src_suffix", ".rsf"))
    if madagascar:
        binary = os.path.join(madagascar.project.path, f"{targets[0].path}@")
        if " " in binary and "/" in _names(target)[0] and options.get("stdout", 1) == 1 and "split" not in options:
            command += f" --out={shlex.quote(binary)}"  # as rsf.proj would, but quoted
        madagascar.Flow(_names(target), _names(source), command, **options)
    else:
        reads = "< $SOURCE " if sources and options.get("stdin", 1) else ""
        writes = {1: " > $TARGET", 0: " > /dev/null"}.get(options.get("stdout", 1), "")
        _by_default(environment.Command(targets, sources, reads + command + writes))
    watch(targets, sources, programs)
    return targets


def Result(target: str, source: Names, flow: str | None = None, caption: str = "", **options: Any) -> list[Any]:
    """Draw Fig/<target>.pdf and .png by a flow that ends in tomoplot. With two arguments, the source is `target`.

    `caption` goes under the figure in `Report`. A flow that draws with Madagascar's programs is rsf.proj's Result.
    """
    if flow is None:
        source, flow = [target], str(source)
    command, programs = resolve_programs(flow)
    stem = os.path.join("Fig", target)
    is_ours = programs[-1:] == ["sftomoplot"]
    if is_ours:
        command += f" copy={shlex.quote(f'{stem}.png')}"
        options["suffix"] = ".pdf"
    if madagascar:
        figure = madagascar.Result(target, _names(source), command, **options)
    else:
        figure = Flow([stem + options.get("suffix", ".vpl")], source, command, **options)
    watch(figure, _files(source), programs)
    if is_ours:
        _captions[figure[0].path] = caption or target
        environment.Clean(figure, f"{stem}.png")
        rebuild_if_lost(figure, f"{stem}.png")
    return list(figure)


def Numbers(target: str, source: Names = None, **values: object) -> list[Any]:
    """Write Fig/<target>.tex, from which a paper takes \\flowvalue{<example>/<target>}{<key>}.

    It holds `values`, and the key=value words of each source: a text file, or an RSF header.
    """
    given = environment.Value(publishing.numbers_as_tex(values))
    numbers = environment.Command(
        f"Fig/{target}.tex", [given, *_files(source)], Action(publishing.write_numbers, "Writing $TARGET")
    )
    _by_default(numbers)
    return list(numbers)


def Report(target: str, title: str, summary: str = "", texts: Names = None) -> list[Any]:
    """Write one HTML page of the text files `texts` and of every Result so far."""
    sources = [environment.Value((title, summary, dict(_captions))), *_files(texts), *_files(list(_captions))]
    page = environment.Command(_files([target], ".html"), sources, Action(publishing.write_report, "Writing $TARGET"))
    _by_default(page)
    return list(page)


def Show(files: Names) -> None:
    """When the build ends, print the .txt files among `files` and say where the others are."""
    atexit.register(publishing.show, _files(files))


def End() -> None:
    """Close the SConstruct; under Madagascar this adds the view, lock and test targets."""
    if madagascar:
        madagascar.End()
