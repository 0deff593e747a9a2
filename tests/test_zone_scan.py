"""sfzonescan and its segment gathers, against the thrust survey's exact times and earths with known rocks."""

import numpy as np
import pytest

import rsftomo
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.writing import write_rsf
from rsftomo.methods.zones.anchors import Segment
from rsftomo.methods.zones.point_rays import point_fans
from rsftomo.methods.zones.scanning import Fit, climb, farthest
from rsftomo.rays.fans import MIDPOINT, OFFSET, TIME
from support import refused, run, shared, shared_module
from zone_support import (
    THRUST_SEGMENTS,
    gathering,
    land_gathers,
    land_model,
    out,
    peak_positions,
    refusal,
    table,
    thrust_gathers,
    thrust_start,
    with_values,
)

TRUE_ROCK = {"v": 2800, "epsilon": 0.16, "delta": 0.06}


@pytest.fixture(scope="module")
def noisy_thrust(tmp_path_factory):
    path = tmp_path_factory.mktemp("noisy") / "cmps.rsf"
    shared_module("add_noise").add_noise(shared("surveys/thrust/cmps.rsf.gz"), 1, path)
    return read_rsf(path)


def true_thrust():
    return read_rsf(shared("surveys/thrust/true.rsf"))


def holds(best, name, value):
    return best.number(f"{name}min") <= value <= best.number(f"{name}max")


def test_the_documented_command_finds_the_thrusts_anisotropy_and_depths(tmp_path):
    write_rsf(tmp_path / "cmps.rsf", thrust_gathers())
    write_rsf(tmp_path / "model.rsf", thrust_start())
    table(tmp_path, THRUST_SEGMENTS, "segments.txt")
    words = ["model=model.rsf", "segments=segments.txt", "zone=2", "scan=epsilon,delta"]
    done = run("sfzonescan", *words, cwd=tmp_path, stdin="cmps.rsf", stdout="best.rsf")
    best, header = shared_module("rsfio").read(tmp_path / "best.rsf")
    true = true_thrust().values
    assert np.abs(best[3:5] - true[3:5]).max() < 0.005
    assert np.array_equal(best[[1, 2, 5]], true[[1, 2, 5]])
    assert np.abs(thrust_start().values[0] - true[0])[:, 40:-40].max() > 25
    assert np.abs(best[0] - true[0])[:, 40:-40].max() < 2
    assert f"{float(header['epsilonmin']):.3f} to {float(header['epsilonmax']):.3f} fits about as well" in done.stderr


@pytest.mark.parametrize(
    "rows",
    [
        "2 1500 1800\n2 4800 5100\n3 6000 6300",
        "2 2000 2050\n2 5000 5050\n2 8000 8050",
        "2 8500 1500",
        "1 3000 3500\n2 7800 8400\n3 2000 4000",
        "2 200 800\n2 9300 9900\n2 4000 4400",
    ],
)
def test_any_sensible_segments_find_the_anisotropy_under_noise(noisy_thrust, tmp_path, rows):
    segments = table(tmp_path, f"horizon x1 x2\n{rows}\n")
    best = out("zonescan", noisy_thrust, model=thrust_start(), segments=segments, zone=2, scan="epsilon,delta", steps=5)
    for name in ("epsilon", "delta"):
        assert abs(best.number(name) - TRUE_ROCK[name]) < 0.02
        assert holds(best, name, TRUE_ROCK[name])


@pytest.mark.parametrize("noisy", [False, True])
def test_with_the_velocity_free_the_truth_is_in_a_wider_range(noisy_thrust, tmp_path, noisy):
    start = out("raymig", shared("surveys/thrust/times.rsf"), v0=(2000, 3100, 3700), tilt=(0, 25, 0))
    results = rsftomo.call(
        "zonescan",
        noisy_thrust if noisy else thrust_gathers(),
        keep=["panel", "repicked"],
        **{"model": start, "segments": table(tmp_path, THRUST_SEGMENTS), "zone": 2},
        **{"scan": "v,epsilon,delta", "steps": 5},
    )
    best, panel, repicked = results["out"], results["panel"], results["repicked"]
    assert all(holds(best, name, value) for name, value in TRUE_ROCK.items())
    assert 0.05 < best.number("epsilonmax") - best.number("epsilonmin") < 0.25
    assert best.text("open") == "none"
    assert [axis.label for axis in panel.axes] == ["Epsilon", "Delta"]
    assert panel.values[2, 2] > 0.95  # the node nearest the truth
    assert max(panel.values[0, -1], panel.values[-1, 0]) < 0.7  # the corners off the ridge
    assert (np.diff(np.diagonal(repicked.values)) < 0).all()  # more anisotropy asks for less velocity


