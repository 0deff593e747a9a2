"""The kernel cache is never stale, never raced, and needs no writable home."""

import os
import shutil
import subprocess
import sys

import pytest

from support import SOURCE

CALLEE = "from rsftomo.jit import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = (
    "from rsftomo.callee import inner\nfrom rsftomo.jit import kernel\n@kernel\ndef outer():\n    return 10 * inner()\n"
)
CODE = "import logging; logging.basicConfig(level='INFO'); from rsftomo.caller import outer; print(outer())"


@pytest.fixture
def library(tmp_path):
    """The cache's own modules, with two kernels in different files."""
    package = tmp_path / "rsftomo"
    package.mkdir()
    for name in ("__init__", "errors", "jit", "sources"):
        shutil.copy(SOURCE / "rsftomo" / f"{name}.py", package)
    (package / "callee.py").write_text(CALLEE.format(1))
    (package / "caller.py").write_text(CALLER)
    return package


def start(library, **variables):
    env = {"PATH": os.defpath, "PYTHONDONTWRITEBYTECODE": "1", "HOME": str(library.parent), **variables}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", CODE], cwd=library.parent, env=env, text=True, **pipes)


def outcome(process):
    """What the kernel returned, and whether it was compiled."""
    out, notes = process.communicate(timeout=300)
    assert process.returncode == 0, notes
    return int(out), "compiling kernels" in notes


def test_processes_share_one_compilation_until_a_callee_changes(library):
    together = [start(library) for _ in range(3)]
    assert sorted(map(outcome, together)) == [(10, False), (10, False), (10, True)]
    (library / "callee.py").write_text(CALLEE.format(2))
    assert outcome(start(library)) == (20, True)


def test_without_a_writable_home_the_cache_goes_to_the_temporary_folder(library):
    (library.parent / "file").touch()
    variables = {"HOME": str(library.parent / "file" / "home"), "TMPDIR": str(library.parent)}
    assert [outcome(start(library, **variables)) for _ in range(2)] == [(10, True), (10, False)]
    assert not list(library.rglob("*.nb?"))
