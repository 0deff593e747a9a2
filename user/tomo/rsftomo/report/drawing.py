"""What every figure is drawn from: one panel of a model, of seismic data, of rays or of curves.

Models, rays and positions come in SI units and are shown in `unit`. Text is never read as mathematics.
"""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from rsftomo.arrays import Doubles
from rsftomo.io.rsf.dataset import Axis
from rsftomo.units import LengthUnit

SEQUENTIAL, DIVERGING, SEISMIC = "viridis", "RdBu_r", "gray"
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # distinct to the colour-blind
OVERLAY_COLOURS = ("#ffd000", "#00d5ff", "#ff5c8a", "#7dff6b")
GROUND = "#6b4423"
Limits = tuple[float, float]

_MOST_PIXELS = 4000


def new_panels(
    count: int = 1, columns: int | None = None, size: tuple[float, float] = (7.5, 3.2), share: bool = True
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels in rows of `columns`; `size` is one panel's, in inches."""
    columns = min(columns or count, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(size[0] * columns + 1, size[1] * rows + 0.4), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, sharex=share, sharey=share).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def curve_panels(
    across: str, ups: Sequence[str], columns: int, size: tuple[float, float], downward: int = 0
) -> tuple[Figure, list[Axes]]:
    """A ruled panel for each quantity of `ups`, on one axis `across`. The first `downward` increase downwards."""
    figure, panels = new_panels(len(ups), columns, size, share=False)
    for index, (axes, up) in enumerate(zip(panels, ups, strict=True)):
        axes.sharex(panels[0])
        axes.yaxis.set_inverted(index < downward)
        axes.grid(alpha=0.3)
        label(axes, across if axes in panels[-columns:] else None, up)
    return figure, panels


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if name and unit else name or unit


def label(axes: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    for text, put in ((x, axes.set_xlabel), (y, axes.set_ylabel)):
        if text is not None:
            put(_printable(text), parse_math=False)
    if title is not None:
        axes.set_title(_printable(title), parse_math=False, fontsize="medium")


def line_colour(index: int) -> str:
    return LINE_COLOURS[index % len(LINE_COLOURS)]


def add_title(figure: Figure, title: str) -> None:
    figure.suptitle(_printable(title), parse_math=False, wrap="$" not in title)


def add_colour_bar(figure: Figure, picture: ScalarMappable, panels: Sequence[Axes], text: str) -> None:
    bar = figure.colorbar(picture, ax=list(panels), pad=0.015, aspect=6 * figure.get_figheight(), fraction=0.06)
    bar.ax.ticklabel_format(useOffset=False)
    bar.set_label(_printable(text), parse_math=False)


def add_legend(axes: Axes, lines: Mapping[str, Any]) -> None:
    legend = axes.legend(list(lines.values()), [" "] * len(lines), fontsize="small", ncols=1 + len(lines) // 8)
    for entry, name in zip(legend.get_texts(), lines, strict=True):
        entry.set(text=_printable(name), parse_math=False)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def _finite_sample(arrays: Iterable[NDArray[Any]]) -> Doubles:
    values = np.concatenate([np.asarray(_thinned(array), np.float64).ravel() for array in arrays])
    return values[np.isfinite(values)]


def _thinned(values: NDArray[Any]) -> NDArray[Any]:
    """No more samples in any direction than a picture can show."""
    return values[tuple(slice(None, None, math.ceil(length / _MOST_PIXELS) or 1) for length in values.shape)]


def value_limits(arrays: Iterable[NDArray[Any]]) -> Limits:
    """The range of these values, for panels that share a colour scale."""
    values = _finite_sample(arrays)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    margin = 0.0 if high - low > 1e-6 * abs(high) else 0.05 * abs(high) or 0.05
    return low - margin, high + margin


def clip_limits(arrays: Iterable[NDArray[Any]], percentile: float = 99.0) -> Limits:
    """A range about zero that holds this percentile of the sizes that are not zero."""
    sizes = np.abs(_finite_sample(arrays))
    clip = float(np.percentile(sizes[sizes > 0], percentile)) if sizes.any() else 1.0
    return -clip, clip


def draw_image(
    axes: Axes, values: NDArray[Any], across: Axis, down: Axis, limits: Limits, colours: str = SEISMIC
) -> ScalarMappable:
    """`values[across, down]`: a gather, a section or any map. NaN is left blank."""
    left, right = across.origin - across.step / 2, across.end + across.step / 2
    top, bottom = down.origin - down.step / 2, down.end + down.step / 2
    picture = axes.imshow(
        np.asarray(_thinned(values), np.float32).T,
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="hanning" if colours == SEISMIC else "antialiased",
    )
    axes.set(xlim=sorted((left, right)), ylim=sorted((top, bottom), reverse=True))
    label(axes, with_unit(across.label, across.unit), with_unit(down.label, down.unit))
    return picture


def draw_horizons(axes: Axes, x: Doubles, levels: Doubles, colour: str = "white", style: str = "-") -> Any:
    """`levels[horizon, x]` over a panel, in the panel's own units. Returns a line, for a legend."""
    edge = [withStroke(linewidth=2.0, foreground="black", alpha=0.45)]
    lines = axes.plot(x, levels.T, style, color=colour, linewidth=1.0, path_effects=edge, scalex=False, scaley=False)
    return lines[0]


def draw_ground(where: Axes | Figure, x: Doubles, ground: Doubles, unit: LengthUnit) -> None:
    """On a section, or each of a figure's, draw the ground, at depths `ground` in metres, and blank what is above."""
    for axes in [where] if isinstance(where, Axes) else [axes for axes in where.axes if axes.images]:
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        across, down = np.r_[left, x / unit.metres, right], np.pad(ground, 1, "edge") / unit.metres
        axes.fill_between(across, min(top, down.min()), down, color="white", linewidth=0, zorder=2.1)
        axes.plot(across, down, color=GROUND, linewidth=1.0, zorder=2.2)
        axes.set(xlim=(left, right), ylim=(bottom, top))


def draw_rays(axes: Axes, paths: Iterable[Doubles], unit: LengthUnit, colour: str = "white") -> None:
    """Polylines `[point, (x, z)]` over a model."""
    lines = LineCollection([path / unit.metres for path in paths], colors=colour, linewidths=0.6, alpha=0.85)
    axes.add_collection(lines, autolim=False)


def draw_curves(axes: Axes, x: Doubles, curves: Mapping[str, Doubles], style: str = "-") -> dict[str, Any]:
    """One line for each named curve. Returns them, for `add_legend`."""
    lines, marker = {}, "o" if len(x) <= 20 else ""
    for index, (name, values) in enumerate(curves.items()):
        lines[name] = axes.plot(x, values, linestyle=style, marker=marker, color=line_colour(index))[0]
    axes.grid(True, alpha=0.3)
    return lines


def render(figure: Figure, form: str = "png", dpi: float = 100) -> bytes:
    """The figure as a PNG or PDF file, the same bytes each time."""
    picture = io.BytesIO()
    metadata = {"Software": None} if form == "png" else {"CreationDate": None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks is drawn as a box
        figure.savefig(picture, format=form, dpi=dpi, metadata=metadata)
    return picture.getvalue()
