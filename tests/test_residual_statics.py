from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from land_support import DEPTHS, V0, gradient_model, gradient_time, land_line
from rsftomo.errors import InputError
from rsftomo.io.tables.land import read_statics, statics_table
from rsftomo.signal.land_settings import ResidualStaticsSettings
from rsftomo.signal.residual_statics import correct_residual_statics, moveout_times
from rsftomo.signal.station_statics import StationStatics
from rsftomo.units import FOOT, METRE


def late(x):
    """Unrelated from one station to the next: 7 ms RMS, on a period of 40 ms."""
    return 0.01 * np.sin(x**2)


def short_error(statics):
    count, x = statics.source_count, statics.places[:, 0]
    error = statics.seconds + late(x)
    receivers = error[count:] - gaussian_filter1d(error[count:], 6)
    return error[:count].std(), receivers[(x[count:] > 0) & (x[count:] < 1500)].std()


def test_moveout_times_from_rough_ground_match_the_closed_form():
    x = np.linspace(-700, 2300, 200)
    line = land_line().on_ground(x, 100 + 30 * np.sin(x / 200))
    times, cmp = moveout_times(line, gradient_model()), 80
    source, receiver = line.sources[cmp, line.live[cmp]].T[..., None], line.receivers[cmp, line.live[cmp]].T[..., None]
    point = (line.midpoints[cmp], np.linspace(DEPTHS[0], DEPTHS[-1], 400))
    exact = gradient_time(source, point) + gradient_time(receiver, point)
    nearest = np.abs(line.offsets[cmp, line.live[cmp]]).argmin()
    for found, wanted in zip(times[cmp, line.live[cmp]], exact, strict=True):
        known = np.isfinite(found + times[cmp, nearest])
        assert np.interp(exact[nearest], times[cmp, nearest, known], found[known])[150:] == pytest.approx(
            wanted[150:], abs=1e-3
        )


@pytest.mark.parametrize(("every", "wrong"), [(2, 1.0), (2, 1.08), (6, 1.0)], ids=["fold 12", "rough model", "fold 4"])
def test_statics_of_up_to_half_a_period_are_recovered_in_noise(every, wrong):
    line, model = land_line(0, 0, 0.3, late, late, every), gradient_model()
    statics = correct_residual_statics(line, replace(model, velocity=wrong * model.velocity))[1]
    sources, receivers = short_error(statics)
    # With few shots, a pattern in the receivers that repeats at every shot cannot be told from structure.
    assert receivers < (1e-3 if every == 2 else 2e-3) and sources < 3e-3


@pytest.mark.parametrize("reflections", [0, 1], ids=["noise", "no statics"])
def test_shifts_that_do_not_help_left_out_traces_are_not_applied(reflections):
    line = land_line(0, 0, 0.3, reflections=reflections)
    corrected, statics, choices = correct_residual_statics(line, gradient_model())
    assert corrected is line and not statics.seconds.any()
    assert (choices[0].parameter, choices[0].value) == ("maxshift", "0")


def test_the_choice_repeats_the_run_and_a_static_moves_its_traces_later():
    line = land_line(0, 0, 0.3, late, late)
    corrected, statics, choices = correct_residual_statics(line, gradient_model())
    again = correct_residual_statics(line, gradient_model(), ResidualStaticsSettings(float(choices[0].value)))[0]
    assert np.array_equal(again.samples, corrected.samples)
    moved = replace(statics, seconds=np.full(len(statics.seconds), line.dt)).applied_to(line)
    assert moved.samples[..., 2:] == pytest.approx(line.samples[..., :-2], abs=1e-5)


def test_a_table_of_statics_comes_back_to_its_stations_and_must_state_its_unit(tmp_path):
    line, path = land_line(), tmp_path / "statics.txt"
    statics = StationStatics.zero(line)
    statics = replace(statics, seconds=late(statics.places[:, 0] + V0))
    path.write_text(statics_table(statics, FOOT))
    assert read_statics(path, line, METRE).seconds == pytest.approx(statics.seconds, abs=1e-7)
    path.write_text("kind x static\nsource 50 0.004\n")
    with pytest.raises(InputError, match="no unit"):
        read_statics(path, line, METRE)
