"""A loop's history on disk, so that a killed run resumes from its last finished iteration."""

from __future__ import annotations

import hashlib
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rsftomo import __version__
from rsftomo.arrays import Doubles
from rsftomo.errors import InputError
from rsftomo.inversion.history import Assessment, Iteration
from rsftomo.survey.gathers import Gathers

_FORMAT = "rsftomo checkpoint 1"


def fingerprint(gathers: Gathers, *others: object) -> str:
    """A digest of the gathers and of any arrays or settings that the result depends on."""
    digest = hashlib.sha256(repr((__version__, gathers.t0, gathers.dt, gathers.x0, gathers.dx)).encode())
    heights = (gathers.sources, gathers.receivers) if gathers.stations else ()
    for part in (gathers.samples, gathers.offsets, gathers.live, *heights, *others):
        digest.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def save_history(path: str, run: str, history: list[Iteration]) -> None:
    arrays: dict[str, Any] = {
        "format": _FORMAT,
        "run": run,
        "models": np.array([step.model for step in history]),
        "figures": np.array([(s.assessment.residual, s.assessment.coherence, s.fraction, s.change) for s in history]),
        "penalties": np.array([step.assessment.penalty for step in history]),
        "details": np.array([step.assessment.detail for step in history]),
    }
    for index, step in enumerate(history):
        arrays.update({f"{index}/{name}": array for name, array in step.assessment.snapshot.items()})
    whole = Path(path).resolve()
    partial = whole.with_name(f".partial-{os.getpid()}-{whole.name}")  # a run killed here keeps its last checkpoint
    try:
        with partial.open("wb") as file:
            np.savez(file, **arrays)
        partial.replace(whole)
    except OSError as error:
        raise InputError(f"checkpoint={path}: cannot be written ({error.strerror}); free some space") from None
    finally:
        partial.unlink(missing_ok=True)


def load_history(path: str, run: str, start: Doubles) -> list[Iteration]:
    """The iterations saved at `path`, or none if there is no such file yet."""
    if not os.access(Path(path).resolve().parent, os.W_OK):
        raise InputError(f"checkpoint={path}: its folder does not exist or cannot be written to; name another file")
    if not os.path.exists(path):
        return []
    try:
        with np.load(path) as file:
            arrays = dict(file)
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        arrays = {}
    if str(arrays.get("format")) != _FORMAT:
        raise InputError(f"checkpoint={path}: is not a checkpoint and would be overwritten; name another file")
    if str(arrays["run"]) != run or not np.array_equal(arrays["models"][0], start):
        raise InputError(f"checkpoint={path}: is from a run with other data or parameters; remove it, or name another")
    history = []
    for index, (residual, coherence, fraction, change) in enumerate(arrays["figures"].tolist()):
        prefix = f"{index}/"
        snapshot = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        detail, penalty = str(arrays["details"][index]), float(arrays["penalties"][index])
        assessment = Assessment(residual, coherence, detail, snapshot, penalty)
        history.append(Iteration(arrays["models"][index], assessment, fraction, change))
    return history
