"""Public functions whose keywords are declared once, for Python and for the command line."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, cast

from rsftomo.io.job import Job
from rsftomo.parameters import Parameter

Returned = TypeVar("Returned", covariant=True)

_TYPES = {"string": "str", "input": "Source | ArrayLike", "output": "FilePath", "strings": "str | Sequence[Source]"}
_TYPES |= {"ints": "int | Sequence[int] | ArrayLike", "floats": "float | Sequence[float] | ArrayLike"}


class Public(Protocol[Returned]):
    """A public function. Its program declares the same `parameters`, and calls it `within` its own run."""

    parameters: Sequence[Parameter]

    def __call__(self, *inputs: Any, **keywords: Any) -> Returned: ...

    def within(self, run: Job) -> Returned: ...


class _Written(str):
    """A type, shown in a signature without quotes."""

    __repr__ = str.__str__


def public(
    program: str, *parameters: Parameter, also: str = "", **aliases: str
) -> Callable[[Callable[..., Returned]], Public[Returned]]:
    """Make a public function of `body(run, *inputs)`, with a typed and documented keyword for each parameter.

    The inputs are the function's positional arguments. One that is named after a parameter, directly or through
    `aliases`, gets its value, or its file's contents if it is annotated as a `Dataset`. One that is not is the main
    input, which `program` takes on standard input. A `Dataset` is returned as a `ResultArray`, in a pair with the
    output that `also` names, if there is one.
    """
    declared = {parameter.name: parameter for parameter in parameters}

    def decorate(body: Callable[..., Returned]) -> Public[Returned]:
        written = inspect.signature(body)
        inputs = {aliases.get(name, name): argument for name, argument in list(written.parameters.items())[1:]}

        def within(run: Job) -> Returned:
            values: list[Any] = []
            for key, argument in inputs.items():
                if key not in declared:
                    replaced = argument.default is None and ("file" in run.given or not run.has_input)
                    values.append(None if replaced else run.stdin)
                else:
                    values.append(run.read_if_given(key) if "Dataset" in argument.annotation else getattr(run.par, key))
            return body(run, *values)

        def keep_result(run: Job) -> None:
            run.results["out"] = within(run)

        def function(*arguments: Any, **keywords: Any) -> Any:
            from rsftomo.api.calling import run_in_memory

            named = {argument.name: keywords.pop(argument.name) for argument in positional if argument.name in keywords}
            bound = inspect.Signature(positional).bind(*arguments, **named).arguments
            values = {aliases.get(name, name): value for name, value in bound.items()}
            source = next((values.pop(key, None) for key in inputs if key not in declared), None)
            results = run_in_memory(program, parameters, keep_result, source, {**keywords, **values}, also.split())
            return (results["out"], results[also]) if also else results["out"]

        positional = [_as_public(argument) for argument in inputs.values()]
        keywords = [_keyword(parameter) for parameter in parameters if parameter.name not in inputs]
        described = {inputs[p.name].name if p.name in inputs else p.name: p for p in parameters}
        function.__name__, function.__qualname__, function.__module__ = body.__name__, body.__name__, body.__module__
        function.__doc__ = _documentation(body, program, described)
        returned = written.return_annotation.replace("Dataset", "ResultArray")
        returned = _Written(f"tuple[{returned}, ResultArray]" if also else returned)
        signature = inspect.Signature(positional + keywords, return_annotation=returned)
        function.__dict__.update(__signature__=signature, __wrapped__=body, parameters=parameters, within=within)
        return cast(Public[Returned], function)

    return decorate


def _as_public(argument: inspect.Parameter) -> inspect.Parameter:
    source = "Source | None" if argument.default is None else "Source"
    return argument.replace(annotation=_Written(source if "Dataset" in argument.annotation else argument.annotation))


def _keyword(parameter: Parameter) -> inspect.Parameter:
    kind = _TYPES.get(parameter.kind, parameter.kind)
    if parameter.kind == "string" and parameter.choices:
        kind = f"Literal[{', '.join(map(repr, parameter.choices))}]"
    default = inspect.Parameter.empty if parameter.required else parameter.default
    annotation = _Written(kind + " | None" * (default is None))
    return inspect.Parameter(parameter.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _documentation(body: Callable[..., object], program: str, parameters: dict[str, Parameter]) -> str:
    lines = [
        inspect.getdoc(body) or "",
        "",
        f"The program is {program}. Lengths and velocities are in the input's unit.",
    ]
    lines += ["", "Parameters", "----------"]
    for name, parameter in parameters.items():
        lines += [name, textwrap.indent(textwrap.fill(parameter.meaning, 100), "    ")]
    return "\n".join(lines) + "\n"
