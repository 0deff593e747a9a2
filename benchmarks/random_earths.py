"""Seeded random layered earths, with a survey over each and a wrong model to start from."""

from dataclasses import replace

import numpy as np

from rsftomo.model.horizons import TimeHorizons
from rsftomo.model.layers import LayeredModel
from rsftomo.rays.map_migration import model_from_horizons
from rsftomo.rays.settings import RayMigrationSettings
from rsftomo.synthetic.layout import degrade
from rsftomo.synthetic.ray_settings import RayModellingSettings
from rsftomo.synthetic.ray_survey import model_survey, zero_offset_times
from rsftomo.synthetic.wave_settings import WaveModellingSettings
from rsftomo.synthetic.wave_survey import model_wave_survey

LENGTH, STEP, WAVE_FREQUENCY = 10_000.0, 25.0, 11.0


def random_earth(seed):
    """Three to six folded layers with lateral trends and a patch; every third earth has a pinchout."""
    random = np.random.default_rng(seed)
    x = np.arange(0, LENGTH + 1, STEP)

    def wander(size):
        lengths = random.uniform(3500, 14000, (3, 1))
        return size * (lengths / 14000 * np.sin(2 * np.pi * x / lengths + random.uniform(0, 7, (3, 1)))).sum(axis=0)

    layers = random.integers(3, 7)
    shares = random.uniform(0.6, 1.4, layers)
    thickness = np.array([h + wander(0.2 * h) for h in random.uniform(1900, 2700) * shares / shares.sum()])
    if seed % 3 == 2:
        thickness[random.integers(1, layers)] *= np.clip((x - random.uniform(2500, 4500)) / 3000, 0, 1)
    base = np.cumsum(thickness, axis=0)
    middle = (base - thickness / 2).mean(axis=1)
    gradient = random.uniform(0, 0.5, layers)
    velocity = random.uniform(1550, 1950) + random.uniform(0.6, 0.9) * middle + random.normal(0, 80, layers)
    v0 = np.array([v + wander(0.035 * v) for v in velocity]) - (gradient * middle)[:, None]
    patch = np.exp(-(((x - random.uniform(2500, 7500)) / random.uniform(500, 1000)) ** 2))
    v0[random.integers(layers)] += random.uniform(-150, 150) * patch
    return LayeredModel(np.array([base, v0, gradient[:, None] + 0 * x]), 0.0, STEP)


def wrong_start(earth, seed, error=0.08):
    """One velocity to a layer, up to `error` off, under the true zero-offset times."""
    factors = 1 + np.random.default_rng(seed).uniform(-error, error, earth.layer_count)
    v0 = earth.fields[1].mean(axis=1) + (factors - 1) * earth.middle_velocity.mean(axis=1)
    times = TimeHorizons(zero_offset_times(earth, earth.x), earth.x0, earth.dx)
    return model_from_horizons(times, RayMigrationSettings(v0=tuple(v0), k=tuple(earth.fields[2, :, 0])))


def ray_survey(earth, seed, noise):
    frequency = np.random.default_rng(seed).uniform(16, 30)
    return model_survey(earth, RayModellingSettings(nt=800, freq=frequency, noise=noise, seed=seed))[0]


def wave_surveys(earth, seed, noises):
    """The same finite-difference survey at each noise level."""
    below = earth.fields[:, -1:] + np.array([500.0, 400.0, 0.0])[:, None, None]  # so that the last horizon reflects
    whole = earth.with_fields(np.concatenate([earth.fields, below], axis=1))
    clean = model_wave_survey(whole, WaveModellingSettings(nt=400, dt=0.008, freq=WAVE_FREQUENCY, dx=50.0, nh=25))
    after_direct_wave = clean.offsets[0] / earth.fields[1, 0].min() + 2 / WAVE_FREQUENCY
    for noise in noises:
        samples = clean.samples.copy()
        degrade(samples, clean.dt, WAVE_FREQUENCY, noise, 0.0, seed, after_direct_wave)
        yield noise, replace(clean, samples=samples)
