"""Shots by finite differences: the job that a thread, or a machine of a cluster, does.

A shot solves ∇²u − ∂²u/∂t² / v² = −δ(x − xs) δ(z) f(t), with every side absorbing but a sea's surface. f is the
half derivative of a Ricker wavelet or of a gun's, so that what travels far in two dimensions is that wavelet.
Time steps of second order answer at the frequency (2 / dt) sin(ω dt / 2), not at ω; the wavelet and
the traces are mapped between the two, which leaves no dispersion from the time step.

The differences take nine points each way in space, on square cells. Fields are `[x, z]` with `HALO` points of zeros
all round. Several time steps move across the grid together, each `HALO` columns behind the last, so that a column is
used many times while it is in the cache.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.ndimage import correlate1d

from rsftomo.alignment import aligned_zeros
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.jit import lean_kernel
from rsftomo.model.interpolation import sinc_weights

_HIGHEST_FREQUENCY = 3.5  # in peak frequencies

_SPONGE_WAVELENGTHS = (5.0, 5.0, 9.0, 4.0)  # left, right, top, bottom: the direct wave grazes the top
_SPONGE_NEPERS = 3.3  # for a wave that crosses it once
_BUBBLE = 0.45  # of the pulse before it, at low frequencies
_LEAD_IN = 2.0  # periods
_SINC_TAPS, _KAISER = 8, 6.3
_FLOOR = 1e-15  # keeps the quiet part of a field out of the denormal numbers, which are slow
_VECTOR = 16
HALO = 4
FLOPS_PER_POINT = 29

_STEPS_TOGETHER, _COLUMNS_TOGETHER = 12, 32
# Least squares for the second derivative of waves down to 3.6 cells long, weighted by exp(-(k h / 1.4)²).
_FIRST, _SECOND, _THIRD, _FOURTH = (np.float32(weight) for weight in (1.6945649, -0.2514667, 0.042353, -0.0043721))
_CENTRE = np.float32(-4) * (_FIRST + _SECOND + _THIRD + _FOURTH)


@dataclass(frozen=True)
class Clock:
    """The differences' time `step` and `wavelet`, and `resampling[recorded step, sample]` for every `stride`-th."""

    frequency: float
    step: float
    wavelet: Floats
    stride: int
    resampling: Floats


def gun_spectrum(ratio: Doubles, bubble: float) -> NDArray[np.complex128]:
    """A minimum-phase air gun at `ratio` times its peak frequency, with a bubble every `bubble` periods.

    It is a Butterworth band-pass. Each bubble is a duller echo of the one before.
    """
    s = 1j * ratio
    low_cut = s**2 / (s**2 + 0.3 * math.sqrt(2) * s + 0.3**2)
    high_cut = 1 / np.prod(1 - s[:, None] / (1.3 * np.exp(1j * np.pi * (np.arange(8) + 4.5) / 8)), axis=1)
    echo = _BUBBLE * np.exp(-2 * np.pi * s * bubble) / (1 + s) if bubble else 0
    return np.asarray(low_cut * high_cut / (1 - echo))


def make_clock(frequency: float, longest_step: float, nt: int, dt: float, bubble: float | None = None) -> Clock:
    """With a `bubble` period in seconds, which may be 0, the wavelet is a gun's."""
    step, delay = min(longest_step, 0.25 / (_HIGHEST_FREQUENCY * frequency)), _LEAD_IN / frequency
    count = math.ceil((nt * dt + 2 * delay) / step)
    stepped = 2 * np.pi * fft.rfftfreq(2 * count, step)
    true = 2 / step * np.sin(stepped * step / 2)
    ratio = true / (2 * np.pi * frequency)
    spectrum: np.ndarray = 2 / (math.sqrt(math.pi) * frequency) * ratio**2 * np.exp(-(ratio**2))
    if bubble is not None:
        spectrum = gun_spectrum(ratio, bubble * frequency) / (2 * frequency)
    wavelet = fft.irfft(spectrum * np.sqrt(1j * ratio) * np.exp(-1j * true * delay))[:count] / step
    stride = max(1, int(0.4 / (_HIGHEST_FREQUENCY * frequency * step)))
    recorded, length = step * np.arange(0, count, stride), 2 * math.ceil(count * step / dt)
    true = 2 * np.pi * fft.rfftfreq(length, dt)
    true = true[true < 2 * np.pi * _HIGHEST_FREQUENCY * frequency]
    transform = np.exp(1j * (true * delay - np.outer(recorded, 2 / step * np.arcsin(true * step / 2))))
    ending = np.sin(np.pi / 2 * np.minimum((count * step - recorded) * frequency, 1)) ** 2
    resampling = fft.irfft(transform, length)[:, :nt] * (ending * stride * step / dt)[:, None]
    return Clock(frequency, step, wavelet.astype(np.float32), stride, resampling.astype(np.float32))


