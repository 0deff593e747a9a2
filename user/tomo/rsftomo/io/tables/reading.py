"""Tables as people save them. Every text table that a program takes is read here."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError, log, naming
from rsftomo.io.tables.cells import decimal_marks, is_null, is_number, parse_number, split_title
from rsftomo.io.tables.layout import find_layout
from rsftomo.io.tables.settings import TableSettings
from rsftomo.io.tables.text import read_lines
from rsftomo.units import LengthUnit, length_unit, seconds_per

AnyTable = TypeVar("AnyTable", bound="Table")


@dataclass(frozen=True)
class Column:
    """`title` is as typed; `name` is the title in lower case without its unit, spaces or punctuation."""

    title: str
    cells: tuple[str, ...]

    @cached_property
    def name(self) -> str:
        return split_title(self.title)[0]

    @cached_property
    def unit(self) -> str:
        return split_title(self.title)[1]


@dataclass(frozen=True)
class Table:
    """`source` names the file in messages, `lines` number the rows, and `preamble` is the text above them."""

    source: str
    columns: tuple[Column, ...]
    lines: tuple[int, ...]
    preamble: str = ""
    decimal: str | None = None
    semicolons: bool = False

    @property
    def has_header(self) -> bool:
        return any(column.title for column in self.columns)

    def refuse(self, message: str, row: int | None = None) -> InputError:
        """An error about the table, or about one of its rows."""
        return InputError(f"{self.source}: {'' if row is None else f'line {self.lines[row]}: '}{message}")

    def refuse_any(self, faulty: Flags | np.bool_, message: str) -> None:
        """Refuse the first of the `faulty` rows, if there is one."""
        if faulty.any():
            raise self.refuse(message, int(np.argmax(faulty)))

    def find(self, names: Iterable[str]) -> Column | None:
        """The column with the first of these plain names that the table has."""
        for name in names:
            found = [column for column in self.columns if column.name == name]
            if len({column.unit for column in found}) < len(found):
                raise self.refuse(f"has {len(found)} columns named {found[0].title!r}; rename or remove all but one")
            if found:
                return found[0]
        return None

    def require(self, names: Sequence[str]) -> Column:
        if column := self.find(names):
            return column
        if not self.has_header:
            raise self.refuse(f"has no header line that names a column {names[0]}; add one above the numbers")
        titles = ", ".join(column.title for column in self.columns)
        raise self.refuse(f"has no column {names[0]} among {titles}; name one so in the header line")

    def numbers(self, column: Column) -> Doubles:
        """A column's values, with NaN for nulls."""
        decimal = self.decimal or self._convention(column)
        values = np.empty(len(self.lines))
        for row, cell in enumerate(column.cells):
            try:
                values[row] = parse_number(cell, decimal)
            except InputError as error:
                raise self.refuse(f"{column.title} {error}".lstrip(), row) from None
        return values

    def whole_numbers(self, column: Column) -> Integers:
        """A column that counts from 1, such as the horizon."""
        values = self.numbers(column)
        for row in np.flatnonzero(~((values >= 1) & (values < 1e9) & (values == np.rint(values))))[:1]:
            raise self.refuse(f"{column.title} {column.cells[row]!r} is not 1, 2, 3...; count from 1 at the top", row)
        return values.astype(np.int64)

    def lengths(self, column: Column, unit: LengthUnit) -> Doubles:
        """A column in metres; `unit` applies if its title states none."""
        with naming(f"{self.source}: column {column.title!r}"):
            metres = (length_unit(column.unit) if column.unit else unit).metres
        return self.numbers(column) * metres

    def seconds_per(self, column: Column) -> float | None:
        """Seconds in a column's unit, if its title states one."""
        with naming(f"{self.source}: column {column.title!r}"):
            return seconds_per(column.unit, "unit") if column.unit else None

    def select(self: AnyTable, keep: Flags) -> AnyTable:
        """The table with only these rows."""
        rows = np.flatnonzero(keep)
        columns = tuple(Column(column.title, tuple(column.cells[row] for row in rows)) for column in self.columns)
        decimal = self.decimal or (next(iter(self._marks)) if len(self._marks) == 1 else None)
        return replace(self, columns=columns, lines=tuple(self.lines[row] for row in rows), decimal=decimal)

    def without_nulls(self: AnyTable, *columns: Column | None) -> AnyTable:
        """The rows that have a number in each of these columns. Says how many do not."""
        keep = np.all([np.isfinite(self.numbers(column)) for column in columns if column], axis=0)
        if not keep.any():
            raise self.refuse("every row has a null or empty value; fill in the table")
        if not keep.all():
            first = self.lines[int(np.argmin(keep))]
            log.info("%s: left out %d rows with null values, the first on line %d", self.source, (~keep).sum(), first)
        return self.select(keep)

    def with_titles(self, titles: Sequence[str]) -> Table:
        """The table with its first columns named anew, and the rest unnamed."""
        if len(titles) > len(self.columns):
            raise self.refuse(f"has {len(self.columns)} columns and {len(titles)} are named; correct columns=")
        padded = [*titles, *[""] * (len(self.columns) - len(titles))]
        return replace(self, columns=tuple(map(Column, padded, (column.cells for column in self.columns))))

    def unfolded(self) -> Table:
        """One group of columns, from a table that repeats the group across the page."""
        titles = [column.title for column in self.columns]
        for width in range(2, len(titles) // 2 + 1):
            groups = len(titles) // width
            if self.has_header and titles == titles[:width] * groups:
                columns = [
                    Column(title, tuple(np.array([c.cells for c in self.columns[i::width]]).T.ravel().tolist()))
                    for i, title in enumerate(titles[:width])
                ]
                table = replace(self, columns=tuple(columns), lines=tuple(np.repeat(self.lines, groups).tolist()))
                return table.select(np.any([[not is_null(cell) for cell in c.cells] for c in columns], axis=0))
        return self

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for column in self.columns for cell in column.cells)

    def _convention(self, column: Column) -> str | None:
        """The decimal mark that the column shows, or else the table. None leaves 1,234 and 1.234 in doubt."""
        own = decimal_marks(column.cells)
        marks = own or self._marks
        if len(marks) == 1:
            return next(iter(marks))
        in_doubt = (
            marks or self.semicolons or any("," in cell for c in self.columns for cell in c.cells if cell[:1].isdigit())
        )
        return "point" if len(own) > 1 or not in_doubt else None


