"""A layered model with its error bands."""

from __future__ import annotations

import numpy as np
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
