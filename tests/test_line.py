"""sflinetomo and the slope programs as a user runs them, on one tiny line made by finite differences."""

import html
import re
import shutil
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest

import rsftomo
from cluster_support import watched_cluster
from flow_support import commands, plain_environment, scons
from rsftomo.errors import InputError
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.writing import write_rsf
from support import command, refused, run

SEGY = 'it\'s a $line; "one".sgy'
EARTH = (
    "nx=61",
    "dx=25",
    "depth=0:300/1500:320,0:410/1500:400,0:470/1500:520,0:620/1500:580,0:690/1500:760,0:850/1500:830,940",
)
SURVEY = "dx=25", "nh=22", "h0=50", "dh=50", "nt=300", "freq=15", "aperture=200"
WINDOW = {"xmin": 300, "xmax": 1200, "zmin": 340, "zmax": 800}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Water over v = 1550 + 0.9 z, recorded with ghosts, a bubble and multiples, and inverted with no parameter."""
    folder = tmp_path_factory.mktemp("a line")
    run("sflayermodel", *EARTH, "v0=1500" + ",1550" * 6, "k=0" + ",0.9" * 6, cwd=folder, stdout="true.rsf")
    run("sflayermodel", *EARTH, "v0=1000,1300,1900,1500,2200,1600,2400", cwd=folder, stdout="density.rsf")
    run("sflayer2grid", cwd=folder, stdin="true.rsf", stdout="grid.rsf")
    survey = "sffdsurvey", "density=density.rsf", *SURVEY, "noise=0.05"
    run(*survey, "tow=7,9", "bubble=0.12", cwd=folder, stdin="true.rsf", stdout="recorded.rsf")
    run(*survey, cwd=folder, stdin="true.rsf", stdout="clean.rsf")
    run("sfrsf2segy", "order=shot", f"file={SEGY}", cwd=folder, stdin="recorded.rsf")
    outputs = [f"{key}={key}.rsf" for key in ("image", "firstmodel", "sigma", "depthsigma", "percentiles")]
    words = f"file={SEGY}", *outputs, "report=report.html", "flow=SConstruct"
    (folder / "stderr").write_text(run("sflinetomo", *words, cwd=folder, stdout="velocity.rsf").stderr)
    return folder


def values(path):
    return np.squeeze(rsftomo.read(path).values)


def error(line, model):
    return rsftomo.score(model, line / "grid.rsf", **WINDOW)["velocity"]


def slow_start(line):
    """On the result's grid, with the true water and rock that is 7 % slow."""
    model = rsftomo.read(line / "velocity.rsf")
    z, x = model.axis(1).points, model.axis(2).points[:, None]
    return replace(model, values=np.where(z < 300 + x / 75, 1500, 0.93 * (1550 + 0.9 * z)).astype(np.float32))


def test_segy_becomes_a_model_with_honest_error_bars(line):
    scores = rsftomo.score(line / "velocity.rsf", line / "true.rsf", depthsigma=line / "depthsigma.rsf", **WINDOW)
    assert scores["velocity"] < 2 and scores["depth"] < 6 and scores["within"] >= 80
    assert scores["velocity"] < error(line, line / "firstmodel.rsf")
    velocity, sigma = values(line / "velocity.rsf"), values(line / "sigma.rsf")
    assert sigma.shape == values(line / "image.rsf").shape == velocity.shape
    assert 0.001 < np.median(sigma / velocity) < 0.1


def test_depths_are_scored_at_equal_vertical_times():
    axes = Axis(101, 0, 10, "Depth", "m"), Axis(5, 0, 25, "Distance", "m")
    true, found = (Dataset(np.full((5, 101), speed, np.float32), axes) for speed in (2000, 2100))
    bars = Dataset(np.full((5, 101), 12, np.float32), axes, {"unit": "m"})
    scores = rsftomo.score(found, true, depthsigma=bars)
    assert scores["depth"] == pytest.approx(np.sqrt(np.mean((axes[0].points / 21) ** 2)), abs=0.05)
    assert scores["within"] == 50  # z / 21 is under 24 m down to 504 m


