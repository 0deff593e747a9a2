"""The report of either grid tomography."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.inversion.grids.appraisal import WellTie
from rsftomo.inversion.grids.method import GridResult
from rsftomo.inversion.grids.ray_operator import RayOperator
from rsftomo.io.rsf.axes import length_axis
from rsftomo.io.rsf.dataset import Axis
from rsftomo.io.rsf.models import grid_axes
from rsftomo.model.bspline import Spline
from rsftomo.model.grid import Grid, GridModel
from rsftomo.readable import number
from rsftomo.report.drawing import OVERLAY_COLOURS, draw_ground
from rsftomo.report.explorer import GatherPairs, add_explorer
from rsftomo.report.model_figures import difference_figure, map_figure
from rsftomo.report.page import Page
from rsftomo.report.run_sections import add_checkerboard, add_history, add_parameters, add_wells, run_page
from rsftomo.report.seismic_figures import Panel, gather_figure, section_figure
from rsftomo.units import METRE, LengthUnit

_DEGREE = LengthUnit("deg", 1.0)
_GATHERS_DRAWN = 6


def grid_report(
    program: str,
    result: GridResult[Any],
    unit: LengthUnit,
    traces: str,
    parameters: Mapping[str, object],
    ties: Sequence[WellTie] = (),
    checkers: Doubles | None = None,
) -> bytes:
    """`traces` is "offset" or "angle": what the image gathers are sorted by."""
    start = result.method.problem.start
    page = run_page(f"{program}: grid tomography", result.outcome, (), start, result.velocity, unit)
    page.figure(difference_figure({"": result.velocity}, start, unit), "The result less the start.")
    _add_images(page, result, unit, traces)
    page.heading("Resolution")
    page.figure(
        map_figure({"": _coverage(result)}, start.grid, unit, "Ray density, relative"),
        "Rays that were used. Where there are none, the velocity comes from the start and the smoothing alone.",
    )
    if checkers is not None:
        add_checkerboard(page, _underground(checkers, start), start.grid, unit, "without noise")
    if parameters.get("sigma") or parameters.get("depthsigma"):
        depth = np.where(result.errors.depth > 0, result.errors.depth / unit.metres, np.nan)
        page.figure(
            map_figure({"": depth}, start.grid, unit, f"Depth error ({unit.name})"),
            "One standard deviation of the depth of a reflector, if the start's anisotropy is right.",
        )
    if ties:
        rows = []
        for tie in ties:
            seconds = np.array([tie.sigma, tie.before, tie.after, tie.left_out])
            rows.append((tie.name, tie.x, f"{tie.count} checkshots (ms)", 1000 * seconds))
        doubts = [tie.describe() for tie in ties if not tie.is_honoured]
        add_wells(page, rows, doubts, unit, "from a last step taken without that well")
    add_history(page, result.outcome)
    add_parameters(page, parameters)
    return page.to_bytes()


def _axis(points: Doubles, label: str, unit: LengthUnit) -> Axis:
    step = float(points[-1] - points[0]) / (len(points) - 1) if len(points) > 1 else 1.0
    return length_axis(len(points), float(points[0]), step, label, unit)


def _add_images(page: Page, result: GridResult[Any], unit: LengthUnit, traces: str) -> None:
    history = result.outcome.history
    shots = {"Start": history[0].assessment.snapshot, "Result": history[-1].assessment.snapshot}
    if not all(shots.values()):
        return
    first, last = shots.values()
    # A run that was resumed from an older checkpoint has fewer gathers of its start.
    x, earlier, later = np.intersect1d(first["gather_x"], last["gather_x"], return_indices=True)
    pairs = GatherPairs(x, last["traces"], last["z"], first["gathers"][earlier], last["gathers"][later], traces)
    distance, depth = (_axis(last[key], "", METRE) for key in "xz")
    grid = Grid(distance.origin, distance.step, distance.count, depth.origin, depth.step, depth.count)
    page.heading("Images")
    add_explorer(page, last["stack"], grid, result.velocity, pairs, unit)

    depth, distance = grid_axes(grid, unit)
    across = _axis(pairs.traces, traces.capitalize(), unit if traces == "offset" else _DEGREE)
    shown = np.unique(np.arange(1, _GATHERS_DRAWN + 1) * len(x) // (_GATHERS_DRAWN + 1))
    rows = [
        [Panel(side[index], across, depth, f"x = {number(x[index] / unit.metres, 5)} {unit.name}") for index in shown]
        for side in (pairs.before, pairs.after)
    ]
    page.figure(gather_figure(rows, list(shots), height=3.6), "Image gathers. The right velocity makes events flat.")
    sections = [Panel(shot["stack"], distance, depth, name) for name, shot in shots.items()]
    figure, used = section_figure(sections), result.equations.usable()
    places = np.array([used.x, used.z]) / unit.metres
    if result.velocity.ground is not None:
        draw_ground(figure, result.velocity.grid.x, result.velocity.ground, unit)
    figure.axes[1].plot(*places, ".", color=OVERLAY_COLOURS[0], markersize=1.2, scalex=False, scaley=False)
    page.figure(figure, "The stacked image, with the events that were measured in the result.")


def _coverage(result: GridResult[Any]) -> Doubles:
    problem, used = result.method.problem, result.equations.usable()
    unsigned = problem.on_coefficients(RayOperator(used.operator.paths, abs(used.operator.mixing)))
    density = unsigned.rmatvec(np.sqrt(used.weight)).reshape(problem.unchanged.shape)
    coverage = Spline(density, *problem.knots).on_grid(problem.start.grid.x, problem.start.grid.z)
    return _underground(coverage / coverage.max(), problem.start)


def _underground(values: Doubles, model: GridModel) -> Doubles:
    return np.where(model.grid.z + model.grid.dz / 2 < model.ground_at(model.grid.x)[:, None], np.nan, values)