@dataclass(frozen=True)
class ShotJob:
    """Neighbouring shots over `velocity[x, z]`, on square cells from `x0` and the datum.

    Shot k is at `sources[k]` and is recorded at `receivers[k]`, on the ground, whose depth is `ground[x]`. With `tow`,
    the top is the sea's surface, and these are the depths of the source and the receivers.
    """

    velocity: Floats
    x0: float
    cell: float
    aperture: float
    clock: Clock
    sources: Doubles
    receivers: list[Doubles]
    ground: Doubles
    density: Floats | None = None
    tow: tuple[float, ...] | None = None


def model_shots(job: ShotJob) -> list[Floats]:
    """`[receiver, time]` for each shot."""
    return [_model_shot(job, source, receivers) for source, receivers in zip(job.sources, job.receivers, strict=True)]


def _model_shot(job: ShotJob, source: float, receivers: Doubles) -> Floats:
    clock, places = job.clock, (np.append(receivers, source) - job.x0) / job.cell
    margin = job.aperture / job.cell + _SINC_TAPS // 2
    first = max(int(places.min() - margin), 0)
    window = slice(first, int(places.max() + margin) + 2)
    inside = job.velocity[window]
    speeds = [float(edge.mean()) for edge in (inside[0], inside[-1], inside[:, 0], inside[:, -1])]
    left, right, top, bottom = (
        np.ceil(np.multiply(speeds, _SPONGE_WAVELENGTHS) / clock.frequency / job.cell).astype(int).tolist()
    )
    top = 0 if job.tow else top
    bottom += -(top + inside.shape[1] + bottom) % _VECTOR
    padding = (left + HALO, right + HALO), (top + HALO, bottom + _VECTOR - HALO)
    velocity = np.pad(inside, padding, "edge")
    courant, fields = aligned_zeros(velocity.shape, HALO), aligned_zeros((2, *velocity.shape), HALO)
    courant[:], fields[:] = (velocity * clock.step / job.cell) ** 2, _FLOOR
    potential = aligned_zeros((1 if job.density is None else len(velocity), velocity.shape[1]), HALO)
    root = np.ones((len(velocity), 1), np.float32)
    if job.density is not None:
        density = np.pad(job.density[window], padding, "edge")
        potential[:], root = potential_of(density), np.sqrt(density)
    x_loss = np.pad(_losses(left, len(inside), right, np.array(speeds[:2]) * clock.step / job.cell), HALO)
    z_loss = _losses(top, inside.shape[1], bottom, np.array(speeds[2:]) * clock.step / job.cell)

    ground = np.pad(job.ground[window], padding[0], "edge")
    shot, heard = (
        _spread((ground + depth) / job.cell + top + HALO, job.tow is not None) for depth in job.tow or (0, 0)
    )
    rows, taps = _taps(places - first + left + HALO)
    weights = sparse.csr_array(
        (taps.ravel(), (rows[:, None] + np.arange(_SINC_TAPS)).ravel(), _SINC_TAPS * np.arange(len(places) + 1)),
        shape=(len(places), len(velocity)),
    )
    across = weights[[-1]].toarray()[0]
    at_shot, at_receiver = (root[np.arange(len(root)), (s.rows + 3).clip(0, root.shape[1] - 1)] for s in (shot, heard))
    shot = Spread(np.where(across != 0, shot.rows, -1), shot.weights * (across / at_shot)[:, None])
    record = np.zeros((len(clock.wavelet), len(velocity)), np.float32)
    propagate(fields, courant, potential, x_loss, z_loss, job.tow is not None, shot, heard, clock.wavelet, record)
    pressure = record[:: clock.stride] * at_receiver
    return np.asarray(np.einsum("rs,st->rt", weights[:-1] @ pressure.T, clock.resampling))


