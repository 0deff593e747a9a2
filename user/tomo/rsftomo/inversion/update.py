"""Apply an update to a layered model, keeping it an earth."""

from __future__ import annotations

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.inversion.unknowns import Unknowns
from rsftomo.model.anisotropy import nearest_physical
from rsftomo.model.layers import ABSENT_THICKNESS, BASE, DELTA, EPSILON, GRADIENT, V0, LayeredModel
from rsftomo.units import FASTEST_ROCK, SLOWEST_ROCK

_LEAST_THICKNESS_KEPT = 0.2
_MOST_FACTOR = 1.6


def apply_update(model: LayeredModel, unknowns: Unknowns, update: Doubles) -> LayeredModel:
    """The model changed by `update[node, slot]`, in seconds."""
    return changed_model(model, unknowns.field_changes(model, update), unknowns)


def changed_model(model: LayeredModel, changes: Doubles, unknowns: Unknowns) -> LayeredModel:
    """Add `changes[field, layer, x]`, as far as the result stays physical.

    In one step a layer keeps a fifth of its thickness, so that a bad step can be undone by the next,
    and its velocity changes by less than a factor of 1.6.
    """
    fields = model.with_anisotropy().fields + changes
    above = np.zeros_like(model.x)
    for layer, thickness in enumerate(model.thickness):
        if layer in unknowns.fixed_thicknesses:
            fields[BASE, layer] = above + thickness
        lowest = np.maximum(fields[BASE, layer], above + _LEAST_THICKNESS_KEPT * thickness)
        fields[BASE, layer] = above = np.where(thickness > ABSENT_THICKNESS, lowest, above + thickness)
    fields[EPSILON], fields[DELTA] = nearest_physical(fields[EPSILON], fields[DELTA])
    _limit_velocities(model.with_fields(fields), model)
    is_anisotropic = len(model.fields) > EPSILON or (unknowns.slot_fields >= EPSILON).any()
    return model.with_fields(fields if is_anisotropic else fields[:EPSILON])


def _limit_velocities(model: LayeredModel, before: LayeredModel) -> None:
    """In place: first each layer's middle velocity, then the gradient that turns about it."""
    middle = model.base - model.thickness / 2
    old = np.clip(before.velocity_at(middle), SLOWEST_ROCK, FASTEST_ROCK)
    slowest, fastest = 1.01 * SLOWEST_ROCK, 0.99 * FASTEST_ROCK
    velocity = np.clip(np.clip(model.middle_velocity, old / _MOST_FACTOR, old * _MOST_FACTOR), slowest, fastest)
    room = np.minimum(velocity - SLOWEST_ROCK, FASTEST_ROCK - velocity)
    steepest = 0.99 * room / (model.thickness / 2 + 1e-9)
    gradient = np.clip(model.fields[GRADIENT], -steepest, steepest)
    limited = (velocity != model.middle_velocity) | (gradient != model.fields[GRADIENT])
    model.fields[V0] = np.where(limited, velocity - gradient * middle, model.fields[V0])
    model.fields[GRADIENT] = gradient