def test_the_verdict_is_in_the_header_on_stderr_and_at_the_top_of_the_report(line):
    said = (line / "stderr").read_text()
    verdict = "doubtful" if "doubt:" in said else "good"
    assert rsftomo.read(line / "velocity.rsf").text("verdict") == verdict
    assert said.splitlines()[-1] == f"sflinetomo: verdict={verdict}"
    heading = re.search(r"<h1[^>]*>(.*?)</h1>", (line / "report.html").read_text())[1]
    assert html.unescape(heading) == f"Verdict: {verdict}"


def test_the_flow_rebuilds_the_velocity_and_a_changed_value_changes_it(line):
    env, flow = plain_environment(line), line / "SConstruct"
    scons(line, env, "line-velocity.rsf")
    rebuilt = values(line / "line-velocity.rsf")
    np.testing.assert_allclose(rebuilt, values(line / "velocity.rsf"), rtol=2e-3)
    flow.write_text(re.sub(r"niter=\d+", "niter=1", flow.read_text()))
    assert len(commands(scons(line, env, "line-velocity.rsf"))) == 1
    assert np.abs(values(line / "line-velocity.rsf") / rebuilt - 1).max() > 2e-3


def test_the_flow_of_a_land_line_rebuilds_its_velocity(line, tmp_path):
    across = Axis(61, 0, 25, "Distance", "m")
    write_rsf(tmp_path / "the hill's top.rsf", Dataset(np.float32(300 + 15 * np.sin(across.points / 300)), (across,)))
    ground = "elevation=the hill's top.rsf"
    run("sflayermodel", *EARTH, "v0=1900", "k=0.7", cwd=tmp_path, stdout="true.rsf")
    survey = ground, f"density={line / 'density.rsf'}", *SURVEY
    run("sffdsurvey", *survey, cwd=tmp_path, stdin="true.rsf", stdout="land line.rsf")
    (tmp_path / "flow").mkdir()
    run("sflinetomo", ground, "niter=1", "flow=flow/SConstruct", cwd=tmp_path, stdin="land line.rsf", stdout="v.rsf")
    scons(tmp_path / "flow", plain_environment(tmp_path), "line-velocity.rsf")
    np.testing.assert_allclose(values(tmp_path / "flow/line-velocity.rsf"), values(tmp_path / "v.rsf"), rtol=2e-3)
    assert rsftomo.score(tmp_path / "v.rsf", tmp_path / "true.rsf", **WINDOW)["velocity"] < 3


def test_a_killed_run_resumes_with_the_same_result(line, tmp_path):
    env = {**plain_environment(tmp_path), "TMPDIR": str(tmp_path)}
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command("sflinetomo", f"file={line / SEGY}"), cwd=tmp_path, env=env, **streams) as process:
        while process.poll() is None and not list(tmp_path.glob("rsftomo-runs-*/" + "[0-9a-f]" * 24)):
            time.sleep(0.01)
        process.kill()
    again = run("sflinetomo", f"file={line / SEGY}", cwd=tmp_path, stdout="velocity.rsf", env=env)
    assert "resuming after round" in again.stderr
    np.testing.assert_array_equal(values(tmp_path / "velocity.rsf"), values(line / "velocity.rsf"))
    assert not list(tmp_path.glob("rsftomo-runs-*/" + "[0-9a-f]" * 24))


@pytest.fixture(scope="module")
def from_rsf(line):
    return rsftomo.line_tomography(line / "recorded.rsf")


@pytest.mark.parametrize(("length", "duration"), [(1 / 20, 1), (1 / 10, 1 / 10)])
def test_a_scaled_line_gives_the_scaled_model(line, from_rsf, length, duration):
    cmps, factors = rsftomo.read(line / "recorded.rsf"), (duration, length, length)
    axes = tuple(replace(a, origin=a.origin * f, step=a.step * f) for a, f in zip(cmps.axes, factors, strict=True))
    model = rsftomo.line_tomography(replace(cmps, axes=axes))
    z, scaled = from_rsf.axis(1).points, model.axis(1).points / length
    found = np.array([np.interp(z, scaled, column) for column in model.values * duration / length])
    assert np.sqrt(np.mean((found / from_rsf.values - 1)[:, z < 860] ** 2)) < 0.005


