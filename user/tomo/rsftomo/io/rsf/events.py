"""Slope tomography's events, and the surfaces that go with them, as RSF."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from rsftomo.io.rsf.axes import horizon_axis, length_axis, metric_axis
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.methods.slopes.events import INVARIANTS, EventPicks, SlopeEvents
from rsftomo.methods.slopes.sighting import Scales
from rsftomo.methods.slopes.structure import Candidates
from rsftomo.model.grid import Grid
from rsftomo.units import METRE, LengthUnit

_EVENTS, _SURFACES = "slope events", "surface times"
_PICKED = [item.name for item in fields(EventPicks)]


def events_to_dataset(events: SlopeEvents, scales: Scales, round_number: int, datum: float | None) -> Dataset:
    """A row for each pick, always in metres and seconds."""
    table = np.column_stack([*(getattr(events.picks, name) for name in _PICKED), events.invariants])
    axes = Axis(table.shape[1], 0, 1, "Field"), Axis(len(table), 1, 1, "Pick")
    keys: Keys = {"content": _EVENTS, "fields": ",".join([*_PICKED, *INVARIANTS]), "round": round_number}
    keys |= {"period": scales.period, "wavelength": scales.wavelength}
    return Dataset(np.nan_to_num(table), axes, keys).with_datum(datum, METRE)


def events_from_dataset(dataset: Dataset) -> tuple[SlopeEvents, Scales, int, float | None]:
    """With their scales, their round and their datum."""
    if dataset.text("content") != _EVENTS or dataset.axis(1).count != len(_PICKED) + len(INVARIANTS):
        raise dataset.refuse(f"holds no {_EVENTS}; make them with sfslopepick, and do not window axis 1")
    table = dataset.finite(2, _EVENTS)
    event, *picked = table[:, : len(_PICKED)].T
    numbers = np.cumsum(np.diff(event, prepend=event[0]) != 0)  # they must rise, even where files were joined
    events = SlopeEvents(EventPicks(numbers, *picked), np.ascontiguousarray(table[:, len(_PICKED) :]))
    if not len(events.pairs):
        raise dataset.refuse("no event has two offsets; keep each event's picks together")
    scales = Scales(dataset.number("period"), dataset.number("wavelength"))
    events = events.select(np.lexsort((events.picks.offset, numbers)))
    return events, scales, int(dataset.number("round")), dataset.datum(METRE)


def candidates_to_dataset(surfaces: Candidates, grid: Grid, unit: LengthUnit) -> Dataset:
    """Two-way vertical times from the ground. The first row is the ground's own, so the file is never empty."""
    axes = length_axis(grid.nx, grid.x0, grid.dx, "Distance", unit), horizon_axis(len(surfaces.times) + 1, "Surface")
    keys: Keys = {"content": _SURFACES, "label": "Two-way time", "unit": "s", "water": int(surfaces.water)}
    return Dataset(np.vstack([np.zeros(grid.nx), 2 * surfaces.times]), axes, keys)


def candidates_from_dataset(dataset: Dataset | None, grid: Grid) -> Candidates:
    if dataset is None:
        return Candidates(np.zeros((0, grid.nx)), np.zeros(0, bool), False)
    if dataset.text("content") != _SURFACES:
        raise dataset.refuse(f"holds no {_SURFACES}; make them with sfslopepick tracks=")
    x = metric_axis(dataset, 1).points
    times = np.array([np.interp(grid.x, x, time / 2) for time in dataset.finite(2, _SURFACES)])[1:]
    water = bool(dataset.number("water")) and len(times) > 0
    return Candidates(np.sort(times, axis=0), np.arange(len(times)) < water, water)
