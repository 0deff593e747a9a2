"""The report of the automatic route and of slope tomography: the verdict, the result, and then how it was reached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from rsftomo.arrays import Doubles
from rsftomo.automatic.route import Step
from rsftomo.choices import Choice
from rsftomo.io.rsf.models import grid_axes
from rsftomo.methods.slopes.appraisal import Appraisal
from rsftomo.methods.slopes.sighting import muted_gathers
from rsftomo.methods.slopes.tomography import shown_columns
from rsftomo.readable import number
from rsftomo.report import drawing
from rsftomo.report.explorer import GatherPairs, add_explorer
from rsftomo.report.model_figures import map_figure, model_figure
from rsftomo.report.page import Page
from rsftomo.report.run_sections import add_history


def line_report(
    appraisal: Appraisal,
    findings: Sequence[Choice],
    steps: Sequence[Step],
    tracked: Doubles | None,
    pictures: dict[str, bytes],
) -> bytes:
    """`pictures` are those of `model_pictures`."""
    result, unit = appraisal.result, appraisal.unit
    model, grid = result.velocity, result.velocity.grid
    page = Page(f"Verdict: {'doubtful' if any(finding.doubt for finding in findings) else 'good'}")
    for finding in sorted(findings, key=lambda finding: not finding.doubt):
        (page.warning if finding.doubt else page.paragraph)(finding.sentence)

    columns, image = shown_columns(grid.nx), appraisal.gathers
    pairs = GatherPairs(
        grid.x[columns], image.offsets, grid.z, result.first_gathers, muted_gathers(image, appraisal.mute, columns)
    )
    page.heading("Image")
    page.paragraph("The sections on this page are gained with depth. The file that image= writes is not.")
    gained = _gained(appraisal)
    add_explorer(page, gained, grid, model, pairs, unit, image.ground)

    page.heading("Choices")
    page.paragraph("Each was made from the data unless its parameter was given. Give the parameter to change it.")
    rows = [
        (
            step.program if choice is next(said for said in step.choices if said.sentence) else "",
            choice.sentence,
            f"{choice.parameter}={choice.value.replace(',', ', ')}" if choice.parameter else "",
        )
        for step in steps
        for choice in step.choices
        if choice.sentence
    ]
    page.table(("Stage", "Choice", "Parameter"), rows)

    page.heading("Velocity")
    caption = "The velocity is smooth throughout."
    if len(result.fit.model.surfaces):
        caption = "The velocity may jump at the solid lines, and is smooth between them."
    page.image(pictures["velocity"], f"{caption} Below the dashed line there are no events, and it is a guess.")
    for field in ("epsilon", "delta") if model.anisotropy is not None else ():
        page.image(pictures[field], f"Thomsen's {field}.")

    page.heading("Error bars")
    page.image(
        pictures["sigma"], "From equally likely models. The true depth should lie within twice this at most points."
    )
    horizons = result.fit.model.surfaces if tracked is None else tracked
    if len(horizons):
        caption = "Each horizon's median depth (P50) in red, in an orange band from P10 to P90."
        page.image(_picture(appraisal, _bands(appraisal, horizons, gained)), caption)
    if result.ties:
        page.heading("Wells")
        titles = ("x", "Mistie before", "Mistie after", "Mistie when left out")
        lengths = [(tie.name, tie.x, tie.before, tie.after, tie.left_out) for tie in result.ties]
        cells = [
            (name, *("" if value is None else number(value / unit.metres) for value in values))
            for name, *values in lengths
        ]
        page.table(("Well", *(f"{title} ({unit.name})" for title in titles)), cells)

    page.heading("What is resolved")
    page.image(pictures["coverage"], "The rays that pass near each point. The dots are the events that they come from.")
    if "checkerboard" in pictures:
        caption = "A checkerboard, and what these rays would recover of it. "
        page.image(
            pictures["checkerboard"], f"{caption}Regions with no grid of their own, such as the water, are blank."
        )
    add_history(page, result.outcome)
    return page.to_bytes()


def model_pictures(appraisal: Appraisal) -> dict[str, bytes]:
    """The pictures that need no image, and so can be drawn during the final migration."""
    result, unit, model = appraisal.result, appraisal.unit, appraisal.result.velocity
    grid, x = model.grid, model.grid.x / unit.metres
    figures = {"velocity": model_figure({"Start": result.start, "Final": model}, unit)}
    final = figures["velocity"].axes[1]
    if len(result.fit.model.surfaces):
        drawing.draw_horizons(final, x, result.fit.model.surfaces / unit.metres)
    drawing.draw_horizons(final, x, np.full((1, grid.nx), appraisal.deepest / unit.metres), style="--")
    for field in ("epsilon", "delta") if model.anisotropy is not None else ():
        figures[field] = model_figure({field.capitalize(): model}, unit, field)

    sigma = appraisal.ensemble.depth_sigma(grid) / unit.metres
    limits = (0.0, 1.5 * float(np.quantile(sigma[:, grid.z <= appraisal.deepest], 0.98)))
    title = "Standard deviation of a reflector's depth"
    figures["sigma"] = map_figure({title: sigma}, grid, unit, f"Error ({unit.name})", limits=limits)

    figures["coverage"] = map_figure({"Ray coverage": appraisal.coverage}, grid, unit, "Rays")
    picks = result.sighting.events.picks.nearest()
    figures["coverage"].axes[0].plot(picks.x / unit.metres, picks.z / unit.metres, ".", color="white", markersize=1.5)
    if np.isfinite(appraisal.checkerboard).any():
        boards = dict(zip(("Pattern", "Recovered"), appraisal.checkerboard, strict=True))
        figures["checkerboard"] = map_figure(boards, grid, unit, "Velocity change (%)", signed=True, limits=(-1, 1))
    return {name: _picture(appraisal, figure) for name, figure in figures.items()}


def _picture(appraisal: Appraisal, figure: Figure) -> bytes:
    gathers, x = appraisal.result.gathers, appraisal.result.velocity.grid.x
    if gathers.datum is not None:
        drawing.draw_ground(figure, x, gathers.ground(x), appraisal.unit)
    return drawing.render(figure)


def _gained(appraisal: Appraisal) -> Doubles:
    """The image with each trace evened out over a few wavelengths, so that the sea floor does not hide the rest."""
    image, grid = appraisal.image.astype(np.float64), appraisal.result.velocity.grid
    wavelength = appraisal.result.scales.wavelength
    power = ndimage.gaussian_filter(image**2, (3 * wavelength / grid.dx, 0.7 * wavelength / grid.dz))
    floor = 0.3 * np.median(power[:, grid.z <= appraisal.deepest])  # leaves the quiet parts quiet
    return np.asarray(image / np.sqrt(power + floor + np.finfo(float).tiny))


def _bands(appraisal: Appraisal, horizons: Doubles, image: Doubles) -> Figure:
    grid, unit = appraisal.result.velocity.grid, appraisal.unit
    figure, (axes,) = drawing.new_panels(size=(9.0, 3.8))
    down, across = grid_axes(grid, unit)
    drawing.draw_image(axes, image, across, down, drawing.clip_limits([image]), "gray")
    for low, middle, high in appraisal.ensemble.percentiles(grid.x, horizons).swapaxes(0, 1) / unit.metres:
        axes.fill_between(across.points, low, high, color="tab:orange", alpha=0.6, linewidth=0)
        axes.plot(across.points, middle, color="tab:red", linewidth=0.6)
    return figure
