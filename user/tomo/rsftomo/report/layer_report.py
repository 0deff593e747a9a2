"""The report of a layer tomography."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rsftomo import readable
from rsftomo.arrays import Doubles
from rsftomo.io.rsf.axes import length_axis
from rsftomo.io.rsf.dataset import Axis
from rsftomo.methods.layers.crp import TIME
from rsftomo.methods.layers.tomography import LayerResult
from rsftomo.methods.layers.uncertainty import Tie, Uncertainty, trade_offs
from rsftomo.model.layers import FIELD_NAMES, GRADIENT, LayeredModel
from rsftomo.rays.fans import ray_paths
from rsftomo.report import drawing
from rsftomo.report.model_figures import band_figure, picture_grid
from rsftomo.report.page import Page
from rsftomo.report.run_sections import add_checkerboard, add_history, add_parameters, add_wells, run_page
from rsftomo.report.seismic_figures import Panel, gather_figure
from rsftomo.units import LengthUnit

_MOST_ITERATIONS_DRAWN = 5


def layer_report(
    title: str,
    uncertainty: Uncertainty,
    unit: LengthUnit,
    parameters: Mapping[str, object],
    ties: Sequence[Tie] = (),
    checkers: Doubles | None = None,
) -> bytes:
    result = uncertainty.result
    page = run_page(title, result.outcome, result.warnings(), result.method.start, result.model, unit)
    _add_layer_table(page, uncertainty, unit)
    page.heading("Gathers")
    for station in range(len(result.outcome.history[0].assessment.snapshot["x"])):
        _add_gathers(page, result, station, unit)
    _add_coverage(page, uncertainty, unit)
    _add_uncertainty(page, uncertainty, unit, checkers)
    if ties:
        _add_wells(page, ties, unit)
    add_history(page, result.outcome)
    add_parameters(page, parameters)
    return page.to_bytes()


def _add_layer_table(page: Page, uncertainty: Uncertainty, unit: LengthUnit) -> None:
    model, sigma = uncertainty.result.model, uncertainty.sigma
    columns = {
        f"Base ({unit.name})": (model.base / unit.metres, sigma.base / unit.metres),
        f"Mid-layer velocity ({unit.name}/s)": (
            model.middle_velocity / unit.metres,
            uncertainty.middle_velocity_sigma / unit.metres,
        ),
    }
    for field in range(GRADIENT, len(model.fields)):
        columns["k (1/s)" if field == GRADIENT else FIELD_NAMES[field]] = (model.fields[field], sigma.fields[field])
    weights = model.thickness + 1e-9

    def cell(layer: int, values: Doubles, spread: Doubles) -> str:
        mean, deviation = (float(np.average(array[layer], weights=weights[layer])) for array in (values, spread))
        return readable.with_error(mean if deviation else round(mean, 3), deviation)

    rows = [(layer + 1, *(cell(layer, *pair) for pair in columns.values())) for layer in range(model.layer_count)]
    page.paragraph("Averages along the line, with the typical standard deviation at one place.")
    page.table(("Layer", *columns), rows)


def _add_gathers(page: Page, result: LayerResult, station: int, unit: LengthUnit) -> None:
    history, crp = result.outcome.history, result.observation.crp
    shown = sorted({*range(min(len(history), _MOST_ITERATIONS_DRAWN - 1)), len(history) - 1})
    offsets = length_axis(crp.samples.shape[2], crp.layout.h0, crp.layout.dh, "Offset", unit)
    gate = Axis(len(crp.lags), 1000 * crp.lags[0], 1000 * crp.step, "Lag", "ms")
    rows = []
    for horizon in range(result.model.layer_count):
        gathers = [history[number].assessment.snapshot["gathers"][horizon, station] for number in shown]
        gathers = [gather / np.abs(gather).max(axis=1, keepdims=True).clip(1e-30) for gather in gathers]
        titles = ["" if horizon else f"Iteration {number}" if number else "Start" for number in shown]
        rows.append([Panel(gather, offsets, gate, title) for gather, title in zip(gathers, titles, strict=True)])
    names = [f"Horizon {number + 1}" for number in range(len(rows))]
    x = history[0].assessment.snapshot["x"][station] / unit.metres
    page.figure(
        gather_figure(rows, names, limits=(-1, 1), height=1.3, scale="Amplitude, scaled by trace"),
        f"CRP gathers at x = {readable.number(x, 5)} {unit.name}. The right model makes each event flat at zero lag.",
    )


def _add_coverage(page: Page, uncertainty: Uncertainty, unit: LengthUnit) -> None:
    model, rays = uncertainty.result.model, uncertainty.result.observation.rays
    weights = uncertainty.solution.covariance.weights
    used = weights > 0.05 * weights.max(axis=(1, 2), keepdims=True)
    quantities = f"Depth ({unit.name})", "Offsets used"
    figure, (top, bottom) = drawing.curve_panels(f"Distance ({unit.name})", quantities, 1, (8.5, 2.6))
    x, offsets = rays.x / unit.metres, rays.layout.h0 + rays.layout.dh * np.arange(used.shape[2])
    count = max(2, 16 // model.layer_count)
    for horizon in range(model.layer_count):
        for point in ((np.arange(count) + (horizon + 0.5) / model.layer_count) * len(x) / count).astype(int):
            if used[horizon, point].any():
                paths = ray_paths(model, horizon, rays.x[point : point + 1], offsets[used[horizon, point]][::4])
                drawing.draw_rays(top, paths, unit, drawing.line_colour(horizon))
    top.plot(model.x / unit.metres, model.base.T / unit.metres, color="black", linewidth=1)
    top.plot(model.x / unit.metres, model.top[0] / unit.metres, color=drawing.GROUND, linewidth=1)
    top.set_ylim(1.05 * model.base.max() / unit.metres, model.top.min() / unit.metres)
    folds = {f"Horizon {number}": fold for number, fold in enumerate(used.sum(axis=2), 1)}
    drawing.add_legend(bottom, drawing.draw_curves(bottom, x, folds))
    bottom.set_ylim(0, None)
    page.heading("Ray coverage")
    page.figure(
        figure,
        f"Some of the ray pairs, and the offsets that carry weight at each reflection point: {used.sum()} of the "
        f"{np.count_nonzero(rays.pairs[..., TIME])} imaged traces. The rest are muted, near the critical angle, "
        f"crossed by another reflection or outliers. {uncertainty.result.observation.counts.failed_rays} rays failed.",
    )


def _add_uncertainty(page: Page, uncertainty: Uncertainty, unit: LengthUnit, checkers: Doubles | None) -> None:
    model = uncertainty.result.model
    page.heading("Uncertainty")
    page.figure(
        band_figure(model, uncertainty.sigma.base, uncertainty.middle_velocity_sigma, uncertainty.constrained, unit),
        "Bands of two standard deviations. Grey marks where no trusted ray reflects from a layer's base, so that "
        "the smoothing alone decides. The bands assume that the fields which were not inverted for are right.",
    )
    sentences = trade_offs(uncertainty)
    for sentence in sentences:
        page.warning(sentence)
    if not sentences:
        page.paragraph("Averaged along the line, the data separate every parameter that was free.")
    if checkers is not None:
        grid = picture_grid([model])
        maps = [_painted(model, part, grid.x, grid.z) for part in checkers]
        add_checkerboard(page, maps, grid, unit, "under the data's own noise")


def _painted(model: LayeredModel, values: Doubles, x: Doubles, z: Doubles) -> Doubles:
    """`[x, z]` of `values[layer, x]`; NaN above the ground and below the last horizon."""
    layer = (z >= model.fields_at(x)[0, ..., None]).sum(axis=0)
    columns = np.array([*(np.interp(x, model.x, row) for row in values), np.nan * x])
    return np.where(z < model.ground_at(x)[:, None], np.nan, columns[layer, np.arange(len(x))[:, None]])


def _add_wells(page: Page, ties: Sequence[Tie], unit: LengthUnit) -> None:
    rows = []
    for tie in ties:
        figures = np.array([tie.sigma, tie.before, tie.after, tie.left_out, tie.expected])
        if tie.horizon is None:
            rows.append((tie.well, tie.x, "Checkshots (ms)", 1000 * figures))
        else:
            rows.append((tie.well, tie.x, f"Horizon {tie.horizon + 1} ({unit.name})", figures / unit.metres))
    left_out = (
        "the mistie, to first order, of an inversion without that well, with the standard deviation expected of it"
    )
    add_wells(page, rows, [tie.describe() for tie in ties if tie.is_doubtful], unit, left_out)
