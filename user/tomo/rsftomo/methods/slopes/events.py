"""Locally coherent events as times and slopes at the ground, which do not depend on the model.

An event is demigrated once, at several offsets. In any other model each offset is migrated again by rays alone,
and the model is right when they all fall on one facet (Guillaume and others, 2001; Billette and Lambaré, 1998).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles, Flags, Integers
from rsftomo.cluster import run_sharing
from rsftomo.inversion.regions.rows import Rows, add_path, build_rows, close_row, scaled_rows
from rsftomo.inversion.regions.space import RegionSpace
from rsftomo.jit import lean_kernel
from rsftomo.rays import tracer
from rsftomo.rays.medium import Medium
from rsftomo.rays.tracer import DOWN, LAYER, PX, PZ, TIME, UP, X, Z
from rsftomo.threads import slices

INVARIANTS = ("source_x", "receiver_x", "time", "midpoint_slope", "offset_slope", "source_time")
SOURCE_X, RECEIVER_X, TOTAL_TIME, MIDPOINT_SLOPE, OFFSET_SLOPE, SOURCE_TIME = range(6)

_MISS = 0.005  # of a ray's length; the time that it costs is of second order
_MOST_TRIALS = 10
_PICKS_IN_TASK = 512


@dataclass(frozen=True)
class EventPicks:
    """Points on events in image gathers, in order of `event` and then of `offset`, in metres.

    `dip` is dz/dx, and `likeness` the correlation of a point's waveform with that at the offset before it. The
    event has a `semblance` over all its offsets, a `strength` beside the line's strong ones, and a `time` that is
    one-way and vertical from the ground.
    """

    event: Integers
    x: Doubles
    z: Doubles
    dip: Doubles
    offset: Doubles
    likeness: Doubles
    semblance: Doubles
    strength: Doubles
    time: Doubles

    def __len__(self) -> int:
        return len(self.event)

    def select(self, keep: Flags | Integers) -> EventPicks:
        return replace(self, **{item.name: getattr(self, item.name)[keep] for item in fields(self)})

    def nearest(self) -> EventPicks:
        """Each event's pick at its nearest offset."""
        return self.select(np.flatnonzero(np.diff(self.event, prepend=-1)))

    def longest_offsets(self) -> Doubles:
        """For each pick, the longest offset of its event."""
        return self.offset[np.searchsorted(self.event, self.event, "right") - 1]


@dataclass(frozen=True)
class SlopeEvents:
    """`invariants[pick]` holds the INVARIANTS of each of `picks`, in metres and seconds.

    The slopes are the sum and the difference of the two rays' slownesses along the ground, going down. The offset
    slope and the source's time are only first guesses for the next migration by rays.
    """

    picks: EventPicks
    invariants: Doubles

    def select(self, keep: Flags | Integers) -> SlopeEvents:
        return SlopeEvents(self.picks.select(keep), self.invariants[keep])

    @property
    def count(self) -> int:
        return len(np.unique(self.picks.event))

    @cached_property
    def pairs(self) -> Integers:
        """Each pick that has another of its event at the next offset."""
        return np.flatnonzero(np.diff(self.picks.event) == 0)


@dataclass(frozen=True)
class Residuals:
    """For each of `Events.pairs`: how much later, in seconds, the far offset's facet lies than the near one's, and
    the derivatives of that by the unknowns. NaN where no rays fit. `facets[pick]` is x, z and the two rays' summed
    slowness there, and `guesses` are invariants with this model's offset slopes."""

    delays: Doubles
    rows: sparse.csr_array
    facets: Doubles
    guesses: Doubles


def demigrate(picks: EventPicks, medium: Medium) -> SlopeEvents:
    """`medium` is the smooth earth that the picks were migrated in. Those that no rays reach are dropped."""
    points = np.stack([picks.x, picks.z, picks.dip, picks.offset], axis=1)
    parts = run_sharing([partial(_invariants, medium, points[part]) for part in slices(len(picks), _PICKS_IN_TASK)])
    invariants = np.concatenate([np.zeros((0, len(INVARIANTS))), *parts])
    return SlopeEvents(picks, invariants).select(np.isfinite(invariants.sum(axis=1)))


def _invariants(medium: Medium, points: Doubles) -> Doubles:
    invariants = np.empty((len(points), len(INVARIANTS)))
    _demigrate(medium, points, tracer.empty_path(), invariants)
    return invariants


