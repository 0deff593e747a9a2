"""The linearised problem that both grid tomographies solve.

A model is the B-spline coefficients `[x, z]` of the slowness's departure from the start, on the
finest knots. Each solution is for that whole departure, so the priors hold however many follow.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.errors import InputError
from rsftomo.inversion.grids.priors import below_events, dip_field, prior_rows
from rsftomo.inversion.grids.ray_operator import RayOperator
from rsftomo.inversion.grids.settings import GridSolverSettings
from rsftomo.inversion.grids.solver import solve_least_squares, stacked
from rsftomo.inversion.grids.wells import checkshot_misties, checkshot_operator
from rsftomo.inversion.priors import robust_weights
from rsftomo.model.bspline import Knots, Spline, fit_spline, resample_level
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.wells import Checkshots
from rsftomo.rays.grid_rays import GridTracer
from rsftomo.units import FASTEST_ROCK, SLOWEST_ROCK

MOST_KNOTS_DOWN = 120
MOST_COEFFICIENTS = 500_000

_SAMPLES_PER_KNOT = 3
_FEWEST_PLACES = 12
_INDEPENDENT_ROWS = 3.0  # in a patch of reflector
_PATCH = (2.0, 1.0)  # wavelengths along the line and down
_LEAST_ERROR = 0.005  # periods
_LINEARISATION_ERROR = 0.2  # of the residual that a step sets out to remove
_LARGEST_STEP = 0.3  # of the slowness
_MEDIAN_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class GridEquations:
    """`operator` δs = `times`, in seconds, where δs is the change that the slowness needs.

    Each row has a relative `weight` (an inverse variance, 0 if unusable) and its event's `x`, `z`
    and `dip`. A row whose time or weight is NaN is left out.
    """

    operator: RayOperator
    times: Doubles
    weight: Doubles
    x: Doubles
    z: Doubles
    dip: Doubles

    def usable(self) -> GridEquations:
        keep = np.flatnonzero(np.isfinite(self.times) & (self.weight > 0))
        operator = replace(self.operator, mixing=self.operator.mixing[keep])
        return GridEquations(operator, *(part[keep] for part in (self.times, self.weight, self.x, self.z, self.dip)))


@dataclass(frozen=True)
class GridProblem:
    """`frequency` is the data's dominant one, and `fixed[x, z]` marks where the start must not change."""

    start: GridModel
    frequency: float
    settings: GridSolverSettings = field(default_factory=GridSolverSettings)
    fixed: Flags | None = None
    checkshots: Checkshots = field(default_factory=Checkshots)

    def __post_init__(self) -> None:
        across, down = self.knots
        if down.intervals > MOST_KNOTS_DOWN or across.count * down.count > MOST_COEFFICIENTS:
            raise InputError(
                f"the model would have {across.count} by {down.count} knots, and the limits are {MOST_KNOTS_DOWN} "
                f"in depth and {MOST_COEFFICIENTS} in all; raise xknot= and zknot=, and check their unit"
            )

    def with_default_solver(self, solver: str) -> GridProblem:
        return replace(self, settings=replace(self.settings, solver=self.settings.solver or solver))

    @cached_property
    def wavelength(self) -> float:
        return self.start.wavelength(self.frequency)

    @cached_property
    def knots(self) -> tuple[Knots, Knots]:
        """The finest knots, across and down from the highest ground."""
        grid, top = self.start.grid, self.start.surface
        depth = float(grid.z[-1]) - top
        dz = float(np.clip(0.75 * self.wavelength, depth / 40, depth / 12))
        across = Knots.spanning(grid.x0, grid.x[-1], self.settings.xknot or 2 * dz)
        return across, Knots.spanning(top, top + depth, self.settings.zknot or dz)

    @property
    def unchanged(self) -> Doubles:
        """The model that is the start."""
        return np.zeros([knots.count for knots in self.knots])

    def velocity(self, model: Doubles) -> GridModel:
        """The model on the start's grid, with the start's datum, ground and anisotropy."""
        grid, start = self.start.grid, self.start.velocity
        slowness = 1 / start + Spline(model, *self.knots).on_grid(grid.x, grid.z)
        velocity = 1 / np.clip(slowness, 1 / FASTEST_ROCK, 1 / SLOWEST_ROCK)
        result = replace(self.start, velocity=velocity if self.fixed is None else np.where(self.fixed, start, velocity))
        return result if result.ground is None else result.under(result.ground)

    def model_of(self, velocity: GridModel) -> Doubles:
        """The inverse of `velocity`."""
        departure, grid = 1 / velocity.velocity - 1 / self.start.velocity, self.start.grid
        model = fit_spline(departure, grid, *self.knots).coefficients
        if self.fixed is None:
            return model
        for _ in range(20):  # the spline goes on unseen through the fixed region
            hidden = Spline(model, *self.knots).on_grid(grid.x, grid.z)
            model = fit_spline(np.where(self.fixed, hidden, departure), grid, *self.knots).coefficients
        return model

    def tracer(self, model: Doubles) -> GridTracer:
        across, down = self.knots
        return GridTracer.through(self.velocity(model), across.step / 3, down.step / 2)

    def update(self, model: Doubles, equations: GridEquations, iteration: int | None = None) -> Doubles:
        """The next model, from equations made in `model`. `iteration`, from 0, sets the knots; None is the finest."""
        step = self.linearise(model, equations, self.settings.coarsening(iteration)).solve() - model
        largest = np.abs(step / self.reference)[1:-1, 1:-1].max()
        return np.asarray(model + step / max(1.0, largest / _LARGEST_STEP))

    def linearise(self, model: Doubles, equations: GridEquations, coarsening: int = 1) -> LinearSystem:
        """The equations, weighted by their scatter about a first solution, with outliers weighted down."""
        equations = equations.usable()
        weight = self._independent_weight(equations)
        across, down = self.knots
        dips = dip_field(across, down, equations.x, equations.z, equations.dip, weight) * self.settings.dipsmooth
        unseen = below_events(across, down, equations.x, equations.z)
        prior = self.settings.smooth * prior_rows(across, down, dips, self.settings.aspect, unseen)
        seismic = self.on_coefficients(equations.operator)
        typical = np.sqrt(equations.weight / np.quantile(equations.weight, 0.75))
        scatter = _scatter(typical * equations.times, weight)
        least = max(_LEAST_ERROR / self.frequency, _LINEARISATION_ERROR * scatter)
        misties = checkshot_misties(self.velocity(model), self.checkshots)
        robust = robust_weights(typical * equations.times / (2 * scatter + least))
        first = weight * robust / max(least, scatter / 2) ** 2
        system = LinearSystem(self, seismic, equations.times, first, misties, prior, coarsening, model, guess=model)
        solution = system.solve()
        left = typical * (equations.times - seismic.matvec((solution - model).ravel()))
        sigma = max(least, _scatter(left, weight))
        return replace(system, weight=weight * robust_weights(left / sigma) / sigma**2, guess=solution)

    def on_coefficients(self, operator: RayOperator) -> LinearOperator:
        """`operator` for flattened coefficients, blind to the fixed region."""
        across, down = self.knots
        x, z = across.subdivided(_SAMPLES_PER_KNOT), down.subdivided(_SAMPLES_PER_KNOT)
        along_rays = operator.on_grid(Grid(x[0], x[1] - x[0], len(x), z[0], z[1] - z[0], len(z)))
        free = 1.0 if self.fixed is None else resample_level(np.where(self.fixed, 0.0, 1.0), self.start.grid, x, z)
        x_basis, z_basis = across.basis(x), down.basis(z).toarray()
        sampling = LinearOperator(
            (len(x) * len(z), across.count * down.count),
            matvec=lambda model: (free * (x_basis @ (model.reshape(-1, down.count) @ z_basis.T))).ravel(),
            rmatvec=lambda field: (x_basis.T @ (free * field.reshape(-1, len(z))) @ z_basis).ravel(),
            dtype=np.float64,
        )
        return along_rays @ sampling

    @cached_property
    def reference(self) -> Doubles:
        """A smooth version of the start's slowness at each coefficient, to which changes are relative."""
        across, down = self.knots
        smooth = fit_spline(np.log(self.start.velocity), self.start.grid, across, down, stiffness=100.0)
        return np.exp(-smooth.coefficients)

    def patches(self, equations: GridEquations, size: tuple[float, float]) -> Integers:
        """Each row's patch of the section, counted from 0. `size` is in wavelengths, along the line and down."""
        x, z = equations.x / self.wavelength, (equations.z - self.start.surface) / self.wavelength
        return np.unique(np.floor(x / size[0]) + 1j * np.floor(z / size[1]), return_inverse=True)[1]

    def _independent_weight(self, equations: GridEquations) -> Doubles:
        """Neighbouring picks err alike, so a patch of them counts as only a few, however densely it was picked."""
        patch = self.patches(equations, _PATCH)
        counts = np.bincount(patch)
        if len(counts) < _FEWEST_PLACES:
            raise InputError(
                f"too few usable events: {len(counts)} patches of reflector could be measured and {_FEWEST_PLACES} "
                "are needed; check that the gathers hold reflections, half=, and that the start is within reach"
            )
        crowding = np.maximum(counts[patch], np.median(counts[patch]))
        relative = equations.weight / np.quantile(equations.weight, 0.75)
        return np.asarray(relative * np.minimum(1, _INDEPENDENT_ROWS / crowding))


