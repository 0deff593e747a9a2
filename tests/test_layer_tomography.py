"""The whole layer tomography on the shared surveys, on real data, and on gathers in every convention."""

import re
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import rsftomo
from layer_support import earth, errors, plane_gathers, plane_times, ricker, survey, survey_model
from rsftomo.errors import InputError
from rsftomo.inversion.history import Assessment
from rsftomo.inversion.loop import iterate
from rsftomo.inversion.loop_settings import LoopSettings
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.gathers import gathers_from_dataset, gathers_to_dataset
from rsftomo.io.rsf.models import layers_from_dataset, layers_to_dataset
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.settings import GeometrySettings
from rsftomo.io.rsf.writing import write_rsf
from rsftomo.methods.layers.settings import TomographySettings
from rsftomo.methods.layers.tomography import invert_layers
from rsftomo.methods.layers.uncertainty import appraise
from rsftomo.units import FOOT, KILOMETRE, METRE
from support import command, refused, run, shared

START = earth([600.0 * 0.93], 2000.0 * 0.93)


@pytest.mark.parametrize(
    ("name", "noise", "velocity", "depth"), [("step", 0, 0.6, 4.0), ("shelf", 0, 0.46, 3.6), ("shelf", 1, 0.48, 3.5)]
)
def test_the_surveys_are_recovered_and_more_iterations_do_not_drift(name, noise, velocity, depth):
    for niter, allowance in ((None, 1), (15, 1.1)):
        result = invert_layers(survey(name, noise), survey_model(name, "start"), TomographySettings(niter=niter))
        found = errors(name, result.model)
        assert found["velocity_percent"] < allowance * velocity and found["depth_m"] < allowance * depth
        assert result.outcome.settled and not result.warnings()
    assert len(result.outcome.history) == 16


def test_a_last_step_too_small_to_image_is_in_the_result_and_in_its_error_bars():
    result = invert_layers(plane_gathers(), START)
    assert np.array_equal(result.model.fields, result.outcome.model)
    assert not np.array_equal(result.model.fields, result.observation.model.fields)
    assert np.array_equal(appraise(result).matrix.model.fields, result.model.fields)


def test_real_marine_gathers_flatten_at_the_semblance_velocities():
    folder = shared("field/marine")
    gathers = gathers_from_dataset(read_rsf(folder / "cmps.rsf"), None, read_rsf(folder / "offsets.rsf"))[0]
    start = layers_from_dataset(rsftomo.ray_migrate(folder / "times.rsf", v0=[1550, 2250, 2400, 2750]))[0]
    result = invert_layers(gathers, start)
    before, after = result.outcome.history[0].assessment, result.outcome.history[-1].assessment
    assert after.residual < 0.6 * before.residual and after.coherence > 1.5 * before.coherence
    assert pytest.approx(np.tile([1630, 1970, 2110, 2385], (10, 1)), rel=0.03) == result.model.rms_velocities().T


def cube(offsets, second_axis, unit=METRE, **keys):
    samples = ricker(0.004 * np.arange(400) - plane_times(25.0 * np.arange(121), offsets)[..., None])
    axes = (Axis(400, 0, 0.004, "Time", "s"), second_axis, Axis(121, 0, 25 / unit.metres, "Midpoint", unit.name))
    return Dataset(samples.astype(np.float32), axes, keys)


def conventions():
    regular, random = 50.0 * np.arange(24), np.random.default_rng(0)
    yield "km, half by label", cube(regular, Axis(24, 0, 0.025, "Half-Offset", "km"), KILOMETRE), {}
    yield "ft, half by default", cube(regular, Axis(24, 0, 25 / 0.3048, "Offset", "ft"), FOOT), {}
    yield "half= over the header", cube(regular, Axis(24, 0, 50, "Offset", "m"), half="y"), {"half": False}
    yield "descending negative", cube(-regular, Axis(24, 0, -50, "Offset", "m"), half="n"), {}
    staggered = 100.0 * np.arange(12) + 50 * (np.arange(121) % 2)[:, None]
    yield "staggered", cube(staggered, Axis(12, 0, 100, "Offset", "m"), half="n"), {}
    yield (
        "staggered and windowed",
        cube(staggered + 50 - 100 * (np.arange(121) % 2)[:, None], Axis(12, 0, 100, "Offset", "m"), half="n"),
        {},
    )
    yield "decimated, not staggered", cube(regular[::2], Axis(12, 0, 100, "Offset", "m"), half="n"), {}
    scattered, live = random.uniform(-1150, 1150, (121, 24)), random.random((121, 24)) > 0.2
    spoilt = cube(scattered, Axis(24), half="n")
    spoilt.values[~live] = np.nan
    sides = {
        "offset": Dataset(scattered, (Axis(24), Axis(121))),
        "mask": Dataset(live.astype(np.int32), (Axis(24), Axis(121))),
    }
    yield "offset= and mask=", spoilt, sides


