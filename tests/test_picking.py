"""The shared interpolators, semblance, dips and trackers, against closed forms and brute force."""

import itertools

import numpy as np
import pytest

from rsftomo.model.interpolation import sample_traces, sinc_table
from rsftomo.picking.dips import local_dips
from rsftomo.picking.peaks import peak_near, refine_peaks
from rsftomo.picking.semblance import gate_sums, semblance_of, sums_along
from rsftomo.picking.tracking import best_path, follow_event


def ricker(rows, length=200, period=12.0):
    square = (np.pi * (np.arange(length) - rows[:, None]) / period) ** 2
    return ((1 - 2 * square) * np.exp(-square)).astype(np.float32)


@pytest.mark.parametrize(
    ("table", "nyquists", "error"), [(None, 0.2, 4e-3), (sinc_table(), 0.6, 5e-3), (sinc_table(12, 6.0), 0.6, 1.3e-3)]
)
def test_a_sine_is_interpolated_and_is_zero_beyond_the_trace(table, nyquists, error):
    positions = np.append(np.linspace(20, 40, 777), [-30.0, 99.0])
    values = sample_traces(np.sin(np.pi * nyquists * np.arange(60))[None], positions[None], table)[0]
    assert np.abs(values - np.sin(np.pi * nyquists * positions))[:-2].max() < error
    assert not values[-2:].any()


def test_peaks_are_found_between_samples():
    rows = np.linspace(50, 51, 11)
    assert [peak_near(trace, 49, 3) for trace in ricker(rows)] == pytest.approx(rows, abs=0.005)
    scores = -((np.arange(100) - rows[:, None]) ** 2)
    assert refine_peaks(scores, scores.argmax(axis=1)) == pytest.approx(rows)


@pytest.mark.parametrize("origin", [None, 25.0])
def test_semblance_peaks_on_the_curve_of_an_event(origin):
    levers, truth = np.random.default_rng(0).permutation(20) ** 2.0, 0.1 if origin is None else 25.0
    rows = 80 + truth * levers if origin is None else np.sqrt((80 + origin) ** 2 + truth * levers) - origin
    trials = truth * np.linspace(0.5, 1.5, 11)[:, None] * np.ones(200)
    stack, energy, fold = sums_along(ricker(rows), levers, trials, np.array(15.0**2), origin)[..., 80]
    semblance = semblance_of(stack**2, energy, fold)
    assert semblance.argmax() == 5 and semblance[5] > 0.99 and (fold == 16).all()


def test_semblance_is_one_for_an_event_and_zero_for_noise():
    rows, lags = np.linspace(60, 90, 6), np.arange(-6.0, 7)
    assert semblance_of(*gate_sums(ricker(rows), rows[None], lags), 6) == pytest.approx(1, abs=1e-3)
    noise = np.random.default_rng(1).normal(size=(6, 4000))
    centres = np.arange(10, 3990, 13)[:, None] * np.ones(6)
    assert semblance_of(*gate_sums(noise, centres, lags), 6).mean() == pytest.approx(0, abs=0.02)


def test_the_best_path_is_that_of_a_search_of_all_paths():
    random, tolls = np.random.default_rng(2), np.array([0.9, 0.4, 0.0, 0.1, 0.2])
    paths = np.array([path for path in itertools.product(range(5), repeat=5) if np.abs(np.diff(path)).max() <= 2])
    for scores in random.random((20, 5, 5)):
        totals = scores[np.arange(5), paths].sum(axis=1) - tolls[2 + np.diff(paths)].sum(axis=1)
        assert best_path(scores, tolls).tolist() == paths[totals.argmax()].tolist()


@pytest.mark.parametrize("stride", [1, 3])
def test_a_fold_is_followed_along_its_dips(stride):
    x = np.arange(90)
    rows, slopes = 100 + 40 * np.sin(x / 20), 2 * np.cos(x / 20)
    dips = local_dips(1e-25 * ricker(rows), 12.0, stride=stride)
    first, found = follow_event(dips, dips.coherence > 0.9, 10, round(rows[10 * stride]), 2)
    assert first == 0 and found == pytest.approx(rows[::stride], abs=0.25)
    on_event = np.arange(len(found)), np.rint(found).astype(int)
    assert dips.slope[on_event][3:-3] == pytest.approx(slopes[::stride][3:-3], abs=0.06)  # trials are 0.48 apart
    assert dips.smooth_slope((1, 6))[on_event][3:-3] == pytest.approx(slopes[::stride][3:-3], abs=0.08)
    assert not dips.smooth_slope((1, 6))[:, :5].round(3).any()


@pytest.mark.parametrize("states", [7, 8, 9, 21, 40])
@pytest.mark.parametrize("widest", [0, 2, 11, 50])
def test_the_best_path_gathers_the_most_for_any_number_of_states(states, widest):
    random = np.random.default_rng(states)
    scores, tolls = random.random((12, states)), 0.3 * random.random(2 * widest + 1)
    jumps = np.arange(states) - np.arange(states)[:, None]
    costs = np.where(np.abs(jumps) <= widest, tolls[(jumps + widest).clip(0, 2 * widest)], np.inf)
    most = scores[0]
    for step in scores[1:]:
        most = step + (most[:, None] - costs).max(axis=0)
    path = best_path(scores, tolls)
    assert scores[np.arange(12), path].sum() - costs[path[:-1], path[1:]].sum() == pytest.approx(most.max())
