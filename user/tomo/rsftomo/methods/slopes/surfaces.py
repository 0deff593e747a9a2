"""The strong reflections that run along a depth image: where the velocity may jump."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from rsftomo.arrays import Doubles, Flags, Floats
from rsftomo.methods.slopes.bodies import find_body
from rsftomo.methods.slopes.picking import SAMPLES, Section
from rsftomo.model.regions import along_columns
from rsftomo.picking.peaks import refine_peaks
from rsftomo.picking.tracking import best_path
from rsftomo.threads import thread_map

_WEAKEST = 0.2  # of the strongest surface
_SHORTEST = 0.25  # of the line
_OWN_WAVELET = 1.1  # periods to either side of a reflection
_THINNEST = 2.5  # periods: moveout cannot tell the velocity of a thinner region
_STEADY = 0.8  # the share of its length on which a surface must be seen
_FADED, _SILENT = 0.23, 0.08  # of a reflection's strength
_PROMINENT = 6.0  # times the usual amplitude nearby
_NARROWEST_GAP = 0.04  # of the line
_JOINING = 0.5  # what a surface earns, beside its own reflection, by running along another


def track_surfaces(
    section: Section,
    period: float,
    columns_per_wavelength: float,
    floor: Doubles | None,
    known: Doubles,
    most: int,
    bodies: bool = False,
) -> tuple[Doubles, Flags]:
    """Surfaces as one-way vertical times `[surface, column]`, in order, and which of them are certain.

    They are the sea floor, near the times `floor`, the `known` ones, with `bodies` the top and base of one, and then
    others up to `most` in all. One of those may jump at a fault. Where its reflection ends it joins a neighbour, so
    that the region between them pinches out.
    """
    step = period / SAMPLES / 2
    clock = step * np.arange(int(np.median(section.times[:, -1]) / step), dtype=np.float64)
    stack = along_columns(clock, section.times, section.dips.stack.astype(np.float64)) * section.gain(clock)
    stack[:, :SAMPLES] = 0
    rows = np.arange(len(clock))
    jumps = np.abs(np.arange(-3 * SAMPLES, 3 * SAMPLES + 1)) * columns_per_wavelength / SAMPLES  # near twice the dip
    tolls = np.minimum(0.25 * jumps**2, columns_per_wavelength * (0.5 + 0.25 * jumps))
    found: list[Doubles] = []
    if floor is not None:
        near = np.abs(rows - floor[:, None] / step) < 0.6 * SAMPLES
        found.append(_strongest(np.where(near, _evened(stack / np.abs(stack[near]).max()), -10.0), tolls, stack))
    for time in known.clip(0, clock[-1]) / step:
        if floor is None or np.median(time - found[0]) > SAMPLES:
            found.append(time)
    given, free = len(found), np.ones(stack.shape, bool) if floor is None else rows > found[0][:, None]
    body = None
    if bodies and most >= given + 2:
        below = rows > np.max(found or [np.zeros(len(stack))], axis=0)[:, None] + _OWN_WAVELET * SAMPLES
        body = find_body(stack * below, tolls, columns_per_wavelength)
    if body is not None:
        found, given = [*found, *body], given + 2
    tracked = _track_reflections(stack, free, found, tolls, 2 * most if most > given else 0)
    for strength, path in sorted(tracked, key=lambda pair: -pair[0]):
        apart = np.min([np.abs(path - other) for other in found] or [np.full(len(path), np.inf)], axis=0)
        is_strong = strength >= _WEAKEST * max(pair[0] for pair in tracked)
        is_clear = body is None or (path < body[0] + 1).all() or (path > body[1] - 1).all()
        if len(found) < most and is_strong and is_clear and np.mean(apart > _THINNEST * SAMPLES) >= _SHORTEST:
            found.append(path)
    paths = np.array(found).reshape(-1, len(stack))
    times = ndimage.gaussian_filter1d(np.sort(paths, axis=0), 0.4 * columns_per_wavelength, mode="nearest")
    return step * times, np.argsort(paths.mean(axis=1)) < given


def _track_reflections(
    stack: Doubles, free: Flags, known: list[Doubles], tolls: Doubles, tries: int
) -> list[tuple[float, Doubles]]:
    """The strength and the rows of each steady reflection in the `free` part of the stack, one after another."""
    columns, rows, joins = np.arange(len(stack)), np.arange(stack.shape[1]), np.zeros(stack.shape, bool)
    tracked: list[tuple[float, Doubles]] = []

    def take(path: Doubles, joinable: bool) -> None:
        free[np.abs(rows - path[:, None]) < _OWN_WAVELET * SAMPLES] = False
        joins[columns, np.rint(path).astype(int)] |= joinable

    for path in known:
        take(path, True)
    for _ in range(tries):
        left = stack * free
        usual = np.median(np.abs(left).max(axis=1)) + 1e-300
        peaks, troughs = thread_map(partial(_strongest, _evened(left / usual), tolls, stack), (1, -1))
        paths = {1: peaks, -1: troughs}
        heights = {sign: sign * left[columns, np.rint(path).astype(int)] for sign, path in paths.items()}
        sign = max(heights, key=lambda sign: heights[sign].sum())
        strength = float(np.quantile(heights[sign], 0.75))
        if strength <= _WEAKEST / 2 * max((pair[0] for pair in tracked), default=0.0):
            break
        amplitudes = sign * left / strength
        path, is_gap = _across_gaps(paths[sign], amplitudes, stack / strength)
        if not is_gap.any():
            path = _strongest(np.where(joins, _JOINING, _evened(amplitudes)), tolls, sign * left)
        own = _is_seen(path, amplitudes)[free[columns, np.rint(path).astype(int)] & ~is_gap]
        is_steady = len(own) >= _SHORTEST * len(stack) and bool(own.mean() >= _STEADY)
        take(path if is_steady else paths[sign], is_steady)
        tracked += [(strength, path)] * is_steady
    return tracked


def _is_seen(path: Doubles, amplitudes: Doubles) -> Flags:
    """Where a reflection keeps a share of its strength, or a smaller one with nothing else near it."""
    columns, rows = np.arange(len(path)), np.rint(path).astype(int)
    near = (rows[:, None] + np.arange(-3 * SAMPLES, 3 * SAMPLES + 1)).clip(0, amplitudes.shape[1] - 1)
    background = np.median(np.abs(amplitudes[columns[:, None], near]), axis=1)
    return np.asarray(amplitudes[columns, rows] > np.clip(_PROMINENT * background, _SILENT, _FADED))


def _across_gaps(path: Doubles, amplitudes: Doubles, stack: Doubles) -> tuple[Doubles, Flags]:
    """The path drawn straight across its gaps, and those gaps. A reflection that fades together with all that lies
    below it, and then returns, has not ended: the data have."""
    columns, width = np.arange(len(path)), 2 * int(_NARROWEST_GAP * len(path) / 2) + 1
    seen = ndimage.binary_opening(amplitudes[columns, np.rint(path).astype(int)] > _FADED, np.ones(width))
    if not seen.any():
        return path, seen
    straight = np.interp(columns, columns[seen], path[seen])
    loudest = np.abs(stack * (np.arange(stack.shape[1]) > straight[:, None] - SAMPLES)).max(axis=1)
    breaks, count = ndimage.label(ndimage.binary_fill_holes(seen) & ~seen)
    is_gap = np.zeros(len(path), bool)
    for inside in (breaks == number + 1 for number in range(count)):
        if inside.sum() >= width and np.median(loudest[inside]) < _SILENT:
            is_gap |= inside
    return np.where(is_gap, straight, path), is_gap


def _evened(amplitudes: Doubles) -> Floats:
    """So that a path keeps to a reflection where it weakens, and does not leave it for a louder one."""
    amplitudes = amplitudes.clip(-1e12, 1e12)  # where most of the stack is blank, its scale is nearly zero
    root = np.sqrt(np.abs(amplitudes), dtype=np.float32)
    return np.asarray(np.copysign(0.85 * np.minimum(root / 0.55, 1) + 0.15 * root, amplitudes, dtype=np.float32))


def _strongest(scores: Doubles | Floats, tolls: Doubles, stack: Doubles, sign: int = 1) -> Doubles:
    """The rows of the peak, or with a `sign` of −1 the trough, that gathers the most `scores`."""
    return refine_peaks(sign * stack, best_path(sign * scores, tolls)).clip(0, stack.shape[1] - 1)
