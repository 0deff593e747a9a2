"""A wheel, installed outside the checkout."""

import shutil
import sys

import pytest

import rsftomo
from flow_support import plain_environment, scons, shell
from rsftomo.sources import main_files
from support import ROOT, SOURCE


def test_an_installed_wheel_has_every_file_and_runs_programs_and_flows(tmp_path):
    pytest.importorskip("setuptools")
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(SOURCE, source / "user" / "tomo", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    env = plain_environment(tmp_path, site)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile"]
    shell([sys.executable, "-m", "pip", "install", *offline, "--target", site, source], tmp_path, env)

    def files(package):
        return {path.relative_to(package) for path in package.rglob("*") if path.is_file()}

    assert files(site / "rsftomo") == files(source / "user" / "tomo" / "rsftomo")
    shutil.rmtree(source)
    assert {path.name for path in site.iterdir() if "-" not in path.name} == {"bin", "rsftomo", "rsftomo_programs"}
    assert {path.name for path in (site / "bin").iterdir()} == set(main_files())

    shell(f"{site}/bin/sflayermodel nx=3 dx=9 depth=50 v0=1700 > model.rsf", tmp_path, env)
    (tmp_path / "SConstruct").write_text('from rsftomo.flows import *\nFlow("v", "model", "layer2grid")\nEnd()')
    scons(tmp_path, env)
    assert (rsftomo.read(tmp_path / "v.rsf").values == 1700).all()
    assert str(site) in (tmp_path / ".rsftomo" / "sflayer2grid").read_text()
