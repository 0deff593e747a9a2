"""Imaging, correlation and the solver on closed-form gathers, and the five programs as a chain."""

from dataclasses import replace

import numpy as np
import pytest

import rsftomo
from layer_support import earth, plane_gathers, plane_times, ricker
from rsftomo.io.rsf.gathers import gathers_to_dataset
from rsftomo.io.rsf.models import layers_from_dataset, layers_to_dataset
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.writing import write_rsf
from rsftomo.methods.layers import crp as columns
from rsftomo.methods.layers.correlation import correlate_gates, measure_lags
from rsftomo.methods.layers.matrix import build_matrix
from rsftomo.methods.layers.model_based import cut_gates
from rsftomo.methods.layers.settings import CorrelationSettings, ImagingSettings, MatrixSettings, SolverSettings
from rsftomo.methods.layers.solver import solve_equations
from rsftomo.methods.layers.unknowns import apply_update, choose_unknowns
from rsftomo.survey.gathers import make_gathers
from support import refused, run

OFFSETS = 50.0 * np.arange(24)
SLOW = earth([600.0 * 0.97], 2000.0 * 0.97)


def lags_of(gathers, model, **mute):
    correlated = correlate_gates(cut_gates(gathers, model, ImagingSettings())[0], CorrelationSettings(**mute))
    return measure_lags(correlated, np.ones(correlated.samples.shape[:3], np.float32), 0)


@pytest.mark.parametrize("dt", [0.004, 0.008])
def test_a_dipping_event_lands_on_the_gates_centre_between_samples_and_midpoints(dt):
    crp, _, _ = cut_gates(
        plane_gathers(slope=0.2, dt=dt), earth([lambda x: 600 + 0.2 * x], 2000.0), ImagingSettings(jx=2)
    )
    assert np.abs(crp.samples[0, 15:35] - ricker(crp.lags)).max() < (0.005 if dt == 0.004 else 0.06)


def test_stretched_gates_show_a_reflector_at_its_depth_at_every_offset():
    for domain, expected in (("depth", 12.0), ("vertical", 0.012)):
        crp, _, _ = cut_gates(plane_gathers(depth=612.0), earth([600.0], 2000.0), ImagingSettings(), domain)
        assert crp.lags[crp.samples[0, 60].argmax(axis=1)] == pytest.approx(expected)


def test_failed_rays_and_dead_traces_are_dropped_and_counted():
    gathers = plane_gathers(offsets=100.0 * np.arange(24))
    live = gathers.live.copy()
    live[:, 3] = False
    crp, _, counts = cut_gates(replace(gathers, live=live), earth([500.0], 1500.0, 2.0), ImagingSettings())
    assert (counts.unrecorded, counts.imaged + counts.failed_rays) == (121, 121 * 23)
    assert 121 * 3 <= counts.failed_rays <= 121 * 5  # rays graze the reflector at an offset of 2000 m
    assert not crp.samples[:, :, 3].any() and not crp.samples[:, :, 21:].any()


def test_traces_near_the_critical_angle_or_another_reflection_are_distrusted():
    trust = cut_gates(plane_gathers(), earth([500.0, 1200.0], [2000.0, 4000.0]), ImagingSettings())[1].pairs[
        ..., columns.TRUST
    ]
    assert trust[0, 60, :8].min() > 0.99 and trust[0, 60, 12:].max() == 0  # critical at an offset of 577 m
    close = cut_gates(plane_gathers(), earth([600.0, 620.0], 2000.0), ImagingSettings())[1].pairs[..., columns.TRUST]
    assert close[:, 60].max() == 0


@pytest.mark.parametrize("polarity", [1, -1])
def test_lags_are_the_recorded_times_less_the_models(polarity):
    gathers = plane_gathers(depth=604.0)
    lags = lags_of(replace(gathers, samples=polarity * gathers.samples), SLOW)
    x = np.zeros(1)
    expected = plane_times(x, OFFSETS, 604.0) - plane_times(x, OFFSETS, 582.0, 0, 1940.0)
    assert lags.seconds[0, 60] == pytest.approx(expected[0], abs=1e-4)
    assert lags.strength[0, 60].min() > 0.9


def test_the_mute_is_given_or_falls_where_the_wavelet_leaves_the_gate():
    gathers, poor = plane_gathers(), earth([600.0 * 0.8], 2000.0 * 0.8)
    assert np.count_nonzero(lags_of(gathers, SLOW, offsets=(10,)).strength[0, 60]) == 10
    kept = np.count_nonzero(lags_of(gathers, poor).strength[0, 60])
    moveout = np.hypot(0.6, OFFSETS / 1600) - np.hypot(0.6, OFFSETS / 2000)
    assert moveout[kept - 1] < 0.045 and moveout[kept] > 0.03  # the gate reaches 0.06 s, and half a period is 0.02 s


def one_step(gathers, **solver):
    crp, rays, _ = cut_gates(gathers, SLOW, ImagingSettings())
    matrix = build_matrix(rays, SLOW, choose_unknowns(SLOW, MatrixSettings(), 500.0))
    update = solve_equations(correlate_gates(crp, CorrelationSettings()), matrix, SolverSettings(**solver)).update
    return apply_update(SLOW, matrix.unknowns, update)


