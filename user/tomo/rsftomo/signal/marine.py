"""All that a marine line needs before any velocity analysis."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rsftomo.choices import Choice
from rsftomo.signal.marine_settings import MultipleSettings, WaveletSettings
from rsftomo.signal.multiple_comparison import NearMultiples
from rsftomo.signal.multiples import remove_multiples
from rsftomo.signal.water import Water, choose_water, find_water
from rsftomo.signal.wavelet import correct_wavelet
from rsftomo.survey.gathers import Gathers
from rsftomo.units import METRE, LengthUnit


@dataclass(frozen=True)
class MarineLine:
    """The prepared `gathers`, their `water` if any, and the choices of sfzerophase and of sfdemultiple."""

    gathers: Gathers
    water: Water | None
    wavelet: list[Choice]
    multiples: list[Choice]


def prepare_marine(
    gathers: Gathers,
    wavelet: WaveletSettings | None = None,
    multiples: MultipleSettings | None = None,
    unit: LengthUnit = METRE,
) -> MarineLine:
    """Correct the wavelet, then remove the multiples. A line that needs neither keeps its own `gathers`."""
    wavelet, multiples = wavelet or WaveletSettings(), multiples or MultipleSettings()
    water = choose_water(gathers, wavelet.vwater, unit)[0]
    near = NearMultiples(gathers, water) if water else None
    corrected, first = correct_wavelet(gathers, wavelet if water else replace(wavelet, vwater=0), unit, near=near)
    if multiples.vwater is not None:
        water = choose_water(corrected, multiples.vwater, unit)[0]
    elif water and corrected is not gathers:
        # The floor is now a peak. A delay that was not known has also biased the velocity.
        measured = None if water.timed or wavelet.vwater else find_water(corrected)
        water = measured or find_water(corrected, water.velocity)
    if not near or corrected is not gathers or water is not near.water:
        near = NearMultiples(corrected, water) if water else None
    primaries, second = remove_multiples(
        corrected, multiples if water else replace(multiples, vwater=0), unit, near=near
    )
    return MarineLine(primaries, water, first, second)
