"""One-way wave extrapolation by implicit finite differences, with each cell's own velocity.

A depth step multiplies by exp(-i kz dz). That is a thin lens, exp(-i k dz), times two factors
(1 + a δ²) / (1 + b δ²), where δ² is the second difference along x. For each wavenumber k, a and b are
fitted to the exact phase on this grid, so the fit also removes the differences' dispersion.

For each frequency a bundle of waves is laid along a surface and extrapolated backward to the ground. What
arrives weights the shots. The areal source and the areal record so made go down again, and are correlated.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from rsftomo.alignment import aligned_zeros
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.methods.planewaves import one_way_kernels as kernels
from rsftomo.methods.planewaves.one_way_kernels import COLUMN, LANES, LEAP, Complexes, Medium

SPONGE_COLUMNS = 24

_STEEPEST = np.radians(70.0)
_LARGEST_PHASE = 2.5  # radians between columns
_LEVELS, _FITTED_LEVELS, _FITTED_ANGLES = 2048, 24, 16
_DAMPING = 0.3  # of the factor whose pole is among the evanescent waves
_SPONGE_STRENGTH = 0.25  # nepers at the edge, for each column's width of depth


@dataclass(frozen=True)
class Bundle:
    """Waves of `amplitude[x]` that pass level `start[x]` at `delays[x, lane]` seconds.

    Column x is imaged from level `top[x]` for `gate` levels, into gather `bins[x]`, unless that is negative.
    """

    start: Integers
    amplitude: Floats
    delays: Doubles
    top: Integers
    gate: int
    bins: Integers


@dataclass(frozen=True)
class BundleJob:
    """Some frequencies of a stretch of the line. `slowness[z, x]` is between the levels, and `ground[x]` a level.

    `spectra[bundle][frequency, x, h]` are the data that each bundle images.
    """

    spectra: list[Complexes]
    frequencies: Doubles
    slowness: Doubles
    ground: Integers
    dx: float
    dz: float
    bundles: list[Bundle]


def image_bundles(job: BundleJob) -> list[Floats]:
    """`[gather, level in the gate, lane]` for each bundle: the job that a thread, or a machine of a cluster, does."""
    slabs, columns = job.slowness.shape
    fine = Extrapolator(job.slowness, job.dx, job.dz)
    leaping = job.slowness[: slabs // LEAP * LEAP].reshape(-1, LEAP, columns).mean(axis=1)
    coarse = Extrapolator(leaping, job.dx, LEAP * job.dz)
    wave, source, record, down, up = (fine.new_field() for _ in range(5))
    ground = np.array(job.ground)
    images = [np.zeros((bundle.bins.max() + 1, bundle.gate, LANES), np.float32) for bundle in job.bundles]
    spans = [(bundle.start[bundle.amplitude > 0], bundle.top[bundle.bins >= 0]) for bundle in job.bundles]
    leaps = any(max(lit.min(), tops.min()) >= ground.max() + LEAP for lit, tops in spans)
    for index, frequency in enumerate(job.frequencies):
        medium = fine.medium(frequency)
        media = medium, coarse.medium(frequency) if leaps else medium
        for bundle, spectra, image, (lit, tops) in zip(job.bundles, job.spectra, images, spans, strict=True):
            kernels.delayed(bundle.amplitude, bundle.delays, frequency, wave)
            kernels.rise(media, (lit.min(), lit.max()), bundle.start, wave, ground, up, source)
            kernels.synthesise(np.require(spectra[index], requirements=("C", "W")), source, record)
            levels = tops.min(), min(tops.max() + bundle.gate - 1, slabs)
            kernels.descend(media, levels, ground, (source, record), (down, up), bundle.bins, bundle.top, image)
    return images


class Extrapolator:
    """For `slowness[z, x]` in the slabs between levels `dz` apart. The outer `SPONGE_COLUMNS` absorb."""

    def __init__(self, slowness: Doubles, dx: float, dz: float) -> None:
        low, high = slowness.min(), max(slowness.max(), 1.001 * slowness.min())
        self._slownesses = float(low), float(high)
        self._levels = np.rint(np.log(slowness / low) / np.log(high / low) * (_LEVELS - 1)).astype(np.uint16, order="C")
        self._dx, self._dz = dx, dz
        depths, columns = slowness.shape
        self._pivots = np.zeros((depths, 2, columns), np.complex64)
        inside = np.minimum(np.arange(columns), np.arange(columns)[::-1]) / SPONGE_COLUMNS
        self._sponge = np.exp(-_SPONGE_STRENGTH * dz / dx * np.maximum(1 - inside, 0) ** 2).astype(np.float32)

    def new_field(self) -> Floats:
        return aligned_zeros(((len(self._sponge) + 3) * COLUMN,))

    def medium(self, frequency: float) -> Medium:
        """What the kernels need at one frequency; valid until the next call."""
        table = _step_table(frequency, self._slownesses, self._dx, self._dz)
        kernels.factorise(self._levels, table, self._pivots)
        return self._levels, table, self._pivots, self._sponge


@functools.lru_cache(maxsize=400)  # a model is imaged more than once
def _step_table(frequency: float, slownesses: tuple[float, float], dx: float, dz: float) -> Complexes:
    wavenumbers = 2 * np.pi * frequency * np.geomspace(*slownesses, _LEVELS)
    fitted = np.geomspace(wavenumbers[0], wavenumbers[-1], _FITTED_LEVELS)
    roots = _fit_factors(fitted, dx, dz) * (fitted[:, None] * dx) ** 2
    a = np.stack([np.interp(wavenumbers, fitted, root) for root in roots.T], axis=1) / (wavenumbers[:, None] * dx) ** 2
    # With equal real parts and |Im a| ≤ |Im b|, no wavenumber grows.
    loss = 1j * a.imag * [0.0, _DAMPING]
    a, b = a - loss, a.conj() - loss
    # Scaled so on either side, a factor is symmetric and keeps energy, however sharply the velocity changes.
    scale = np.abs(1 / a - 1 / b) ** -0.5
    table = np.stack([1 / b - 2, (1 / a - 2) * scale, a / b / scale, scale], axis=2)
    table[:, 0, 2] *= np.exp(-1j * wavenumbers * dz)
    return table.astype(np.complex64)


def _fit_factors(wavenumbers: Doubles, dx: float, dz: float) -> np.ndarray:
    """`[k, 2]`: a, for b its conjugate. N / N* has the phase φ where Im(N exp(-iφ/2)) = 0, which is linear in N."""
    k = wavenumbers[:, None]
    widest = np.minimum(k * np.sin(_STEEPEST), _LARGEST_PHASE / dx)
    share = np.sin(np.pi / 2 * (np.arange(_FITTED_ANGLES) + 1) / _FITTED_ANGLES)
    across = widest * share
    half_phase = (k - np.sqrt(k**2 - across**2)) * dz / 2
    scale = 4 * np.sin(widest * dx / 2) ** 2
    second = -4 * np.sin(across * dx / 2) ** 2 / scale
    sin, cos = np.sin(half_phase), np.cos(half_phase)
    weight = 1 / (share**2 * (1 + 30 * share**8))  # gentle angles carry the velocity, so they are fitted closest
    design = np.stack([-second * sin, second * cos, -(second**2) * sin, second**2 * cos], axis=2) * weight[:, None]
    parts = (np.linalg.pinv(design) @ (sin * weight)[..., None])[..., 0]
    total, product = parts[:, 0] + 1j * parts[:, 1], parts[:, 2] + 1j * parts[:, 3]
    root = np.sqrt(total**2 - 4 * product)
    return np.asarray(np.sort(np.stack([total - root, total + root], axis=1), axis=1) / (2 * scale))
