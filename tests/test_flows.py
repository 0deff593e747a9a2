"""Flows under plain SCons and under rsf.proj."""

import shutil

import numpy as np
import pytest

import rsftomo
from flow_support import commands, madagascar_environment, plain_environment, scons
from support import SOURCE

HEAD = "from rsftomo.flows import *\nfrom rsftomo.recipes import *\n"
GRIDS = """
Flow("model", None, "layermodel nx=9 dx=50 depth=300 v0=2000")
Flow(["sub/fine grid"], "model", "layer2grid dz=5")
Flow("coarse", "given", "sflayer2grid dz=20")
Flow("errors.txt", ["sub/fine grid", "model"], "tomoscore true=${SOURCES[1]}")
Numbers("errors", "errors.txt", name="50% & more")
Show("errors.txt")
End()
"""


@pytest.fixture(params=["plain", "rsf.proj"])
def project(request, tmp_path, monkeypatch):
    """A project folder and a datapath, each with a space in its path."""
    folder, data = tmp_path / "my line", tmp_path / "my data"
    folder.mkdir(), data.mkdir()
    env = plain_environment(tmp_path) if request.param == "plain" else madagascar_environment()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("DATAPATH", "./")
    return folder, {**env, "DATAPATH": f"{data}/"}


def made(done):
    return sorted(line.rpartition("> ")[2].partition(" --out")[0].strip('"') for line in commands(done))


def test_only_what_is_out_of_date_is_rebuilt_and_all_is_cleaned(project):
    folder, env = project
    library, data = folder.with_name("my source"), folder.with_name("my data")
    shutil.copytree(SOURCE, library, ignore=shutil.ignore_patterns("__pycache__"))
    env["PYTHONPATH"] = f"{library}:{env['PYTHONPATH']}"
    rsftomo.write("given.rsf", rsftomo.layered_model(np.full((1, 9), 300), 1500, dx=50))
    (folder / "SConstruct").write_text(HEAD + GRIDS)
    assert made(scons(folder, env)) == ["coarse.rsf", "errors.txt", "model.rsf", "sub/fine grid.rsf"]
    assert (rsftomo.read("sub/fine grid.rsf").values == 2000).all()
    assert r"\flowdefine{name}{50\% \& more}" in (folder / "Fig" / "errors.tex").read_text()
    again = scons(folder, env)
    assert made(again) == [] and "RMS errors" in again.stdout

    (folder / "SConstruct").write_text(HEAD + GRIDS.replace("dz=5", "dz=4"))
    assert made(scons(folder, env)) == ["errors.txt", "sub/fine grid.rsf"]

    values = np.fromfile("given.rsf@", "f4")
    np.where(values == 1500, np.float32(1600), values).tofile("given.rsf@")  # the header stays as it is
    with open(library / "rsftomo" / "synthetic" / "score.py", "a") as module:  # only sftomoscore imports it
        module.write("# changed\n")
    assert made(scons(folder, env)) == ["coarse.rsf", "errors.txt"]
    assert (rsftomo.read("coarse.rsf").values == 1600).all()

    next(data.rglob("coarse.rsf@")).unlink()
    assert made(scons(folder, env)) == ["coarse.rsf"]
    assert made(scons(folder, env)) == []

    scons(folder, env, "-c")
    left = {path.name for path in (*folder.rglob("*"), *data.rglob("*")) if path.is_file()}
    assert {name for name in left if not name.startswith(".sconsign")} == {"SConstruct", "given.rsf", "given.rsf@"}


def test_a_split_flow_gives_the_numbers_of_a_whole_one(project):
    folder, env = project
    model = rsftomo.layered_model(np.linspace([300], [340], 9).T, 2000, dx=50)
    crp, _ = rsftomo.image_crp(rsftomo.model_gathers(model, nh=8, dh=50), model)
    rsftomo.write("crp.rsf", crp)
    flows = 'Flow("pieces", "crp", "crpcorr", split=[3, 9])\nFlow("threads", "crp", "crpcorr", split=[3, "omp"])\nEnd()'
    (folder / "SConstruct").write_text(HEAD + flows)
    env = {**env, "DATAPATH": "./"}  # sfomp cannot take a datapath with a space
    done = scons(folder, env, "-j2")
    assert ("sfwindow" in done.stdout) == ("unrelated" not in env["PYTHONPATH"])
    whole = rsftomo.correlate_crp(crp)
    for name in ("pieces.rsf", "threads.rsf"):
        np.testing.assert_allclose(rsftomo.read(name).values.ravel(), whole.values.ravel(), atol=1e-6)
        assert rsftomo.read(name).axis(3) == whole.axis(3)
    assert commands(scons(folder, env, "-j2")) == []


def test_cleaning_removes_the_binary_of_a_second_target(project):
    folder, env = project
    rsftomo.write("model.rsf", rsftomo.layered_model(np.full((1, 9), 300), 2000, dx=50), packed=True)
    (folder / "SConstruct").write_text(HEAD + 'Flow("cmps sub/times", "model", "raymodel times=${TARGETS[1]}")\nEnd()')
    scons(folder, env)
    assert len(list(folder.parent.rglob("*@"))) == 2
    scons(folder, env, "-c")
    assert not list(folder.parent.rglob("*@"))


def test_the_recipe_gives_each_parameter_to_its_stage_and_iteration(project):
    folder, env = project
    for name in ("cmps.rsf", "start.rsf", "tops.txt"):
        (folder / name).touch()
    recipe = 'LayerIterations("cmps", "start", 3, offsets=[(10, 13), None], half=False, markers="tops.txt", {}=0.5)\n'
    (folder / "SConstruct").write_text(HEAD + recipe.format("smooth"))
    lines = commands(scons(folder, env, "-n"))
    assert len(lines) == 15
    assert [line for line in lines if "offsets=" in line] == ["< crp1.rsf sfcrpcorr offsets=10,13 > corr1.rsf"]
    assert "< cmps.rsf sfmbimage model=model2.rsf half=n rays=rays3.rsf > crp3.rsf" in lines
    assert sum("sflsqsolve" in line and "smooth=0.5" in line and "markers=tops.txt" in line for line in lines) == 3
    (folder / "SConstruct").write_text(HEAD + recipe.format("smoth"))
    done = scons(folder, env, check=False)
    assert done.returncode and done.stderr.endswith("did you mean smooth=?\n")
