"""Slope tomography's rays, derivatives and solver, against closed forms and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from rsftomo.automatic.joint import break_constraint
from rsftomo.inversion.banded import Equations, NormalEquations
from rsftomo.inversion.regions.rows import vertical_rows
from rsftomo.inversion.regions.space import RegionSpace
from rsftomo.inversion.regions.wells import squeeze_to_wells
from rsftomo.methods.firstbreaks.picking import FirstBreaks
from rsftomo.methods.slopes.events import INVARIANTS, EventPicks, SlopeEvents, demigrate, measure
from rsftomo.methods.slopes.settings import RegionSettings
from rsftomo.methods.slopes.sighting import Scales
from rsftomo.methods.slopes.structure import Candidates, Fitter
from rsftomo.model.bspline import Knots
from rsftomo.model.grid import Grid, GridModel
from rsftomo.model.wells import Checkshots
from rsftomo.survey.gathers import make_gathers

GRID = Grid(0.0, 25.0, 161, 0.0, 10.0, 161)
SCALES = Scales(0.05, 110.0)
NO_SURFACES = Candidates(np.zeros((0, GRID.nx)), np.zeros(0, bool), False)


def space_of(times=(), **more):
    knots = Knots.spanning(0, 4000, 200), Knots.spanning(0, 1600, 100)
    return RegionSpace(GRID, *knots, np.zeros(GRID.nx), np.reshape(times, (-1, GRID.nx)), **more)


def earth(v0, k=0.0):
    return GridModel(np.broadcast_to(v0 + k * GRID.z, (GRID.nx, GRID.nz)).copy(), GRID)


def picks_at(x, z, dip, offsets):
    x, z, offset = (part.ravel() for part in np.meshgrid(x, z, offsets, indexing="ij"))
    ones = np.ones(len(x))
    event = np.arange(len(x)) // len(offsets)
    return EventPicks(event, x, z, dip * ones, offset, 0.99 * ones, ones, ones, z / 2200)


def level_events(moveout, depths, offsets=(0, 300, 600, 900, 1200)):
    """Exact invariants of level reflectors, from `moveout(depth, offset)`, which gives the time."""
    picks = picks_at(np.arange(800, 3300, 100.0), depths, 0.0, np.array(offsets, float))
    time = moveout(picks.z, picks.offset)
    slope = moveout(picks.z, picks.offset + 0.5) - moveout(picks.z, picks.offset - 0.5)
    columns = picks.x - picks.offset / 2, picks.x + picks.offset / 2, time, 0 * time, 2 * slope, time / 2
    return SlopeEvents(replace(picks, time=moveout(picks.z, 0 * time) / 2), np.column_stack(columns))


def gradient_time(z, offset, v0=1800.0, k=0.6):
    return 2 / k * np.arccosh(1 + k * k * (z * z + offset**2 / 4) / (2 * v0 * (v0 + k * z)))


def test_a_dipping_facet_demigrates_to_its_mirror_image_time():
    space, picks = space_of(), picks_at([2000.0], [900.0], 0.3, np.array([0.0, 500, 1500]))
    found = demigrate(picks, space.medium(space.model(space.fit(earth(2000.0))))).invariants
    source, receiver, time, both = (found[:, INVARIANTS.index(name)] for name in INVARIANTS[:4])
    normal = np.array([-0.3, 1.0]) / np.hypot(0.3, 1)
    mirror = (
        np.column_stack([source, 0 * source]) + 2 * ((2000 - source) * normal[0] + 900 * normal[1])[:, None] * normal
    )
    distance = np.hypot(mirror[:, 0] - receiver, mirror[:, 1])
    assert receiver - source == pytest.approx(picks.offset, abs=10)
    assert time == pytest.approx(distance / 2000, abs=1e-6)
    assert both[0] == pytest.approx(2 * normal[0] / 2000, rel=1e-4)


def test_exact_events_are_flat_only_in_their_own_earth():
    space, events = space_of(), level_events(gradient_time, [500.0, 1200.0])
    regions = np.zeros(len(events.picks), np.int64)
    right, slow = (
        measure(events, space, space.medium(space.model(space.fit(earth(v0, 0.6)))), regions, events.invariants)
        for v0 in (1800.0, 1700.0)
    )
    assert np.abs(right.delays).max() < 2e-5
    assert right.facets[:, 1] == pytest.approx(events.picks.z, abs=0.05)
    assert slow.delays.max() < -5e-4  # too slow a model lifts the far offsets


@pytest.mark.parametrize("anisotropic", [False, True])
def test_the_gradient_matches_finite_differences_across_surfaces(anisotropic):
    times = [0.2 + 0.02 * np.sin(GRID.x / 700), 0.42 + 2e-5 * (GRID.x - 2000)]
    space, random = space_of(times, plain=(1,)), np.random.default_rng(0)
    if anisotropic:
        space = replace(space, tilt=np.full((space.across.count, space.down.count), 0.2))
    vector, places = np.zeros(space.size), space.places
    vector[places["v0"]], vector[places["k"]] = [1800, 2300, 2700], [0.3, 0.2, 0.1]
    vector[places["epsilon"]], vector[places["delta"]] = 0.12, 0.05
    picks = picks_at([1700.0, 2300.0], [1300.0], 0.1, np.array([0.0, 500, 1000, 1400]))
    smooth = space_of()
    events = demigrate(picks, smooth.medium(smooth.model(smooth.fit(earth(1800.0, 0.9)))))
    regions = np.full(len(picks), 2)

    def state(values):
        model = space.model(values)
        return measure(events, space, space.medium(model), regions, events.invariants), model.surfaces

    # First move each event's offsets onto one facet of this earth, as they are where they were picked.
    for _ in range(12):
        x, z, px, pz = state(vector)[0].facets.T
        first = np.repeat([0, 4], 4)
        events.invariants[:, :2] -= 0.7 * (x - x[first])[:, None]
        events.invariants[:, 2] -= pz * (z - z[first])
        events.invariants[:, 3] -= 0.7 * (px - pz * (px / pz)[first])
    here = state(vector)[0]
    events = replace(events, invariants=here.guesses)
    sizes = {"smooth": 30, "v0": 30, "k": 0.03} | ({"epsilon": 0.02, "delta": 0.02} if anisotropic else {})
    for name, size in sizes.items():
        step, along = np.zeros(space.size), np.cos(space.across.centres / 900 + 1)[:, None]
        step[places[name]] = size * (1 + 0.5 * along) * random.uniform(0.5, 1, places[name].shape[1])
        (after, lower), (before, upper) = state(vector + step), state(vector - step)
        step[places["shift"][:, :2]] = space.across.fit(GRID.x, (lower - upper).T / 2)
        difference = (after.delays - before.delays) / 2
        assert np.linalg.norm(here.rows @ step - difference) < 0.01 * np.linalg.norm(difference), name


def test_surfaces_keep_their_vertical_times():
    space = space_of([np.full(GRID.nx, 0.25)], plain=(0, 1))
    vector = np.zeros(space.size)
    vector[space.places["v0"]], vector[space.places["k"]] = [1800, 3000], [0.6, 0.0]
    model = space.model(vector)
    assert model.surfaces == pytest.approx(1800 / 0.6 * np.expm1(0.6 * 0.25), abs=0.02)
    times, _ = vertical_rows(space, space.medium(model), np.array([900.0]), np.array([1000.0]))
    assert times[0] == pytest.approx(0.25 + (1000 - model.surfaces[0, 0]) / 3000, abs=2e-5)


def test_a_fit_by_rays_alone_finds_the_gradient_from_a_start_15_percent_off():
    events = level_events(gradient_time, [400.0, 700.0, 1000.0, 1300.0])
    fit = Fitter(events, earth(2500.0), SCALES, RegionSettings(), coarseness=2).fit(NO_SURFACES, steps=6)
    error = fit.sampled.velocity / earth(1800.0, 0.6).velocity - 1
    assert np.abs(error[50:110, 20:130]).max() < 0.01


def test_first_breaks_fix_the_shallow_velocity_that_one_deep_reflector_cannot():
    offsets, true = np.arange(100.0, 1300, 100), earth(1500.0, 1.5)
    gathers = make_gathers(np.random.default_rng(0).standard_normal((161, 12, 64)), 0, 0.004, 0, 25, offsets)
    times = np.broadcast_to(2 / 1.5 * np.arcsinh(1.5 * offsets / 3000), (161, 12))
    breaks = break_constraint(gathers, FirstBreaks(times, np.ones((161, 12))), true)
    events = level_events(lambda z, offset: gradient_time(z, offset, 1500.0, 1.5), [1300.0])
    alone, joint = (
        Fitter(events, earth(2300.0), SCALES, RegionSettings(), 2, others).fit(NO_SURFACES, 6).sampled.velocity[80, 5]
        for others in ([], [breaks])
    )
    assert joint == pytest.approx(1575, rel=0.02)
    assert abs(alone / 1575 - 1) > 0.1


def test_a_well_gives_the_delta_of_an_elliptical_earth():
    depths, vertical = np.arange(100.0, 1400, 100), 2400 / np.sqrt(1.2)
    well = Checkshots(np.full(13, "one"), np.full(13, 1500.0), depths, np.full(13, 1e-3), depths / vertical)
    level = np.zeros((GRID.nx, GRID.nz))
    tied = squeeze_to_wells(space_of(), earth(2400.0), well, level, level)
    assert tied.anisotropy[:2, :, 20:120] == pytest.approx(0.1, abs=0.007)
    assert tied.velocity[:, 20:120] == pytest.approx(vertical, rel=0.006)


@pytest.mark.parametrize(("size", "width"), [(1000, 600), (600, 600), (961, 700)])
def test_a_wide_band_is_solved_as_the_dense_matrix_is_on_any_number_of_threads(size, width, monkeypatch):
    random = np.random.default_rng(2)
    rows = np.triu(np.tril(random.standard_normal((size, size)), width - 1)) * (random.random((size, size)) < 0.1)
    rows[100:500] = rows[:, 400:500] = 0  # so that the band's edge is uneven, and some blocks stand alone
    rows = np.vstack([rows, np.eye(size)])
    equations = Equations(sparse.csr_array(rows), random.standard_normal(2 * size), np.ones(2 * size))
    empty = NormalEquations(np.zeros((size, width)), np.zeros(size))
    mean = empty.solve(equations).mean
    assert mean == pytest.approx(np.linalg.solve(rows.T @ rows, rows.T @ equations.values), abs=1e-9)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    np.testing.assert_array_equal(empty.solve(equations).mean, mean)


def test_variances_within_the_band_are_those_of_the_dense_inverse():
    random = np.random.default_rng(1)
    rows = sparse.csr_array(
        sparse.diags_array(random.standard_normal((130, 250)), offsets=range(130), shape=(250, 380))
    )
    equations = Equations(sparse.vstack([rows, sparse.eye_array(380)], "csr"), np.zeros(630), np.ones(630))
    posterior = NormalEquations(np.zeros((380, 130)), np.zeros(380)).plus(equations).solve()
    covariance = np.linalg.inv((equations.rows.T @ equations.rows).toarray())
    assert posterior.variances(rows) == pytest.approx(np.diag(rows @ covariance @ rows.T))