@pytest.mark.parametrize(("cmps", "more"), [pytest.param(*case[1:], id=case[0]) for case in conventions()])
def test_every_convention_gives_the_same_model(cmps, more):
    final = rsftomo.call("crptomo", cmps, model=layers_to_dataset(START, KILOMETRE), **more)["out"]
    assert final.axis(1).unit == "km"
    assert final.values[0, 0, 30:90] == pytest.approx(0.6, abs=3e-4)
    assert final.values[1, 0, 30:90] == pytest.approx(2.0, abs=1e-3)


def test_madagascars_staggered_file_gives_its_reflector():
    files = shared("madagascar/files")
    start = layers_to_dataset(earth([465.0], 1860.0, count=101))
    final = rsftomo.call(
        "crptomo", files / "staggered.rsf", model=start, half=False, mask=files / "staggered-mask.rsf"
    )["out"]
    assert final.values[1, 0, 45:70] == pytest.approx(2000, rel=0.01)


def test_a_model_coarser_than_the_nodes_is_refined():
    result = invert_layers(plane_gathers(), earth([558.0], 1860.0, count=2, dx=3000.0))
    assert result.model.dx == 25 and result.model.base[0, 60] == pytest.approx(600, abs=0.3)


def test_noise_alone_is_not_passed_off_as_a_result():
    gathers = plane_gathers()
    noise = np.random.default_rng(0).standard_normal(gathers.samples.shape)
    noise = np.fft.irfft(np.fft.rfft(noise) * np.abs(np.fft.rfft(ricker(0.004 * np.arange(-200, 200))))).astype(
        np.float32
    )
    with pytest.raises(InputError, match="no horizon lies on a coherent reflection"):
        invert_layers(replace(gathers, samples=noise), START)


def test_a_horizon_on_no_reflection_is_named():
    result = invert_layers(plane_gathers(), earth([558.0, 1000.0], [1860.0, 2000.0]))
    assert [re.search(r"horizon \d", warning)[0] for warning in result.warnings()] == ["horizon 2"]


def spoilt(dataset, axis=None, **changes):
    axes = tuple(replace(one, **changes) if number == axis else one for number, one in enumerate(dataset.axes, 1))
    return replace(dataset, axes=axes, values=dataset.values.copy())


def faults():
    cmps, model = gathers_to_dataset(plane_gathers()), layers_to_dataset(earth([600.0, 900.0], [2000.0, 2500.0]))
    with_nan, crossing = spoilt(cmps), spoilt(model)
    with_nan.values[4, 2, 100] = np.nan
    crossing.values[0, 1, 50] = 500
    yield with_nan, model, "trace 3 of gather 5 has NaN"
    yield spoilt(cmps, 1, step=0.0), model, "d1=0 is not a positive step"
    yield spoilt(cmps, 3, step=-25.0), model, "d3=-25 is not a positive step"
    yield replace(cmps, values=0 * cmps.values), model, "every trace is dead"
    yield replace(cmps, keys={"half": "y"}), model, "set half=n"
    yield spoilt(cmps, 2, step=25.0), model, "set half=y"
    yield spoilt(cmps, 3, label="Shot"), model, "sfshot2cmp"
    yield cmps, crossing, "horizon 2 crosses above horizon 1 at x=1250"
    yield cmps, spoilt(model, 1, origin=50_000.0), "off the line"
    yield cmps, spoilt(model, 1, unit="km"), "units that the header claims"
    yield cmps, spoilt(model, 1, unit="ft"), "check the units"
    yield cmps, spoilt(layers_to_dataset(START, KILOMETRE), 1, unit="m"), "units that the header claims"


@pytest.mark.parametrize(("cmps", "model", "words"), [pytest.param(*case, id=case[2]) for case in faults()])
def test_bad_input_is_named(cmps, model, words):
    with pytest.raises(InputError, match=words):
        rsftomo.call("crptomo", cmps, model=model)


