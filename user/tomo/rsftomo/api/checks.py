"""Functions that model data, score a model and draw."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from rsftomo.api.declaring import public
from rsftomo.errors import InputError
from rsftomo.io.job import Job
from rsftomo.parameters import Parameter
from rsftomo.report.plot_settings import PlotSettings
from rsftomo.synthetic.ray_settings import RayModellingSettings
from rsftomo.synthetic.score_settings import ScoreSettings

if TYPE_CHECKING:
    from rsftomo.api.data import FilePath
    from rsftomo.api.results import Picture, Scores
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.model.grid import GridModel


@public(
    "sfraymodel",
    *RayModellingSettings.parameters(),
    Parameter("horizons", "ints", "Horizons, from 1, that reflect. Default: all.", at_least=1),
    Parameter("times", "output", "The earliest zero-offset time of each horizon, for sfraymig."),
    Parameter("picks", "output", "The earliest times by horizon, offset and midpoint; 0 where no ray arrives."),
)
def model_gathers(run: Job, model: Dataset) -> Dataset:
    """Synthetic CMP gathers `[midpoint, offset, time]` over a layered model: zero-phase primaries, by ray tracing.

    >>> true = rsftomo.layered_model([[500.0] * 61], v0=2000, dx=25)
    >>> cmps = rsftomo.model_gathers(true, nh=16, dh=50, nt=200)
    >>> round(float(cmps.axis(1).points[cmps.values[30, 0].argmax()]), 2)
    0.5
    """
    from rsftomo.io.rsf.axes import horizon_axis
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.gathers import gathers_to_dataset
    from rsftomo.io.rsf.models import horizons_to_dataset, layers_from_dataset
    from rsftomo.model.horizons import TimeHorizons
    from rsftomo.model.rocks import layer_indices
    from rsftomo.synthetic.ray_survey import model_survey, zero_offset_times

    layers, unit = layers_from_dataset(model)
    reflecting = layer_indices("horizons", run.par.horizons, layers.layer_count)
    gathers, picks = model_survey(layers, run.settings(RayModellingSettings, unit), reflecting)
    cmps = gathers_to_dataset(gathers, unit)
    if run.par.times:
        horizons = TimeHorizons(zero_offset_times(layers, gathers.midpoints), gathers.x0, gathers.dx)
        run.write("times", horizons_to_dataset(horizons, unit))
    run.write("picks", Dataset(picks, (horizon_axis(layers.layer_count), *cmps.axes[1:]), cmps.keys))
    return cmps


@public(
    "sftomoscore",
    Parameter("true", "input", "The known model.", required=True),
    Parameter("start", "input", "The starting model, to be scored beside the input."),
    Parameter("depthsigma", "input", "A grid's error bars, as sflinetomo writes them. Its depths are then scored too."),
    *ScoreSettings.parameters(),
    Parameter("title", "string", "A line above the table. Default: none."),
)
def score(run: Job, model: Dataset, true: Dataset) -> Scores:
    """RMS errors against a known model, by name: "velocity" in percent, "depth", and so on.

    Those are of the worst layer; "velocity1" is of the first, and "overall" of all. With `start`, there are also
    "start.velocity" and so on, and "removed": the percentage of the start's overall error that is gone.

    >>> true, found = (rsftomo.layered_model([[500.0] * 21], v0=v0, dx=25) for v0 in (2000, 2050))
    >>> rsftomo.score(found, true)["velocity"]
    2.5
    """
    from rsftomo.api.results import Scores
    from rsftomo.io.rsf.any_model import model_from_dataset
    from rsftomo.report.score_text import score_numbers, score_text
    from rsftomo.synthetic.score import score_depths, score_model

    found, unit = model_from_dataset(model)
    known, settings = model_from_dataset(true)[0], run.settings(ScoreSettings, unit)
    sigma = _depth_sigma(run.read("depthsigma")) if run.par.depthsigma else None
    compare = score_model if sigma is None else partial(score_depths, sigma=sigma)
    start = compare(model_from_dataset(run.read("start"))[0], known, settings) if run.par.start else None
    errors = compare(found, known, settings)
    scores = Scores(score_numbers(errors, unit, start))
    verdict = model.text("verdict") if sigma else ""
    heading = [run.par.title, verdict and f"The inversion's own verdict is {verdict}."]
    scores.table = "".join(f"{line}\n" for line in heading if line) + score_text(errors, unit, start)
    return scores


def _depth_sigma(dataset: Dataset) -> GridModel:
    from rsftomo.io.rsf.axes import stated_unit
    from rsftomo.io.rsf.models import grid_on
    from rsftomo.model.grid import GridModel

    unit = stated_unit(dataset, 1, 2)
    if unit is None or dataset.text("unit") != unit.name:
        raise dataset.refuse("does not hold lengths; give the file that depthsigma= wrote")
    z, x = (dataset.increasing_axis(number).scaled(unit.metres) for number in (1, 2))
    return GridModel(dataset.finite(2, "standard deviations of depth") * unit.metres, grid_on(x, z))


FORMATS = ("png", "pdf")


def picture_format(path: FilePath | None) -> str:
    suffix = os.path.splitext(path or "")[1][1:].lower()
    if suffix not in ("", *FORMATS):
        raise InputError(f"{path}: is not a picture that this draws; end its name with .png or .pdf")
    return suffix or "png"


def _stem(path: str) -> str:
    return os.path.basename(path).removesuffix(".rsf")


def _titles(given: Sequence[str] | None, paths: Sequence[str]) -> list[str]:
    if given and len(given) != len(paths):
        raise InputError(f"titles= has {len(given)} titles for {len(paths)} files; give one for each, with no commas")
    titles = list(given or ([_stem(path) for path in paths] if len(paths) > 1 else [""]))
    return [title + " " * titles[:index].count(title) for index, title in enumerate(titles)]


@public(
    "sftomoplot",
    Parameter("beside", "strings", "More files of the same kind, separated by commas."),
    Parameter("reference", "input", "A model to subtract from each model drawn."),
    Parameter("horizons", "strings", "Files of time horizons or layered models, drawn over a section or model."),
    Parameter("rays", "input", "Rays from sfmbimage; some of their pairs are drawn over the model."),
    Parameter("elevation", "input", "The ground's elevations along the line; nothing is drawn above it."),
    *PlotSettings.parameters(),
    Parameter("format", "string", "Default: by the output's name, else png.", choices=FORMATS),
    Parameter("dpi", "int", "Dots per inch.", 130, at_least=20, at_most=600),
    Parameter("copy", "output", "The figure again, as PNG or PDF by its name."),
    path="copy",
)
def plot(run: Job, source: Dataset, path: FilePath | None = None) -> Picture:
    """A picture of a model, gathers, a section or curves, also saved to `path` if that is given.

    >>> rsftomo.plot(rsftomo.layered_model([[500.0] * 21], v0=2000, dx=25))[1:4]
    b'PNG'
    """
    copy_form = picture_format(path)

    from rsftomo.api.results import Picture
    from rsftomo.report.drawing import render
    from rsftomo.report.plot import Extras, plot_files

    datasets = [source, *run.read_each("beside")]
    titles = _titles(run.par.titles, [datasets[0].name, *(run.par.beside or ())])
    horizons = dict(zip(map(_stem, run.par.horizons or ()), run.read_each("horizons"), strict=True))
    extras = Extras(run.read_if_given("reference"), horizons, run.read_if_given("rays"), run.read_if_given("elevation"))
    figure = plot_files(dict(zip(titles, datasets, strict=True)), run.settings(PlotSettings), extras)
    form = run.par.format or copy_form
    picture = Picture(render(figure, form, run.par.dpi))
    if path:
        run.write_bytes("copy", picture if copy_form == form else render(figure, copy_form, run.par.dpi))
    return picture
