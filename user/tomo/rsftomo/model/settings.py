"""Parameters that lay a grid over a layered model."""

from __future__ import annotations

from dataclasses import dataclass

from rsftomo.rsf.parameters import Settings, setting


@dataclass(frozen=True)
class GridSettings(Settings):
    nz: int | None = setting("int", "Depth samples. Default: down to a tenth below the deepest horizon.", at_least=1)
    dz: float | None = setting("float", "Depth step. Default: half the model's x step.", above=0, length=True)
    oz: float = setting("float", "First depth.", 0.0, length=True)
    nx: int | None = setting("int", "Samples along the line. Default: to the model's end.", at_least=1)
    dx: float | None = setting("float", "Step along the line. Default: the model's.", above=0, length=True)
    ox: float | None = setting("float", "First x. Default: the model's.", length=True)
