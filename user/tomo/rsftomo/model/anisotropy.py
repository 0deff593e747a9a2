"""Limits of acoustic transverse isotropy."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rsftomo.arrays import Doubles, Flags
from rsftomo.errors import InputError

LEAST_THOMSEN = -0.3
MOST_THOMSEN = 1.0
# Below eta = -3/8 the slowness curve is not convex, and a wavefront folds in a uniform medium.
LEAST_ETA = -0.3


def is_physical(epsilon: ArrayLike, delta: ArrayLike) -> Flags:
    """Where Thomsen's parameters describe a rock with a single P wavefront."""
    epsilon, delta = np.broadcast_arrays(epsilon, delta)
    inside = (np.minimum(epsilon, delta) >= LEAST_THOMSEN - 1e-6) & (np.maximum(epsilon, delta) <= MOST_THOMSEN + 1e-6)
    return np.asarray(inside & (epsilon - delta >= LEAST_ETA * (1 + 2 * delta) - 1e-6))


def nearest_physical(epsilon: Doubles, delta: Doubles) -> tuple[Doubles, Doubles]:
    delta = np.clip(delta, LEAST_THOMSEN, MOST_THOMSEN)
    return np.clip(epsilon, np.maximum(LEAST_THOMSEN, delta + LEAST_ETA * (1 + 2 * delta)), MOST_THOMSEN), delta


def check_anisotropy(epsilon: ArrayLike, delta: ArrayLike, where: str) -> None:
    """Refuse Thomsen parameters that no rock has; `where` names the layer or zone."""
    epsilon, delta = np.broadcast_arrays(np.atleast_1d(epsilon), np.atleast_1d(delta))
    bad = ~is_physical(epsilon, delta)
    if bad.any():
        raise InputError(
            f"{where} has epsilon={epsilon[bad][0]:g} and delta={delta[bad][0]:g}, which is not physical; keep both "
            f"from {LEAST_THOMSEN:g} to {MOST_THOMSEN:g}, and (epsilon - delta) / (1 + 2 delta) above {LEAST_ETA:g}"
        )
