"""A layered model from a few control points for each field."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.model.layers import BASE, FIELD_NAMES, GRADIENT, LayeredModel


def sketch_model(texts: dict[str, str], x0: float, dx: float, count: int, metres: float = 1.0) -> LayeredModel:
    """`texts` maps field names to curves, one for each layer; all lengths are in units of `metres`.

    Curves are separated by commas. Each is a number, or points `x:value` separated by slashes.
    A horizon drawn above the one before it pinches out against it.
    """
    x = x0 + dx * np.arange(count)
    layers = len(texts["depth"].split(","))
    names = FIELD_NAMES if set(texts) & set(FIELD_NAMES[GRADIENT + 1 :]) else FIELD_NAMES[: GRADIENT + 1]
    fields = np.zeros((len(names), layers, count))
    for field, name in zip(fields, names, strict=True):
        curves = texts.get(name, "0").split(",")
        if len(curves) not in (1, layers):
            raise InputError(f"{name}= has {len(curves)} curves and there are {layers} layers; give one for each")
        field[:] = [_curve(name, curve, x) for curve in curves]
    fields[:GRADIENT] *= metres
    fields[BASE] = np.maximum.accumulate(fields[BASE], axis=0)
    model = LayeredModel(fields, x0 * metres, dx * metres)
    model.check()
    return model


def _curve(name: str, text: str, x: Doubles) -> Doubles:
    """Smooth through the points with no overshoot, and level at and beyond the first and last."""
    try:
        points = np.array([[float(word) for word in point.split(":")] for point in text.split("/")])
    except ValueError:
        points = np.full((1, 1), np.nan)
    is_constant = points.shape == (1, 1)
    if not np.isfinite(points).all() or not (is_constant or (points.shape[1] == 2 and all(np.diff(points[:, 0]) > 0))):
        raise InputError(f"{name}=: {text!r} cannot be read; give a number, or x:value/x:value with x increasing")
    if len(points) == 1:
        return np.full_like(x, points[0, -1])
    known, values = points.T
    padded = PchipInterpolator([known[0] - 1, *known, known[-1] + 1], [values[0], *values, values[-1]])
    return np.asarray(padded(np.clip(x, known[0], known[-1])))
