"""The record of a tomography's iterations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from rsftomo.arrays import Doubles


@dataclass(frozen=True)
class Assessment:
    """How well a model flattens the gathers.

    `residual` is the RMS moveout left, in seconds. `coherence` rises as gathers flatten and is
    comparable between models, so it decides whether a step stands. `detail` ends the progress
    line, and `snapshot` holds small arrays for the report. `penalty` is taken off the coherence when
    models are compared: it lets a step that ties the wells cost some flatness.
    """

    residual: float
    coherence: float
    detail: str = ""
    snapshot: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    penalty: float = 0.0

    @property
    def merit(self) -> float:
        return self.coherence - self.penalty

    def describe(self) -> str:
        detail = f", {self.detail}" if self.detail else ""
        return f"residual {1000 * self.residual:.2f} ms, coherence {self.coherence:.3f}{detail}"


@dataclass(frozen=True)
class Iteration:
    """A model, the `fraction` of the proposed step that led to it, and that step's size."""

    model: Doubles
    assessment: Assessment
    fraction: float
    change: float

    def describe_step(self) -> str:
        if self.fraction == 0:
            return "; the step made things worse and was rejected"
        return "" if self.fraction == 1 else f"; the full step made things worse, so {self.fraction:g} of it was taken"
