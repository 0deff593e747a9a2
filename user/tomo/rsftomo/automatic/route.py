"""From gathers as they were recorded to a velocity: each stage in turn, where the line needs it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.choices import Choice, log_choices
from rsftomo.methods.firstbreaks.near_surface import estimate_near_surface
from rsftomo.methods.firstbreaks.settings import NearSurfaceSettings
from rsftomo.methods.slopes.settings import SlopeSettings
from rsftomo.methods.slopes.tomography import SlopeResult, invert_slopes
from rsftomo.model.grid import GridModel
from rsftomo.model.wells import Checkshots
from rsftomo.signal.land_noise import suppress_land_noise
from rsftomo.signal.land_settings import LandNoiseSettings, ResidualStaticsSettings
from rsftomo.signal.marine import prepare_marine
from rsftomo.signal.marine_settings import MultipleSettings, WaveletSettings
from rsftomo.signal.residual_statics import correct_residual_statics
from rsftomo.survey.gathers import Gathers
from rsftomo.units import LengthUnit

_STATICS_PASSES = 2


@dataclass(frozen=True)
class Step:
    """One run of `program`. It `makes` "gathers" or "velocity" from the latest of each, or "nothing" new."""

    program: str
    makes: str
    choices: list[Choice]


@dataclass
class Route:
    """`settings(kind)` gives the user's parameters of each stage. `steps` fills as the route is run."""

    settings: Callable[[type], Any]
    unit: LengthUnit
    steps: list[Step] = field(default_factory=list)

    def run(
        self, gathers: Gathers, start: GridModel | None, surfaces: Doubles | None, wells: Checkshots | None
    ) -> SlopeResult:
        marine = prepare_marine(gathers, self.settings(WaveletSettings), self.settings(MultipleSettings), self.unit)
        water = marine.water.velocity if marine.water else 0.0
        self._add("sfzerophase", marine.gathers is not gathers, marine.wavelet)
        self._add("sfdemultiple", marine.gathers is not gathers and water > 0, marine.multiples)
        gathers, slopes = marine.gathers, replace(self.settings(SlopeSettings), vwater=water)
        earlier = None
        if not water:
            recorded, gathers = gathers, self._land(gathers)
            # Given surfaces are depths in the given start, so that start must be the one inverted.
            if surfaces is None and (gathers is not recorded or gathers.datum is not None):
                gathers, earlier, slopes = self._statics(gathers, start, slopes)
        if earlier is not None:
            start = _as_stored(earlier.velocity)
        result = invert_slopes(gathers, start, slopes, surfaces, wells)
        self._add("sfslopetomo", True, result.choices(self.unit), "velocity")
        return result.after(earlier) if earlier else result

    def _land(self, gathers: Gathers) -> Gathers:
        near, choices = estimate_near_surface(gathers, self.settings(NearSurfaceSettings), self.unit)
        self._add("sfnearsurface", near is not None, choices)
        gathers = near.statics.applied_to(gathers) if near else gathers
        clean, choices = suppress_land_noise(gathers, self.settings(LandNoiseSettings), self.unit)
        self._add("sflandnoise", clean is not gathers, choices)
        return clean

    def _statics(
        self, gathers: Gathers, start: GridModel | None, slopes: SlopeSettings
    ) -> tuple[Gathers, SlopeResult, SlopeSettings]:
        """Residual statics need a model, and the model needs them, so the coarse rounds alternate with them."""
        earlier = None
        for turn in range(_STATICS_PASSES):
            rough = replace(slopes, round=turn + 1, niter=1, nsurface=0, anisotropy=False, checkpoint=None)
            result = invert_slopes(gathers, start, rough)
            self._add("sfslopetomo", True, result.choices(self.unit), "velocity")
            earlier, start = result.after(earlier) if earlier else result, _as_stored(result.velocity)
            corrected, _, choices = correct_residual_statics(gathers, start, self.settings(ResidualStaticsSettings))
            self._add("sfresstatics", corrected is not gathers, choices)
            gathers = corrected
        assert earlier is not None
        return gathers, earlier, replace(slopes, round=_STATICS_PASSES + 1)

    def _add(self, program: str, acted: bool, choices: list[Choice], makes: str = "gathers") -> None:
        if makes == "gathers":
            said = {choice for step in self.steps for choice in step.choices}
            log_choices([choice for choice in choices if choice not in said])
        self.steps.append(Step(program, makes if acted else "nothing", choices))


def _as_stored(model: GridModel) -> GridModel:
    """In single precision, so that a flow, which passes it through a file, goes on from the same numbers."""
    return replace(model, velocity=model.velocity.astype(np.float32).astype(np.float64))