def test_a_flat_reflector_alone_says_that_delta_is_open(noisy_thrust, tmp_path):
    segments = table(tmp_path, "horizon x1 x2\n3 5000 5100\n")
    best = out("zonescan", noisy_thrust, model=thrust_start(), segments=segments, zone=2, scan="epsilon,delta", steps=5)
    assert best.text("open") == "delta"
    assert holds(best, "delta", 0.06) and holds(best, "epsilon", 0.16)


@pytest.mark.parametrize(
    "segment", [Segment(1, 2000, 2600), Segment(2, 4000, 7000), Segment(None, 4000, 4400, 2600, 2600)]
)
def test_in_the_true_model_every_offset_is_shifted_to_within_a_fifth_of_a_millisecond(segment):
    gatherer, migrated = gathering(thrust_gathers(), true_thrust())
    gathers = gatherer.gather(migrated, [gatherer.target(segment, migrated)])
    gather = gathers.gather(0)[gathers.fold.any(axis=0)]
    lags = rsftomo.Axis(len(gatherer.lags()), gatherer.lags()[0], gatherer.dt)
    assert len(gather) > 40
    assert np.abs(peak_positions(gather, lags)).max() < 2e-4


def test_pairs_from_a_free_plane_have_the_times_of_its_mirror_image():
    _, migrated = gathering(land_gathers(), out("layermodel", nx=201, dx=25, depth="3000", v0="2000"))
    x, z, slope = 2510.0, 1000.0, 0.4
    fans = point_fans(migrated.medium, np.array([[x, z, slope]]), 2000.0)
    fan = fans.pairs[0, : fans.counts[0]]
    distance = (z + slope * (fan[:, MIDPOINT] - x)) / np.hypot(1, slope)
    assert fan[-1, OFFSET] >= 2000
    assert fan[:, TIME] == pytest.approx(np.hypot(2 * distance, fan[:, OFFSET] / np.hypot(1, slope)) / 2000, abs=1e-6)


def test_the_traces_selected_are_those_whose_midpoints_fall_on_a_flat_segment():
    gatherer, migrated = gathering(thrust_gathers(), out("layermodel", nx=401, dx=25, depth="2000", v0="2500"))
    target = gatherer.target(Segment(0, 4000, 4310), migrated)
    assert gatherer.gather(migrated, [target]).fold.sum(axis=0) == pytest.approx(np.full(50, 310 / 25))
    gatherer, _ = gathering(thrust_gathers(), thrust_start(), bins="angle")
    lit = np.flatnonzero(gatherer.gather(migrated, [target]).fold.any(axis=0))
    assert lit[-1] * gatherer.bins.step == pytest.approx(np.degrees(np.arctan(1225 / 2000)), abs=1)


def test_a_land_line_in_feet_gives_its_velocity_and_gradient(tmp_path):
    times = rsftomo.call("raymodel", land_model(), keep=["times"], nh=1)["times"]
    start = out("raymig", times, v0=(6500, 10200, 12000))
    segments = table(tmp_path, "horizon;x1;x2\n2;2500;3200\n2;5500;6200\n3;4000;4800\n")
    results = rsftomo.call(
        "zonescan", land_gathers(), ["gathers", "before"], model=start, segments=segments, zone=2, scan="v,k", steps=5
    )
    best = results["out"]
    assert best.axis(1).unit == "ft" and best.values.shape[0] == 3
    assert holds(best, "v", 8200 + 0.3 * best.number("vdepth")) and holds(best, "k", 0.3)
    assert best.number("vmax") - best.number("vmin") < 0.03 * best.number("v")
    assert np.abs(best.values[0] - land_model().values[0])[:, 20:-20].max() < 15
    before, after = (np.abs(results[key].values.sum(axis=1)).max() for key in ("before", "gathers"))
    assert after > 1.3 * before


