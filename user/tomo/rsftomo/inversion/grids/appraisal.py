"""How far to trust a grid tomography: a checkerboard test, and the ties at wells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.inversion.grids.problem import GridProblem, LinearSystem
from rsftomo.inversion.grids.settings import CheckerboardSettings
from rsftomo.inversion.grids.wells import checkshot_misties

_CHECKER_CONTRAST = 0.05
_KNOTS_IN_CHECKER = 5
_SIGMAS_OFF = 4.0


def checker_pattern(problem: GridProblem, settings: CheckerboardSettings) -> Doubles:
    """A model whose cells are in turn faster and slower than the start."""
    waves = []
    for name, size, knots in zip(("xcheck", "zcheck"), (settings.xcheck, settings.zcheck), problem.knots, strict=True):
        if size is not None and size < 2 * knots.step:
            raise InputError(f"{name}= is under two knots, {2 * knots.step:g} m, so no model can hold it; raise it")
        waves.append(np.sin(np.pi * (knots.centres - knots.first) / (size or _KNOTS_IN_CHECKER * knots.step)))
    return -_CHECKER_CONTRAST * np.outer(*waves) * problem.reference


def checkerboard_test(system: LinearSystem, settings: CheckerboardSettings | None = None) -> Doubles:
    """`[2, x, z]`, in percent of the velocity: a pattern, and what the same rays, weights and priors recover of it."""
    problem = system.problem
    pattern, unchanged = checker_pattern(problem, settings or CheckerboardSettings()), problem.unchanged
    misties = -system.wells.matvec(pattern.ravel()) if problem.checkshots else system.misties
    times = system.seismic.matvec(pattern.ravel())
    recovered = replace(system, times=times, misties=misties, model=unchanged, guess=unchanged).solve()
    velocities = np.array([problem.velocity(model).velocity for model in (pattern, recovered)])
    return 100 * (velocities / problem.start.velocity - 1)


@dataclass(frozen=True)
class WellTie:
    """A well's RMS mistie in one-way seconds. `left_out` is from a last step taken without the well."""

    name: str
    x: float
    count: int
    sigma: float
    before: float
    after: float
    left_out: float

    @property
    def is_honoured(self) -> bool:
        return self.after <= _SIGMAS_OFF * self.sigma

    def describe(self) -> str:
        before, after, left_out = 1000 * self.before, 1000 * self.after, 1000 * self.left_out
        figures = f"{before:.1f} ms before, {after:.1f} after, {left_out:.1f} left out"
        doubt = "; it contradicts the seismic data or another well, so check its datum, its x and its sigma"
        return f"well {self.name}: RMS mistie {figures}{'' if self.is_honoured else doubt}"


def well_ties(system: LinearSystem) -> list[WellTie]:
    problem, checkshots = system.problem, system.problem.checkshots
    before = checkshot_misties(problem.start, checkshots)
    ties = []
    for name in dict.fromkeys(checkshots.well.tolist()):
        own = checkshots.well == name
        without = replace(system, misties=np.where(own, np.nan, system.misties))
        for _ in range(2):  # restarts: undoing a well is a move that the seismic rows barely see
            without = replace(without, guess=without.solve())
        left_out = checkshot_misties(problem.velocity(without.guess), checkshots)
        times = np.array([checkshots.sigma, before, system.misties, left_out])[:, own]
        figures = np.sqrt(np.mean(times**2, axis=1)).tolist()
        ties.append(WellTie(name, float(checkshots.x[own].mean()), int(own.sum()), *figures))
    return ties
