"""The residual-curvature paper's experiment: one flat reflector, analytic residuals, and no regularisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.inversion.grids.ray_operator import RayOperator
from rsftomo.methods.curvature.equations import curvature_equations
from rsftomo.methods.curvature.picking import EventPicks
from rsftomo.methods.curvature.settings import ComparisonSettings, DeviationSettings
from rsftomo.model.bspline import slowness_spline
from rsftomo.model.grid import Grid, GridModel
from rsftomo.rays.grid_rays import GridTracer

_STEPS_IN_CELL = 32
_MOST_STEPS = 5e7


@dataclass(frozen=True)
class Comparison:
    """One linear step's `error[x, z]` in velocity, relative to the truth, and the share of the times left unfitted."""

    error: Doubles
    grid: Grid
    misfit: float


def analytic_picks(settings: ComparisonSettings, x: Doubles) -> EventPicks:
    """With γ the migration velocity over the true one, z² = γ² depth² + (γ² − 1) offset² / 4."""
    offsets, ratio = settings.dh * np.arange(settings.nh, dtype=np.float64), (settings.vmig / settings.vtrue) ** 2
    squares = np.tile(ratio * settings.depth**2 + (ratio - 1) * offsets**2 / 4, (len(x), 1))
    if not 0 < squares.min() <= squares.max() < (settings.nz * settings.cell) ** 2:
        raise InputError("the migrated reflector leaves the model; raise nz=, or shorten the offsets (nh=, dh=)")
    return EventPicks(x, np.sqrt(squares), 0 * squares, np.ones_like(squares), offsets, (-np.inf, np.inf), 1.0)


def compare(settings: ComparisonSettings, deviations: DeviationSettings) -> Comparison:
    """Invert for square cells, from the reflection points whose rays all stay inside them."""
    cell, half_spread = settings.cell, settings.dh * (settings.nh - 1) / 2
    if 4.0 * _STEPS_IN_CELL * settings.nx * settings.nh * (settings.nz + half_spread / cell) > _MOST_STEPS:
        raise InputError("the experiment is too large for an explicit matrix; lower nx=, nz= or nh=")
    grid = Grid(cell / 2, cell, settings.nx, cell / 2, cell, settings.nz)
    x = grid.x[(grid.x > half_spread) & (grid.x < settings.nx * cell - half_spread)]
    if not len(x):
        raise InputError("the longest offset does not fit in the model; raise nx=, or shorten it (nh=, dh=)")
    start = GridModel(np.full((grid.nx, grid.nz), settings.vmig), grid)
    tracer = GridTracer(slowness_spline(start, cell, cell), cell / _STEPS_IN_CELL)
    equations = curvature_equations(analytic_picks(settings, x), tracer, deviations).usable()
    matrix = cell_matrix(equations.operator, grid)
    change = lsqr(matrix, equations.times, atol=0, btol=0, conlim=0, iter_lim=settings.liter)[0]
    misfit = np.linalg.norm(matrix @ change - equations.times) / (np.linalg.norm(equations.times) + 1e-300)
    velocity = 1 / (1 / settings.vmig + change.reshape(grid.nx, grid.nz))
    return Comparison(velocity / settings.vtrue - 1, grid, float(misfit))


def cell_matrix(operator: RayOperator, grid: Grid) -> sparse.csr_array:
    """The operator for a slowness that is constant in a cell about each grid point, flattened `[x, z]`."""

    def cells(x: Doubles, z: Doubles) -> sparse.csr_array:
        nearest = np.rint([(x - grid.x0) / grid.dx, (z - grid.z0) / grid.dz]).astype(int)
        cell = np.ravel_multi_index(tuple(nearest), (grid.nx, grid.nz), "clip")
        return sparse.eye_array(grid.nx * grid.nz, format="csr")[cell]

    return operator.matrix(cells)