def test_a_tilt_that_follows_the_bedding_goes_on_doing_so(tmp_path):
    rock = {"epsilon": "0,0.2,0", "bedding": 2}
    times = rsftomo.call("raymodel", land_model(**rock), keep=["times"], nh=1)["times"]
    start = out("raymig", times, v0=(6500, 8200, 12000), k=(0, 0.3, 0), bedding=2)
    segments = table(tmp_path, "horizon x1 x2\n2 3000 6000\n")
    best = out("zonescan", land_gathers(**rock), model=start, segments=segments, zone=2, scan="epsilon", steps=9)
    assert best.number("epsilon") == pytest.approx(0.2, abs=0.01) and best.text("bedding") == "2"
    assert best.values[5, 1, 20:-20] == pytest.approx(land_model(**rock).values[5, 1, 20:-20], abs=0.3)


@pytest.mark.parametrize(
    ("rows", "words", "expected"),
    [
        ("2 20000 21000", {}, "segment 1 (horizon 2, x=6096 to 6401 m) is off the model"),
        ("2 3000 3500\n7 3000 3500", {}, "segment 2 (horizon 7, x=914 to 1067 m) is on no horizon"),
        ("2 3000 3000", {}, "has no length"),
        ("2 3000 -", {}, "line 2: a value is missing"),
        ("1 3000 3500", {}, "no ray from the segments crosses zone 2"),
        ("2 3000 3500", {"zone": 9}, "there is no zone 9; give one of 1, 2, 3"),
        ("2 3000 3500", {"scan": "tilt"}, "isotropic, so its tilt changes nothing"),
        ("2 3000 3500", {"scan": "epsilon", "epsilonrange": "-0.6,0.2"}, "not physical"),
        ("2 3000 3500", {"vrange": "9000,8000"}, "vrange= is not a range"),
        ("2 3000 3500", {"hmax": 150}, "too few offsets"),
    ],
)
def test_what_cannot_be_scanned_is_refused_plainly(tmp_path, rows, words, expected):
    segments = table(tmp_path, f"horizon x1 x2\n{rows}\n")
    assert expected in refusal(
        "zonescan", land_gathers(), model=land_model(), segments=segments, **{"zone": 2, **words}
    )


def test_noise_alone_gives_no_model(tmp_path):
    noise = with_values(land_gathers(), np.random.default_rng(0).standard_normal(land_gathers().values.shape))
    segments = table(tmp_path, "horizon x1 x2\n2 3000 4000\n3 5000 6000\n")
    assert "that of noise" in refusal("zonescan", noise, model=land_model(), segments=segments, zone=2)


def test_a_segment_over_dead_traces_is_refused_on_the_command_line(tmp_path):
    values = land_gathers().values.copy()
    values[:80] = 0
    write_rsf(tmp_path / "cmps.rsf", with_values(land_gathers(), values))
    write_rsf(tmp_path / "model.rsf", land_model())
    table(tmp_path, "horizon x1 x2\n2 6000 6500\n2 1000 1500\n")
    line = refused("sfzonescan", "model=model.rsf", "segments=table.txt", "zone=2", cwd=tmp_path, stdin="cmps.rsf")
    assert "segments=table.txt: segment 2" in line and "is lit by no trace" in line


def test_the_search_follows_a_narrow_ridge_to_its_analytic_ends():
    matrix, peak, drop = np.array([[3.0, -2.9, 0.1], [0.2, 0.2, 1.0], [0.1, 0.3, 0.0]]), np.array([0.4, 0.5, 0.6]), 1e-3

    def measure(point):
        residuals = matrix @ (point - peak)
        return Fit(point, 1 - residuals @ residuals, residuals)

    best = climb(measure, measure(np.array([0.1, 0.1, 0.5])), range(3), drop / 30)
    assert best.point == pytest.approx(peak, abs=2e-3)
    for axis, reach in enumerate(np.sqrt(drop * np.diag(np.linalg.inv(matrix.T @ matrix)))):
        for side in (-1, 1):
            assert 0.97 < side * (farthest(measure, best, axis, side, drop) - peak[axis]) / reach < 1.2
