"""Depth sections drawn by the page itself, from pixels, lines and text. That takes a twentieth of a figure's time."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from rsftomo.arrays import Doubles
from rsftomo.model.grid import Grid
from rsftomo.readable import number
from rsftomo.report import drawing
from rsftomo.report.drawing import Limits
from rsftomo.report.page import Page, png_address
from rsftomo.units import LengthUnit

STYLE = (files(__package__) / "inline_maps.css").read_text()
MOST_ROWS = 1000

_MOST_COLUMNS = 1600
_GREYS, _COLOURS = 63, 255


@dataclass(frozen=True)
class Sections:
    """Draws values `[x, z]` on `grid`, and nothing above the depths `ground[x]`. Places are given in metres."""

    grid: Grid
    unit: LengthUnit
    ground: Doubles | None
    has_datum: bool

    @property
    def depth_label(self) -> str:
        return f"Depth{' below the datum' * self.has_datum} ({self.unit.name})"

    def below_ground(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.ground is None:
            return values
        return np.where(self.grid.z + self.grid.dz / 2 < self.ground[:, None], np.nan, values)

    def shares(self, x: Doubles, z: Doubles) -> Doubles:
        """`[point, 2]`: how far across and down a section these places lie, from 0 to 1."""
        grid = self.grid
        return np.c_[((x - grid.x0) / grid.dx + 0.5) / grid.nx, ((z - grid.z0) / grid.dz + 0.5) / grid.nz]

    def _points(self, depths: Doubles) -> str:
        shares = self.shares(self.grid.x, depths)[:: math.ceil(self.grid.nx / _MOST_COLUMNS)]
        return " ".join(f"{x:.4f},{z:.4f}" for x, z in shares)

    def lines(self, depths: Iterable[Doubles], kind: str) -> str:
        """A mark for each of `depths[line, x]`. The `kind` is a class in the style sheet."""
        return "".join(f'<polyline class="{kind}" points="{self._points(line)}"/>' for line in depths)

    def band(self, top: Doubles, base: Doubles) -> str:
        return f'<polygon points="{self._points(top)} {" ".join(self._points(base).split()[::-1])}"/>'

    def dots(self, x: Doubles, z: Doubles) -> str:
        steps = "".join(f"M{across:.4f} {down:.4f}h0" for across, down in self.shares(x, z))
        return f'<path d="{steps}"/>'

    def row(self, pictures: str, bar: str, title: str = "", marks: str = "") -> str:
        """One section with its axes and its colour `bar`. The `marks` are lines, bands and dots."""
        if self.ground is not None and self.ground.max() > self.grid.z0 + self.grid.dz / 2:
            marks += self.lines([self.ground], "ground")
        pictures += f'<svg viewBox="0 0 1 1" preserveAspectRatio="none">{marks}</svg>' if marks else ""
        across, down = (edges(points / self.unit.metres) for points in (self.grid.x, self.grid.z))
        labels = f"Distance ({self.unit.name})", self.depth_label
        return f'<div class="row section">{panel(pictures, across, down, *labels, title)}{bar}</div>'

    def add(
        self,
        page: Page,
        maps: dict[str, Doubles],
        scale: str,
        caption: str,
        limits: Limits | None = None,
        colours: str = drawing.SEQUENTIAL,
        marks: str = "",
    ) -> None:
        """A figure of `maps`, by title, on one colour `scale`. The `marks` go on the last."""
        maps = {title: self.below_ground(values) for title, values in maps.items()}
        limits, rows = limits or drawing.value_limits(maps.values()), []
        for count, (title, values) in enumerate(maps.items(), 1):
            own = marks if count == len(maps) else ""
            rows.append(
                self.row(picture(values, limits, colours, title), colour_bar(limits, colours, scale), title, own)
            )
        page.markup(f'<figure class="drawn">{"".join(rows)}<figcaption>{escape(caption)}</figcaption></figure>', STYLE)


def picture(
    values: NDArray[Any], limits: Limits, colours: str, text: str, attributes: str = "", columns: int = _MOST_COLUMNS
) -> str:
    """`values[across, down]` as an <img>, in which NaN is clear."""
    image = Image.fromarray(np.ascontiguousarray(values.T, np.float32))
    size = (min(image.width, columns), min(image.height, MOST_ROWS))
    scaled = (np.asarray(image.resize(size, Image.Resampling.BOX)) - limits[0]) / (limits[1] - limits[0])
    count = _GREYS if colours == drawing.SEISMIC else _COLOURS
    levels = np.where(np.isnan(scaled), count, np.rint(scaled.clip(0, 1) * (count - 1)))
    image = Image.fromarray(levels.astype(np.uint8))
    image.putpalette(colormaps[colours](np.linspace(0, 1, count), bytes=True)[:, :3].tobytes() + b"\xff\xff\xff")
    png = io.BytesIO()
    image.save(png, "png", transparency=count)
    return f'<img alt="{escape(text)}" {attributes} src="{png_address(png.getvalue())}">'


def edges(points: Doubles) -> Limits:
    """From the outer edge of the first sample to that of the last."""
    half = (points[-1] - points[0]) / (len(points) - 1) / 2 if len(points) > 1 else 0.5
    return float(points[0] - half), float(points[-1] + half)


def _axis(side: str, ends: Limits, label: str) -> str:
    """Ticks and a label on the left, right or bottom of a frame, whose first pixel is at `ends[0]`."""
    values = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*sorted(ends)))
    shares, edge = (values - ends[0]) / (ends[1] - ends[0]), "left" if side == "bottom" else "top"
    ticks = "".join(
        f'<span style="{edge}:{100 * share:.3f}%">{number(value, 7)}</span>'
        for value, share in zip(values, shares, strict=True)
        if -1e-6 <= share <= 1 + 1e-6
    )
    return f'<div class="axis {side}">{ticks}<b>{escape(label)}</b></div>'


def panel(pictures: str, across: Limits, down: Limits, x_label: str, z_label: str, title: str = "") -> str:
    axes = _axis("left", down, z_label) + _axis("bottom", across, x_label)
    return f'<div class="panel"><strong>{escape(title)}</strong><div class="frame">{pictures}</div>{axes}</div>'


def colour_bar(limits: Limits, colours: str, label: str) -> str:
    scale = picture(np.linspace(limits[1], limits[0], _COLOURS)[None], limits, colours, f"The scale of {label}")
    return f'<div class="bar"><div class="frame">{scale}</div>{_axis("right", limits[::-1], label)}</div>'
