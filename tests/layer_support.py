"""Surveys and small earths for the tests of the layer tomography."""

import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsftomo.io.rsf.gathers import gathers_from_dataset
from rsftomo.io.rsf.models import horizons_from_dataset, layers_from_dataset, layers_to_dataset
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.writing import write_rsf
from rsftomo.model.layers import LayeredModel
from rsftomo.model.wells import Markers, Wells
from rsftomo.rays.map_migration import model_from_horizons
from rsftomo.rays.settings import RayMigrationSettings
from rsftomo.survey.gathers import make_gathers
from rsftomo.synthetic.ray_survey import model_reflections
from support import score, shared, shared_module


@functools.lru_cache(4)
def survey(name, noise=0.0):
    source = shared(f"surveys/{name}/cmps.rsf.gz")
    if not noise:
        return gathers_from_dataset(read_rsf(source))[0]
    with tempfile.TemporaryDirectory() as folder:
        shared_module("add_noise").add_noise(source, noise, Path(folder, "noisy.rsf"))
        return gathers_from_dataset(read_rsf(Path(folder, "noisy.rsf")))[0]


def survey_model(name, which):
    return layers_from_dataset(read_rsf(shared(f"surveys/{name}/{which}.rsf")))[0]


def migrated_start(name, **rocks):
    times = horizons_from_dataset(read_rsf(shared(f"surveys/{name}/times.rsf")))[0]
    return model_from_horizons(times, RayMigrationSettings(**rocks))


def errors(name, model):
    with tempfile.TemporaryDirectory() as folder:
        write_rsf(Path(folder, "model.rsf"), layers_to_dataset(model), packed=True)
        return score(name, Path(folder, "model.rsf"))


def earth(base, v0, k=0.0, *anisotropy, count=121, dx=25.0):
    """Each field is a number for all layers, or a list with a number or a function of x for each."""
    x = dx * np.arange(count)

    def rows(field):
        field = field if isinstance(field, list) else [field] * len(base)
        return [value(x) if callable(value) else value + 0 * x for value in field]

    return LayeredModel(np.array([rows(field) for field in (base, v0, k, *anisotropy)]), 0.0, dx)


def ricker(times, frequency=25.0):
    phase = (np.pi * frequency * times) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def plane_times(midpoints, offsets, depth=600.0, slope=0.0, velocity=2000.0):
    """The closed form for the plane z = depth + slope x under a constant velocity."""
    cosine = 1 / np.hypot(1, slope)
    return np.hypot(2 * (depth + slope * midpoints[:, None]) * cosine, offsets * cosine) / velocity


def plane_gathers(offsets=None, count=121, dt=0.004, **plane):
    offsets = 50.0 * np.arange(24) if offsets is None else offsets
    arrivals = plane_times(25.0 * np.arange(count), offsets, **plane)
    samples = ricker(dt * np.arange(round(1.6 / dt)) - arrivals[..., None]).astype(np.float32)
    return make_gathers(samples, 0.0, dt, 0.0, 25.0, offsets)


def well_through(model, x, name="A", shift=0.0):
    count = model.layer_count
    depths = model.fields_at(np.array([x]))[0, :, 0] + shift
    return Wells(Markers(np.full(count, name), np.full(count, x), depths, np.full(count, 2.0), np.arange(count)))


def joined(first, second):
    names = ("well", "x", "depth", "sigma", "horizon")
    columns = {name: np.concatenate([getattr(first.markers, name), getattr(second.markers, name)]) for name in names}
    return replace(first, markers=Markers(**columns))


def folded_thrust():
    """The thrust's model stops at the line's ends, and its earth went on dipping and folding."""
    true, x = survey_model("thrust", "true"), np.arange(-3000, 13001, 25.0)
    fields = true.fields_at(x)
    fields[0, :2] = 450 + 0.01 * x, 1550 + 330 * np.sin(x / 1150 + 1.93536)
    assert np.abs(fields[..., 120:-120] - true.fields).max() < 0.01
    return LayeredModel(fields, x[0], 25.0)


def earliest_times(name, model=None):
    picks = read_rsf(shared(f"surveys/{name}/picks.rsf"))
    midpoints, offsets = picks.axis(3).points, picks.axis(2).points
    _, times = model_reflections(model or survey_model(name, "true"), midpoints, offsets, np.arange(2.0), 1.0)
    return times, picks.values


def ray_line(model, amplitudes=1.0, noise=0.5, frequency=22.0, offsets=None, length=2.0, seed=0):
    """Wavelets at the model's reflection times, with `amplitudes[horizon, cmp]`, in band-limited noise."""
    offsets, times = 80.0 * np.arange(28) if offsets is None else offsets, np.arange(0, length, 0.006)
    arrivals = model_reflections(model, model.x, offsets, np.arange(2.0), 1.0)[1].transpose(2, 0, 1)
    amplitudes = np.broadcast_to(amplitudes, arrivals.shape[:2])
    samples = sum(
        loudness[:, None, None] * np.nan_to_num(ricker(times - arrival[..., None], frequency))
        for loudness, arrival in zip(amplitudes, arrivals, strict=True)
    )
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(samples.shape))
    band = np.fft.irfft(white * np.abs(np.fft.rfft(ricker(times - length / 2, frequency))), len(times))
    return make_gathers(samples + noise * band / band.std(), 0.0, 0.006, model.x0, model.dx, offsets)


@functools.cache
def fading_line(noise=0.3):
    """Folded beds, of which the second reflects nothing from x = 3500 to 6500 m; and their earth."""
    bases = [lambda x, z=z: z + (20 + z / 25) * np.sin(x / 650) + 0.01 * x for z in (500, 1100, 1700)]
    true = earth(bases, [1900.0, 2300.0, 2700.0], count=201, dx=50.0)
    amplitudes = np.ones((3, 201))
    amplitudes[1] = np.clip((np.abs(true.x - 5000) - 1500) / 300, 0, 1)
    return ray_line(true, amplitudes, noise), true