def _scatter(values: Doubles, weight: Doubles) -> float:
    """A standard deviation from the weighted median, which outliers do not move."""
    order = np.argsort(np.abs(values))
    middle = np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)
    return _MEDIAN_TO_SIGMA * abs(float(values[order[middle]]))


@dataclass(frozen=True)
class LinearSystem:
    """A step from `model` should give the seismic `times` and remove the checkshots' `misties`, NaN if left out."""

    problem: GridProblem
    seismic: LinearOperator
    times: Doubles
    weight: Doubles
    misties: Doubles
    prior: sparse.csr_array
    coarsening: int
    model: Doubles
    guess: Doubles

    @cached_property
    def wells(self) -> LinearOperator:
        step = self.problem.knots[1].step / (2 * _SAMPLES_PER_KNOT)
        return self.problem.on_coefficients(checkshot_operator(self.problem.checkshots, step))

    def solve(self) -> Doubles:
        """The model that fits best."""
        problem, rays = self.problem, stacked(self.seismic, self.wells) if len(self.misties) else self.seismic
        expand = sparse.csr_array(sparse.kron(*(knots.refinement(self.coarsening) for knots in problem.knots)))
        scale = np.concatenate([np.sqrt(self.weight), np.isfinite(self.misties) / problem.checkshots.sigma])
        operator = aslinearoperator(sparse.diags_array(scale)) @ rays @ aslinearoperator(expand)
        values = scale * (np.concatenate([self.times, -np.nan_to_num(self.misties)]) + rays @ self.model.ravel())
        prior = self.prior @ sparse.diags_array(1 / problem.reference.ravel()) @ expand
        guess = self.guess.ravel() if self.coarsening == 1 else self.guess.ravel() @ expand / expand.sum(axis=0)
        solver, iterations = problem.settings.solver or "lsqr", problem.settings.liter
        solution = solve_least_squares(operator, values, prior, guess, solver, iterations)
        return np.asarray((expand @ solution).reshape(self.model.shape))
