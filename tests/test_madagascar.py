"""Beside a real Madagascar, which RSFROOT names: pipes, its source tree, sfdoc and m8r."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import rsftomo
from flow_support import madagascar_environment, madagascar_root, scons, shell
from rsftomo.reference import programs
from rsftomo.sources import launcher_script, main_files
from support import ROOT, SOURCE


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """A folder with a small survey, and an environment with both sets of programs on PATH."""
    env, folder = madagascar_environment(), tmp_path_factory.mktemp("line")
    (folder / "bin").mkdir()
    for name, main in main_files().items():
        (folder / "bin" / name).write_text(launcher_script(main, SOURCE))
        (folder / "bin" / name).chmod(0o755)
    env["PATH"] = f"{folder / 'bin'}:{env['PATH']}"
    script = """
        sflayermodel nx=81 dx=0.025 unit=km depth=0.5,1.1 v0=2,2.6 > true.rsf
        < true.rsf sfraymodel nh=24 dh=0.05 times=times.rsf > cmps.rsf
        < times.rsf sfraymig v0=1.9,2.75 > start.rsf
    """
    shell(script, folder, env)
    return folder, env


def test_madagascars_programs_take_our_output(line):
    folder, env = line
    shell("< true.rsf sflayer2grid nz=61 dz=0.02 > v.rsf", folder, env)
    described = shell("sfin v.rsf", folder, env).stdout
    assert re.search(r'n1=61 +d1=0.02 +o1=0 +label1="Depth" unit1="km"', described)
    assert re.search(r'n2=81 +d2=0.025 +o2=0 +label2="Distance" unit2="km"', described)
    piped = shell("< true.rsf sflayer2grid | sfwindow min1=0.6 | sfattr want=min", folder, env).stdout
    assert re.search(r"min = +2.6 ", piped)
    shell("< v.rsf sfwindow n1=5 > w.rsf; < v.rsf sfgrey > v.vpl; sfrm v.rsf", folder, env)
    assert (folder / "v.vpl").stat().st_size > 1000 and not list(folder.glob("v.rsf*"))
    assert re.search("sflayermodel.*sflayer2grid.*sfwindow", (folder / "w.rsf").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "step",
    ["sfwindow f3=10 n3=60 max1=1.2", "sfbandpass fhi=50", "sfdd form=xdr", "sfscale dscale=1e4 | sfdd type=short"],
)
def test_we_take_madagascars_output(line, step):
    folder, env = line
    shell(f"< cmps.rsf {step} | sfcrptomo model=start.rsf > final.rsf", folder, env)
    assert rsftomo.score(folder / "final.rsf", folder / "true.rsf", xmin=0.6, xmax=1.4)["velocity"] < 0.5


def test_we_take_shots_sorted_by_sfshot2cmp(line):
    folder, env = line
    script = """
        sfmath n1=400 d1=0.004 n2=24 d2=0.05 n3=30 d3=0.05 o1=0 o2=0 o3=0 unit1=s unit2=km unit3=km \
            output="(20*3.14159*(x1-sqrt(0.25+x2*x2/4)))^2" | sfmath output="(1-2*input)*exp(-input)" |
        sfshot2cmp half=n mask=live.rsf > sorted.rsf
        sflayermodel nx=81 dx=0.025 unit=km depth=0.47 v0=1.88 > one.rsf
        < sorted.rsf sfcrptomo model=one.rsf half=n mask=live.rsf > final.rsf
    """
    shell(script, folder, env)
    depth, velocity = rsftomo.read(folder / "final.rsf").values[:2, 0, 30:55]
    np.testing.assert_allclose([depth / 0.5, velocity / 2], 1, atol=0.005)


@pytest.mark.parametrize("parser", ["pass", "m8r.no_swig()"])
def test_m8r_reads_our_output_after_a_history_that_traps_it(line, parser):
    folder, env = line
    script = f"""
        < true.rsf sfput title="a=b, c" label1="Along the line" | sflayer2grid nz=4 dz=0.3 > trap.rsf
        {sys.executable} -c 'import m8r; {parser}; print(m8r.Input("trap.rsf").read()[0].round(1))'
    """
    assert shell(script, folder, env).stdout.split() == ["[2.", "2.", "2.6", "2.6]"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a new RSFROOT, to which Madagascar's own SConstruct has installed a linked user/tomo."""
    script = (madagascar_root() / "share" / "madagascar" / "etc" / "env.sh").read_text()
    source = Path(os.environ.get("RSFSRC") or re.search(r'RSFSRC="?([^"\n]*)', script)[1])
    if not (source / "config.py").exists():
        pytest.skip("RSFSRC does not name a configured Madagascar source tree")
    tree, root = tmp_path_factory.mktemp("tree"), tmp_path_factory.mktemp("root")
    for entry in source.iterdir():
        if entry.name not in ("build", "user", "book", "trip") and not entry.name.startswith("."):
            (shutil.copytree if entry.is_dir() else shutil.copy)(entry, tree / entry.name)
    for name in ("Recipes", "gallery"):
        shutil.copytree(source / "book" / name, tree / "book" / name)
    with open(tree / "config.py", "a") as config:
        config.write(f"RSFROOT = {str(root)!r}\n")
    (tree / "user").mkdir()
    (tree / "user" / "tomo").symlink_to(SOURCE)
    site = root / "lib" / f"python{sys.version_info[0]}.{sys.version_info[1]}" / "site-packages"
    # Everything of `scons install` that concerns the plugin, and nothing that needs a compiler.
    targets = [site / name for name in ("rsf", "m8r.py", "rsftomo", "rsftomo_programs")]
    targets += [root / "share" / "doc", *(root / "bin" / name for name in ("sfdoc", *main_files()))]
    scons(tree, {**os.environ, "RSFROOT": str(root), "PYTHONPATH": ""}, *targets)
    for program in (madagascar_root() / "bin").iterdir():
        if not (root / "bin" / program.name).exists():
            (root / "bin" / program.name).symlink_to(program)
    return madagascar_environment(root, library=None)