def measure(
    events: SlopeEvents,
    space: RegionSpace,
    medium: Medium,
    regions: Integers,
    guesses: Doubles,
    others: sparse.csr_array | None = None,
) -> Residuals:
    """Migrate each pick by rays that end in its own of `regions`, which goes on below its base.

    `others` are the delays' derivatives by unknowns that no ray sees, and join the rows.
    """
    event, others = events.picks.event, sparse.csr_array((len(events.pairs), space.size)) if others is None else others
    edges = [*np.unique(np.searchsorted(event, event[::_PICKS_IN_TASK])), len(event)]  # no event is cut in two

    def task(start: int, stop: int) -> partial[tuple[Doubles, sparse.csr_array, Doubles, Doubles]]:
        picks, pairs = slice(start, stop), slice(*np.searchsorted(events.pairs, [start, stop]))
        return partial(_measure, space, medium, event[picks], regions[picks], guesses[picks], others[pairs])

    delays, rows, facets, refined = zip(*run_sharing([task(*ends) for ends in pairwise(edges)]), strict=True)
    return Residuals(np.concatenate(delays), sparse.vstack(rows, "csr"), np.vstack(facets), np.vstack(refined))


def _measure(
    space: RegionSpace, medium: Medium, event: Integers, regions: Integers, guesses: Doubles, others: sparse.csr_array
) -> tuple[Doubles, sparse.csr_array, Doubles, Doubles]:
    facets, refined = np.empty((len(guesses), 4)), np.empty_like(guesses)

    def fill(rows: Rows) -> None:
        refined[:] = guesses
        _migrate(medium, refined, regions, tracer.empty_path(), tracer.empty_path(), facets, rows)

    times = build_rows(space, len(guesses), fill)
    near = np.flatnonzero(np.diff(event) == 0)
    far = near + 1
    slowness = np.hypot(facets[:, 2], facets[:, 3])
    # The chord between two points of a curved reflector is square to the mean of their normals.
    normal = sum(facets[end, 2:] / slowness[end, None] for end in (near, far)) / 2
    mean = (slowness[near] + slowness[far]) / 2
    delays = mean * np.sum(normal * (facets[far, :2] - facets[near, :2]), axis=1)
    rows = others + scaled_rows(times[near], np.nan_to_num(mean / slowness[near]))
    return delays, rows - scaled_rows(times[far], np.nan_to_num(mean / slowness[far])), facets, refined


@lean_kernel
def _along_ground(medium: Medium, path: Doubles, point: int) -> float:
    slope = tracer.interface_at(medium, -1, tracer.locate(medium, path[point, X]))[1]
    return path[point, PX] + slope * path[point, PZ]


@lean_kernel
def _demigrate(medium: Medium, points: Doubles, path: Doubles, out: Doubles) -> None:
    """Seek the slowness along the facet that gives the offset, by secants within a bracket."""
    for pick in range(len(points)):
        x, z, dip, offset = points[pick, 0], points[pick, 1], points[pick, 2], points[pick, 3]
        place = tracer.locate(medium, x)
        depth, limit = z - tracer.interface_at(medium, -1, place)[0], 1 / tracer.velocity_at(medium, 0, place, z)
        low, high, last, last_miss = 0.0, limit, 0.0, -offset
        along = limit * math.sin(math.atan2(0.5 * offset / (1 + dip * dip), depth))
        for _ in range(2 * _MOST_TRIALS):
            out[pick, TOTAL_TIME] = out[pick, MIDPOINT_SLOPE] = out[pick, OFFSET_SLOPE] = 0.0
            for end in (RECEIVER_X, SOURCE_X):
                side = 2.0 * end - 1.0
                px, pz = tracer.snell(medium, 0, x, z, dip, side * along, UP)
                top = tracer.travel_above(medium, 0, 0, x, z, px, pz, UP, math.inf, path) - 1
                out[pick, end], out[pick, SOURCE_TIME] = path[top, X] if top >= 0 else math.nan, path[top, TIME]
                slope = -_along_ground(medium, path, max(top, 0))
                out[pick, TOTAL_TIME] += path[top, TIME]
                out[pick, MIDPOINT_SLOPE] += slope
                out[pick, OFFSET_SLOPE] -= side * slope
            miss = out[pick, RECEIVER_X] - out[pick, SOURCE_X] - offset
            if abs(miss) < 2 * _MISS * depth:
                break
            low, high = (along, high) if miss < 0 else (low, along)
            trial = along - miss * (along - last) / (miss - last_miss)
            if not math.isnan(miss):
                last, last_miss = along, miss
            along, out[pick, TOTAL_TIME] = trial if low < trial < high else (low + high) / 2, math.nan


