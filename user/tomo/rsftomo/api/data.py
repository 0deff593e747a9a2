"""Data in and out of Python: paths, arrays, xarray and m8r files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rsftomo.api.results import ResultArray
from rsftomo.errors import InputError
from rsftomo.host import madagascar_module
from rsftomo.io.rsf.axes import horizon_axis
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.writing import Outputs, write_rsf
from rsftomo.io.xarray.converting import from_data_array
from rsftomo.units import length_unit

if TYPE_CHECKING:
    from xarray import DataArray


class M8rFile(Protocol):
    """An `m8r.File`."""

    tag: Any


class LabelledArray(Protocol):
    """An `xarray.DataArray`."""

    @property
    def coords(self) -> Any: ...


FilePath = str | os.PathLike[str]
Source = Dataset | FilePath | M8rFile | LabelledArray
"""Anything that holds values with their axes: a `Dataset`, a path, an `m8r.File` or an `xarray.DataArray`."""


def is_source(thing: object) -> bool:
    return isinstance(thing, Dataset | str | os.PathLike) or hasattr(thing, "tag") or hasattr(thing, "coords")


def read(source: Source) -> ResultArray:
    """The values, axes and header keys of an RSF file. Large values are memory-mapped, and read-only.

    >>> rsftomo.write("v.rsf", rsftomo.velocity_grid([[1500, 1800]], dz=10, dx=25), packed=True)
    >>> rsftomo.read("v.rsf").axis(1).points.tolist()
    [0.0, 10.0]
    """
    if isinstance(source, Dataset):
        return source if isinstance(source, ResultArray) else ResultArray.of(source)
    if isinstance(source, str | os.PathLike):
        return ResultArray.of(read_rsf(source))
    if hasattr(source, "coords"):
        return from_xarray(cast("DataArray", source))
    if hasattr(source, "tag"):
        return read(source.tag)
    raise InputError(
        f"a bare {type(source).__name__} has no axes; give a path or an m8r file, or wrap an array with "
        "rsftomo.cmp_gathers, time_horizons, layered_model or velocity_grid"
    )


def write(path: str | os.PathLike[str], source: Source, *, packed: bool = False) -> None:
    """Write a header and its binary by Madagascar's datapath rules, or one file if `packed`.

    >>> rsftomo.write("times.rsf", rsftomo.time_horizons([[0.5, 0.75]], dx=25), packed=True)
    >>> rsftomo.read("times.rsf").values.ravel().tolist()
    [0.5, 0.75]
    """
    write_rsf(path, read(source), packed=packed)


def from_xarray(array: DataArray) -> ResultArray:
    """An array with evenly spaced coordinates, which state their units.

    Dimensions called time, depth, t, z, offset or angle may come in any order; others must be as in `values`.

    >>> start = rsftomo.velocity_grid(np.full((21, 11), 2000.0), dz=10, dx=25)
    >>> rsftomo.from_xarray(start.to_xarray().sel(depth=slice(0, 50)))
    <ResultArray: 21 Distance (0 to 500 m) by 6 Depth (0 to 50 m)>
    """
    if not hasattr(array, "dtype"):
        raise InputError(f"an xarray {type(array).__name__} may hold several arrays; give one of its variables")
    return ResultArray.of(from_data_array(array))


def to_m8r(source: Source) -> Any:
    """A temporary `m8r.File`, which m8r removes when it is no longer used."""
    m8r, dataset = madagascar_module("m8r"), read(source)
    if m8r is None:
        raise InputError("m8r cannot be imported; source Madagascar's env.sh, or save the result with rsftomo.write")
    header = os.path.abspath(m8r.Temp())
    with Outputs("rsftomo", history=dataset.history) as outputs:
        outputs.rsf(header, dataset, f"{header}@")
    return m8r.File(header, temp=True)


def plain_array(values: ArrayLike, name: str) -> ResultArray:
    """Values whose sampling does not matter, such as a mask."""
    array = np.atleast_1d(np.asarray(values))
    return ResultArray(array, tuple(Axis(count) for count in reversed(array.shape)), name=name)


def _array(values: ArrayLike, name: str, shape: str) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != shape.count(",") + 1 or array.dtype.kind not in "iuf" or not array.size:
        raise InputError(f"{name}: has shape {array.shape} and type {array.dtype}; give real numbers as {shape}")
    return array


def _length_axis(count: int, origin: float, step: float, label: str, unit: str) -> Axis:
    if not (np.isfinite(origin) and np.isfinite(step)):
        raise InputError(f"the {label.lower()} axis starts at {origin} in steps of {step}; give finite numbers")
    return Axis(count, origin, step, label, length_unit(unit).name)


def cmp_gathers(
    samples: ArrayLike,
    *,
    dt: float,
    dh: float,
    dx: float,
    t0: float = 0.0,
    h0: float = 0.0,
    x0: float = 0.0,
    unit: str = "m",
) -> ResultArray:
    """`samples[midpoint, offset, time]`, with full offsets h0 + j dh and times in seconds.

    For irregular offsets, give them to the method as offset=, an array `[offset]` or `[midpoint, offset]`.

    >>> rsftomo.cmp_gathers(np.ones((40, 3, 500)), dt=0.004, h0=100, dh=50, dx=25).axis(2).points.tolist()
    [100.0, 150.0, 200.0]
    """
    values = _array(samples, "samples", "[midpoint, offset, time]")
    axes = (
        Axis(values.shape[2], t0, dt, "Time", "s"),
        _length_axis(values.shape[1], h0, dh, "Offset", unit),
        _length_axis(values.shape[0], x0, dx, "Midpoint", unit),
    )
    return ResultArray(values, axes, {"half": "n", "CDPtype": 1}, "the gathers")


def time_horizons(times: ArrayLike, *, dx: float, x0: float = 0.0, unit: str = "m") -> ResultArray:
    """`times[horizon, x]` in two-way seconds, from the top down.

    >>> rsftomo.time_horizons([[0.5, 0.6, 0.7], [1.0, 1.1, 1.1]], x0=1, dx=0.5, unit="km").axis(1).end
    2.0
    """
    values = _array(times, "times", "[horizon, x]")
    axes = (_length_axis(values.shape[1], x0, dx, "Distance", unit), horizon_axis(len(values)))
    return ResultArray(values, axes, {"label": "Two-way time", "unit": "s"}, "the horizons")


def layered_model(
    depth: ArrayLike,
    v0: ArrayLike,
    k: ArrayLike = 0.0,
    *,
    dx: float,
    x0: float = 0.0,
    unit: str = "m",
    epsilon: ArrayLike = 0.0,
    delta: ArrayLike = 0.0,
    tilt: ArrayLike = 0.0,
) -> ResultArray:
    """`depth[layer, x]` of each base, and v = v0 + k z. Other fields are a number, `[layer]` or `[layer, x]`.

    z is down from the datum, k is in 1/s, and the tilt is in degrees, positive where the axis points down to larger x.

    >>> rsftomo.layered_model([[300, 320], [900, 950]], v0=[1500, 1800], k=[0, 0.5], dx=25).values[:, 1, 0].tolist()
    [900.0, 1800.0, 0.5]
    """
    base = _array(depth, "depth", "[layer, x]")
    fields = [base]
    for name, values in {"v0": v0, "k": k, "epsilon": epsilon, "delta": delta, "tilt": tilt}.items():
        array = np.asarray(values, np.float64)
        if array.shape not in ((), base.shape[:1], base.shape):
            raise InputError(f"{name}: has shape {array.shape}; give a number, {base.shape[:1]} or {base.shape}")
        fields.append(np.broadcast_to(array[:, None] if array.ndim == 1 else array, base.shape))
    stacked = np.array(fields if np.any(fields[3:]) else fields[:3])
    line = _length_axis(base.shape[1], x0, dx, "Distance", unit)
    return ResultArray(
        stacked, (line, horizon_axis(len(base), "Layer"), Axis(len(stacked), label="Field")), {}, "the model"
    )


def velocity_grid(
    velocity: ArrayLike, *, dz: float, dx: float, z0: float = 0.0, x0: float = 0.0, unit: str = "m"
) -> ResultArray:
    """`velocity[x, z]` in `unit` per second.

    >>> rsftomo.velocity_grid(np.full((21, 11), 6500.0), dz=30, dx=80, unit="ft")
    <ResultArray: 21 Distance (0 to 1600 ft) by 11 Depth (0 to 300 ft)>
    """
    values = _array(velocity, "velocity", "[x, z]")
    axes = (_length_axis(values.shape[1], z0, dz, "Depth", unit), _length_axis(len(values), x0, dx, "Distance", unit))
    return ResultArray(values, axes, {"label": "Velocity", "unit": f"{axes[0].unit}/s"}, "the velocity")