@pytest.mark.parametrize("rhs", ["lags", "stack"])
def test_one_step_removes_nine_tenths_of_a_small_error(rhs):
    model = one_step(plane_gathers(), rhs=rhs)
    assert model.middle_velocity[0, 30:90] == pytest.approx(2000, abs=6)
    assert model.base[0, 30:90] == pytest.approx(600, abs=1.8)


def test_the_papers_recipe_mends_the_horizons_that_the_start_loses_under_a_step():
    true = rsftomo.call("sflayermodel", None, nx=501, dx=20, depth="1000,2000,3000", v0="2000,4600:2400/5400:3400,4000")
    survey = rsftomo.call("sfraymodel", true["out"], keep=["times"], nh=50, dh=50, freq=20)
    model = start = rsftomo.ray_migrate(survey["times"], (1800, 2800, 4400))
    for mute in ((10, 13, 18), (18, 21, 28), (25, 29, 38), (50, 50, 50)):
        crp, rays = rsftomo.image_crp(survey["out"], model)
        correlated, matrix = rsftomo.correlate_crp(crp, offsets=mute), rsftomo.tomography_matrix(rays, model)
        model = rsftomo.update_model(rsftomo.solve_update(correlated, matrix, start=start, rhs="stack"), model)
    assert rsftomo.score(model, true["out"], xmin=1500, xmax=8500)["depth"] < 40


def test_outliers_are_weighted_down():
    gathers = plane_gathers()
    samples = gathers.samples.copy()
    late = (np.random.default_rng(0).random(gathers.live.shape) < 0.25) & (OFFSETS > 600)
    samples[late] = np.roll(samples[late], 2, axis=-1)
    model = one_step(make_gathers(samples, 0, gathers.dt, 0, 25, OFFSETS))
    assert model.middle_velocity[0, 30:90] == pytest.approx(2000, abs=6)  # their mean would cost 15 m/s


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    write_rsf(folder / "cmps.rsf", gathers_to_dataset(plane_gathers()), packed=True)
    write_rsf(folder / "model.rsf", layers_to_dataset(SLOW), packed=True)
    run("sfmbimage", "model=model.rsf", "rays=rays.rsf", cwd=folder, stdin="cmps.rsf", stdout="crp.rsf")
    run("sfcrpcorr", cwd=folder, stdin="crp.rsf", stdout="corr.rsf")
    run("sftomomatrix", "model=model.rsf", "dnode=500", cwd=folder, stdin="rays.rsf", stdout="matrix.rsf")
    update = run("sflsqsolve", "matrix=matrix.rsf", cwd=folder, stdin="corr.rsf").stdout
    run("sfupdatemodel", "model=model.rsf", cwd=folder, stdin=update, stdout="next.rsf")
    return folder


def test_the_five_programs_do_what_the_five_functions_do(chain):
    model = layers_from_dataset(read_rsf(chain / "next.rsf"))[0]
    assert model.fields == pytest.approx(one_step(plane_gathers()).fields, abs=0.02)
    assert [(axis.count, axis.unit) for axis in read_rsf(chain / "crp.rsf").axes[1:]] == [
        (24, "m"),
        (121, "m"),
        (1, ""),
    ]


def test_a_stage_by_stage_flow_gets_the_report(chain):
    page = run("sfcrpreport", "models=model.rsf,next.rsf", cwd=chain, stdin="cmps.rsf").stdout.decode()
    assert "ran 1 iterations, stage by stage" in page and page.count("data:image/png") >= 6


@pytest.mark.parametrize(
    ("program", "stdin", "arguments", "words"),
    [
        ("sftomomatrix", "rays.rsf", ["model=next.rsf"], "traced in another model"),
        ("sflsqsolve", "crp.rsf", ["matrix=matrix.rsf"], "holds CRP gathers; expected the correlated gathers"),
        ("sflsqsolve", "corr.rsf", ["matrix=rays.rsf"], "matrix=rays.rsf: holds ray pairs"),
        ("sfcrpcorr", "cmps.rsf", [], "that sfmbimage writes"),
        ("sfcrpcorr", "crp.rsf", ["offsets=5,6"], "offsets= has 2 values"),
        ("sftomomatrix", "rays.rsf", ["model=model.rsf", "fixv=2"], "fixv= names layer 2"),
        ("sftomomatrix", "rays.rsf", ["model=model.rsf", "fixv=1", "fixh=1"], "nothing to invert"),
        ("sfmbimage", "cmps.rsf", ["model=cmps.rsf"], "expected a layered model"),
    ],
)
def test_a_stage_refuses_the_wrong_file(chain, program, stdin, arguments, words):
    assert words in refused(program, *arguments, cwd=chain, stdin=stdin)


def test_a_windowed_matrix_is_refused(chain):
    matrix = read_rsf(chain / "matrix.rsf")
    cut = replace(
        matrix, values=matrix.values.ravel()[:-5], axes=(replace(matrix.axes[0], count=matrix.values.size - 5),)
    )
    with pytest.raises(rsftomo.InputError, match="not a whole matrix"):
        rsftomo.call("lsqsolve", chain / "corr.rsf", matrix=cut)
