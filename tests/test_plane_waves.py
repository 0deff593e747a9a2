"""Plane-wave imaging and the gamma scan, against closed forms."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from cluster_support import cluster_that_loses_a_worker
from rsftomo.inversion.grids.problem import GridProblem
from rsftomo.methods.planewaves import migration as plane_waves
from rsftomo.methods.planewaves.equations import gamma_equations, time_errors
from rsftomo.methods.planewaves.gamma import scan_gamma
from rsftomo.methods.planewaves.line_spectra import LineSpectra, line_spectra
from rsftomo.methods.planewaves.migration import PlaneWaveImager
from rsftomo.methods.planewaves.one_way import Extrapolator
from rsftomo.methods.planewaves.one_way_kernels import LANES, step
from rsftomo.methods.planewaves.reflector_picking import pick_reflectors
from rsftomo.methods.planewaves.settings import GammaSettings, PlaneWaveSettings, TimeErrorSettings
from rsftomo.model.grid import Grid, GridModel
from rsftomo.survey.gathers import make_gathers

GRID, VELOCITY, SLOPE = Grid(0.0, 30.0, 161, 0.0, 15.0, 121), 2000.0, 0.2
SETTINGS = PlaneWaveSettings(amax=30.0)


def uniform(velocity):
    return GridModel(np.full((GRID.nx, GRID.nz), velocity), GRID)


@functools.cache
def survey(nearest=0.0, slope=SLOPE, farthest=1600.0):
    """One plane, 1000 m deep under x = 2400 m."""
    offsets, dip = np.arange(nearest, farthest, 60.0), np.arctan(slope)
    normal = (1000 + slope * (GRID.x - 2400)) * np.cos(dip)
    arrival = np.hypot(2 * normal[:, None], offsets * np.cos(dip)) / VELOCITY
    square = (np.pi * 12 * (0.008 * np.arange(230) - arrival[..., None])) ** 2
    return make_gathers((1 - 2 * square) * np.exp(-square), 0.0, 0.008, 0.0, 30.0, offsets)


def observe(model, gathers=None, scheduler=None):
    imager = PlaneWaveImager(line_spectra(gathers or survey(), model, SETTINGS), SETTINGS, scheduler)
    problem, surface = GridProblem(model, 12.0), imager.surface_oriented(model)
    reflectors = pick_reflectors(surface.values.sum(axis=1), surface.grid, surface.wavelength)
    tracer = problem.tracer(problem.unchanged)
    return surface, imager.reflector_oriented(model, tracer, reflectors), tracer


@functools.cache
def observed(velocity):
    return observe(uniform(velocity))


def middle(picks, values):
    return values[0, np.abs(picks.reflectors.x - 2400) < 900]


def extrapolated(slowness, frequency, wave):
    """`wave[x, lane]` after all the slabs, on steps of 20 by 10 m."""
    extrapolator = Extrapolator(slowness, 20.0, 10.0)
    field, medium = extrapolator.new_field(), extrapolator.medium(frequency)
    parts = field.reshape(-1, 2, LANES)[2:-1]
    parts[:, 0], parts[:, 1] = wave.real + 1e-12, wave.imag
    for slab in reversed(range(len(slowness))):
        step(medium, slab, field)
    return parts[:, 0] + 1j * parts[:, 1]


@pytest.mark.parametrize("frequency", [6.0, 25.0])
def test_extrapolation_has_the_exact_phase_to_fifty_degrees(frequency):
    k, angles, x = 2 * np.pi * frequency / 2000, np.radians(np.linspace(0, 50, LANES)), 20.0 * np.arange(-600, 601)
    wave = np.exp(1j * k * np.outer(x, np.sin(angles))) * np.minimum(1, 2 * np.hanning(len(x)))[:, None]
    ratio = extrapolated(np.full((50, len(x)), 1 / 2000), frequency, wave)[600] * np.exp(500j * k * np.cos(angles))
    assert np.abs(np.angle(ratio)).max() < 5e-4 * k * 500
    assert 0.8 < np.abs(ratio).min() <= np.abs(ratio).max() < 1.005


def test_extrapolation_follows_a_lateral_gradient():
    """A wave that starts flat over v = v0 + g x takes asinh(g z / v) / g to each point."""
    x = 20.0 * np.arange(-200, 201)
    velocity = 2500 + 0.35 * x
    found = extrapolated(np.tile(1 / velocity, (120, 1)), 20.0, np.ones((len(x), LANES)))[100:300, 0]
    time = np.arcsinh(0.35 * 1200 / velocity[100:300]) / 0.35
    assert np.abs(np.angle(found * np.exp(2j * np.pi * 20 * time))).max() < 2 * np.pi * 20 * 5e-4
    assert np.abs(time - 1200 / velocity[100:300]).max() > 3e-3  # which vertical delays alone would miss


def test_extrapolation_is_stable_across_rough_contrasts():
    random = np.random.default_rng(0)
    slowness = np.kron(1 / random.choice([1500.0, 4500.0], (40, 40)), np.ones((10, 5)))
    wave = random.normal(size=(200, LANES))
    for frequency in (3.0, 15.0, 40.0):
        assert np.linalg.norm(extrapolated(slowness, frequency, wave)) < np.linalg.norm(wave)


@pytest.mark.parametrize("nearest", [0.0, 300.0])
def test_the_true_velocity_gives_the_true_depth_and_gamma_one(nearest):
    picks, _ = scan_gamma(observe(uniform(VELOCITY), survey(nearest))[1])
    assert len(picks.gamma) == 1
    assert np.abs(middle(picks, picks.reflectors.depths - 1000 - SLOPE * (picks.reflectors.x - 2400))).max() < 4
    assert np.abs(middle(picks, picks.gamma) - 1).max() < 0.004


@pytest.mark.parametrize("velocity", [1880.0, 2120.0])
def test_gamma_and_the_time_error_have_the_right_sign_and_size(velocity):
    """On a flat reflector a plane wave's exact moveout is that of equation 8 with 1 - 1 / γ² for γ² - 1."""
    _, gathers, tracer = observe(uniform(velocity), survey(slope=0.0, farthest=2400.0))
    picks, expected = scan_gamma(gathers)[0], np.sqrt(2 - (VELOCITY / velocity) ** 2) - 1
    assert middle(picks, picks.gamma) - 1 == pytest.approx(expected, rel=0.1)
    time = 2 * 1000 / VELOCITY * np.mean(1 / np.cos(np.radians(np.linspace(0, 30))))
    assert middle(picks, time_errors(picks, tracer)) == pytest.approx(expected * time, rel=0.1)


