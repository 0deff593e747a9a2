"""Wells, further unknowns, error bars and ensembles."""

import functools
import sys
from dataclasses import replace

import numpy as np
import pytest

import rsftomo
from cluster_support import cluster_that_loses_a_worker
from layer_support import (
    earth,
    errors,
    fading_line,
    joined,
    migrated_start,
    plane_gathers,
    survey,
    survey_model,
    well_through,
)
from rsftomo.errors import InputError
from rsftomo.io.rsf.gathers import gathers_to_dataset
from rsftomo.io.rsf.models import layers_from_dataset, layers_to_dataset
from rsftomo.methods.layers import ensemble
from rsftomo.methods.layers.ensemble import rescaled, run_ensemble
from rsftomo.methods.layers.settings import EnsembleSettings, TomographySettings
from rsftomo.methods.layers.tomography import invert_layers
from rsftomo.methods.layers.uncertainty import appraise, checkerboard_test, tie_wells, trade_offs
from rsftomo.methods.layers.well_ties import well_misties
from rsftomo.model.wells import Checkshots, Wells
from rsftomo.units import FOOT
from support import ROOT

sys.path.append(str(ROOT / "benchmarks"))
import random_earths

TRUE, START = earth([600.0], 2000.0), earth([570.0], 1900.0)
ANISOTROPIC = TomographySettings(invert=("v", "epsilon", "delta"))
# The plane's gathers are just as much those of this earth.
ELLIPTICAL = earth([540.0], 1800.0, 0.0, *[((2000 / 1800) ** 2 - 1) / 2] * 2, 0.0)


@functools.cache
def ambiguous():
    return appraise(invert_layers(plane_gathers(), START, ANISOTROPIC))


def test_one_well_gives_the_thrusts_anisotropy_and_depths():
    start = migrated_start("thrust", v0=(2100, 2660, 3885), tilt=(0, 25, 0))
    result = invert_layers(survey("thrust"), start, ANISOTROPIC, well_through(survey_model("thrust", "true"), 5000.0))
    found = errors("thrust", result.model)
    assert found["epsilon"] < 0.001 and found["delta"] < 0.001 and found["depth_m"] < 0.43
    assert np.ptp(result.model.fields[3:], axis=2).max() < 1e-9


def test_one_well_gives_the_shelfs_depths_from_no_gradients():
    start, wells = (
        migrated_start("shelf", v0=(1500, 2150, 2400, 3200, 3450)),
        well_through(survey_model("shelf", "true"), 7000.0),
    )
    result = invert_layers(survey("shelf"), start, TomographySettings(invert=("v", "k")), wells)
    assert errors("shelf", result.model)["depth_m"] < 4
    assert result.model.fields[2, 1, 0] == pytest.approx(0.45, abs=0.15)


def checkshots(depths, times):
    return Wells(
        checkshots=Checkshots(
            np.full(len(depths), "C"), np.full(len(depths), 1500.0), depths, np.full(len(depths), 5e-4), times
        )
    )


def test_checkshots_settle_what_the_gathers_cannot():
    depths = np.array([150.0, 300.0, 450.0, 2000.0])
    uncertainty = appraise(invert_layers(plane_gathers(), START, ANISOTROPIC, checkshots(depths, depths / 1800)))
    assert uncertainty.result.model.fields[:5, 0, 60] == pytest.approx(ELLIPTICAL.fields[:5, 0, 60], rel=0.02)
    (tie,) = tie_wells(uncertainty)
    assert tie.before == pytest.approx(np.sqrt(np.mean(depths[:3] ** 2)) * (1 / 1800 - 1 / 1900))
    assert tie.after < 2e-4 and tie.left_out > 5e-3 and not tie.is_doubtful


def test_a_vertical_time_in_tilted_rock_follows_the_group_velocity():
    tilted, depth = earth([600.0], 2000.0, 0.0, 0.2, 0.2, 30.0), np.array([500.0])
    expected = depth / 2000 * np.sqrt(np.cos(np.radians(30)) ** 2 + np.sin(np.radians(30)) ** 2 / 1.4)
    assert well_misties(checkshots(depth, expected), tilted) == pytest.approx(0, abs=1e-9)


