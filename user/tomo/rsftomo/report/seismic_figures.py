"""Whole figures of gathers, sections and curves. Panels are keyed by title and share one scale."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from rsftomo.arrays import Doubles
from rsftomo.io.rsf.dataset import Axis
from rsftomo.report import drawing
from rsftomo.report.drawing import Limits

_LINE_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Panel:
    """`values[across, down]`, with axes in the units to be shown."""

    values: NDArray[Any]
    across: Axis
    down: Axis
    title: str = ""


@dataclass(frozen=True)
class Overlay:
    """Horizons `levels[horizon, x]` in a section's own units."""

    x: Doubles
    levels: Doubles
    name: str = ""


def gather_figure(
    rows: Sequence[Sequence[Panel]],
    row_names: Sequence[str] = (),
    *,
    limits: Limits | None = None,
    percentile: float = 99.0,
    balance_rows: bool = False,
    height: float | None = None,
    scale: str = "Amplitude",
) -> Figure:
    """A table of gathers, such as a row for each horizon and a column for each iteration.

    `balance_rows` scales each row to its own clip, so that a weak horizon shows; `height` is a row's, in inches.
    """
    columns = max(map(len, rows))
    size = (min(3.5, max(1.5, 9 / columns)), height or (4.5 if len(rows) == 1 else max(1.5, 6.5 / len(rows))))
    figure, panels = drawing.new_panels(len(rows) * columns, columns, size, share=False)
    limits = limits or ((-1.0, 1.0) if balance_rows else _clip([panel for row in rows for panel in row], percentile))
    for number, row in enumerate(rows):
        gain = 1 / _clip(row, percentile)[1] if balance_rows else 1.0
        line = panels[number * columns : (number + 1) * columns]
        for axes, panel in zip(line, row, strict=False):
            picture = drawing.draw_image(axes, panel.values * gain, panel.across, panel.down, limits)
            drawing.label(axes, title=panel.title)
            axes.xaxis.set_major_locator(MaxNLocator(3))
            if axes is not line[0]:
                axes.sharey(line[0])
            axes.label_outer()
        if row_names:
            drawing.label(line[0], y=f"{row_names[number]}\n{line[0].get_ylabel()}".strip())
    for axes in panels[:-columns]:
        axes.sharex(panels[-columns + panels.index(axes) % columns])
    drawing.add_colour_bar(figure, picture, panels, f"{scale}, scaled by row" if balance_rows else scale)
    return figure


def _clip(panels: Sequence[Panel], percentile: float) -> Limits:
    return drawing.clip_limits([panel.values for panel in panels], percentile)


def section_figure(
    sections: Sequence[Panel],
    overlays: Sequence[Overlay] = (),
    *,
    limits: Limits | None = None,
    percentile: float = 99.0,
    colours: str = drawing.SEISMIC,
    columns: int = 1,
    scale: str = "Amplitude",
    size: tuple[float, float] | None = None,
) -> Figure:
    """Sections or maps, in time or depth, with horizons drawn over each. `size` is one panel's, in inches."""
    usual = (7.5, 4.2 if len(sections) == 1 else 3.0) if min(columns, len(sections)) == 1 else (4.6, 3.6)
    figure, panels = drawing.new_panels(len(sections), columns, size or usual)
    limits = limits or _clip(sections, percentile)
    for axes, section in zip(panels, sections, strict=True):
        picture = drawing.draw_image(axes, section.values, section.across, section.down, limits, colours)
        drawing.label(axes, title=section.title)
        axes.label_outer()
    drawing.add_colour_bar(figure, picture, panels, scale)
    draw_overlays(panels, overlays)
    return figure


def draw_overlays(
    panels: Sequence[Axes], overlays: Sequence[Overlay], colours: Sequence[str] = drawing.OVERLAY_COLOURS
) -> None:
    """On every panel, with a legend if there are several."""
    lines = {}
    for axes in panels:
        for overlay, colour in zip(overlays, itertools.cycle(colours)):
            lines[overlay.name] = drawing.draw_horizons(axes, overlay.x, overlay.levels, colour, "--")
    if len(lines) > 1:
        drawing.add_legend(panels[0], lines)


def curve_figure(
    families: Sequence[tuple[Doubles, Mapping[str, Doubles]]], across: str, up: str, *, downward: bool = False
) -> Figure:
    """Families of named curves, each with its own x and its own style of line. `downward` suits time and depth."""
    figure, (axes,) = drawing.curve_panels(across, [up], 1, (6.5, 3.4), downward)
    lines = {}
    for (x, curves), style in zip(families, itertools.cycle(_LINE_STYLES)):
        lines.update(drawing.draw_curves(axes, x, curves, style))
    if all((x == x.round()).all() and x.max() - x.min() < 20 for x, _ in families):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if 1 < len(lines) <= 24:
        drawing.add_legend(axes, lines)
    return figure