@lean_kernel
def _dive(medium: Medium, region: int, x: float, along: float, time: float, path: Doubles) -> tuple[int, float]:
    """Trace down for `time`. Returns the points, and how far the end moves sideways for a change in `along`."""
    place = tracer.locate(medium, x)
    (z, slope), layer = (
        tracer.interface_at(medium, -1, place),
        min(tracer.present_layer(medium, 0, DOWN, place), region),
    )
    px, pz = tracer.snell(medium, layer, x, z, slope, along / math.sqrt(1 + slope * slope), DOWN)
    count, spread, cosine = tracer.travel_above(medium, region, layer, x, z, px, pz, DOWN, time, path), 0.0, 1.0
    for point in range(1, count):  # as in level layers, which is near enough to steer the search
        square = 1 / (path[point, PX] ** 2 + path[point, PZ] ** 2)
        cosine = max(path[point, PZ] * math.sqrt(square), 0.3)
        spread += square * (path[point, TIME] - path[point - 1, TIME]) / cosine**2
    return count, spread * cosine


@lean_kernel
def _migrate(
    medium: Medium, picks: Doubles, regions: Integers, one: Doubles, two: Doubles, facets: Doubles, rows: Rows
) -> None:
    """Seek the offset slope, and the share of the time, at which the two rays meet."""
    for pick in range(len(picks)):
        total, both = picks[pick, TOTAL_TIME], picks[pick, MIDPOINT_SLOPE]
        apart, time = picks[pick, OFFSET_SLOPE], picks[pick, SOURCE_TIME]
        last, last_miss, facets[pick] = math.nan, math.nan, math.nan
        for _ in range(_MOST_TRIALS):
            i, spread = _dive(medium, regions[pick], picks[pick, SOURCE_X], (both + apart) / 2, time, one)
            j, other = _dive(medium, regions[pick], picks[pick, RECEIVER_X], (both - apart) / 2, total - time, two)
            if i == 0 or j == 0:
                apart = 0.85 * apart if math.isnan(last) else (apart + last) / 2
                continue
            a, b = one[i - 1], two[j - 1]
            dx, dz, px, pz = a[X] - b[X], a[Z] - b[Z], a[PX] + b[PX], a[PZ] + b[PZ]
            size = math.hypot(px, pz)
            if math.hypot(dx, dz) * math.hypot(a[PX], a[PZ]) < _MISS * total / 2:
                # Of the points that the two wavefronts reach in the total time, the one nearest to both ends.
                ahead = (dx * (a[PX] - b[PX]) + dz * (a[PZ] - b[PZ])) / (2 * size * size)
                facets[pick, 0], facets[pick, 1] = a[X] - dx / 2 + ahead * px, a[Z] - dz / 2 + ahead * pz
                facets[pick, 2], facets[pick, 3] = px, pz
                picks[pick, OFFSET_SLOPE], picks[pick, SOURCE_TIME] = apart, time
                add_path(medium, one, i, rows)
                add_path(medium, two, j, rows)
                break
            u = tracer.rates(medium, int(a[LAYER]), a[X], a[Z], a[PX], a[PZ])
            w = tracer.rates(medium, int(b[LAYER]), b[X], b[Z], b[PX], b[PZ])
            vx, vz = u[0] + w[0], u[1] + w[1]
            speed = math.hypot(vx, vz)
            spread, other = spread / (2 * math.hypot(a[PX], a[PZ])), other / (2 * math.hypot(b[PX], b[PZ]))
            jx, jz = spread * a[PZ] + other * b[PZ], -spread * a[PX] - other * b[PX]
            miss, gain = (dx * vz - dz * vx) / speed, (jx * vz - jz * vx) / speed
            measured = (miss - last_miss) / (apart - last) / gain
            scale = measured if 0.2 < measured < 5.0 else 1.0
            last, last_miss, step = apart, miss, -miss / (gain * scale)
            shift = ((dx + scale * step * jx) * vx + (dz + scale * step * jz) * vz) / (speed * speed)
            apart, time = apart + step, min(max(time - shift, 0.05 * total), 0.95 * total)
        close_row(rows, pick)
