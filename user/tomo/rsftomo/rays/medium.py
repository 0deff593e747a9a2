"""A layered model tabulated for the ray kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.model.hermite import cubic_coefficients
from rsftomo.model.layers import BASE, EPSILON, GRADIENT, TILT, V0, LayeredModel

# After the four coefficients of each of the six fields:
LONGEST_STEP, IS_ANISOTROPIC = 24, 25

_STEP_FOR_CURVATURE = 0.015
_STEP_IN_DEPTHS = 0.15


class Medium(NamedTuple):
    """`table[layer, cell]` holds each field's cubic across a cell; the tilt is in radians."""

    table: Doubles
    x0: float
    cells_per_metre: float


def tabulate(model: LayeredModel, longest_step: float = np.inf) -> Medium:
    """`longest_step` caps the rays' steps, which otherwise follow how fast the velocity varies."""
    fields = model.with_anisotropy().fields
    fields[TILT] = np.radians(fields[TILT])
    cubics = cubic_coefficients(fields)
    layers, cells = cubics.shape[1:3]
    table = np.empty((layers, cells, 26))
    table[..., :LONGEST_STEP] = cubics.transpose(1, 2, 0, 3).reshape(layers, cells, -1)
    table[..., LONGEST_STEP] = _step_lengths(model, cubics, longest_step)
    table[..., IS_ANISOTROPIC] = fields[EPSILON:TILT].any(axis=0).any(axis=-1, keepdims=True)
    return Medium(table, float(model.x0), 1 / float(model.dx))


def _step_lengths(model: LayeredModel, cubics: Doubles, longest_step: float) -> Doubles:
    """Steps short beside the scale on which the velocity bends, here or a step away."""
    depth = cubics[BASE, ..., 0]
    velocity = np.abs(cubics[V0, ..., 0] + cubics[GRADIENT, ..., 0] * depth) + 1.0
    curvature = np.abs(2 * cubics[..., 2] + 3 * cubics[..., 3]) / model.dx**2
    bending = (curvature[V0] + curvature[GRADIENT] * depth) / velocity + curvature[EPSILON:].sum(axis=0) / 2
    bending += (cubics[GRADIENT, ..., 0] / velocity) ** 2
    longest = max(min(longest_step, _STEP_IN_DEPTHS * float(depth[depth < 1e6].max(initial=0.0))), model.dx)
    steps = np.clip(np.sqrt(_STEP_FOR_CURVATURE / (bending + 1e-30)), model.dx / 2, longest)
    # Shorten steps towards a sharp feature, so that a long one cannot jump into it.
    ramp = 0.5 * model.dx * np.arange(steps.shape[1])
    from_left = np.minimum.accumulate(steps - ramp, axis=1) + ramp
    from_right = np.minimum.accumulate((steps + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
    return np.asarray(np.minimum(from_left, from_right))