def test_a_well_left_out_is_predicted_by_the_other():
    wells = joined(well_through(ELLIPTICAL, 1000.0), well_through(ELLIPTICAL, 2000.0, "B"))
    for tie in tie_wells(appraise(invert_layers(plane_gathers(), START, ANISOTROPIC, wells))):
        assert tie.before == pytest.approx(-30) and abs(tie.after) < 0.5 and abs(tie.left_out) < 1
        assert not tie.is_doubtful


def test_wells_that_cannot_be_right_are_named():
    good = well_through(TRUE, 1000.0)
    beyond = replace(good, markers=replace(good.markers, horizon=np.array([3])))
    for wells, words in (
        (well_through(TRUE, 9000.0, "far"), "well far at x=9000 m is off the line"),
        (beyond, "well A has a marker for horizon 4"),
        (joined(good, well_through(TRUE, 1100.0, "B", 60)), "wells B and A contradict each other"),
    ):
        with pytest.raises(InputError, match=words):
            invert_layers(plane_gathers(), START, None, wells)
    wells = joined(good, well_through(TRUE, 2000.0, "B", 60))
    ties = tie_wells(appraise(invert_layers(plane_gathers(), START, None, wells)))
    assert ties[1].is_doubtful and "well B contradicts" in ties[1].describe()


def test_the_report_says_what_the_data_cannot_separate():
    assert any(
        "cannot separate velocity of layer 1" in text and "delta of layer 1" in text for text in trade_offs(ambiguous())
    )
    assert trade_offs(appraise(invert_layers(plane_gathers(), START))) == []


def test_drawn_models_differ_and_all_flatten_the_gathers():
    uncertainty, random = ambiguous(), np.random.default_rng(0)
    method, drawn = uncertainty.result.method, [uncertainty.draw(random) for _ in range(120)]
    assert np.std([model.base[0, 60] for model in drawn]) == pytest.approx(uncertainty.sigma.base[0, 60], rel=0.2)
    assert uncertainty.sigma.base[0, 60] > 20
    assert max(method.assess(method.observe(model.fields)).residual for model in drawn[:30]) < 1e-3


def test_a_checkerboard_is_recovered_where_rays_cross_and_not_beyond_them():
    longer = earth([570.0], 1900.0, count=241)
    uncertainty = appraise(invert_layers(plane_gathers(), longer))
    pattern, recovered = checkerboard_test(uncertainty, 600.0)[:, 0]
    assert np.abs(pattern).max() == pytest.approx(3, rel=0.05)
    assert np.std((recovered - pattern)[30:90]) < 0.25 * np.std(pattern) < np.std((recovered - pattern)[170:])
    assert uncertainty.constrained[0, 10:110].all() and not uncertainty.constrained[0, 125:].any()


