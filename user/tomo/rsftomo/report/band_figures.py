"""Layered models with their error bands."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rsftomo.arrays import Doubles, Flags
from rsftomo.model.layers import LayeredModel
from rsftomo.report import drawing
from rsftomo.units import LengthUnit

_GREY = "0.6"


def band_figure(
    model: LayeredModel, depth_sigma: Doubles, velocity_sigma: Doubles, constrained: Flags, unit: LengthUnit
) -> Figure:
    """Horizons and mid-layer velocities with two-sigma bands, and below them the bands' half-widths."""
    figure, panels = drawing.new_panels(4, 2, (4.9, 2.8), share=False)
    x, present = model.x / unit.metres, model.thickness > 1e-3 * model.base
    quantities = (
        ("Depth", unit.name, model.base, depth_sigma),
        ("Mid-layer velocity", f"{unit.name}/s", model.middle_velocity, velocity_sigma),
    )
    lines = {}
    for upper, lower, (name, units, values, sigma) in zip(panels[:2], panels[2:], quantities, strict=True):
        for layer in range(model.layer_count):
            centre, width = (
                np.where(present[layer], part[layer], np.nan) / unit.metres for part in (values, 2 * sigma)
            )
            own = drawing.LINE_COLOURS[layer % len(drawing.LINE_COLOURS)]
            for colour, where in ((_GREY, present[layer]), (own, constrained[layer])):
                shown = np.where(where, 1.0, np.nan)
                upper.fill_between(x, shown * (centre - width), centre + width, color=colour, alpha=0.3, linewidth=0)
                upper.plot(x, shown * centre, color=colour, linewidth=0.9)
                lines[f"Layer {layer + 1}"] = lower.plot(x, shown * width, color=colour, linewidth=1.2)[0]
        upper.invert_yaxis()
        lower.sharex(upper)
        lower.set_ylim(0, None)
        drawing.label(upper, y=f"{name} ({units})")
        drawing.label(lower, f"Distance ({unit.name})", f"Two sigma ({units})")
    for axes in panels:
        axes.grid(alpha=0.3)
    drawing.add_legend(panels[2], lines)
    return figure


def percentile_figure(
    x: Doubles, bands: Mapping[str, Doubles], models: Mapping[str, LayeredModel], unit: LengthUnit
) -> Figure:
    """Bands `[percentile, horizon, x]` with the horizons of `models` over them, and below, the bands' widths."""
    figure, (upper, lower) = drawing.new_panels(2, 1, (7.5, 3.0), share=False)
    entries: dict[str, Artist] = {}
    across = x / unit.metres
    for (name, band), colour in zip(bands.items(), itertools.cycle((_GREY, *drawing.LINE_COLOURS[::-1]))):
        for low, high in zip(band[0] / unit.metres, band[-1] / unit.metres, strict=True):
            entries[name] = upper.fill_between(across, low, high, color=colour, alpha=0.55, linewidth=0)
            lower.plot(across, high - low, color=colour)
    for (name, model), colour in zip(models.items(), itertools.cycle(drawing.LINE_COLOURS)):
        entries[name] = upper.plot(model.x / unit.metres, model.base.T / unit.metres, color=colour, linewidth=1)[0]
    upper.set_ylim(upper.get_ylim()[1], 0)
    lower.sharex(upper)
    lower.set_ylim(0, None)
    lower.grid(alpha=0.3)
    drawing.label(upper, y=f"Depth ({unit.name})")
    drawing.label(lower, f"Distance ({unit.name})", f"P90 less P10 ({unit.name})")
    drawing.add_legend(lower, entries)
    return figure