def test_every_heavy_step_runs_on_a_cluster_that_loses_workers_and_gives_the_same(line, from_rsf, tmp_path):
    with watched_cluster(tmp_path, "pick", "_measure") as (scheduler, sent):
        model = rsftomo.line_tomography(line / "recorded.rsf", scheduler=scheduler)
    np.testing.assert_array_equal(model.values, from_rsf.values)
    assert model.findings == from_rsf.findings
    multiples, imaging = {"_fill_gather", "_convolve", "products", "subtract"}, {"_make_tables", "migrate_block"}
    assert sent >= multiples | imaging | {"_block_dips", "pick", "_invariants", "_measure"}


def test_the_two_stages_in_a_pipe_improve_a_start(line, tmp_path):
    write_rsf(tmp_path / "start.rsf", slow_start(line))
    picked = run("sfslopepick", "velocity=start.rsf", cwd=tmp_path, stdin=line / "clean.rsf").stdout
    run("sfslopefit", "velocity=start.rsf", cwd=tmp_path, stdin=picked, stdout="fit.rsf")
    assert error(line, tmp_path / "fit.rsf") < error(line, tmp_path / "start.rsf") / 3


def test_the_order_of_the_picks_does_not_matter(line):
    start = slow_start(line)
    events = rsftomo.pick_slopes(line / "clean.rsf", start)
    turned = replace(events, values=events.values[::-1])
    first, second = (rsftomo.fit_slopes(picks, velocity=start).values for picks in (events, turned))
    np.testing.assert_allclose(second, first, rtol=2e-3)


def test_a_start_in_kilometres_gives_the_same_model(line):
    start = slow_start(line)
    axes = tuple(replace(a, origin=a.origin / 1000, step=a.step / 1000, unit="km") for a in start.axes[:2])
    in_km = Dataset(start.values / 1000, axes, {"unit": "km/s"})
    first, second = (rsftomo.slope_tomography(line / "clean.rsf", model, niter=1) for model in (start, in_km))
    np.testing.assert_allclose(second.values, first.values, rtol=2e-3)
    assert error(line, first) < error(line, start) / 3


def test_a_layered_start_brings_its_surfaces(line):
    start = rsftomo.layered_model([np.linspace(300, 320, 61), [590] * 61, [940] * 61], v0=[1500, 1850, 2100], dx=25)
    model = rsftomo.line_tomography(line / "clean.rsf", velocity=start, niter=2, nsurface=0)
    assert error(line, model) < error(line, start) / 2
    assert model.percentiles().values.shape[1] >= 2


def test_given_surfaces_and_tracked_horizons_get_percentiles(line, tmp_path):
    across = Axis(61, 0, 25, "Distance", "m")
    for name, depths in (("surface", [560]), ("track", [450, 720])):
        write_rsf(
            tmp_path / f"{name}.rsf",
            Dataset(np.float32(depths)[:, None].repeat(61, 1), (across, Axis(len(depths), 1, 1))),
        )
    words = {"surfaces": tmp_path / "surface.rsf", "track": tmp_path / "track.rsf", "percentiles": tmp_path / "p.rsf"}
    model = rsftomo.slope_tomography(line / "clean.rsf", slow_start(line), niter=1, nsurface=0, **words)
    low, middle, high = values(tmp_path / "p.rsf")
    assert (low < middle).all() and (middle < high).all() and np.mean(high[1] - low[1]) > np.mean(high[0] - low[0])
    np.testing.assert_allclose(middle.mean(axis=1), [450, 720], atol=5)
    assert 565 < model.percentiles().values[1, 1].mean() < 590  # it keeps its time, in rock that is now faster


