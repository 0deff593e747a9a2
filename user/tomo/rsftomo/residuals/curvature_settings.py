"""Parameters of residual-curvature picking and of its time deviations."""

from __future__ import annotations

from dataclasses import dataclass

from rsftomo.rsf.parameters import Settings, setting


@dataclass(frozen=True)
class PickSettings(Settings):
    dpick: float | None = setting(
        "float", "Distance between the gathers that are picked. Default: a wavelength.", above=0, length=True
    )
    scan: float = setting(
        "float", "The largest error of the average velocity to look for, as a fraction.", 0.25, above=0, at_most=0.6
    )
    semblance: float = setting("float", "The least semblance of an event.", 0.4, above=0, at_most=1)
    stretch: float = setting(
        "float", "Offsets that stretch the wavelet by more than this factor are not picked.", 1.5, above=1, at_most=5
    )


@dataclass(frozen=True)
class DeviationSettings(Settings):
    movement: str = setting(
        "string",
        "The direction in which a reflector moves from one offset's image to another's.",
        "normal",
        choices=("normal", "vertical"),
    )
    operator: str = setting(
        "string",
        "time: deviations in time from the near offset, with A = B + C D. datum: the floating datum, with each "
        "offset's rays from its own image point. shared: the floating datum with all rays from the near offset's.",
        "time",
        choices=("time", "datum", "shared"),
    )
    npairs: int = setting("int", "The most offsets of an event that give equations.", 12, at_least=1)
