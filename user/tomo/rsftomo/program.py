"""What every sf* program shares: self-documentation, parameters, inputs, outputs and exits.

Importing this loads no numerical library, so help and parameter errors are immediate. A main
imports what it needs inside its body.
"""

from __future__ import annotations

import gc
import importlib.util
import inspect
import io
import logging
import os
import re
import signal
import stat
import sys
import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, cast

from rsftomo.errors import InputError, log, note_handler
from rsftomo.io.job import Job
from rsftomo.io.rsf.datapath import path_of_descriptor
from rsftomo.parameters import Parameter, refuse_missing, refuse_unknown, split_arguments

if TYPE_CHECKING:
    from rsftomo.api.declaring import Public
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.writing import Outputs

__all__ = ["Job", "Parameter", "Program", "Run", "command", "program"]

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
# Words that Madagascar and its drivers may add to any command.
_HOST_KEYS = ("datapath", "out", "--out", "--readwrite", "--dryrun")


@dataclass(frozen=True)
class Program:
    """A command. `reads` and `writes` are example file names for stdin and stdout, if it uses them."""

    name: str
    description: str
    reads: str | None
    writes: str | None
    parameters: Sequence[Parameter]
    body: Callable[[Job], None]

    @classmethod
    def of(cls, function: Public[Dataset], usage: str, description: str | None) -> Program:
        """The command that runs a public function and writes its result. `usage` is as for `command`."""
        return _declare(usage, description, function.parameters, lambda run: run.write_stdout(function.within(run)))

    @property
    def synopsis(self) -> str:
        needed = [f"{parameter.name}=" for parameter in self.parameters if parameter.required]
        words = [self.reads and f"< {self.reads}", self.name, *needed, self.writes and f"> {self.writes}"]
        return " ".join(word for word in words if word)

    def help(self) -> str:
        summary, _, detail = self.description.partition("\n")
        lines = [f"{self.name}: {summary}", "", f"    {self.synopsis}", "", detail.strip(), "", "Parameters:"]
        for parameter in self.parameters:
            choices = f" [{'|'.join(parameter.choices)}]" if parameter.choices else ""
            needed = ", required" if parameter.required else ""
            lines.append(f"  {parameter.name}={parameter.default_text}{choices}  ({parameter.kind}{needed})")
            lines.append(textwrap.fill(parameter.meaning, 100, initial_indent=" " * 6, subsequent_indent=" " * 6))
        lines += ["", "Every program also takes par=, datapath= and out=."]
        return "\n".join(lines).replace("\n\n\n", "\n") + "\n"

    def note_handler(self) -> logging.Handler:
        return note_handler(self.name)

    def require(self, given: Collection[str]) -> None:
        refuse_missing(self.parameters, given)

    def __call__(self) -> NoReturn:
        """Run with this process's arguments, and exit."""
        log.addHandler(self.note_handler())
        log.setLevel(logging.INFO)
        log.propagate = False
        logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports on its caches
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
        # Importing numba and scipy makes so many lasting objects that searching them for cycles, as they are made
        # and again at exit, would take a third of a short run.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and take the kernels' cores
        status = self._run_guarded(sys.argv[1:])
        gc.freeze()
        sys.exit(status)

    def _run_guarded(self, arguments: list[str]) -> int:
        try:
            self._run(arguments)
            sys.stdout.flush()
            return 0
        except BrokenPipeError:  # the reader has what it wanted
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            return 128 + signal.SIGPIPE
        except KeyboardInterrupt:
            return _fail("interrupted; no result was written", 128 + signal.SIGINT)
        except InputError as error:
            return _fail(str(error))
        except MemoryError:
            return _fail("out of memory; use a shorter line or a coarser grid")
        except OSError as error:
            return _fail(f"{error.filename or 'a file'}: {error.strerror or error}; check the path and the free space")
        except Exception as error:
            if os.environ.get("RSFTOMO_DEBUG"):
                raise
            return _fail(f"internal error, {error!r}; please report it with the output under RSFTOMO_DEBUG=1", 70)

    def _run(self, arguments: list[str]) -> None:
        if any(flag in arguments for flag in ("--help", "-h")) or (not arguments and self._is_bare()):
            sys.stdout.write(self.help())
            return
        words = split_arguments(arguments)
        refuse_unknown(words, [*(parameter.name for parameter in self.parameters), *_HOST_KEYS])
        given = {p.name: p.parse(words[p.name]) for p in self.parameters if p.name in words}
        self.require(given)
        if self.reads and os.isatty(0) and "file" not in given:
            raise InputError(f"there is no input; run it as: {self.synopsis}")
        if self.writes and not self.writes.endswith(".txt") and os.isatty(1):
            raise InputError(f"the result would go to the terminal; run it as: {self.synopsis}")

        from rsftomo.io.rsf.writing import Outputs

        _put_off_unused_numpy()
        with Outputs(self.name, words.get("datapath")) as outputs:
            self.body(Run(self, given, outputs, words.get("out") or words.get("--out")))

    def _is_bare(self) -> bool:
        """With no arguments, whether nothing suggests that the program is a step of a flow."""
        if (path_of_descriptor(1) or "").endswith(".rsf"):
            return False
        if not self.reads or stat.S_ISCHR(os.fstat(0).st_mode):
            return True
        needs_more = any(parameter.required for parameter in self.parameters)
        return needs_more and not _stdin().peek(1)


