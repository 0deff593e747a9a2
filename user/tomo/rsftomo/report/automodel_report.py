"""The page on which a user checks the choices behind an automatic starting model."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from rsftomo import readable
from rsftomo.io.rsf.axes import length_axis
from rsftomo.io.rsf.dataset import Axis
from rsftomo.methods.starting.automatic import AutoModel
from rsftomo.methods.starting.selection import KEPT
from rsftomo.model.layers import GRADIENT
from rsftomo.report import drawing
from rsftomo.report.model_figures import model_figure
from rsftomo.report.page import Page
from rsftomo.report.seismic_figures import Panel, section_figure
from rsftomo.survey.gathers import Gathers
from rsftomo.units import LengthUnit

_KEPT_COLOUR, _DROPPED_COLOUR = drawing.OVERLAY_COLOURS[:2]


def automodel_page(result: AutoModel, gathers: Gathers, unit: LengthUnit) -> Page:
    page, speed = Page("Automatic starting model"), f"{unit.name}/s"
    for doubt in result.doubts():
        page.warning(f"{doubt[0].upper()}{doubt[1:]}.")
    page.heading("Horizons")
    page.figure(
        stack_figure(result, gathers, unit),
        "The stack, with a gain. Horizons are yellow, dotted where they were bridged; events left out are blue. "
        "Each horizon should stay on one primary.",
    )
    page.table(
        ["Mean time (s)", "Seen on", "Semblance", f"Stacking velocity ({speed})", "Amplitude", "Verdict"],
        _event_rows(result, unit),
    )
    page.heading("Velocities")
    page.figure(
        semblance_figure(result, gathers, unit),
        "Semblance, with the velocities of the stack (white), the events' own (dots) and the model's RMS velocity "
        "at each horizon (crosses). Dip puts a dot to the right of its cross; multiples lie to the left of the trend.",
    )
    page.heading("Model")
    page.figure(model_figure({"Starting model": result.model}, unit), "The horizons, ray-migrated.")
    page.table(
        ["Layer", f"Depth of base ({unit.name})", f"Mid-layer velocity ({speed})", "k (1/s)"], _layer_rows(result, unit)
    )
    return page


def summary_lines(result: AutoModel, unit: LengthUnit) -> list[str]:
    """The page in brief, for the terminal."""
    lines = [f"kept {len(result.kept)} of {len(result.candidates)} events as horizons; report= shows why"]
    for (number, depth, velocity, gradient), event in zip(_layer_rows(result, unit), result.kept, strict=True):
        lines.append(
            f"layer {number}: base near {event.time:.2f} s, at {depth} {unit.name}; "
            f"{velocity} {unit.name}/s, k={gradient}"
        )
    return lines + result.doubts()


def _layer_rows(result: AutoModel, unit: LengthUnit) -> list[tuple[int, str, str, str]]:
    """Each layer's number, depth, velocity and gradient, as text."""
    model = result.model

    def span(values: np.ndarray) -> str:
        low, high = (readable.number(end / unit.metres) for end in (values.min(), values.max()))
        return low if low == high else f"{low} to {high}"

    present = model.thickness >= 0.1 * model.thickness.max(axis=1, keepdims=True)
    return [
        (layer + 1, span(model.base[layer]), span(model.middle_velocity[layer, present[layer]]), f"{k:.2f}")
        for layer, k in enumerate(model.fields[GRADIENT, :, 0])
    ]


def _event_rows(result: AutoModel, unit: LengthUnit) -> list[list[str]]:
    loudest = max(event.amplitude for event in result.kept)
    return [
        [
            f"{event.time:.3f}",
            f"{event.coverage:.0%}",
            f"{event.semblance:.2f}",
            f"{event.velocity / unit.metres:.5g}" if event.velocity else "",
            readable.number(event.amplitude / loudest, 2),
            f"{KEPT} {result.kept.index(event) + 1}" if verdict == KEPT else verdict,
        ]
        for event, verdict in zip(result.candidates, result.verdicts, strict=True)
    ]


def _time_axis(gathers: Gathers) -> Axis:
    return Axis(len(gathers.times), gathers.t0, gathers.dt, "Time", "s")


def stack_figure(result: AutoModel, gathers: Gathers, unit: LengthUnit) -> Figure:
    figure, (axes,) = drawing.new_panels(size=(9.0, 6.0))
    power = uniform_filter1d(np.mean(np.square(result.stack, dtype=np.float64), axis=0), len(gathers.times) // 4)
    stack = result.stack / np.sqrt(power.clip(0) + 1e-3 * power.mean())
    across = length_axis(len(stack), gathers.x0, gathers.dx, "Midpoint", unit)
    drawing.draw_image(axes, stack, across, _time_axis(gathers), drawing.clip_limits([stack]))
    # A line of one gather is drawn across its width.
    columns = np.arange(len(stack)) if len(stack) > 1 else np.zeros(2, int)
    x = across.points if len(stack) > 1 else across.origin + across.step * np.array([-0.5, 0.5])
    for event, verdict in zip(result.candidates, result.verdicts, strict=True):
        if verdict != KEPT:
            seen = np.where(event.track.seen, event.times, np.nan)[columns]
            axes.plot(x, seen, color=_DROPPED_COLOUR, linewidth=0.6, scalex=False, scaley=False)
    times = result.horizons.times
    drawing.draw_horizons(axes, x, times[:, columns], _KEPT_COLOUR, ":")
    seen = np.where([event.track.seen for event in result.kept], times, np.nan)
    drawing.draw_horizons(axes, x, seen[:, columns], _KEPT_COLOUR)
    return figure


def semblance_figure(result: AutoModel, gathers: Gathers, unit: LengthUnit) -> Figure:
    scan, model = result.scan, result.model
    velocities = [event.velocity for event in result.kept]
    even = np.linspace(0.7 * min(velocities), 1.35 * max(velocities), 200)
    across = Axis(len(even), even[0] / unit.metres, (even[1] - even[0]) / unit.metres, "Velocity", f"{unit.name}/s")
    trials = np.searchsorted(scan.trials, even).clip(0, len(scan.trials) - 1)
    cmps = [scan.stations[place] for place in scan.panels]
    panels = [
        Panel(semblance[trials], across, _time_axis(gathers), f"x = {x / unit.metres:g} {unit.name}")
        for semblance, x in zip(scan.panels.values(), gathers.midpoints[cmps], strict=True)
    ]
    size, colours = (3.0 if len(cmps) > 1 else 5.0, 5.5), drawing.SEQUENTIAL
    figure = section_figure(panels, limits=(0, 1), colours=colours, columns=len(cmps), scale="Semblance", size=size)
    for axes, place, cmp in zip(figure.axes, scan.panels, cmps, strict=False):
        axes.autoscale(False)
        axes.plot(scan.picked[place] / unit.metres, gathers.times, color="white", linewidth=0.7)
        for event, verdict in zip(result.candidates, result.verdicts, strict=True):
            nearest = int(np.argmin(np.abs(event.cmps - cmp)))
            if event.measured[nearest]:
                colour = _KEPT_COLOUR if verdict == KEPT else _DROPPED_COLOUR
                velocity = event.moveout.velocity[nearest] / unit.metres
                axes.plot(velocity, event.times[cmp], "o", color=colour, mec="k", ms=5)
        axes.plot(model.rms_velocities()[:, cmp] / unit.metres, result.horizons.times[:, cmp], "x", color="red", ms=5)
    return figure