def test_moveout_on_a_dipping_reflector_is_symmetric_only_in_its_own_gathers():
    surface, oriented, _ = observed(2120.0)

    def lopsidedness(gather):
        """The part of the moveout that is odd in the angle, over the part that is even."""
        energy = np.maximum(gather[3:-3], 0).astype(float) ** 6
        depth = energy @ np.arange(gather.shape[1]) / energy.sum(axis=1)
        return np.std(depth - depth[::-1]) / np.std(depth + depth[::-1])

    assert lopsidedness(surface.values[surface.grid.nx // 2]) > 1
    assert lopsidedness(oriented.values[0, oriented.values.shape[1] // 2]) < 0.2


def test_low_semblance_is_left_out():
    gathers = observed(2120.0)[1]
    noise = np.random.default_rng(0).normal(size=gathers.values.shape).astype(np.float32) * gathers.values.max()
    noisy = replace(gathers, values=gathers.values + 3 * noise)
    assert not scan_gamma(noisy)[0].semblance.any() and scan_gamma(noisy, GammaSettings(semblance=0))[0].semblance.any()


def test_the_operator_matches_finite_differences_of_real_images():
    _, gathers, tracer = observed(VELOCITY)
    picks, start = scan_gamma(gathers)[0], uniform(VELOCITY)
    change = 0.02 / VELOCITY * np.exp(-(((GRID.x[:, None] - 2400) / 800) ** 2) - ((GRID.z - 500) / 300) ** 2)
    after = scan_gamma(observe(GridModel(1 / (1 / start.velocity + change), GRID))[1])[0]
    before, moved = gamma_equations(picks, tracer), gamma_equations(replace(picks, gamma=after.gamma), tracer)
    inside, actual = np.abs(before.x - 2400) < 1200, before.times - moved.times

    def misfit(equations):
        predicted = equations.operator.on_grid(GRID).matvec(change.ravel())
        return np.linalg.norm((predicted - actual)[inside]) / np.linalg.norm(actual[inside])

    assert misfit(before) < 0.25
    assert misfit(gamma_equations(picks, tracer, TimeErrorSettings(movement=False))) > 2 * misfit(before)


def test_cutting_the_record_to_a_reflector_saves_frequencies_and_keeps_gamma(monkeypatch):
    gathers, model, counts = survey(slope=0.0), uniform(2120.0), []
    gathers = replace(gathers, samples=np.pad(gathers.samples, ((0, 0), (0, 0), (0, 200))))
    cut_to = LineSpectra.cut_to

    def counted(spectra, earliest, latest):
        frequencies, cuts = cut_to(spectra, earliest, latest)
        counts.append(len(frequencies) / len(spectra.frequencies))
        return frequencies, cuts

    monkeypatch.setattr(LineSpectra, "cut_to", counted)
    cut = observe(model, gathers)[1]
    monkeypatch.setattr(plane_waves, "_BRIEF", 0)
    whole = observe(model, gathers)[1]
    assert len(counts) == 1 and counts[0] < 0.5
    assert np.linalg.norm(cut.values - whole.values) < 0.02 * np.linalg.norm(whole.values)
    assert np.abs(scan_gamma(cut)[0].gamma - scan_gamma(whole)[0].gamma).max() < 0.001


def test_tiles_and_threads_do_not_change_the_picks(monkeypatch):
    whole = observed(2120.0)[1]
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert np.array_equal(observe(uniform(2120.0))[1].values, whole.values)
    monkeypatch.setattr(plane_waves, "_TILE_IN_HALOS", 1)
    assert np.abs(scan_gamma(observe(uniform(2120.0))[1])[0].gamma - scan_gamma(whole)[0].gamma).max() < 0.002


def test_a_cluster_that_loses_a_worker_gives_the_same(tmp_path):
    expected = observed(2120.0)[1].values
    with cluster_that_loses_a_worker(plane_waves, tmp_path, 3) as scheduler:
        assert np.array_equal(observe(uniform(2120.0), scheduler=scheduler)[1].values, expected)
