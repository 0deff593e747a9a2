"""sfautomodel: from gathers to a layered model with no picks."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

import rsftomo
from layer_support import earth, fading_line, ray_line
from rsftomo.errors import InputError
from rsftomo.io.rsf.gathers import gathers_to_dataset
from rsftomo.methods.layers.tomography import invert_layers
from rsftomo.methods.starting.automatic import automatic_model
from rsftomo.methods.starting.settings import AutoModelSettings
from rsftomo.model.layers import GRADIENT
from rsftomo.survey.gathers import make_gathers
from rsftomo.units import FOOT
from support import refused, rms_velocities_at, run, shared, shared_module, velocity_at

TIMES, OFFSETS = 0.004 * np.arange(600), 80.0 * np.arange(28)


def event(arrivals, amplitude=1.0):
    phase = (np.pi * 22 * (TIMES - arrivals[..., None])) ** 2
    return np.asarray(amplitude)[..., None] * (1 - 2 * phase) * np.exp(-phase)


def hyperbola(times, velocities, amplitude=1.0):
    return event(np.hypot(times[:, None], OFFSETS / np.reshape(velocities, (-1, 1))), amplitude)


def line(samples, noise=0.05, offset_scale=1.0):
    white = np.random.default_rng(0).standard_normal(samples.shape)
    ratio = np.fft.rfftfreq(len(TIMES), 0.004) / 22
    band = np.fft.irfft(np.fft.rfft(white) * ratio**2 * np.exp(-(ratio**2)))
    return make_gathers(samples + noise * band / band.std(), 0.0, 0.004, 0.0, 25.0, offset_scale * OFFSETS)


def flat_layers(count=12):
    """1500, 2200 and 3600 m/s over bases at 0.5, 1.1 and 1.8 s."""
    times = np.array([0.5, 1.1, 1.8])
    rms = np.sqrt(np.cumsum(np.diff(times, prepend=0) * np.array([1500, 2200, 3600]) ** 2) / times)
    return sum(hyperbola(np.full(count, time), velocity) for time, velocity in zip(times, rms, strict=True))


def test_noisy_shelf_with_no_other_input_is_within_two_percent(tmp_path):
    (tmp_path / "clean.rsf").write_bytes(gzip.decompress(shared("surveys/shelf/cmps.rsf.gz").read_bytes()))
    shared_module("add_noise").add_noise(tmp_path / "clean.rsf", 0.5, tmp_path / "cmps.rsf", 3)
    run("sfautomodel", "times=times.rsf", "report=page.html", cwd=tmp_path, stdin="cmps.rsf", stdout="model.rsf")
    run("sfcrptomo", "model=model.rsf", cwd=tmp_path, stdin="cmps.rsf", stdout="final.rsf")
    x, z = np.arange(0, 10001, 25.0), np.arange(300, 2001, 10.0)
    error = velocity_at(tmp_path / "final.rsf", x, z) / velocity_at(shared("surveys/shelf/true.rsf"), x, z) - 1
    assert np.sqrt(np.mean(error**2)) < 0.02

    found, true = (
        shared_module("rsfio").read(path)[0] for path in (tmp_path / "times.rsf", shared("surveys/shelf/times.rsf"))
    )
    assert found.shape == true.shape  # the five reflectors, and not the echo under them
    assert np.sqrt(np.mean((found - true) ** 2, axis=1)).max() < 0.004
    np.testing.assert_array_equal(found[2, :130], found[3, :130])
    page = (tmp_path / "page.html").read_text()
    assert page.count("data:image/png") == 3 and "horizon 5" in page and "weak beside" in page


def test_uniform_layers_get_no_gradient_and_the_two_limbs_of_a_fold_bound_no_layer():
    made = rsftomo.call("automodel", shared("surveys/step/cmps.rsf.gz"), ["times"])
    assert np.abs(made["out"].values[GRADIENT]).max() < 0.03
    times = made["times"].values
    true = shared_module("rsfio").read(shared("surveys/step/times.rsf"))[0]
    assert times.shape == true.shape
    assert np.quantile(np.abs(times - true), 0.8, axis=1).max() < 0.004


def test_real_marine_gathers_give_the_semblance_peaks(tmp_path):
    run("sfsegy2cmp", f"file={shared('field/marine/cdp601to610.su')}", cwd=tmp_path, stdout="cmps.rsf")
    run("sfautomodel", cwd=tmp_path, stdin="cmps.rsf", stdout="model.rsf")
    run("sfcrptomo", "model=model.rsf", cwd=tmp_path, stdin="cmps.rsf", stdout="final.rsf")
    times = shared_module("rsfio").read(shared("field/marine/times.rsf"))[0][:, 0]
    for rms in rms_velocities_at(tmp_path / "final.rsf", [0, 60, 120], times):
        np.testing.assert_allclose(rms, [1630, 1970, 2110, 2385], rtol=0.022)


def test_one_land_gather_gives_a_level_model_and_four_shots_are_refused(tmp_path):
    land = rsftomo.call("segy2cmp", file=shared("field/land/cdp700.su"))["out"]
    fields = rsftomo.call("automodel", land, report=tmp_path / "page.html")["out"].values
    velocity = fields[1] + fields[2] * fields[0]
    assert fields.shape[1] >= 2 and velocity.min() > 2500 and velocity.max() < 6500
    with pytest.raises(InputError, match=r"4 live traces .* too few to show moveout"):
        rsftomo.call("automodel", rsftomo.call("segy2cmp", file=shared("field/viking/viking_small.segy"))["out"])


def test_multiples_and_a_head_wave_are_left_out_and_a_fault_is_crossed():
    x = 25.0 * np.arange(140)
    water = 0.3 + 1.5e-5 * x
    samples = event(OFFSETS / 2100 + 0.7 * water[:, None], 0.3 * (OFFSETS > 500))
    samples += sum(hyperbola(order * water, 1500, -((-0.55) ** order)) for order in range(1, 7))
    primaries = [time + 0.04 * np.sin(x / 900) + 0.05 * (x > 1700) for time in (0.8, 1.3, 1.85)]
    for times, velocity, amplitude in zip(primaries, (1750, 2050, 2450), (0.2, -0.2, 0.2), strict=True):
        for legs in range(3):
            total = times + legs * water
            rms = np.sqrt((velocity**2 * times + 1500**2 * legs * water) / total)
            samples += hyperbola(total, rms, amplitude * (legs + 1) * (-0.4) ** legs)
    result = automatic_model(line(samples))
    away = np.abs(x - 1700) > 300
    np.testing.assert_allclose(result.horizons.times[:, away], np.array([water, *primaries])[:, away], atol=0.008)
    assert sum("surface multiple" in verdict for verdict in result.verdicts) >= 3
    assert not result.model.fields[GRADIENT, 0].any()


def test_a_gradient_is_found_from_burial():
    true = earth([300.0, lambda x: 1100 + 350 * np.sin(x / 1500)], [1500.0, 1700.0], [0.0, 0.7], count=201, dx=50.0)
    assert automatic_model(ray_line(true, noise=0.1)).model.fields[GRADIENT, :, 0] == pytest.approx([0, 0.7], abs=0.2)


def test_a_faded_horizon_is_carried_by_its_neighbours():
    gathers, true = fading_line()
    result = automatic_model(gathers)
    assert np.sqrt(np.mean((result.model.base - true.base)[1, 70:131] ** 2)) < 10
    assert "horizon 2 was seen on only" in result.doubts()[0]


@pytest.mark.parametrize(("length", "time"), [(1 / 20, 1.0), (1 / 10, 1 / 10)])
def test_a_scaled_line_gives_the_same_model_scaled(length, time):
    bases = [lambda x: 450 + 0.03 * x, lambda x: 1100 + 90 * np.sin(x / 700)]
    gathers = ray_line(earth(bases, [1700.0, 2100.0], [0.3, 0.4], count=101, dx=50.0), noise=0.3)
    scaled = replace(gathers, dt=time * gathers.dt, dx=length * gathers.dx, offsets=length * gathers.offsets)
    large, small = (invert_layers(each, automatic_model(each).model).model for each in (gathers, scaled))
    assert small.base / length == pytest.approx(large.base, rel=0.002)
    assert small.middle_velocity * time / length == pytest.approx(large.middle_velocity, rel=0.002)


def test_dip_does_not_raise_the_velocity():
    dip, x = np.radians(25), 25.0 * np.arange(100)
    normal = 700 + x * np.sin(dip)
    model = automatic_model(
        line(hyperbola(2 * normal / 2400, 2400 / np.cos(dip))), AutoModelSettings(gradients=False)
    ).model
    np.testing.assert_allclose(model.middle_velocity, 2400, rtol=0.01)
    np.testing.assert_allclose(model.base[0, :60], normal[:60] / np.cos(dip), rtol=0.01)


def test_feet_come_back_as_feet_and_the_limits_are_obeyed():
    cmps = gathers_to_dataset(line(flat_layers()), FOOT)
    model = rsftomo.call("automodel", cmps, gradients=False)["out"]
    assert model.axis(1).unit == "ft"
    np.testing.assert_allclose(0.3048 * model.values[1, :, 0], [1500, 2200, 3600], rtol=0.025)
    assert rsftomo.call("automodel", cmps, layers=2)["out"].axis(2).count == 2
    assert rsftomo.call("automodel", cmps, tmin=0.7, tmax=1.5)["out"].axis(2).count == 1


@pytest.mark.parametrize(("scale", "mend"), [(2.0, "set half=n"), (0.5, "set half=y")])
def test_moveout_that_contradicts_half_is_refused(scale, mend):
    with pytest.raises(InputError, match=mend):
        automatic_model(line(flat_layers(), offset_scale=scale))


def test_velocities_under_vmin_are_refused():
    with pytest.raises(InputError, match="set half=y"):
        automatic_model(line(flat_layers(), offset_scale=0.25), AutoModelSettings(vmin=600))


@pytest.mark.parametrize(("scale", "vmin"), [(0.5, 600), (0.25, None)])
def test_slow_ground_is_accepted_with_a_note(scale, vmin):
    result = automatic_model(line(flat_layers(), offset_scale=scale), AutoModelSettings(vmin=vmin))
    np.testing.assert_allclose(result.model.middle_velocity[:, 0] / scale, [1500, 2200, 3600], rtol=0.025)
    assert "half=y" in result.doubts()[-1]


@pytest.mark.parametrize("count", [1, 10, 60])
def test_noise_and_gathers_with_no_moveout_are_refused(count):
    with pytest.raises(InputError, match=r"no reflection is coherent.* noise"):
        automatic_model(line(np.zeros((count, len(OFFSETS), len(TIMES)))))
    with pytest.raises(InputError, match="flat across the offsets"):
        automatic_model(line(hyperbola(np.full(count, 1.0), np.inf)))


def test_a_refusal_leaves_no_files(tmp_path):
    rsftomo.write(tmp_path / "cmps.rsf", gathers_to_dataset(line(0 * flat_layers())))
    assert "no reflection" in refused("sfautomodel", "report=page.html", "times=t.rsf", cwd=tmp_path, stdin="cmps.rsf")