def _put_off_unused_numpy() -> None:
    """scipy touches every part of numpy. These two take a tenth of a second to load, so they wait until used."""
    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(sys.modules["numpy"], name, module)


def command(usage: str, *parameters: Parameter) -> Callable[[Callable[[Job], None]], Program]:
    """Make a command of a main's body. The main's docstring describes it.

    `usage` is as in "< cmps.rsf sfname > model.rsf", without a stream that the program does not use.
    """
    return lambda body: _declare(usage, body.__globals__["__doc__"], parameters, body)


def _declare(
    usage: str, description: str | None, parameters: Sequence[Parameter], body: Callable[[Job], None]
) -> Program:
    reads, name, writes = re.findall(r"(?:< (\S+) )?(\w+)(?: > (\S+))?", usage)[0]
    return program(name, description, reads=reads or None, writes=writes or None, parameters=parameters)(body)


def program(
    name: str,
    description: str | None,
    *,
    reads: str | None = None,
    writes: str | None = None,
    parameters: Sequence[Parameter] = (),
) -> Callable[[Callable[[Job], None]], Program]:
    """As `command`, with each part spelled out."""
    return lambda body: Program(name, inspect.cleandoc(description or ""), reads, writes, parameters, body)


def _fail(message: str, status: int = 1) -> int:
    log.error("%s", "".join(c if c.isprintable() else " " for c in message))
    return status


def _stdin() -> io.BufferedReader:
    return cast(io.BufferedReader, sys.stdin.buffer)


class Run(Job):
    """One run of a program: a job whose main input and result are the standard streams."""

    def __init__(self, command: Program, given: dict[str, Any], outputs: Outputs, binary: str | None) -> None:
        self.command, self._binary = command, binary
        self.stdout_path = path_of_descriptor(1)
        if command.reads:
            outputs.protected.append(0)  # by its descriptor, since not every system can name the file behind one
        super().__init__(command.name, command.parameters, given, outputs)

    def _is_stdout(self, path: str) -> bool:
        return bool(self.command.writes) and os.path.isfile(path) and os.path.samefile(path, 1)

    @property
    def has_input(self) -> bool:
        return bool(_stdin().peek(1))

    @property
    def has_rsf_input(self) -> bool:
        return (path_of_descriptor(0) or "").endswith(".rsf")

    def _main_input(self) -> Dataset:
        from rsftomo.io.rsf.reading import read_stream

        path = path_of_descriptor(0)
        return read_stream(_stdin(), path or "standard input", path)

    def write_stdout(self, dataset: Dataset) -> None:
        self.outputs.rsf_to_stdout(dataset, self._binary)

    def write_bytes(self, key: str | None, content: bytes) -> None:
        if key is None:
            self.outputs.bytes_to_stdout(content)
        else:
            super().write_bytes(key, content)
