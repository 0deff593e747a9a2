"""The acoustic TTI dispersion relation, which every tracer shares (Alkhalifah 1998).

With the slowness split into `along` and `across` the symmetry axis, a wave obeys v² g = 1, where

    g = (a + sqrt(a² - 8 (epsilon - delta) along² across²)) / 2,    a = along² + (1 + 2 epsilon) across²

Rays follow the Hamiltonian H = v² g / 2 with traveltime as their parameter. The axis points along
(sin tilt, cos tilt), with z down; in an isotropic medium g = px² + pz².
"""

from __future__ import annotations

import math

from rsftomo.jit import kernel


@kernel
def dispersion(
    px: float, pz: float, epsilon: float, delta: float, sin_tilt: float, cos_tilt: float
) -> tuple[float, float, float, float, float, float]:
    """g, and its derivatives by px, pz, epsilon, delta and the tilt in radians."""
    along = px * sin_tilt + pz * cos_tilt
    across = px * cos_tilt - pz * sin_tilt
    along2, across2 = along * along, across * across
    elliptic = along2 + (1.0 + 2.0 * epsilon) * across2
    root = math.sqrt(elliptic * elliptic - 8.0 * (epsilon - delta) * along2 * across2)
    g = 0.5 * (elliptic + root)
    by_along = 2.0 * along * (g - 2.0 * (epsilon - delta) * across2) / root
    by_across = 2.0 * across * (g * (1.0 + 2.0 * epsilon) - 2.0 * (epsilon - delta) * along2) / root
    return (
        g,
        by_along * sin_tilt + by_across * cos_tilt,
        by_along * cos_tilt - by_across * sin_tilt,
        2.0 * across2 * (g - along2) / root,
        2.0 * along2 * across2 / root,
        by_along * across - by_across * along,
    )