def test_too_many_unknowns_are_refused_before_any_imaging():
    crowded = earth(list(600.0 + 20 * np.arange(50)), 2000.0, count=1501, dx=2.0)
    with pytest.raises(InputError, match=r"limits are 4000 for a gather.*raise dnode="):
        invert_layers(plane_gathers(), crowded, TomographySettings(dnode=5.0, niter=0))


def test_weights_that_defeat_the_solver_are_named():
    with pytest.raises(InputError, match="too unequal to solve; bring smooth="):
        invert_layers(plane_gathers(), START, TomographySettings(smooth=1e14))


def test_an_offset_file_of_the_wrong_size_is_named():
    offsets = Dataset(np.arange(23.0), (Axis(23),), name="offset=o.rsf")
    with pytest.raises(InputError, match=r"offset=o\.rsf: has 23 values; give 24"):
        gathers_from_dataset(gathers_to_dataset(plane_gathers()), GeometrySettings(), offsets)


@pytest.fixture
def line(tmp_path):
    write_rsf(tmp_path / "cmps.rsf", gathers_to_dataset(plane_gathers(slope=0.05)), packed=True)
    write_rsf(tmp_path / "<b>.rsf", layers_to_dataset(earth([lambda x: 0.93 * (600 + 0.05 * x)], 1860.0)), packed=True)
    return tmp_path


def test_the_program_shows_progress_and_writes_a_self_contained_report(line):
    done = run("sfcrptomo", "model=<b>.rsf", "report=run.html", cwd=line, stdin="cmps.rsf", stdout="final.rsf")
    assert "iteration 1: residual" in done.stderr and "converged after" in done.stderr
    page = (line / "run.html").read_text()
    for heading in ("Model", "Gathers", "Ray coverage", "Uncertainty", "History", "Parameters"):
        assert f"<h2>{heading}</h2>" in page
    assert "&lt;b&gt;.rsf" in page and "<b>" not in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))


def test_a_killed_run_resumes_to_the_same_result_on_any_number_of_threads(line):
    arguments = ("model=<b>.rsf", "niter=40")
    run("sfcrptomo", *arguments, cwd=line, stdin="cmps.rsf", stdout="whole.rsf", env={"OMP_NUM_THREADS": "1"})
    with open(line / "cmps.rsf", "rb") as cmps:
        process = subprocess.Popen(
            command("sfcrptomo", *arguments, "checkpoint=saved"),
            cwd=line,
            stdin=cmps,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    with process:
        next(text for text in process.stderr if b"iteration 2:" in text)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    done = run("sfcrptomo", *arguments, "checkpoint=saved", cwd=line, stdin="cmps.rsf", stdout="resumed.rsf")
    assert "resuming after iteration" in done.stderr and "iteration 1:" not in done.stderr
    assert np.array_equal(read_rsf(line / "resumed.rsf").values, read_rsf(line / "whole.rsf").values)
    assert "other data or parameters" in refused(
        "sfcrptomo", *arguments, "checkpoint=saved", "jx=3", cwd=line, stdin="cmps.rsf"
    )
    assert "not a checkpoint" in refused("sfcrptomo", *arguments, "checkpoint=cmps.rsf", cwd=line, stdin="cmps.rsf")


class Overshooting:
    """Coherence peaks at a model of 1; each proposal goes `factor` times as far as it should."""

    schedule_length, coherence_tolerance = 1, 0.0

    def __init__(self, factor):
        self.factor = factor

    def observe(self, model):
        return abs(model[0] - 1)

    def assess(self, distance):
        return Assessment(distance, 1 / (1 + distance))

    def propose(self, model, distance, iteration):
        return model + self.factor * (1 - model)

    def change(self, before, after):
        return abs(after[0] - before[0]) / 1e-3


@pytest.mark.parametrize(
    ("factor", "fraction", "reason", "end"),
    [(3, 0.5, "converged", 1), (-1, 0, "no further step", 0), (0.01, 1, "maxiter=20", 0.182)],
)
def test_the_loop_shortens_or_rejects_a_bad_step_and_says_why_it_stopped(factor, fraction, reason, end):
    outcome, _ = iterate(Overshooting(factor), np.zeros(1), LoopSettings())
    assert outcome.history[1].fraction == fraction and reason in outcome.reason
    assert outcome.model[0] == pytest.approx(end, abs=1e-3)
