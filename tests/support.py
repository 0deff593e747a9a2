"""What the tests share: the shared surveys, and running programs as a user does."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "user" / "tomo"
SHARED = ROOT.parent / "shared"


def shared(relative=""):
    """A path under ../shared. Without that folder the test is skipped, or in CI fails."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared, with the test surveys, is absent")
    return SHARED / relative


def shared_module(name):
    """score, add_noise or rsfio: the judges that the product did not write."""
    if name not in sys.modules:
        if name != "rsfio":
            shared_module("rsfio")
        spec = importlib.util.spec_from_file_location(name, shared(f"{name}.py"))
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def score(survey, result):
    return shared_module("score").score(shared(f"surveys/{survey}"), result)


def command(program, *arguments):
    return [sys.executable, str(SOURCE / f"M{program.removeprefix('sf')}.py"), *map(str, arguments)]


def run(program, *arguments, cwd, stdin=None, stdout=None, env=None, check=True):
    """Run a program in `cwd`. `stdin` is a path or bytes; `stdout` a path, or None for a pipe."""
    environment = {**os.environ, "DATAPATH": "./", **(env or {})}
    piped = isinstance(stdin, bytes)
    with (
        open(os.devnull if stdin is None or piped else Path(cwd, stdin), "rb") as source,
        open(os.devnull if stdout is None else Path(cwd, stdout), "wb") as target,
    ):
        done = subprocess.run(
            command(program, *arguments),
            **({"input": stdin} if piped else {"stdin": source}),
            stdout=subprocess.PIPE if stdout is None else target,
            stderr=subprocess.PIPE,
            cwd=cwd,
            env={key: value for key, value in environment.items() if value is not None},
        )
    done.stderr = done.stderr.decode(errors="replace")
    assert not check or done.returncode == 0, done.stderr
    return done


def refused(program, *arguments, cwd, stdin=None, env=None):
    """Run a program that must refuse its input and leave nothing; return its last line."""
    before = set(Path(cwd).iterdir())
    done = run(program, *arguments, cwd=cwd, stdin=stdin, stdout="refused.rsf", env=env, check=False)
    assert done.returncode == 1, done.stderr
    assert "Traceback" not in done.stderr and "Warning" not in done.stderr, done.stderr
    assert Path(cwd, "refused.rsf").stat().st_size == 0
    assert set(Path(cwd).iterdir()) - before <= {Path(cwd, "refused.rsf")}
    return done.stderr.splitlines()[-1]


def velocity_at(path, x, z):
    """`[x, z]` of a layered or gridded model in metres, read by the shared judge."""
    rsfio, resample = shared_module("rsfio"), shared_module("score").resample
    values, head = rsfio.read(path)
    fields = resample(values.astype(float), rsfio.axis(head, 1), z if values.ndim == 2 else x)
    if values.ndim == 2:
        return resample(fields.T, rsfio.axis(head, 2), x).T
    layer, column = (z >= fields[0][..., None]).sum(axis=0).clip(0, fields.shape[1] - 1), np.arange(len(x))[:, None]
    return fields[1][layer, column] + fields[2][layer, column] * z


def rms_velocities_at(path, x, times):
    """`[x, time]` of such a model, at two-way vertical times."""
    velocities = velocity_at(path, np.array(x, float), np.arange(0.5, 6000))
    vertical = np.cumsum(2 / velocities, axis=1)
    rms = np.sqrt(np.cumsum(2 * velocities, axis=1) / vertical)
    return np.array([np.interp(times, *curve) for curve in zip(vertical, rms, strict=True)])
