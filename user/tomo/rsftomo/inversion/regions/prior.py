"""The prior of a model of regions: several kinds of roughness, each with the size that rocks usually give it.

The prior is on the whole model and not on its change, so the result does not depend on the start or on how many
steps are taken. Along the line it has heavy tails: where the data have shown a sharp change, it allows one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles, Integers
from rsftomo.inversion.banded import Equations
from rsftomo.inversion.priors import difference_matrix
from rsftomo.inversion.regions.rows import scaled_rows
from rsftomo.inversion.regions.space import RegionSpace
from rsftomo.model.bspline import resample_level
from rsftomo.model.grid import GridModel
from rsftomo.model.regions import RegionModel

# Standard deviations, as fractions of the velocity. Those of differences are from one knot to the next.
_SIZE = 0.15
_ALONG, _BEND, _TWIST = 0.08, 0.03, 0.04
_RISE, _CURVE = 0.2, 0.1
_PLAIN_ALONG = 0.01
_JUMP = 0.4
_USUAL_GRADIENT, _GRADIENT, _GRADIENT_JUMP = 0.35, 0.2, 0.1  # over the model's whole depth
_THOMSEN, _THOMSEN_RISE, _THOMSEN_ALONG = 0.2, 0.05, 0.001
_HELD = 1e-3
_BIAS_ALONG = 0.1
_TAIL, _LONGEST_TAIL = 0.6, 10
_REACH = 60  # knots along the line, over which a slowly varying value is the same


@dataclass(frozen=True)
class Roughness:
    """`rows @ m` is `target` to within `usual`, or to within `tail` times its own size if that is more.

    One that `holds` keeps what other data gave from being moved by these, and is no part of the uncertainty.
    """

    rows: sparse.csr_array
    usual: float
    tail: float = 0.0
    never_negative: bool = False
    target: Doubles | float = 0.0
    holds: bool = False


@dataclass(frozen=True)
class Prior:
    kinds: list[Roughness]

    @cached_property
    def _rows(self) -> sparse.csr_array:
        return sparse.vstack([kind.rows for kind in self.kinds], "csr")

    def unheld(self) -> Prior:
        return Prior([kind for kind in self.kinds if not kind.holds])

    def equations(self, vector: Doubles, likely: Doubles | None = None) -> Equations:
        """For a step from `vector`, with the tails and the signs as at the model `likely`, if it is given."""
        sigmas, targets = [], []
        for kind in self.kinds:
            values = kind.rows @ (vector if likely is None else likely)
            sigmas.append(np.minimum(np.hypot(kind.usual, kind.tail * values), _LONGEST_TAIL * kind.usual))
            targets.append(np.full(len(values), kind.target))
            if kind.never_negative and likely is not None and values.mean() < 0:
                sigmas[-1], targets[-1] = sigmas[-1] / 30, 0 * values
        return Equations(self._rows, np.concatenate(targets) - self._rows @ vector, np.concatenate(sigmas))


def region_prior(space: RegionSpace, vector: Doubles, sampled: GridModel, dips: Doubles, looseness: float) -> Prior:
    """Sizes are relative to the velocity of `sampled`, and smoothing follows `dips[x, z]`, dz/dx on its grid.

    `looseness` scales the roughness that is expected from one knot to the next.
    """
    across, down, places = space.across, space.down, space.places
    velocity = resample_level(sampled.velocity, sampled.grid, across.centres, down.centres)
    slopes = resample_level(dips, sampled.grid, across.centres, down.centres) * across.step / down.step
    smooth = _pick(places["smooth"], space.size)
    field = scaled_rows(smooth, 1 / velocity.ravel())
    ends = sparse.kron(_end_slopes(across.count), sparse.eye_array(down.count), "csr")
    kinds = []
    if space.finds_anisotropy:
        epsilon, delta = (_pick(places[name], space.size) for name in ("epsilon", "delta"))
        kinds += [
            replace(kind, rows=kind.rows @ part)
            for kind in thomsen_prior(space, dips)
            for part in (delta, epsilon - delta)
        ]
        # Reflections see delta only through the tilt, far too faintly to outweigh their own errors.
        kinds.append(Roughness(delta, _HELD, target=delta @ vector, holds=True))
    along, bend = _steered(slopes)
    rise, curve = (sparse.kron(sparse.eye_array(across.count), difference_matrix(down.count, n), "csr") for n in (1, 2))
    twist = sparse.kron(sparse.eye_array(across.count - 1), difference_matrix(down.count, 1), "csr") @ along
    kinds += [
        Roughness(field, _SIZE),
        Roughness(along @ field, _ALONG * looseness),
        Roughness(bend @ field, _BEND * looseness),
        Roughness(twist @ field, _TWIST * looseness),
        Roughness(rise @ field, _RISE * looseness),
        Roughness(curve @ field, _CURVE * looseness),
        # Beyond the line's ends the earth is level, and rays cannot be traced well through a kink.
        Roughness(ends @ smooth, _HELD * float(np.median(velocity))),
    ]
    if space.biases:  # each is of size 1, and changes slowly along the line
        bias, each = _pick(places["bias"], space.size), sparse.eye_array(space.biases)
        kinds.append(Roughness(bias, np.sqrt(min(across.count, _REACH))))
        kinds.append(Roughness(sparse.kron(difference_matrix(across.count, 1), each, "csr") @ bias, _BIAS_ALONG))
    return Prior([*kinds, *_regions(space, space.model(vector), velocity, looseness)])


def _regions(space: RegionSpace, model: RegionModel, velocity: Doubles, looseness: float) -> list[Roughness]:
    """Each region's velocity varies smoothly along the line, and jumps, as does its gradient, at its top."""
    count, deepest, usual = space.across.count, space.grid.z[-1], float(np.median(velocity))
    tops = np.array([np.interp(space.across.centres, model.layers.x, top) for top in model.layers.top])
    middles = (tops + np.vstack([tops[1:], np.full(count, deepest)])).mean(axis=1) / 2
    first, second = (difference_matrix(count, order) for order in (1, 2))
    whole = np.sqrt(min(count, _REACH))  # one value, repeated at every knot, should count once
    kinds, above = [Roughness(_pick(space.places["shift"], space.size), 100 * deepest)], None
    for region in range(space.regions):
        v0, k = (_pick(space.places[name][:, region], space.size) / usual for name in ("v0", "k"))
        middle, gradient, is_plain = v0 + k * middles[region], k * deepest, region in space.plain
        kinds += [Roughness(middle, 10 * whole), Roughness(first @ gradient, 1e-3)]
        kinds.append(Roughness(_end_slopes(count) @ middle, _HELD))
        if region == 0 and space.water:
            kinds += [Roughness(first @ v0, 1e-5), Roughness(gradient, 1e-4)]
            continue
        lateral, tail = (_PLAIN_ALONG * looseness, _TAIL) if is_plain else (_PLAIN_ALONG / 2, 0.0)
        kinds += [Roughness(first @ middle, lateral, tail), Roughness(second @ middle, lateral / 2, tail)]
        kinds.append(
            Roughness(gradient, _GRADIENT * whole, never_negative=True, target=_USUAL_GRADIENT)
        )  # rock compacts, if anything
        if above is not None:
            kinds.append(Roughness(gradient - above[1] * deepest, _GRADIENT_JUMP / (1 if is_plain else 2) * whole))
            kinds.append(Roughness(v0 - above[0] + scaled_rows(k - above[1], tops[region]), _JUMP * whole))
        above = v0, k
    return kinds