def _taps(places: Doubles) -> Spread:
    """Points between the nodes of an axis, as windowed sincs."""
    whole = np.floor(places).astype(np.int64)
    return Spread(whole + 1 - _SINC_TAPS // 2, sinc_weights(places - whole, _SINC_TAPS, _KAISER).astype(np.float32))


def _spread(places: Doubles, is_free: bool) -> Spread:
    """What a sinc would put above a free surface goes, negated, to its mirror image below."""
    rows, weights = _taps(places)
    for tap in range(_SINC_TAPS // 2 if is_free else 0):
        above = np.flatnonzero(rows + tap < HALO)
        weights[above, 2 * (HALO - rows[above]) - tap] -= weights[above, tap]
        weights[above, tap] = 0
    return Spread(rows, weights)


def _losses(before: int, inside: int, after: int, cells_per_step: Doubles) -> Floats:
    """Each step's damping along an axis, which grows as the square of the way into a sponge."""
    first, last = (
        3 * _SPONGE_NEPERS * speed * np.arange(1, width + 1) ** 2 / width**3
        for width, speed in zip((before, after), cells_per_step, strict=True)
    )
    return np.exp(-np.concatenate([first[::-1], np.zeros(inside), last])).astype(np.float32)


class Spread(NamedTuple):
    """A point in each column x, as `weights[x]` on the rows from `rows[x]` down. A source's -1 means none."""

    rows: Integers
    weights: Floats


def potential_of(density: Floats) -> Floats:
    """h² √ρ ∇²(1 / √ρ). Pressure over √ρ obeys the constant-density equation, less this times the field."""
    side = [_FIRST, _SECOND, _THIRD, _FOURTH]
    stencil, root = np.array([*side[::-1], _CENTRE / 2, *side], np.float64), density.astype(np.float64) ** -0.5
    return np.asarray(sum(correlate1d(root, stencil, axis, mode="nearest") for axis in (0, 1)) / root, np.float32)


@lean_kernel
def advance_column(
    now: Floats, before: Floats, courant: Floats, potential: Floats, x: int, x_loss: float, z_loss: Floats
) -> None:
    """Overwrite column `x` of `before` with the next field. `courant` is (v dt / h)², and a loss is exp(-η dt)."""
    here, out, speed, well = now[x], before[x, HALO:], courant[x, HALO:], potential[HALO:]
    left1, left2, left3, left4 = now[x - 1, HALO:], now[x - 2, HALO:], now[x - 3, HALO:], now[x - 4, HALO:]
    right1, right2, right3, right4 = now[x + 1, HALO:], now[x + 2, HALO:], now[x + 3, HALO:], now[x + 4, HALO:]
    for z in range(len(z_loss)):
        laplacian = (
            (_CENTRE - well[z]) * here[z + 4]
            + _FIRST * (here[z + 3] + here[z + 5] + left1[z] + right1[z])
            + _SECOND * (here[z + 2] + here[z + 6] + left2[z] + right2[z])
            + _THIRD * (here[z + 1] + here[z + 7] + left3[z] + right3[z])
            + _FOURTH * (here[z] + here[z + 8] + left4[z] + right4[z])
        )
        loss = x_loss * z_loss[z]
        out[z] = loss * (here[z + 4] + here[z + 4] + speed[z] * laplacian - loss * out[z])


@lean_kernel
def propagate(
    fields: Floats,
    courant: Floats,
    potential: Floats,
    x_loss: Floats,
    z_loss: Floats,
    is_free: bool,
    source: Spread,
    receiver: Spread,
    wavelet: Floats,
    record: Floats,
) -> None:
    """Add `wavelet[step]` at the `source`. The field at each column's `receiver` before a step goes to `record`.

    `potential` may be one column that serves for all. If `is_free`, the first row is a free surface: the halo above
    it holds the field's negative image.
    """
    columns = len(courant) - 2 * HALO
    for first in range(0, len(wavelet), _STEPS_TOGETHER):
        count = min(_STEPS_TOGETHER, len(wavelet) - first)
        for front in range(0, columns + HALO * (count - 1), _COLUMNS_TOGETHER):
            for step in range(first, first + count):
                now, before, start = fields[step % 2], fields[1 - step % 2], front - HALO * (step - first)
                for x in range(max(start, 0) + HALO, min(start + _COLUMNS_TOGETHER, columns) + HALO):
                    heard = np.float32(0)
                    for tap in range(receiver.weights.shape[1]):
                        heard += receiver.weights[x, tap] * now[x, receiver.rows[x] + tap]
                    record[step, x] = heard
                    advance_column(now, before, courant, potential[min(x, len(potential) - 1)], x, x_loss[x], z_loss)
                    if source.rows[x] >= 0:
                        for tap in range(source.weights.shape[1]):
                            row = source.rows[x] + tap
                            before[x, row] += courant[x, row] * source.weights[x, tap] * wavelet[step]
                    if is_free:
                        before[x, HALO] = 0
                        for row in range(HALO):
                            before[x, row] = -before[x, 2 * HALO - row]
