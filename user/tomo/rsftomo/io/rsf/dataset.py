"""An RSF file in memory: values, axes and header keys."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsftomo.errors import InputError
from rsftomo.units import LengthUnit

Keys = dict[str, str | float]


def finite_number(text: str | float) -> float | None:
    """A header's value as a number, or None if it is no finite one."""
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


@dataclass(frozen=True)
class Axis:
    """A regular axis."""

    count: int
    origin: float = 0.0
    step: float = 1.0
    label: str = ""
    unit: str = ""

    @classmethod
    def through(cls, points: NDArray[Any], label: str, unit: str = "") -> Axis:
        """The axis of two or more evenly spaced points."""
        return cls(len(points), float(points[0]), float(points[1] - points[0]), label, unit)

    def scaled(self, factor: float) -> Axis:
        """In another unit, of which the present one holds `factor`."""
        return Axis(self.count, self.origin * factor, self.step * factor, self.label)

    @property
    def points(self) -> NDArray[np.float64]:
        return self.origin + self.step * np.arange(self.count, dtype=np.float64)

    @property
    def end(self) -> float:
        return self.origin + self.step * (self.count - 1)


@dataclass(frozen=True)
class Dataset:
    """`values` is in C order, so axis 1, `axes[0]`, is its last dimension.

    `keys` holds header words other than the axes and the format. `name` is for messages, `history`
    is the header text of a file that was read, and `paths` are the files that hold it.
    """

    values: NDArray[Any]
    axes: tuple[Axis, ...]
    keys: Mapping[str, str | float | int] = field(default_factory=dict)
    name: str = "the input"
    history: str = ""
    paths: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.values.size != math.prod(axis.count for axis in self.axes):
            raise self.refuse(f"{self.values.shape} values do not fit the axes; give one axis a dimension")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def with_keys(self, keys: Mapping[str, str | float]) -> Dataset:
        return replace(self, keys={**self.keys, **keys})

    def with_datum(self, datum: float | None, unit: LengthUnit) -> Dataset:
        """Stating the elevation of depth zero, if there is one. It is given in metres, and `unit` is the file's."""
        return self if datum is None else self.with_keys({"datum": datum / unit.metres})

    def datum(self, unit: LengthUnit) -> float | None:
        """The elevation of depth zero in metres, if the header has one. `unit` is the file's."""
        return self.number("datum") * unit.metres if "datum" in self.keys else None

    def refuse(self, message: str) -> InputError:
        """An error about this file."""
        return InputError(f"{self.name}: {message}")

    def require(self, content: str, maker: str) -> None:
        """Refuse a file whose `content` key is not this, which the program `maker` writes."""
        if self.text("content") != content:
            found = self.text("content") or "something else"
            raise self.refuse(f"holds {found}; expected the {content} that {maker} writes")

    def axis(self, number: int) -> Axis:
        """Axis `number`, counted from 1; an axis beyond the last has one point."""
        return self.axes[number - 1] if number <= len(self.axes) else Axis(1)

    def text(self, key: str, default: str = "") -> str:
        return str(self.keys.get(key, default))

    def number(self, key: str) -> float:
        """A header key that must be there and be a finite number."""
        if (value := finite_number(self.keys.get(key, ""))) is None:
            raise self.refuse(f"the header has no number for {key}=; make the file again")
        return value

    def positive(self, key: str) -> float:
        if self.number(key) <= 0:
            raise self.refuse(f"{key}={self.text(key)} is not positive; make the file again")
        return self.number(key)

    def real(self, dimensions: int, expected: str) -> NDArray[Any]:
        """The values with exactly `dimensions` dimensions; `expected` describes the file wanted."""
        counts = [axis.count for axis in self.axes]
        if math.prod(counts[dimensions:]) != 1:
            raise self.refuse(f"has axes of {' x '.join(map(str, counts))}; expected {expected}")
        if self.values.dtype.kind == "c":
            raise self.refuse(f"holds complex numbers; expected {expected}")
        return self.values.reshape([self.axis(number).count for number in range(dimensions, 0, -1)])

    def samples(self, dimensions: int, expected: str, mend: str) -> NDArray[Any]:
        """As `real`, for a large file: not copied, and refused with `mend` if it has NaNs."""
        values = self.real(dimensions, expected)
        if not (np.abs([float(values.min()), float(values.max())]) <= np.finfo(np.float32).max).all():
            raise self.refuse(f"has NaN or infinite samples; {mend}")
        return values

    def finite(self, dimensions: int, expected: str) -> NDArray[np.float64]:
        """As `real`, for a small file: a copy in double precision, refused if it has NaNs."""
        values = self.real(dimensions, expected).astype(np.float64)
        bad = ~np.isfinite(values)
        if bad.any():
            where = ", ".join(f"i{n}={i}" for n, i in enumerate(np.argwhere(bad)[0][::-1], 1))
            raise self.refuse(f"{bad.sum()} values are NaN or infinite, the first at {where}; replace them")
        return values

    def increasing_axis(self, number: int) -> Axis:
        """Axis `number`, refused unless its step is positive."""
        axis = self.axis(number)
        if axis.step <= 0:
            raise self.refuse(
                f"d{number}={axis.step:g} is not a positive step; correct it (sfput), or reverse the axis (sfreverse)"
            )
        return axis
