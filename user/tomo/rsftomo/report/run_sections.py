"""The sections of a report that the tomographies share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.ticker import MaxNLocator

from rsftomo.arrays import Doubles
from rsftomo.inversion.loop import Outcome
from rsftomo.model.grid import Grid
from rsftomo.parameters import format_value
from rsftomo.readable import number
from rsftomo.report import drawing
from rsftomo.report.model_figures import Model, map_figure, model_figure
from rsftomo.report.page import Page
from rsftomo.units import LengthUnit

TieRow = tuple[str, float, str, Doubles]  # a well, its x in metres, what it measured, and the figures of these titles:
_TIE_TITLES = ("Sigma", "Before", "After", "Left out", "Expected")


def add_outcome(page: Page, outcome: Outcome) -> None:
    first, last = outcome.history[0].assessment, outcome.history[-1].assessment
    (page.paragraph if outcome.settled else page.warning)(
        f"The inversion {outcome.reason}. The residual moveout went from {number(1000 * first.residual)} to "
        f"{number(1000 * last.residual)} ms, and the gathers' coherence from "
        f"{first.coherence:.3f} to {last.coherence:.3f}."
    )


def run_page(
    title: str, outcome: Outcome, checks: Iterable[str], start: Model, result: Model, unit: LengthUnit
) -> Page:
    """How a tomography's report begins: its outcome, what to check, and the model before and after."""
    page = Page(title)
    add_outcome(page, outcome)
    for check in checks:
        page.warning(f"Check: {check}.")
    page.heading("Model")
    page.figure(model_figure({"Start": start, "Result": result}, unit), "The starting and the final model.")
    return page


def add_checkerboard(page: Page, checkers: Iterable[Doubles], grid: Grid, unit: LengthUnit, noise: str) -> None:
    """`checkers` are the pattern and what was recovered, `[x, z]` in percent. `noise` ends the caption."""
    page.figure(
        map_figure(dict(zip(("Pattern", "Recovered"), checkers, strict=True)), grid, unit, "Velocity (%)", signed=True),
        f"A checkerboard, and what the final rays, weights and priors recover of it {noise}.",
    )


def add_wells(page: Page, ties: Sequence[TieRow], doubts: Iterable[str], unit: LengthUnit, left_out: str) -> None:
    """`left_out` says how the mistie without the well was found."""
    page.heading("Wells")
    page.paragraph("Misties are the well's value less the model's; for checkshots, the RMS of the one-way times.")
    page.paragraph(f"Left out is {left_out}.")
    page.table(
        ("Well", f"x ({unit.name})", "Measurement", *_TIE_TITLES[: len(ties[0][-1])]),
        [(well, f"{x / unit.metres:g}", what, *(number(one, 2) for one in figures)) for well, x, what, figures in ties],
    )
    for doubt in doubts:
        page.warning(doubt)


def add_history(page: Page, outcome: Outcome) -> None:
    assessments = [step.assessment for step in outcome.history]
    curves = {
        "RMS residual (ms)": [1000 * assessment.residual for assessment in assessments],
        "Coherence": [assessment.coherence for assessment in assessments],
    }
    figure, panels = drawing.curve_panels("Iteration", list(curves), 2, (4.5, 2.4))
    for axes, values in zip(panels, curves.values(), strict=True):
        axes.plot(values, "o-")
    panels[0].set_ylim(0, None)
    panels[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    page.heading("History")
    page.figure(figure, "Residual moveout and coherence of the gathers; iteration 0 is the start.")
    steps = ["", *(f"{step.fraction:g}" if step.fraction else "rejected" for step in outcome.history[1:])]
    page.table(
        ("Iteration", "Residual (ms)", "Coherence", "Step taken", "Data"),
        [
            (count, number(1000 * assessment.residual), f"{assessment.coherence:.3f}", step, assessment.detail)
            for count, (assessment, step) in enumerate(zip(assessments, steps, strict=True))
        ],
    )


def add_parameters(page: Page, values: Mapping[str, object]) -> None:
    """`values` are the parameters as used; those that are None are left out."""
    page.heading("Parameters")
    page.table(
        ("Parameter", "Value"), [(key, format_value(value)) for key, value in values.items() if value is not None]
    )
