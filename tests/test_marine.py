"""The water, the wavelet and the multiples, against finite-difference lines whose primaries are known."""

from dataclasses import replace

import numpy as np
import pytest

from cluster_support import local_cluster
from layer_support import earth
from marine_support import likeness, marine_line, sea_floor
from rsftomo.cluster import working_on
from rsftomo.errors import InputError
from rsftomo.io.rsf.gathers import gathers_from_dataset, gathers_to_dataset
from rsftomo.io.rsf.positions import positions_to_dataset
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.writing import Outputs
from rsftomo.signal.marine import prepare_marine
from rsftomo.signal.marine_settings import MultipleSettings, WaveletSettings
from rsftomo.signal.multiples import remove_multiples
from rsftomo.signal.water import find_water
from rsftomo.signal.wavelet import correct_wavelet
from rsftomo.survey.gathers import make_gathers
from rsftomo.synthetic.ray_settings import RayModellingSettings
from rsftomo.synthetic.ray_survey import model_survey
from rsftomo.units import FOOT
from support import run

PERIOD = 1 / 12


@pytest.fixture(scope="module")
def lines():
    return marine_line()


@pytest.fixture(scope="module")
def prepared(lines):
    return prepare_marine(lines[0])


def judged(gathers, primaries):
    return likeness(gathers, primaries, sea_floor(gathers.midpoints) / 750)


def test_a_recorded_line_becomes_its_primaries_at_their_times(lines, prepared):
    recorded, primaries = lines
    corrected, _ = correct_wavelet(recorded)
    before, between, after = (judged(g, primaries.samples) for g in (recorded, corrected, prepared.gathers))
    assert before[0] < 0.2 and between[0] < after[0] - 0.05
    assert after[0] > 0.72 and abs(after[1]) < PERIOD / 25
    near = prepared.gathers.samples[:, 0]
    arrival = np.hypot(sea_floor(recorded.midpoints) / 750, 100 / 1500)
    assert np.abs(recorded.times[near.argmax(axis=1)] - arrival).max() < recorded.dt / 2 + PERIOD / 15
    assert not near[:, recorded.times < 0.2].any()  # the direct wave
    assert not any(choice.doubt for choice in prepared.wavelet + prepared.multiples)


def test_the_water_is_found_before_and_after(lines, prepared):
    for water, tolerance in ((find_water(lines[0]), 12), (prepared.water, 4), (find_water(lines[1]), 4)):
        assert water.velocity == pytest.approx(1500, rel=0.006)
        assert water.depth == pytest.approx(sea_floor(lines[0].midpoints), abs=tolerance)


def test_multiples_that_are_left_raise_a_doubt(lines):
    corrected, _ = correct_wavelet(lines[0])
    same, choices = remove_multiples(corrected, MultipleSettings(passes=0))
    assert same is corrected and choices[-1].doubt and "between x=" in choices[-1].sentence


def test_primaries_lose_only_their_direct_wave_and_then_pass_untouched(lines):
    once = prepare_marine(lines[1]).gathers
    assert judged(once, lines[1].samples)[0] > 0.999 and not once.samples[:, 0, once.times < 0.2].any()
    assert prepare_marine(once).gathers is once


@pytest.mark.parametrize("turn", [180, 90])
def test_without_multiples_the_sea_floor_gives_the_phase(lines, turn):
    primaries = lines[1]
    spectra = np.fft.rfft(primaries.samples, 512) * np.exp(1j * np.radians(turn))
    turned = replace(primaries, samples=np.fft.irfft(spectra)[..., :210].astype(np.float32))
    correlation, lag = judged(correct_wavelet(turned)[0], primaries.samples)
    assert correlation > 0.92 and abs(lag) < PERIOD / 20  # the bed under the floor turns its reflection by 19 degrees


def test_scaling_lengths_or_times_scales_the_result(lines, prepared):
    recorded = lines[0]
    for length, time in ((1 / 20, 1), (1 / 10, 1 / 10)):
        sizes = recorded.dt * time, recorded.x0 * length, recorded.dx * length, recorded.offsets * length
        scaled = prepare_marine(make_gathers(recorded.samples * 1e6, 0.0, *sizes))
        assert scaled.water.depth == pytest.approx(prepared.water.depth * length, rel=1e-3)
        difference = scaled.gathers.samples / 1e6 - prepared.gathers.samples
        assert np.linalg.norm(difference) < 0.005 * np.linalg.norm(prepared.gathers.samples)


