"""What was written against the first release still works: its commands, flows, Python, files and checkpoints."""

import ast
import io
import logging
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import textwrap
from pathlib import Path

import numpy as np
import pytest
import segyio

import rsftomo
from flow_support import commands, plain_environment, scons, shell
from rsftomo.io.rsf.header import header_words
from rsftomo.moved import NAMES
from rsftomo.parameters import refuse_unknown
from rsftomo.reference import programs
from support import ROOT

RELEASE = "14abe93"
PROGRAMS = {program.name: program for program in programs()}
MADE_BY = (ROOT / "tests" / "released" / "made_by.txt").read_text().splitlines()[1:]
# These need a cluster, a person or Madagascar, and have tests of their own. Here only their words are checked.
NOT_RUN = re.compile(r"scheduler=|sfzonepick|sfshot2cmp|sfbandpass|sfgrey|sfpen|sfdoc")


def unpack(archive, folder):
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    done = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"this copy lacks the history, with commit {RELEASE}")
    return unpack(done.stdout, tmp_path_factory.mktemp("release"))


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(unpack((ROOT / "tests" / "released" / "files.tar.xz").read_bytes(), tmp_path))


def stages(line):
    """A shell line's input, each program with its parameters, and its output."""
    words = shlex.split(line, comments=True)
    source, words = (words[1], words[2:]) if words[0] == "<" else (None, words)
    target, words = (words[-1], words[:-2]) if ">" in words else (None, words)
    steps = []
    for word in words:
        if "=" in word:
            steps[-1][1].update([word.split("=", 1)])
        elif word != "|":
            steps.append((Path(word).name, {}))
    return source, steps, target


def check_words(line):
    for name, words in stages(line.removeprefix("sfdoc "))[1]:
        if name in PROGRAMS:
            declared = {parameter.name: parameter for parameter in PROGRAMS[name].parameters}
            refuse_unknown(words, [*declared, "par"])
            assert all(declared[key].parse(words[key]) is not None for key in words if key != "par")
        else:
            assert NOT_RUN.fullmatch(name), line


def execute(line):
    """Run a shell line in this process, and return what it prints."""
    result, steps, _ = stages(line)
    for name, words in steps:
        if "par" in words:
            words |= dict(re.findall(r"^(\w+)=(\S+)", Path(words.pop("par")).read_text(), re.MULTILINE))
        result = rsftomo.call(name, result, **words).get("out")
    return result


def save(path, result):
    if isinstance(result, bytes):
        Path(path).write_bytes(result)
    else:
        rsftomo.write(path, result, packed=True)


@pytest.mark.parametrize("line", [line for line in MADE_BY if line[0] == "<"], ids=lambda line: line.split()[-1])
def test_a_program_reads_the_released_files_and_gives_the_released_kind_of_result(line, written):
    result, then = execute(line), rsftomo.read(line.split()[-1])
    assert np.isfinite(result.values).all() and result.values.any()
    if re.search("next|final|grid|model|start", line.split()[-1]):
        np.testing.assert_allclose(result.values, then.values.squeeze(), rtol=0.02)


@pytest.mark.parametrize("line", [line for line in MADE_BY if "checkpoint=" in line], ids=lambda line: line.split()[2])
def test_a_released_checkpoint_resumes_with_its_history_and_goes_on(line, written, caplog):
    done = int(re.search(r"niter=(\d)", line)[1])
    with caplog.at_level(logging.INFO, "rsftomo"):
        np.testing.assert_allclose(execute(line), rsftomo.read(line.split()[-1]).values.squeeze(), rtol=1e-5)
        execute(line.replace(f"niter={done}", f"niter={done + 1} report=run.html"))
    assert caplog.text.count(f"resuming after iteration {done}") == 2 and f"iteration {done + 1}:" in caplog.text


def test_every_module_of_the_release_can_be_imported(release):
    source = release / "user" / "tomo"
    for path in source.glob("rsftomo/**/*.py"):
        name = ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__")
        if not re.search(r"kernels$|flows|recipes|papers|building", name):  # inner loops; what needs SCons running
            assert pkgutil.resolve_name(name)
    assert callable(pkgutil.resolve_name("rsftomo.files.matrices.matrix_from_dataset"))