def thomsen_prior(space: RegionSpace, dips: Doubles) -> list[Roughness]:
    """For one field on the coarse knots: it is near zero unless the data say otherwise, and follows the structure."""
    across, coarse = space.across, space.coarse
    slopes = resample_level(dips, space.grid, across.centres, coarse.centres) * across.step / coarse.step
    whole, rise = np.sqrt(min(across.count, _REACH)), difference_matrix(coarse.count, 1)
    return [
        Roughness(sparse.eye_array(slopes.size, format="csr"), _THOMSEN * whole),
        Roughness(sparse.kron(sparse.eye_array(across.count), rise, "csr"), _THOMSEN_RISE * whole),
        Roughness(_steered(slopes)[0], _THOMSEN_ALONG),
    ]


def _end_slopes(count: int) -> sparse.csr_array:
    """Twice a cubic B-spline's change in a knot step, at its two ends."""
    return sparse.csr_array(([-1.0, 1.0, -1.0, 1.0], [0, 2, count - 3, count - 1], [0, 2, 4]), (2, count))


def _pick(places: Integers, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(places.size), places.ravel(), np.arange(places.size + 1)), (places.size, size))


def _steered(slopes: Doubles) -> tuple[sparse.csr_array, sparse.csr_array]:
    """First and second differences of a field `[i, j]` along `slopes`, in knots down for each knot across."""
    count, depths = slopes.shape

    def at(columns: Integers, rows: Doubles) -> sparse.csr_array:
        rows = np.clip(rows, 0, depths - 1)
        upper = np.minimum(rows.astype(np.int64), depths - 2)
        places, share = columns[:, None] * depths + upper, (rows - upper).ravel()
        return scaled_rows(_pick(places, slopes.size), 1 - share) + scaled_rows(_pick(places + 1, slopes.size), share)

    j, between, inner = np.arange(depths), (slopes[1:] + slopes[:-1]) / 4, np.arange(1, count - 1)
    along = at(np.arange(1, count), j + between) - at(np.arange(count - 1), j - between)
    bend = at(inner + 1, j + slopes[inner]) + at(inner - 1, j - slopes[inner]) - 2 * at(inner, j + 0 * slopes[inner])
    return along, bend
