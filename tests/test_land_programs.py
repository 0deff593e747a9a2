import numpy as np
import pytest
import segyio

from cluster_support import watched_cluster
from land_support import gradient_model, land_line
from rsftomo.cluster import working_on
from rsftomo.io.rsf.gathers import gathers_to_dataset
from rsftomo.io.rsf.models import grid_to_dataset
from rsftomo.io.rsf.positions import positions_to_dataset
from rsftomo.io.rsf.reading import read_rsf
from rsftomo.io.rsf.writing import write_rsf
from rsftomo.methods.firstbreaks.near_surface import estimate_near_surface
from rsftomo.signal.land_noise import suppress_land_noise
from rsftomo.signal.residual_statics import correct_residual_statics
from support import refused, run


def late(x):
    return 0.008 * np.sin(x**2)


def write_line(folder, line):
    write_rsf(str(folder / "cmps.rsf"), gathers_to_dataset(line))
    write_rsf(str(folder / "positions.rsf"), positions_to_dataset(line))


def test_the_stages_remove_statics_and_pass_them_on_to_segy(tmp_path):
    write_line(tmp_path, land_line(shots=late, stations=late, noise=0.1))
    write_rsf(str(tmp_path / "velocity.rsf"), grid_to_dataset(gradient_model()))
    for program, words, source, target in (
        ("sffirstbreaks", "", "cmps.rsf", "picks.txt"),
        ("sfnearsurface", "picks=picks.txt smooth=smooth.rsf statics=a.txt weathering=0", "cmps.rsf", "a.rsf"),
        ("sflandnoise", "", "a.rsf", "b.rsf"),
        ("sfresstatics", "velocity=velocity.rsf statics=b.txt", "b.rsf", "c.rsf"),
        ("sfrsf2segy", "file=line.sgy statics=a.txt,b.txt dead=omit", "c.rsf", None),
    ):
        run(program, "positions=positions.rsf", *words.split(), cwd=tmp_path, stdin=source, stdout=target)
    assert read_rsf(str(tmp_path / "c.rsf")).axes == read_rsf(str(tmp_path / "cmps.rsf")).axes
    with segyio.open(tmp_path / "line.sgy", ignore_geometry=True) as file:
        sx, gx, sstat, gstat, tstat = (file.attributes(byte)[:] for byte in (73, 81, 99, 101, 103))
    assert np.std(sstat + 1000 * late(sx / 100)) < 1.5 and np.std(gstat + 1000 * late(gx / 100)) < 2
    assert tstat == pytest.approx(sstat + gstat, abs=1)


def test_without_first_breaks_the_gathers_pass_but_no_model_is_made_up(tmp_path):
    line = land_line(breaks=0, roll=0)
    write_line(tmp_path, line)
    done = run("sfnearsurface", "positions=positions.rsf", cwd=tmp_path, stdin="cmps.rsf", stdout="same.rsf")
    assert "no first breaks" in done.stderr
    assert np.array_equal(read_rsf(str(tmp_path / "same.rsf")).values, line.samples)
    assert "model=" in refused(
        "sfnearsurface", "positions=positions.rsf", "model=m.rsf", cwd=tmp_path, stdin="cmps.rsf"
    )


def test_the_land_stages_give_the_same_on_a_cluster_that_loses_workers(tmp_path):
    line = land_line(shots=late, stations=late, noise=0.1)

    def stages():
        clean = suppress_land_noise(line)[0]
        corrected, statics, _ = correct_residual_statics(clean, gradient_model())
        return estimate_near_surface(line)[0].model.velocity, corrected.samples, statics.seconds

    here = stages()
    with watched_cluster(tmp_path, "_traced", "_clean_shot") as (scheduler, sent), working_on(scheduler):
        for result, expected in zip(stages(), here, strict=True):
            np.testing.assert_array_equal(result, expected)
    assert here[2].any() and sent >= {"_search", "_traced", "_clean_shot", "_leg_times", "_with_pilots"}
