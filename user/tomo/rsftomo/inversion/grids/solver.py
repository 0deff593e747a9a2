"""Regularised least squares with an operator that is only ever applied, by LSQR or conjugate gradients."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg, lsqr

from rsftomo.arrays import Doubles

_PROBES = 6
_DIAGONAL_SHARE = 0.1  # rays see short wavelengths far less than the diagonal suggests
_TOLERANCE = 1e-3


def solve_least_squares(
    operator: LinearOperator, values: Doubles, prior: sparse.csr_array, guess: Doubles, solver: str, iterations: int
) -> Doubles:
    """The m that minimises |operator m - values|² + |prior m|², sought from `guess`.

    `prior` must have a narrow band and full rank.
    """
    factor = _preconditioner(operator, prior)
    rows, prior_transposed = operator.shape[0], prior.T.tocsr()

    def unwhiten(vector: Doubles, transposed: str) -> Doubles:
        return np.asarray(linalg.lapack.dtbtrs(factor, vector[:, None], uplo="L", trans=transposed)[0][:, 0])

    def forward(white: Doubles) -> Doubles:
        step = unwhiten(white, "T")
        return np.concatenate([operator.matvec(step), prior @ step])

    def adjoint(misfit: Doubles) -> Doubles:
        return unwhiten(operator.rmatvec(misfit[:rows]) + prior_transposed @ misfit[rows:], "N")

    misfit = np.concatenate([values - operator.matvec(guess), -(prior @ guess)])
    system = LinearOperator((len(misfit), len(guess)), forward, adjoint, dtype=np.float64)
    if solver == "cg":
        white = cg(system.H @ system, adjoint(misfit), rtol=_TOLERANCE**2, maxiter=iterations)[0]
    else:
        white = lsqr(system, misfit, atol=_TOLERANCE**2, btol=_TOLERANCE**2, iter_lim=iterations)[0]
    return guess + unwhiten(white, "T")


def _preconditioner(operator: LinearOperator, prior: sparse.csr_array) -> Doubles:
    """The banded Cholesky factor of the prior's normal matrix plus the operator's diagonal, found by probing."""
    random = np.random.default_rng(0)
    diagonal = np.mean(
        [operator.rmatvec(random.choice([-1.0, 1.0], operator.shape[0])) ** 2 for _ in range(_PROBES)], 0
    )
    lower = sparse.tril(prior.T @ prior, format="coo")
    band = np.zeros((int((lower.row - lower.col).max()) + 1, len(diagonal)), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    band[0] = band[0] * (1 + 1e-10) + _DIAGONAL_SHARE * diagonal
    return np.asfortranarray(linalg.cholesky_banded(band, lower=True, check_finite=False))
