"""Parameters of the horizon tracker and of the automatic starting model."""

from __future__ import annotations

from dataclasses import dataclass

from rsftomo.errors import InputError
from rsftomo.parameters import Settings, setting


@dataclass(frozen=True)
class AutoModelSettings(Settings):
    layers: int = setting("int", "The most layers to make.", 10, at_least=1, at_most=50)
    tmin: float | None = setting("float", "No horizon is earlier than this on average, s.", at_least=0)
    tmax: float | None = setting("float", "No horizon is later than this on average, s.", above=0)
    vmin: float | None = setting(
        "float",
        "The lowest believable RMS velocity in the later half of the layers. Default: any but half that of rock.",
        above=0,
        length=True,
    )
    vmax: float = setting(
        "float", "The highest believable interval velocity. The default is in m/s.", 7000.0, above=0, length=True
    )
    gradients: bool = setting("bool", "n gives every layer k=0.", True)
    multiples: bool = setting("bool", "n if the gathers hold no multiples, so that no event is dropped as one.", True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.vmin or 0) < self.vmax <= 20000:
            raise InputError(
                f"vmin= and vmax= give {self.vmin or 0:g} and {self.vmax:g} m/s; "
                "give rising velocities of rocks, in the gathers' unit of length"
            )
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise InputError(f"tmin={self.tmin:g} is not before tmax={self.tmax:g}; correct them")


@dataclass(frozen=True)
class TrackerSettings(Settings):
    x: tuple[float, ...] = setting("floats", "Each seed's x, or one x for all.", (), required=True)
    time: tuple[float, ...] | None = setting("floats", "Each seed's time, on a time section, in its unit.")
    depth: tuple[float, ...] | None = setting("floats", "Each seed's depth, on a depth section, in its unit.")
    horizon: tuple[int, ...] | None = setting(
        "ints", "The horizon, from 1, that each seed is on. Default: each seed is on its own.", at_least=1
    )
    phase: str = setting(
        "string",
        "The lobe to follow. loudest takes the loudest within half a period of a horizon's first seed.",
        "loudest",
        choices=("loudest", "peak", "trough"),
    )