def test_shuffled_split_and_dead_traces_and_a_late_start_are_prepared_as_well(lines):
    (recorded, primaries), random = lines, np.random.default_rng(0)
    order = np.arange(40)[:, None], random.permuted(np.tile(np.arange(20), (40, 1)), axis=1)
    live = random.random((40, 20)) > 0.15
    live[7], live[:3] = False, recorded.offsets[order][:3] > 500
    samples = np.where(live[..., None], recorded.samples[order][..., 5:], np.nan)
    offsets = (recorded.offsets[order] + random.normal(0, 0.3, live.shape)) * random.choice([-1, 1], live.shape)
    line = prepare_marine(make_gathers(samples, 5 * recorded.dt, recorded.dt, recorded.x0, recorded.dx, offsets, live))
    correlation, lag = judged(line.gathers, primaries.samples[order][..., 5:])
    assert correlation > 0.72 and abs(lag) < PERIOD / 25 and not line.gathers.samples[~live].any()


def test_a_cluster_gives_the_same_primaries(lines, prepared):
    with local_cluster(1) as cluster, working_on(cluster.scheduler_address):
        line = prepare_marine(lines[0])
    assert np.array_equal(line.gathers.samples, prepared.gathers.samples)


def test_water_too_shallow_for_the_wavelet_raises_a_doubt():
    line = prepare_marine(marine_line(depth=110.0, nx=6, nh=14, h0=50.0)[0], WaveletSettings(vwater=1500.0))
    assert line.wavelet[0].doubt and "shallow" in line.wavelet[0].sentence


def test_rock_and_noise_are_not_water():
    rock = model_survey(earth([500.0, 900.0], [2000.0, 3000.0], count=41), RayModellingSettings(nh=24))[0]
    noise = make_gathers(np.random.default_rng(0).standard_normal((20, 24, 300)), 0, 0.004, 0, 25, 50 * np.arange(24))
    short = make_gathers(noise.samples[:1, :5, :8], 0, 0.004, 0, 25, 50 * np.arange(5))
    for gathers in (rock, noise, short):
        line = prepare_marine(gathers)
        assert line.water is None and line.gathers is gathers


def test_the_printed_choices_repeat_the_programs_exactly_and_tow_depths_are_set_aside(lines, tmp_path):
    stations = lines[0].located()
    towed = replace(lines[0], stations=replace(stations, source_depth=stations.source_depth + 8))
    with Outputs("test", f"{tmp_path}/") as outputs:
        outputs.rsf(str(tmp_path / "in.rsf"), gathers_to_dataset(towed, FOOT))
        outputs.rsf(str(tmp_path / "at.rsf"), positions_to_dataset(towed, FOOT))
    for program, source in (("sfzerophase", "in.rsf"), ("sfdemultiple", "sfzerophase.rsf")):
        notes = run(program, "positions=at.rsf", cwd=tmp_path, stdin=source, stdout=f"{program}.rsf").stderr
        words = [line.rpartition("(")[2][:-1] for line in notes.splitlines() if line.endswith(")")]
        tolerance = 0.006 if program == "sfzerophase" else 0.025  # only the first still has the direct wave
        assert float(words[0].removeprefix("vwater=")) == pytest.approx(1500 / 0.3048, rel=tolerance)
        more = {"OMP_NUM_THREADS": "1"}
        run(program, "positions=at.rsf", *words, cwd=tmp_path, stdin=source, stdout="again.rsf", env=more)
        first, again, positions = (read_rsf(str(tmp_path / f"{name}.rsf"), name) for name in (program, "again", "at"))
        assert np.array_equal(first.values, again.values)
        assert not gathers_from_dataset(first, positions=positions)[0].sources[..., 1].any()


@pytest.mark.parametrize(("key", "value"), [("freq", 60.0), ("delay", 30.0), ("vwater", 1.5), ("vwater", 15000.0)])
def test_impossible_parameters_are_refused(lines, key, value):
    with pytest.raises(InputError, match=f"{key}="):
        correct_wavelet(lines[0], WaveletSettings(**{key: value}))
