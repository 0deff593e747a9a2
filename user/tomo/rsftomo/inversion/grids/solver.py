"""Regularised least squares with an operator that is only ever applied, by LSQR or conjugate gradients."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, lsqr

from rsftomo.arrays import Doubles

_PROBES = 6
_DIAGONAL_SHARE = 0.1  # rays see short wavelengths far less than the diagonal suggests
_TOLERANCE = 1e-6


def stacked(upper: LinearOperator, lower: LinearOperator) -> LinearOperator:
    """The rows of one operator above those of the other."""
    rows = upper.shape[0]
    return LinearOperator(
        (rows + lower.shape[0], upper.shape[1]),
        matvec=lambda model: np.concatenate([upper.matvec(model), lower.matvec(model)]),
        rmatvec=lambda values: upper.rmatvec(values[:rows]) + lower.rmatvec(values[rows:]),
        dtype=np.float64,
    )


def solve_least_squares(
    operator: LinearOperator, values: Doubles, prior: sparse.csr_array, guess: Doubles, solver: str, iterations: int
) -> Doubles:
    """The m that minimises |operator m - values|² + |prior m|², sought from `guess`.

    `prior` must have a narrow band and full rank.
    """
    factor, whole = _preconditioner(operator, prior), stacked(operator, aslinearoperator(prior))

    def divide(vector: Doubles, transposed: str = "N") -> Doubles:
        return np.asarray(linalg.lapack.dtbtrs(factor, vector[:, None], uplo="L", trans=transposed)[0][:, 0])

    unwhiten = LinearOperator((len(guess), len(guess)), lambda white: divide(white, "T"), divide, dtype=np.float64)
    system, misfit = whole @ unwhiten, np.pad(values, (0, prior.shape[0])) - whole @ guess
    if solver == "cg":
        white = cg(system.H @ system, system.rmatvec(misfit), rtol=_TOLERANCE, maxiter=iterations)[0]
    else:
        white = lsqr(system, misfit, atol=_TOLERANCE, btol=_TOLERANCE, iter_lim=iterations)[0]
    return np.asarray(guess + unwhiten @ white)


def _preconditioner(operator: LinearOperator, prior: sparse.csr_array) -> Doubles:
    """The banded Cholesky factor of the prior's normal matrix plus the operator's diagonal, found by probing."""
    random = np.random.default_rng(0)
    probes = (random.choice([-1.0, 1.0], operator.shape[0]) for _ in range(_PROBES))
    diagonal = np.mean([operator.rmatvec(probe) ** 2 for probe in probes], 0)
    lower = sparse.tril(prior.T @ prior, format="coo")
    band = np.zeros((int((lower.row - lower.col).max()) + 1, len(diagonal)), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    band[0] = band[0] * (1 + 1e-10) + _DIAGONAL_SHARE * diagonal
    return np.asfortranarray(linalg.cholesky_banded(band, lower=True, check_finite=False))