def test_each_of_two_wells_is_predicted_when_it_is_left_out(line, tmp_path):
    rows = ["well x depth twt(ms)"]
    for name, x in (("A-1", 450), ("B<2>", 1050)):
        floor = 300 + x / 75
        for z in (470, 620, 770):
            rows.append(
                f"{name} {x} {z} {2000 * (floor / 1500 + np.log((1550 + 0.9 * z) / (1550 + 0.9 * floor)) / 0.9)}"
            )
    (tmp_path / "wells.txt").write_text("\n".join(rows))
    page = rsftomo.line_tomography(line / "clean.rsf", checkshots=tmp_path / "wells.txt").report().decode()
    table = page[page.index("Mistie when left out") :].split("</table>")[0]
    cells = np.reshape(re.findall(r"<td[^>]*>(.*?)</td>", table), (2, 5))
    assert list(cells[:, 0]) == ["A-1", "B&lt;2&gt;"]
    after, left_out = np.abs(np.char.replace(cells[:, 3:], "−", "-").astype(float)).T
    assert (after < 3).all() and (left_out < 8).all() and left_out.sum() > after.sum()


def test_evenly_spaced_beds_are_not_taken_for_multiples(line, tmp_path):
    zero_phase = run("sfzerophase", cwd=tmp_path, stdin=line / "clean.rsf")
    assert "(phase=zero)" in zero_phase.stderr and "(delay=0.0)" in zero_phase.stderr
    assert "(passes=0)" in run("sfdemultiple", cwd=tmp_path, stdin=zero_phase.stdout).stderr


def test_the_water_that_the_direct_wave_showed_goes_down_the_pipe(line, tmp_path):
    corrected = run("sfzerophase", cwd=tmp_path, stdin=line / "recorded.rsf").stdout
    said = run("sfdemultiple", "passes=0", cwd=tmp_path, stdin=corrected).stderr
    assert float(re.search(r"vwater=([\d.]+)", said)[1]) == pytest.approx(1500, abs=5)


def test_traces_that_are_early_are_doubted(line):
    model = rsftomo.line_tomography(line / "clean.rsf", delay=0.06)
    assert any(finding.doubt and "need water of" in finding.sentence for finding in model.findings)


def test_pure_noise_is_refused(line, tmp_path):
    cmps = rsftomo.read(line / "recorded.rsf")
    noise = np.random.default_rng(0).standard_normal(cmps.values.shape, np.float32)
    write_rsf(tmp_path / "noise.rsf", replace(cmps, values=noise))
    assert re.search("no .*(reflection|event)", refused("sflinetomo", "image=i.rsf", cwd=tmp_path, stdin="noise.rsf"))


def test_no_line_and_two_lines_are_refused(line, tmp_path):
    shutil.copy(line / SEGY, tmp_path / "line.sgy")
    assert "there is no line" in refused("sflinetomo", "niter=1", cwd=tmp_path)
    assert "give one" in refused("sflinetomo", "file=line.sgy", cwd=tmp_path, stdin=line / "clean.rsf")
    assert "lost.sgy" in refused("sflinetomo", "file=lost.sgy", cwd=tmp_path)


@pytest.mark.parametrize(
    ("part", "words", "said"),
    [
        (np.s_[:1], {}, "only one gather"),
        (np.s_[:, :1], {}, "offsets"),
        (np.s_[:], {"xknot": 0.01}, "xknot="),
        (np.s_[:], {"zknot": 1e4}, "zknot="),
        (np.s_[:], {"velocity": "lost.rsf"}, "lost.rsf"),
        (np.s_[:], {"checkshots": "lost.txt"}, "lost.txt"),
    ],
)
def test_a_mistake_is_named(line, part, words, said):
    cmps = rsftomo.read(line / "clean.rsf")
    kept = cmps.values[part]
    axes = tuple(replace(axis, count=count) for axis, count in zip(cmps.axes, kept.shape[::-1], strict=True))
    with pytest.raises(InputError, match=said):
        rsftomo.line_tomography(replace(cmps, values=kept, axes=axes), **words)
