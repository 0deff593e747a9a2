"""The tracker's seeds on an RSF section, and its horizons as RSF."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.axes import horizon_axis
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.methods.starting.settings import TrackerSettings
from rsftomo.methods.starting.tracks import Seed, track_horizons
from rsftomo.units import seconds_per


def track_section(section: Dataset, settings: TrackerSettings) -> Dataset:
    """Horizons with axes x and horizon: times in seconds, or depths in the section's unit."""
    values = section.finite(2, "a section with axes time or depth, x; stack or migrate gathers first")
    down, across = section.increasing_axis(1), section.increasing_axis(2)
    if down.count < 8 or not np.ptp(values, axis=1).any():
        raise section.refuse("holds no traces with events; give a stacked or migrated section")
    key, seconds = _vertical(section, settings)
    seeds = _seeds(section, settings, key)
    with naming(section.name):
        tracks = track_horizons(values.astype(np.float32), seeds, settings.phase)
    levels = down.origin + down.step * np.array([track.rows for track in tracks])
    for number, (track, level) in enumerate(zip(tracks, levels, strict=True), 1):
        log.info(
            "horizon %d: a %s from %.5g to %.5g %s, seen on %d of %d traces",
            *(number, "peak" if track.sign > 0 else "trough", level.min(), level.max(), down.unit),
            *(track.seen.sum(), len(level)),
        )
    keys = {"label": "Two-way time", "unit": "s"} if key == "time" else {"label": "Depth", "unit": down.unit}
    keys.update({name: section.text(name) for name in ("datum", "floating") if name in section.keys})
    return Dataset(levels * seconds, (across, horizon_axis(len(levels))), keys)


def _vertical(section: Dataset, settings: TrackerSettings) -> tuple[str, float]:
    """Which parameter places the seeds, and the factor from the section's unit to the result's."""
    if (settings.time is None) == (settings.depth is None):
        raise InputError("the seeds need either time= or depth=, as the section's axis 1 is; give one")
    key, down = "depth" if settings.time is None else "time", section.axis(1)
    stated, seconds = "depth", 1.0
    with suppress(InputError):
        stated, seconds = "time", seconds_per(down.unit)
    if down.unit and stated != key:
        raise InputError(f"{key}= is given, but axis 1 of {section.name} is in {down.unit}; give {stated}=")
    return key, seconds


def _seeds(section: Dataset, settings: TrackerSettings, key: str) -> list[list[Seed]]:
    levels, down, across = getattr(settings, key), section.axis(1), section.axis(2)
    positions = settings.x * len(levels) if len(settings.x) == 1 else settings.x
    numbers = settings.horizon or range(len(levels))
    for name, count in (("x", len(positions)), ("horizon", len(numbers))):
        if count != len(levels):
            raise InputError(f"{name}= has {count} values and {key}= has {len(levels)}; give one for each seed")
    groups: dict[int, list[Seed]] = {}
    for number, x, level in zip(numbers, positions, levels, strict=True):
        for name, value, axis in (("x", x, across), (key, level, down)):
            if not axis.origin - axis.step / 2 < value < axis.end + axis.step / 2:
                span = f"{axis.origin:g} to {axis.end:g} {axis.unit}".strip()
                raise InputError(f"{name}={value:g} is off the section, which spans {span}; correct it")
        trace, row = round((x - across.origin) / across.step), (level - down.origin) / down.step
        groups.setdefault(number, []).append(Seed(trace, row, f"the seed at x={x:g} {key}={level:g}"))
    return list(groups.values())
