"""Run SCons in another folder, as Madagascar's books do for their examples."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from SCons.Script import GetOption

from rsftomo.sources import PACKAGE


def build_folder(folder: Path, *arguments: str, jobs: int | None = None) -> int:
    """Build `folder` with this library and this run's -j, -c and -n. Returns the exit status."""
    passed = [flag for option, flag in (("clean", "-c"), ("no_exec", "-n")) if GetOption(option)]
    command = [sys.executable, "-m", "SCons", "-Q", f"-j{jobs or GetOption('num_jobs')}", *passed, *arguments]
    path = os.pathsep.join(filter(None, (str(PACKAGE.parent), os.environ.get("PYTHONPATH"))))
    sys.stdout.flush()
    return subprocess.run(command, cwd=folder, env={**os.environ, "PYTHONPATH": path}).returncode
