"""The report of the automatic route and of slope tomography: the verdict, the result, and then how it was reached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles
from rsftomo.automatic.route import Step
from rsftomo.choices import Choice
from rsftomo.methods.slopes.appraisal import Appraisal
from rsftomo.methods.slopes.sighting import muted_gathers
from rsftomo.methods.slopes.tomography import shown_columns
from rsftomo.readable import number
from rsftomo.report import drawing
from rsftomo.report.explorer import GatherPairs, add_explorer
from rsftomo.report.inline_maps import Sections
from rsftomo.report.page import Page
from rsftomo.report.run_sections import add_history


def line_report(
    appraisal: Appraisal, findings: Sequence[Choice], steps: Sequence[Step], tracked: Doubles | None = None
) -> bytes:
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

    sections, surfaces = Sections(grid, unit, image.ground, model.datum is not None), result.fit.model.surfaces
    page.heading("Velocity")
    caption = "The velocity is smooth throughout."
    if len(surfaces):
        caption = "The velocity may jump at the solid lines, and is smooth between them."
    caption += " Below the dashed line there are no events, and it is a guess."
    velocities = {"Start": result.start.velocity / unit.metres, "Final": model.velocity / unit.metres}
    marks = sections.lines(surfaces, "solid") + sections.lines([np.full(grid.nx, appraisal.deepest)], "dashed")
    sections.add(page, velocities, f"Velocity ({unit.name}/s)", caption, marks=marks)
    if model.anisotropy is not None:
        for name, values in zip(("Epsilon", "Delta"), model.anisotropy, strict=False):
            sections.add(page, {name: values}, name, f"Thomsen's {name.lower()}.")

    page.heading("Error bars")
    sigma = appraisal.ensemble.depth_sigma(grid) / unit.metres
    limits = (0.0, 1.5 * float(np.quantile(sigma[:, grid.z <= appraisal.deepest], 0.98)))
    caption = "From equally likely models. The true depth should lie within twice this at most points."
    sections.add(page, {"Standard deviation of a reflector's depth": sigma}, f"Error ({unit.name})", caption, limits)
    if len(horizons := surfaces if tracked is None else tracked):
        low, middle, high = appraisal.ensemble.percentiles(grid.x, horizons)
        marks = "".join(map(sections.band, low, high)) + sections.lines(middle, "median")
        caption = "Each horizon's median depth (P50) in red, in an orange band from P10 to P90."
        relative = {"Horizons": gained / drawing.clip_limits([gained])[1]}
        sections.add(page, relative, "Amplitude, relative", caption, (-1, 1), drawing.SEISMIC, marks)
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
    picks = result.sighting.events.picks.nearest()
    caption = "The rays that pass near each point. The dots are the events that they come from."
    sections.add(page, {"Ray coverage": appraisal.coverage}, "Rays", caption, marks=sections.dots(picks.x, picks.z))
    if np.isfinite(appraisal.checkerboard).any():
        boards = dict(zip(("Pattern", "Recovered"), appraisal.checkerboard, strict=True))
        caption = "A checkerboard, and what these rays would recover of it. "
        caption += "Regions with no grid of their own, such as the water, are blank."
        sections.add(page, boards, "Velocity change (%)", caption, (-1, 1), drawing.DIVERGING)
    add_history(page, result.outcome)
    return page.to_bytes()


def _gained(appraisal: Appraisal) -> Doubles:
    """The image with each trace evened out over a few wavelengths, so that the sea floor does not hide the rest."""
    image, grid = appraisal.image.astype(np.float64), appraisal.result.velocity.grid
    wavelength = appraisal.result.scales.wavelength
    power = ndimage.gaussian_filter(image**2, (3 * wavelength / grid.dx, 0.7 * wavelength / grid.dz))
    floor = 0.3 * np.median(power[:, grid.z <= appraisal.deepest])  # leaves the quiet parts quiet
    return np.asarray(image / np.sqrt(power + floor + np.finfo(float).tiny))