def test_sfdoc_shows_every_parameter_with_its_default_and_meaning(installed, tmp_path):
    for program in programs():
        shown = re.sub(".\b(?!_)|\b_", "", shell(["sfdoc", program.name], tmp_path, installed).stdout)
        for parameter in program.parameters:
            assert f"{parameter.name}={parameter.default_text}".replace("_", "") in shown.replace("_", "")
            assert parameter.meaning in shown


def test_installed_programs_run_from_rsf_proj_and_from_our_flows(installed, tmp_path):
    for module in ("rsf.proj", "rsftomo.flows"):
        flow = f'from {module} import *\nFlow("v", None, "layermodel nx=3 dx=9 depth=50 v0=1700 | layer2grid")\nEnd()'
        (tmp_path / "SConstruct").write_text(flow)
        scons(tmp_path, installed)
        assert (rsftomo.read(tmp_path / "v.rsf").values == 1700).all()
        scons(tmp_path, installed, "-c")


def test_the_m8r_example_inverts_a_line(installed, tmp_path):
    done = shell([sys.executable, ROOT / "examples" / "with_m8r.py"], tmp_path, installed)
    errors = [float(number) for number in re.findall(r"velocity error ([\d.e-]+) %", done.stdout)]
    assert len(errors) == 3 and errors[0] > 4 and max(errors[1:]) < 0.5
    assert "Traceback" not in done.stderr and not list(tmp_path.glob("tmp*"))


def test_the_five_stages_run_as_m8r_filters(installed, line):
    script = """
import m8r, rsftomo
cmps, start = m8r.File("cmps.rsf"), m8r.File("start.rsf")
correlated = m8r.mbimage(model=start, rays="rays.rsf").crpcorr(offsets=[12, 20])[cmps]
matrix = m8r.tomomatrix(model=start)[m8r.File("rays.rsf")]
model = m8r.lsqsolve(matrix=matrix).updatemodel(model=start)[correlated]
print(rsftomo.score(model, "true.rsf", start=start)["removed"])
"""
    assert float(shell([sys.executable, "-c", script], line[0], installed).stdout) > 50