def test_every_name_that_the_release_exports_or_mentions_resolves(release):
    prose = [release / "README.md", *release.glob("docs/*.md"), *release.glob("book/**/*.tex")]
    text = "\n".join(path.read_text() for path in (*prose, *release.glob("**/SConstruct")))
    paths = set(re.findall(r"(?<![/.\w])rsftomo(?:\.\w+)+", text))
    for module, names in re.findall(r"from (rsftomo[.\w]*) import ([\w, ]+)", text):
        paths |= {f"{module}.{name.strip()}" for name in names.split(",")}
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))
    source = release / "user" / "tomo"
    for path in source.glob("rsftomo/**/*.py"):
        module = ".".join(path.relative_to(source).with_suffix("").parts)
        defined = re.findall(r"^(?:def|class) ([A-Za-z]\w*)", path.read_text(), re.MULTILINE)
        paths |= {f"{module}.{name}" for name in defined if name in mentioned}
    exported = re.search(r"__all__ = (\[.*?\])", (source / "rsftomo" / "__init__.py").read_text(), re.DOTALL)[1]
    paths |= {f"rsftomo.{name}" for name in (*ast.literal_eval(exported), *NAMES)}
    assert len(paths) > 60
    for path in paths:
        if not re.search(r"flows|recipes|papers|building", path):  # the flows below import these
            assert pkgutil.resolve_name(path) is not None


def test_dataset_from_returns_a_programs_result(written):
    from rsftomo.api.calling import dataset_from

    grid = dataset_from("sflayer2grid", "model.rsf", nz=56, dz=20)
    np.testing.assert_allclose(grid.values, rsftomo.read("start.rsf").values.squeeze(), rtol=0.02)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("< deviations.rsf sfrcaupdate velocity=start.rsf iteration=1", "rcanext.rsf"),
        ("< cmps.rsf sfrcatomo velocity=start.rsf niter=1 checkpoint=rca.npz report=run.html", "rcafinal.rsf"),
        ("< cmps.rsf sfcrptomo model=model.rsf niter=2 checkpoint=crp.npz report=run.html", "crpfinal.rsf"),
        ("< cmps.rsf sfcrpreport models=model.rsf,crpfinal.rsf", None),
    ],
)
def test_a_main_written_with_the_released_helpers_runs(line, expected, release, written, tmp_path):
    """These end in write_grid_update, write_grid_result and write_appraisal."""
    name = line.split()[2]
    shutil.copy(release / "user" / "tomo" / f"M{name[2:]}.py", "main.py")
    line = line.replace(name, f"{shlex.quote(sys.executable)} main.py")
    shell(f"{line} > {'new.rsf' if expected else 'run.html'}", tmp_path, plain_environment(tmp_path))
    if expected:
        np.testing.assert_allclose(rsftomo.read("new.rsf").values, rsftomo.read(expected).values, rtol=0.02)
    if "report" in line or not expected:
        assert b"</html>" in Path("run.html").read_bytes()


def test_a_flow_of_the_released_book_runs(release, tmp_path):
    """benchmarks/released_book.py runs all eight."""
    example = shutil.copytree(release / "book" / "tomo" / "field" / "statics", tmp_path / "statics")
    scons(example, plain_environment(tmp_path))
    ignored, absorbed = (
        float(header_words(example / f"errors-{name}.txt")["depth"]) for name in ("ignored", "absorbed")
    )
    assert absorbed < ignored / 2 and (example / "report.html").exists()