def test_two_sigma_holds_the_true_depth_at_90_to_99_percent_of_points_and_widens_with_noise():
    inside, ratios, widths = slice(60, 341), [], {}

    def measure(gathers, start, truth):
        result = invert_layers(gathers, start)
        sigma = appraise(result).sigma.base[:, inside]
        ratios.append(((result.model.base - truth.base)[:, inside] / sigma).ravel())
        return np.median(sigma)

    for name, growth in (("step", 1.15), ("shelf", 1.05)):  # the shelf's errors are the waves': 1.9 m at either noise
        for noise in (0.5, 2):
            widths[noise] = measure(survey(name, noise), survey_model(name, "start"), survey_model(name, "true"))
        assert widths[2] > growth * widths[0.5]
    for seed in range(10):
        truth = random_earths.random_earth(seed)
        measure(
            random_earths.ray_survey(truth, seed, (0.5, 1, 2)[seed // 2 % 3]),
            random_earths.wrong_start(truth, seed),
            truth,
        )
    assert 0.90 <= np.mean(np.abs(np.concatenate(ratios)) < 2) <= 0.99


def test_a_faded_horizon_follows_its_neighbours_and_its_error_bars_hold_across_the_gap():
    (gathers, true), gap = fading_line(), slice(70, 131)
    start = rescaled(true, np.array([0.96, 1.04, 0.97]))
    start.base[1, gap] = np.linspace(start.base[1, 70], start.base[1, 130], 61)  # 100 m off
    result = invert_layers(gathers, start)
    error, sigma = (result.model.base - true.base)[1], appraise(result).sigma.base[1]
    assert np.sqrt(np.mean(error[gap] ** 2)) < 11
    assert (np.abs(error) < 2 * sigma)[gap].all() and sigma[100] > 5 * sigma[40]


def test_a_wavelet_that_is_not_zero_phase_widens_the_bands_to_hold_the_truth():
    gathers = plane_gathers()
    turned = np.fft.irfft(np.fft.rfft(gathers.samples) * np.exp(1j * np.radians(80))).astype(np.float32)
    sharp, blunt = (appraise(invert_layers(each, START)) for each in (gathers, replace(gathers, samples=turned)))
    error = abs(blunt.result.model.base[0, 60] - 600)
    assert 2 * sharp.sigma.base[0, 60] < error < 2 * blunt.sigma.base[0, 60] < 4 * error


def test_depthsigma_meets_each_horizons_sigma_and_grows_below_the_last():
    cmps, start = gathers_to_dataset(plane_gathers()), layers_to_dataset(START)
    files = rsftomo.call("crptomo", cmps, keep=["sigma", "depthsigma"], model=start)
    z, column = files["depthsigma"].axis(1).points, files["depthsigma"].values[60]
    assert column[0] == 0 and np.interp(600, z, column) == pytest.approx(files["sigma"].values[0, 0, 60], rel=0.2)
    assert np.interp(650, z, column) == pytest.approx(0.2 * 50, rel=0.05)
    # A gradient of 0.8 / 0.6 s about the layer's middle, at fixed vertical time, moves that middle by k h² / 8v.
    assert np.interp(300, z, column) == pytest.approx(0.8 / 0.6 * 600**2 / 16000, rel=0.05)


def test_sigma_is_shaped_like_the_model_and_in_its_unit(tmp_path):
    (tmp_path / "markers.txt").write_text(f"x horizon depth\n{1500 / 0.3048} 1 {600 / 0.3048}\n")
    cmps, start = gathers_to_dataset(plane_gathers()), layers_to_dataset(START, FOOT)
    files = rsftomo.call("crptomo", cmps, keep=["sigma"], model=start, markers=tmp_path / "markers.txt")
    expected = appraise(invert_layers(plane_gathers(), START, None, well_through(TRUE, 1500.0))).sigma
    assert files["sigma"].axes == files["out"].axes
    assert files["sigma"].values * 0.3048 == pytest.approx(expected.fields, rel=1e-2)
    with pytest.raises(InputError, match="holds standard deviations"):
        layers_from_dataset(files["sigma"])


def test_rescaled_starts_keep_their_vertical_times():
    model = earth([400.0, lambda x: 900 + 0.1 * x], [1700.0, 2200.0], [0.6, 0.3])
    other = rescaled(model, np.array([1.1, 0.9]))
    assert other.vertical_times() == pytest.approx(model.vertical_times())
    assert other.middle_velocity / model.middle_velocity == pytest.approx(np.tile([[1.1], [0.9]], 121))


def test_an_ensembles_band_holds_equally_good_earths_and_a_well_narrows_it(tmp_path):
    (tmp_path / "markers.txt").write_text("x horizon depth\n1500 1 540\n")
    shared = {"model": layers_to_dataset(START), "invert": "v,epsilon,delta", "starts": 3, "draws": 15}
    cmps = gathers_to_dataset(plane_gathers())
    wide = rsftomo.call("tomoensemble", cmps, report=tmp_path / "page.html", table=tmp_path / "table.txt", **shared)[
        "out"
    ]
    narrow = rsftomo.call("tomoensemble", cmps, markers=tmp_path / "markers.txt", **shared)["out"].values[:, 0, 60]
    low, middle, high = wide.values[:, 0, 60]
    assert low < 570 and high > 630 and low < middle < high
    assert 530 < narrow[0] < 540 < narrow[2] < 550
    assert [float(word) for word in (tmp_path / "table.txt").read_text().split()[5:]] == pytest.approx(
        [1500, 1, low, middle, high], abs=0.01
    )
    assert "45 models" in (tmp_path / "page.html").read_text()


def test_an_ensemble_is_the_same_on_a_cluster_that_loses_a_worker(tmp_path):
    job = plane_gathers(), START, TomographySettings(), EnsembleSettings(starts=2, draws=3)
    with cluster_that_loses_a_worker(ensemble, tmp_path, 1) as scheduler:
        remote = run_ensemble(*job, None, scheduler)
    assert remote.depth_percentiles() == pytest.approx(run_ensemble(*job).depth_percentiles(), abs=1e-6)
