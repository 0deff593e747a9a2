"""A section to explore: a slider blends image and velocity, and a click shows that gather before and after.

Everything is pictures and text in the page itself, so it works offline, and without its script it still prints.
"""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsftomo.arrays import Doubles
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.resampling import resample_grid
from rsftomo.readable import number
from rsftomo.report import drawing
from rsftomo.report.inline_maps import MOST_ROWS, STYLE, Sections, colour_bar, edges, panel, picture
from rsftomo.report.page import Page
from rsftomo.units import LengthUnit

_MOST_GATHER_PIXELS = 3_000_000  # of all the gathers together, which bounds the size of the file


@dataclass(frozen=True)
class GatherPairs:
    """Image gathers `before[x, trace, z]` and `after[x, trace, z]`, best at a few dozen positions `x`.

    `x` and the evenly spaced `z` are in metres. `traces` are evenly spaced offsets in metres, or angles in degrees.
    """

    x: Doubles
    traces: Doubles
    z: Doubles
    before: NDArray[Any]
    after: NDArray[Any]
    sorted_by: str = "offset"


def add_explorer(
    page: Page,
    image: NDArray[Any],
    grid: Grid,
    velocity: GridModel,
    gathers: GatherPairs,
    unit: LengthUnit,
    ground: Doubles | None = None,
) -> None:
    """`image[x, z]` lies on `grid`; the velocity may have a grid of its own.

    `ground` is the depth of the ground at each `grid.x`, in metres. Nothing is shown above it. By default it is
    the velocity's own, if that has one.
    """
    if ground is None:
        ground = np.full(grid.nx, -np.inf) if velocity.ground is None else velocity.ground_at(grid.x)
    sections = Sections(grid, unit, ground, velocity.datum is not None)
    speeds = sections.below_ground(resample_grid(velocity.velocity, velocity.grid, grid.x, grid.z) / unit.metres)
    amplitudes, speed_limits, depth = sections.below_ground(image), drawing.value_limits([speeds]), sections.depth_label
    layers = [
        picture(amplitudes, drawing.clip_limits([amplitudes]), drawing.SEISMIC, "The depth image"),
        picture(speeds, speed_limits, drawing.SEQUENTIAL, "The velocity", 'class="velocity"'),
    ]
    places = [f"x = {number(x / unit.metres, 5)} {unit.name}" for x in gathers.x]
    shares = sections.shares(gathers.x, 0 * gathers.x)[:, 0]
    layers += [
        f'<i class="place" style="left:{100 * share:.3f}%" title="{escape(place)}"></i>'
        for share, place in zip(shares, places, strict=True)
    ]

    shown = len(places) // 2
    before, after = _gather_pictures(gathers, np.interp(gathers.x, grid.x, ground), places, shown)
    angles = gathers.sorted_by == "angle"
    traces = edges(gathers.traces / (1.0 if angles else unit.metres))
    trace_label = "Angle (degrees)" if angles else f"Offset ({unit.name})"
    gather_down = edges(gathers.z / unit.metres)
    section = sections.row("".join(layers), colour_bar(speed_limits, drawing.SEQUENTIAL, f"Velocity ({unit.name}/s)"))
    page.markup(
        f"""<div class="drawn"><figure class="explorer">{section}
<div class="controls">
<label>Image <input class="blend" type="range" value="45" aria-label="Blend of image and velocity"> Velocity</label>
<label>Gather <input class="position" type="range" max="{len(places) - 1}" value="{shown}"></label></div>
<p class="where">Image gathers at <output>{escape(places[shown])}</output></p>
<div class="row gathers">{panel(before, traces, gather_down, trace_label, depth, "Before")}
{panel(after, traces, gather_down, trace_label, depth, "After")}
{colour_bar((-1.0, 1.0), drawing.SEISMIC, "Amplitude, relative")}</div>
<figcaption>The depth image under the velocity, and the gathers at the marked place, both on one scale. The right
velocity makes their events flat. <span class="hint">Click on the section, or use the arrow keys on a slider.</span>
</figcaption></figure></div>""",
        style=STYLE,
        script=(files(__package__) / "explorer.js").read_text(),
    )


def _gather_pictures(gathers: GatherPairs, ground: Doubles, places: list[str], shown: int) -> tuple[str, str]:
    """Every gather before, and every gather after, of which all but number `shown` are hidden."""
    rows = min(len(gathers.z), MOST_ROWS)
    columns = max(8, _MOST_GATHER_PIXELS // (2 * len(places) * rows))
    before, after = [], []
    for index, place in enumerate(places):
        pair = [np.where(gathers.z < ground[index], np.nan, side[index]) for side in (gathers.before, gathers.after)]
        limits, hidden = drawing.clip_limits(pair), "" if index == shown else "hidden"
        before.append(picture(pair[0], limits, drawing.SEISMIC, f"The gather at {place}, before", hidden, columns))
        after.append(picture(pair[1], limits, drawing.SEISMIC, f"The gather at {place}, after", hidden, columns))
    return "".join(before), "".join(after)