def test_every_flow_of_the_released_book_is_laid_out_with_words_that_the_programs_take(release):
    examples = sorted(release.glob("book/tomo/*/*/SConstruct"))
    assert len(examples) == 8
    for example in examples:
        lines = commands(scons(example.parent, plain_environment(release), "-n"))
        assert len(lines) > 5
        for line in lines:
            check_words(line)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Every file that the released manual's commands name, for a coarse line that suits their numbers."""
    folder = tmp_path_factory.mktemp("line")
    tables = {
        "picks.csv": "horizon,x,time\n1,0,0.21\n1,9900,0.21\n2,0,0.87\n2,9900,0.87\n",
        "markers.txt": "x horizon depth\n5200 2 785\n",
        "tops.txt": "x horizon depth\n5200 Seabed 157\n5200 Chalk 785\n5200 Salt 1517\n",
        "segments.txt": "horizon x1 x2\n2 4000 5000\n3 4000 5000\n",
        "zones.txt": "zone x z v\n4 3500 300 1900\n4 5500 300 1900\n4 5500 600 1900\n4 3500 600 1900\n",
        "fit.txt": "v0=1800,2400\n",
        "well.las": "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999 :\n~C\nDEPT.M :\nDT.US/M :\n~A\n"
        + "".join(f"{depth} {500 - depth / 20}\n" for depth in range(500, 3000, 5)),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, text in tables.items():
            Path(name).write_text(text)
        true = execute("sflayermodel nx=101 dx=100 depth=157,785,5000:1517/9000:1685 v0=1500,1900,2400")
        survey = {"nh": 18, "dh": 100, "dt": 0.012, "nt": 180, "freq": 9}
        modelled = rsftomo.call("sfraymodel", true, keep=["times"], **survey)
        rsftomo.call("sfraysegy", true, file="line.sgy", **survey)
        ground = rsftomo.Dataset(np.linspace(0, 9, 101), (rsftomo.Axis(101, 0, 100, "Distance", "m"),))
        files = dict.fromkeys(("true", "model", "start", "final", "best"), true)
        files |= dict.fromkeys(("velocity", "v"), rsftomo.layers_to_grid(true))
        for name, result in {**files, "cmps": modelled["out"], "times": modelled["times"], "ground": ground}.items():
            save(f"{name}.rsf", result)
        for name in ("well.txt", "wells.txt"):
            save(name, execute("< true.rsf sfcheckshots x=5200 dz=37"))
    return folder


@pytest.fixture
def among_files(line, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(line, tmp_path, dirs_exist_ok=True))


PAGES = "cluster grid-tomography import-export layer-tomography madagascar migration plane-waves residual-curvature"
PAGES += " starting-models tables tutorial uncertainty zones flows ../README"


@pytest.mark.parametrize("page", PAGES.split())
def test_the_commands_of_the_released_manual_run(page, release, line, among_files):
    text = (release / "docs" / f"{page}.md").read_text().replace("\\\n", " ")
    lines = re.findall(r"^ *((?:< \S+ +)?sf\w+(?: .*)?)$", text, re.MULTILINE) + re.findall(r"`(< \S+ sf.*?)`", text)
    assert lines
    if page == "flows":
        execute("< cmps.rsf sfmbimage model=model.rsf rays=rays.rsf")
        save("crp.rsf", execute("< cmps.rsf sfmbimage model=model.rsf"))
    for command in lines:
        check_words(command)
        if not NOT_RUN.search(command):
            # Two commands name velocities where others name checkshots. The rest is for speed.
            quick = command.replace("par=well.txt", "par=fit.txt").replace("nh=40", "nh=4 nx=1 nt=50")
            quick = re.sub(r"sf(crptomo|rcatomo|pwtomo|tomoensemble)", r"\g<0> niter=1", quick)
            result = execute(command if page == "tutorial" else quick)
            if target := stages(command)[2]:
                save(target, result)
            if page != "tutorial":  # which alone is one story
                shutil.copytree(line, ".", dirs_exist_ok=True)
    if page == "tutorial":
        check_the_tutorials_results()


def check_the_tutorials_results():
    true, final = (rsftomo.read(name).values[0, :, 32:169] for name in ("true.rsf", "final.rsf"))
    assert np.sqrt(np.mean((final - true) ** 2, axis=1)).max() < 10
    with segyio.open("image.sgy", ignore_geometry=True) as image:
        near = np.abs(image.samples - 1200) < 150
        assert image.samples[near][image.trace[100][near].argmax()] == pytest.approx(1200, abs=10)
    with segyio.open("velocity.sgy", ignore_geometry=True) as velocity:
        assert np.interp(950, velocity.samples, velocity.trace[100]) == pytest.approx(2400 + 0.3 * 950, rel=0.02)


def test_the_python_of_the_released_manual_runs(release, among_files):
    from rsftomo.io.rsf.models import grid_from_dataset

    pages = {name: (release / "docs" / f"{name}.md").read_text() for name in ("python", "migration", "import-export")}
    cmps, velocity = rsftomo.read("cmps.rsf"), grid_from_dataset(rsftomo.read("velocity.rsf"))[0]
    names = {"samples": cmps.values, "offsets": cmps.axis(2).points, "live": np.ones(18), "model": "model.rsf"}
    code = "".join(re.findall(r"```python\n(.*?)```", pages["python"], re.DOTALL))
    for theirs, ours in {
        "1800, 2800, 4400": "1500, 1850, 2450",
        "0.004, dh=50, dx=25": "0.012, dh=100, dx=100",
    }.items():
        code = code.replace(theirs, ours).replace("rsftomo.image_crp(cmps", 'rsftomo.image_crp("cmps.rsf"')
    exec(code, names)
    assert rsftomo.score(names["final"], "true.rsf")["velocity"] < 2 and names["sigma"].values.any()

    names.update(model=velocity, grid=velocity.grid)
    exec(textwrap.dedent(pages["import-export"].partition("## In Python")[2]), names)
    exec(re.search(r"```python\n(.*?)```", pages["migration"], re.DOTALL)[1], names)
    assert names["image"].values.shape[:2] == (101, len(names["image"].offsets))


@pytest.mark.parametrize(("page", "target"), [("flows", "model6.rsf"), ("tutorial", "image.sgy")])
def test_the_flows_of_the_released_manual_are_laid_out(page, target, release, among_files, tmp_path):
    text = (release / "docs" / f"{page}.md").read_text()
    Path("SConstruct").write_text(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1])
    lines = commands(scons(tmp_path, plain_environment(tmp_path), "-n"))
    assert any(target in line for line in lines)
    for line in lines:
        check_words(line)
