"""One run of a function or a program: its parameters' values, and the files that they name."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from rsftomo.errors import InputError
from rsftomo.io.limits import Extent, refuse_absurd
from rsftomo.parameters import Parameter, SettingsType
from rsftomo.units import METRE, LengthUnit

if TYPE_CHECKING:
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.writing import Outputs


class Job:
    """`par.name` is a parameter's value, and `given` holds those that the user gave.

    Results are staged in `outputs`. `held` has the inputs that are in memory, under the names that `given` has for
    them, and the main input under "". The main result goes to `results["out"]`, and the outputs in `keep` join it.
    """

    stdout_path: str | None = None

    def __init__(
        self,
        name: str,
        parameters: Sequence[Parameter],
        given: dict[str, Any],
        outputs: Outputs,
        held: Mapping[str, Dataset] | None = None,
        keep: Collection[str] = (),
    ) -> None:
        from rsftomo.io.rsf.writing import check_writable

        refuse_absurd(parameters, given)
        self._parameters, self._extent, self._keep = parameters, Extent(), keep
        self.name, self.given, self.outputs = name, given, outputs
        self.par = SimpleNamespace(**{p.name: given.get(p.name, p.default) for p in parameters})
        self.held = held or {}
        self.results: dict[str, Any] = {}
        outputs.protected += [given[p.name] for p in parameters if p.kind == "input" and p.name in given]
        # A bad result name is refused now, not after the work.
        taken = set()
        for parameter in parameters:
            if parameter.kind == "output" and (path := given.get(parameter.name)):
                check_writable(path, outputs.protected)
                if (os.path.realpath(path) in taken and path != os.devnull) or self._is_stdout(path):
                    raise InputError(f"{parameter.name}={path}: another result goes there too; give it another name")
                taken.add(os.path.realpath(path))

    def _is_stdout(self, path: str) -> bool:
        return False

    def settings(self, kind: type[SettingsType], unit: LengthUnit | None = None) -> SettingsType:
        """A group of parameters, with lengths converted from `unit` to metres."""
        refuse_absurd(kind.parameters(), self.given, self._extent, unit.metres if unit else 0.0)
        return kind.from_values(self.given, (unit or METRE).metres)

    @property
    def has_input(self) -> bool:
        return "" in self.held

    @property
    def has_rsf_input(self) -> bool:
        """As `has_input`, but it never waits on a pipe."""
        return "" in self.held

    @cached_property
    def stdin(self) -> Dataset:
        """The main input, which a program takes on standard input. Its header becomes the history of the results."""
        dataset = self._main_input()
        self.outputs.history = dataset.history
        return self._protect(dataset)

    def read_stdin(self) -> Dataset:
        return self.stdin

    def _main_input(self) -> Dataset:
        if "" not in self.held:
            raise InputError("there is no input; give one as the first argument")
        return self.held[""]

    def read(self, key: str) -> Dataset:
        """The RSF file that parameter `key` names."""
        return self._read_named(key, self.given[key])

    def read_each(self, key: str) -> list[Dataset]:
        """The RSF files that the list `key` names, if it is given."""
        return [self._read_named(key, path) for path in self.given.get(key, ())]

    def read_if_given(self, key: str) -> Dataset | None:
        return self.read(key) if key in self.given else None

    def _read_named(self, key: str, path: str) -> Dataset:
        from rsftomo.io.rsf.reading import read_rsf

        return self._protect(self.held[path] if path in self.held else read_rsf(path, f"{key}={path}"))

    def _protect(self, dataset: Dataset) -> Dataset:
        self.outputs.protected += dataset.paths
        self._extent = self._extent.with_axes(dataset.axes)
        refuse_absurd(self._parameters, self.given, self._extent)
        return dataset

    def write_stdout(self, dataset: Dataset) -> None:
        self.results["out"] = dataset

    def write(self, key: str, dataset: Dataset) -> None:
        """Write RSF to the file that parameter `key` names, if it is given."""
        if key in self._keep:
            self.results[key] = dataset
        if self.given.get(key, os.devnull) != os.devnull:
            self.outputs.rsf(self.given[key], dataset)

    def write_bytes(self, key: str | None, content: bytes) -> None:
        """Write text, a page or a picture to the file that `key` names, if it is given, or with None to stdout."""
        if key is None or key in self._keep:
            self.results[key or "out"] = content
        elif key in self.given:
            with self.outputs.file(self.given[key]) as file:
                file.write(content)