def read_table(
    path: str | Path, known: Collection[str], settings: TableSettings | None = None, source: str | None = None
) -> Table:
    """Read a table whose header has some of the `known` plain column names, or that has no header."""
    settings, source = settings or TableSettings(), source or str(path)
    with naming(source):
        lines = read_lines(path, settings.encoding)
    return parse_table(source, lines, known, settings)


def parse_table(source: str, lines: Sequence[str], known: Collection[str], settings: TableSettings) -> Table:
    with naming(source):
        layout = find_layout(source, lines, known)
        if not layout.rows:
            raise InputError("has no rows of numbers under its header; add them")
    columns = tuple(map(Column, layout.titles, zip(*layout.rows.values(), strict=True)))
    table = Table(source, columns, tuple(layout.rows), layout.preamble, settings.decimal, layout.separator == ";")
    cells = columns[-1].cells
    is_unended = table.lines[-1] == len(lines)  # as when a copy is interrupted
    if is_unended and len(cells) > 1 and cells[-1].lstrip("-").isdigit() and all(map(is_number, cells)):
        values = np.abs(table.numbers(columns[-1]))
        if 0 < 5 * values[-1] < values[:-1].min():
            raise table.refuse("the file stops in a number that seems cut short; complete it, or end the line", -1)
    return table
