"""From gamma to time errors, Δt = (γ − 1) t, and to equations for the change in slowness."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles
from rsftomo.inversion.grids.problem import GridEquations
from rsftomo.inversion.grids.ray_operator import weighted_sum
from rsftomo.methods.planewaves.gamma import GammaPicks
from rsftomo.methods.planewaves.settings import TimeErrorSettings
from rsftomo.rays.grid_rays import GridTracer, RayPairs

_RAYS_IN_FAN = 6


def time_errors(picks: GammaPicks, tracer: GridTracer) -> Doubles:
    """`[reflector, x]` in seconds, for the mean time of each pick's ray pairs; 0 where there is no pick."""
    times, (_, _, excess, pairs) = np.zeros(picks.gamma.shape), _fans(picks, tracer)
    times[picks.semblance > 0] = excess * pairs.time.reshape(-1, _RAYS_IN_FAN).mean(axis=1)
    return np.nan_to_num(times)


def gamma_equations(picks: GammaPicks, tracer: GridTracer, settings: TimeErrorSettings | None = None) -> GridEquations:
    """One equation for each pick, from rays at the angles that its gather held."""
    used, (x, z, excess, pairs) = picks.semblance > 0, _fans(picks, tracer)
    angles, time = pairs.angle.reshape(-1, _RAYS_IN_FAN), pairs.time.reshape(-1, _RAYS_IN_FAN).mean(axis=1)
    squares, weights = np.tan(angles) ** 2, np.full(angles.shape, 1 / _RAYS_IN_FAN)
    if (settings or TimeErrorSettings()).movement:
        # A delay puts the event deeper by itself over ∂t/∂z, and the scan fits z (γ − 1) tan² α to those depths.
        centred = squares - squares.mean(axis=1, keepdims=True)
        gamma_per_depth = centred / (tracer.burial(x, z) * np.sum(centred**2, axis=1))[:, None]
        weights = time[:, None] * gamma_per_depth / pairs.time_per_depth.reshape(angles.shape)
    # Gamma is known the better the wider the gather. This scales (γ − 1) t to the RMS moveout that was seen.
    lever = np.std(squares, axis=1)
    parts = (weights * lever[:, None]).ravel(), np.arange(weights.size), _RAYS_IN_FAN * np.arange(len(z) + 1)
    operator = weighted_sum((pairs.paths, sparse.csr_array(parts, shape=(len(z), weights.size))))
    signal_to_noise = picks.semblance[used] / (1.1 - picks.semblance[used])
    return GridEquations(operator, excess * time * lever, signal_to_noise, x, z, np.radians(picks.dip[used]))


def _fans(picks: GammaPicks, tracer: GridTracer) -> tuple[Doubles, Doubles, Doubles, RayPairs]:
    """Each pick's x and z, its γ − 1 for the rock between it and the ground above it, and its ray pairs."""
    used = picks.semblance > 0
    x, z = np.broadcast_to(picks.reflectors.x, used.shape)[used], picks.reflectors.depths[used]
    shares = (np.arange(_RAYS_IN_FAN) + 0.5) / _RAYS_IN_FAN
    angles = np.radians(picks.narrowest[used, None] + shares * (picks.widest - picks.narrowest)[used, None])
    excess = (picks.gamma[used] - 1) * (z - picks.surface) / tracer.burial(x, z)
    return x, z, excess, tracer.pairs_at_angles(x[:, None], z[:, None], np.radians(picks.dip[used, None]), angles)
