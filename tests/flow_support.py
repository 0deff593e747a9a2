"""Running SCons and shell commands in tests, with Madagascar or with it hidden."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import SOURCE


def madagascar_root():
    root = os.environ.get("RSFROOT")
    if not root or not Path(root, "bin", "sfin").exists():
        pytest.skip("RSFROOT does not name a Madagascar installation")
    return Path(root)


def madagascar_environment(root=None, library=SOURCE):
    root = root or madagascar_root()
    packages = [path.parent.parent for path in root.glob("lib*/**/rsf/proj.py")]
    return {
        **os.environ,
        "RSFROOT": str(root),
        "DATAPATH": "./",
        "PATH": f"{root / 'bin'}:{os.environ['PATH']}",
        "PYTHONPATH": ":".join(str(path) for path in (library, *packages) if path),
        "LD_LIBRARY_PATH": f"{madagascar_root() / 'lib'}:{os.environ.get('LD_LIBRARY_PATH', '')}",
    }


def plain_environment(folder, library=SOURCE):
    """Madagascar is hidden behind an unrelated module called rsf, such as PyPI has."""
    hiding = Path(folder, "unrelated")
    hiding.mkdir(exist_ok=True)
    (hiding / "rsf.py").touch()
    return {**os.environ, "DATAPATH": "./", "PYTHONPATH": f"{library}:{hiding}", "PATH": os.defpath}


def shell(command, cwd, env, check=True):
    """Run a list of words, or a line of bash in which any failure in a pipe counts."""
    words = ["bash", "-o", "pipefail", "-ec", command] if isinstance(command, str) else list(map(str, command))
    done = subprocess.run(words, cwd=cwd, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done


def scons(cwd, env, *arguments, check=True):
    return shell([sys.executable, "-m", "SCons", "-Q", *arguments], cwd, env, check)


def commands(done):
    """The lines of an SCons run that ran one of the programs."""
    return [line for line in done.stdout.splitlines() if line.startswith(("< ", "sf"))]
