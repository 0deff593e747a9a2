"""The inputs and the result that the grid tomographies share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rsftomo.api.results import Inversion, ResultArray
from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError, log, naming
from rsftomo.inversion.grids.appraisal import WellTie, checker_pattern, checkerboard_test, well_ties
from rsftomo.inversion.grids.method import GridResult, on_line
from rsftomo.inversion.grids.problem import GridEquations, GridProblem
from rsftomo.inversion.grids.settings import CheckerboardSettings, GridSolverSettings
from rsftomo.inversion.grids.uncertainty import check_size
from rsftomo.inversion.grids.wells import check_wells_agree
from rsftomo.io.job import Job
from rsftomo.io.rsf.any_model import model_from_dataset
from rsftomo.io.rsf.axes import elevation_profile, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.models import grid_axes, grid_to_dataset
from rsftomo.model.grid import GridModel, grid_for_layers, sample_layers
from rsftomo.model.settings import GridSettings
from rsftomo.model.wells import Checkshots, Wells
from rsftomo.rays.grid_rays import GridTracer
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.moveout_check import check_against_model
from rsftomo.units import LengthUnit

_FEWEST_DEPTHS = 8


def gridded_model(dataset: Dataset, gathers: Gathers | None = None) -> tuple[GridModel, LengthUnit]:
    """A gridded or a layered model on a grid. With `gathers`, it is checked against them and put under their ground."""
    if dataset.text("content") == "standard deviations":
        raise dataset.refuse("holds standard deviations; give the velocity that they belong to")
    model, unit = model_from_dataset(dataset)
    if not isinstance(model, GridModel):
        model = sample_layers(model, grid_for_layers(model, GridSettings()))
    if model.anisotropy is not None and not model.anisotropy[:2].any():
        model = replace(model, anisotropy=None)
    if gathers is not None:
        if model.grid.nx == 1:  # v(z) spans the line
            line = replace(model.grid, x0=gathers.x0, dx=gathers.dx, nx=len(gathers.samples))
            anisotropy = None if model.anisotropy is None else model.anisotropy.repeat(line.nx, axis=1)
            model = GridModel(model.velocity.repeat(line.nx, axis=0), line, anisotropy, model.datum)
        if gathers.datum is None and model.datum is not None:
            log.warning(
                "%s has a datum and the gathers have no heights, so they lie on it; see elevation=", dataset.name
            )
        model = on_line(model, gathers)
    grid, top = model.grid, model.surface
    below_ground = grid.z[-1] - model.ground_at(grid.x).max()
    if grid.nx < 2 or grid.nz < _FEWEST_DEPTHS or below_ground < (_FEWEST_DEPTHS - 1) * grid.dz:
        raise dataset.refuse(
            f"has {grid.nz} depths, to {grid.z[-1]:g} m, by {grid.nx} positions; "
            f"give a grid along the line with at least {_FEWEST_DEPTHS} depths below the ground, and check its datum"
        )
    if grid.z0 - top > (grid.z[-1] - top) / 2:
        raise dataset.refuse(f"starts {grid.z0 - top:g} m down; give it from the ground, and check o1")
    if gathers is not None:
        with naming(dataset.name):
            check_against_model(gathers, model)
    return model, unit


isotropic_grid = gridded_model  # its name while anisotropy was refused


def stage_model(run: Job, datum: float | None, key: str = "velocity") -> tuple[GridModel, LengthUnit]:
    """For a step that reads no gathers: the model on the `datum` of its main input, and under any elevation=."""
    model, unit = gridded_model(run.read(key))
    model = replace(model.at_datum(datum), datum=model.datum if datum is None else datum)
    if (profile := run.read_if_given("elevation")) is None:
        if model.datum is not None and key == "velocity":
            log.info("taking the ground to be level, at the datum; if it is not, give elevation=")
        return replace(model, ground=None), unit
    if model.datum is None:
        raise profile.refuse(f"neither the input nor {key}= has a datum; image with elevation= too")
    (x, elevation), grid = elevation_profile(profile, unit), model.grid
    if x[0] > grid.x[-1] or x[-1] < grid.x0:
        raise profile.refuse(f"spans x={x[0]:g} to {x[-1]:g} m and is off the model; check its unit")
    return model.under(model.datum - np.interp(grid.x, x, elevation)), unit


def read_grid_problem(
    run: Job, gathers: Gathers, unit: LengthUnit, velocity: Dataset | None = None
) -> tuple[GridProblem, LengthUnit]:
    """From `GRID_TOMOGRAPHY_PARAMETERS`, whose lengths are in the gathers' `unit`. Also returns the start's unit."""
    start, start_unit = gridded_model(velocity or run.read("velocity"), gathers)
    problem = _problem(run, start, gathers.dominant_frequency, unit, (gathers.x0, gathers.midpoints[-1]))
    if run.par.checkerboard:
        checker_pattern(problem, run.settings(CheckerboardSettings, unit))  # a bad size is refused before the work
    if run.par.sigma or run.par.depthsigma:
        check_size(problem, gathers.longest_offset)
    return problem, start_unit


def write_grid_update(
    run: Job,
    frequency: float,
    equations: Callable[[GridTracer], GridEquations],
    solver: str = "lsqr",
    datum: float | None = None,
) -> None:
    """One update as a program of its own, with `GRID_UPDATE_PARAMETERS`. `solver` is the method's default.

    `datum` is the picks', and becomes the result's.
    """
    velocity, unit = stage_model(run, datum)
    start = stage_model(run, velocity.datum, "start")[0] if run.par.start else velocity
    _require_same_grid(f"start={run.par.start}", grid_axes(start.grid), velocity)
    problem = _problem(run, start, frequency, unit, (start.grid.x0, start.grid.x[-1])).with_default_solver(solver)
    model = problem.model_of(velocity)
    iteration = None if run.par.iteration is None else run.par.iteration - 1
    model = problem.update(model, equations(problem.tracer(model)), iteration)
    run.write_stdout(grid_to_dataset(problem.velocity(model), unit))


def write_grid_result(run: Job, result: GridResult[Any], unit: LengthUnit, line_unit: LengthUnit, traces: str) -> None:
    """`GridInversion.finish` for a program, whose result is the velocity."""
    run.write_stdout(GridInversion.finish(run, result, unit, line_unit, traces))


@dataclass(frozen=True, repr=False, kw_only=True)
class GridInversion(Inversion):
    """The final velocity `[x, z]`. `ties` has each well's misties, in seconds."""

    ties: tuple[WellTie, ...]
    _report: tuple[Any, ...]

    @classmethod
    def finish(
        cls, run: Job, result: GridResult[Any], unit: LengthUnit, line_unit: LengthUnit, traces: str
    ) -> GridInversion:
        """In `unit`. Also writes any other outputs. `traces` is "offset" or "angle", the gathers' axis."""
        problem = result.method.problem
        ties = tuple(well_ties(result.system)) if problem.checkshots else ()
        for tie in ties:
            log.info("%s", tie.describe())
        checkers = None
        if run.par.checkerboard:
            checkers = checkerboard_test(result.system, run.settings(CheckerboardSettings, line_unit))
            axes = (*grid_axes(problem.start.grid, unit), Axis(2, 0, 1, "Pattern, recovered"))
            run.write("checkerboard", Dataset(checkers, axes, {"label": "Velocity change", "unit": "%"}))
        across, down = (knots.step / line_unit.metres for knots in problem.knots)
        values = {**vars(run.par), "xknot": across, "zknot": down, "solver": problem.settings.solver or "lsqr"}
        model, period = grid_to_dataset(result.velocity, unit), 1 / result.method.gathers.dominant_frequency
        doubts = [tie.describe() for tie in ties if not tie.is_honoured]
        shown = (run.name, result, unit, traces, values, ties, checkers)
        inversion = cls.after(model, result.outcome, period, doubts, ties=ties, _report=shown)
        if run.par.sigma:
            run.write("sigma", inversion.sigma)
        if run.par.depthsigma:
            run.write("depthsigma", inversion.depthsigma)
        if run.par.report:
            run.write_bytes("report", inversion.report())
        return inversion

    @property
    def sigma(self) -> ResultArray:
        """The velocity's standard deviation `[x, z]`."""
        return self._deviations(self._report[1].errors.velocity, "Velocity", "/s")

    @property
    def depthsigma(self) -> ResultArray:
        """The standard deviation of the depth of a reflector at each point `[x, z]`."""
        return self._deviations(self._report[1].errors.depth, "Depth", "")

    def _deviations(self, values: Doubles, label: str, per: str) -> ResultArray:
        unit = self._report[2]
        keys = {**self.keys, "content": "standard deviations", "label": f"{label} error", "unit": unit.name + per}
        return ResultArray(values / unit.metres, self.axes[:2], keys)

    def report(self) -> bytes:
        """The HTML page that report= writes."""
        from rsftomo.report.grid_report import grid_report

        return grid_report(*self._report)


