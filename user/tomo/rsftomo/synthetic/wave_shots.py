"""Shots by finite differences: the job that a thread, or a machine of a cluster, does.

A shot solves ∇²u − ∂²u/∂t² / v² = −δ(x − xs) δ(z) f(t), with every side absorbing. f is a Ricker
wavelet's half derivative, so that what travels far in two dimensions is a zero-phase Ricker wavelet.
Time steps of second order answer at the frequency (2 / dt) sin(ω dt / 2), not at ω; the wavelet and
the traces are mapped between the two, which leaves no dispersion from the time step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from rsftomo.alignment import aligned_zeros
from rsftomo.arrays import Doubles, Floats
from rsftomo.synthetic.wave_kernels import HALO, propagate

_HIGHEST_FREQUENCY = 3.5  # in peak frequencies

_SPONGE_WAVELENGTHS = (5.0, 5.0, 9.0, 4.0)  # left, right, top, bottom: the direct wave grazes the top
_SPONGE_NEPERS = 3.3  # for a wave that crosses it once
_LEAD_IN = 2.0  # periods
_SINC_REACH, _KAISER = 4, 6.3
_FLOOR = 1e-15  # keeps the quiet part of a field out of the denormal numbers, which are slow
_VECTOR = 16


@dataclass(frozen=True)
class Clock:
    """The differences' time `step` and `wavelet`, and `resampling[recorded step, sample]` for every `stride`-th."""

    frequency: float
    step: float
    wavelet: Floats
    stride: int
    resampling: Floats


def make_clock(frequency: float, longest_step: float, nt: int, dt: float) -> Clock:
    step, delay = min(longest_step, 0.25 / (_HIGHEST_FREQUENCY * frequency)), _LEAD_IN / frequency
    count = math.ceil((nt * dt + 2 * delay) / step)
    stepped = 2 * np.pi * fft.rfftfreq(2 * count, step)
    true = 2 / step * np.sin(stepped * step / 2)
    ratio = true / (2 * np.pi * frequency)
    ricker = 2 / (math.sqrt(math.pi) * frequency) * ratio**2 * np.exp(-(ratio**2))
    wavelet = fft.irfft(ricker * np.sqrt(1j * ratio) * np.exp(-1j * true * delay))[:count] / step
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

    Shot k is at `sources[k]` and is recorded at `receivers[k]`.
    """

    velocity: Floats
    x0: float
    cell: float
    aperture: float
    clock: Clock
    sources: Doubles
    receivers: list[Doubles]


def model_shots(job: ShotJob) -> list[Floats]:
    """`[receiver, time]` for each shot."""
    return [_model_shot(job, source, receivers) for source, receivers in zip(job.sources, job.receivers, strict=True)]


def _model_shot(job: ShotJob, source: float, receivers: Doubles) -> Floats:
    clock, places = job.clock, (np.append(receivers, source) - job.x0) / job.cell
    margin = job.aperture / job.cell + _SINC_REACH
    first = max(int(places.min() - margin), 0)
    inside = job.velocity[first : int(places.max() + margin) + 2]
    speeds = [float(edge.mean()) for edge in (inside[0], inside[-1], inside[:, 0], inside[:, -1])]
    left, right, top, bottom = (
        np.ceil(np.multiply(speeds, _SPONGE_WAVELENGTHS) / clock.frequency / job.cell).astype(int).tolist()
    )
    bottom += -(top + inside.shape[1] + bottom) % _VECTOR
    velocity = np.pad(inside, ((left + HALO, right + HALO), (top + HALO, bottom + _VECTOR - HALO)), "edge")
    courant, fields = aligned_zeros(velocity.shape, HALO), aligned_zeros((2, *velocity.shape), HALO)
    courant[:], fields[:] = (velocity * clock.step / job.cell) ** 2, _FLOOR
    x_loss = np.pad(_losses(left, len(inside), right, np.array(speeds[:2]) * clock.step / job.cell), HALO)
    weights = _sinc_weights(places - first + left + HALO, len(velocity))
    record = np.zeros((len(clock.wavelet), len(velocity)), np.float32)
    z_loss = _losses(top, inside.shape[1], bottom, np.array(speeds[2:]) * clock.step / job.cell)
    propagate(fields, courant, x_loss, z_loss, top + HALO, weights[[-1]].toarray()[0], clock.wavelet, record)
    return np.asarray(np.einsum("rs,st->rt", weights[:-1] @ record[:: clock.stride].T, clock.resampling))


def _losses(before: int, inside: int, after: int, cells_per_step: Doubles) -> Floats:
    """Each step's damping along an axis, which grows as the square of the way into a sponge."""
    first, last = (
        3 * _SPONGE_NEPERS * speed * np.arange(1, width + 1) ** 2 / width**3
        for width, speed in zip((before, after), cells_per_step, strict=True)
    )
    return np.exp(-np.concatenate([first[::-1], np.zeros(inside), last])).astype(np.float32)


def _sinc_weights(places: Doubles, count: int) -> sparse.csr_array:
    """`[place, column]`: a point between columns, as a windowed sinc."""
    columns = np.floor(places).astype(np.int64)[:, None] + np.arange(1 - _SINC_REACH, _SINC_REACH + 1)
    lag = columns - places[:, None]
    weights = np.sinc(lag) * np.i0(_KAISER * np.sqrt(1 - (lag / _SINC_REACH) ** 2)) / np.i0(_KAISER)
    parts = weights.astype(np.float32).ravel(), columns.ravel(), 2 * _SINC_REACH * np.arange(len(places) + 1)
    return sparse.csr_array(parts, shape=(len(places), count))