def _problem(run: Job, start: GridModel, frequency: float, unit: LengthUnit, line: tuple[float, float]) -> GridProblem:
    checkshots = _read_checkshots(run, start, unit, line)
    return GridProblem(start, frequency, run.settings(GridSolverSettings, unit), _fixed(run, start, unit), checkshots)


def _read_checkshots(run: Job, start: GridModel, unit: LengthUnit, line: tuple[float, float]) -> Checkshots:
    from rsftomo.io.tables.wells import read_well_times

    wells, grid = Wells(checkshots=read_well_times(run, unit, start.datum)), start.grid
    wells.check_on_line(max(line[0], grid.x0), min(line[1], grid.x[-1]))
    check_wells_agree(wells.checkshots)
    inside = wells.checkshots.depth <= grid.z[-1]
    for name in wells.names:
        own = wells.checkshots.well == name
        if not inside[own].any():
            raise InputError(f"checkshots=: well {name} is all below the model's {grid.z[-1]:g} m; deepen the model")
        if deep := int(np.sum(own & ~inside)):
            log.info("checkshots=: leaving out %d times of well %s, below the model's %g m", deep, name, grid.z[-1])
    return wells.checkshots.select(inside)


def _fixed(run: Job, start: GridModel, unit: LengthUnit) -> Flags | None:
    fixed = np.zeros(start.velocity.shape, bool)
    if (dataset := run.read_if_given("fixed")) is not None:
        values = dataset.finite(2, "a mask with axes depth, x")
        units = [stated_unit(dataset, n) or stated_unit(dataset, 1, 2) or unit for n in (1, 2)]
        z, x = (dataset.axis(n).scaled(own.metres) for n, own in enumerate(units, 1))
        if start.datum is not None and (datum := dataset.datum(units[0])) is not None:
            z = replace(z, origin=z.origin + start.datum - datum)
        _require_same_grid(dataset.name, (z, x), start)
        fixed |= values != 0
    if run.par.water is not None:
        water = np.logical_and.accumulate(start.velocity <= run.par.water * unit.metres * (1 + 1e-6), axis=1)
        if not water.any():
            slowest = start.velocity[:, 0].min() / unit.metres
            raise InputError(f"water={run.par.water:g}: the start's top is nowhere under {slowest:g}; raise it")
        fixed |= water
    if fixed.all():
        raise InputError("fixed= or water= covers the whole model, so nothing can change; mark only what is known")
    return fixed if fixed.any() else None


def _require_same_grid(name: str, axes: Sequence[Axis], model: GridModel) -> None:
    for axis, wanted in zip(axes, grid_axes(model.grid), strict=True):
        apart = max(abs(axis.origin - wanted.origin), abs(axis.end - wanted.end))
        if axis.count != wanted.count or apart > 0.1 * wanted.step:
            raise InputError(
                f"{name}: has {axis.count} points from {axis.origin:g} to {axis.end:g} m where the velocity's "
                f"{wanted.label.lower()} axis has {wanted.count} from {wanted.origin:g} to {wanted.end:g}; use its grid"
            )
