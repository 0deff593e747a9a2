"""Zoned models as RSF, and polygons and segments as tables.

A zoned model is written as ordinary layers. Its header keeps the polygons' corners and each layer's
zone, from which the interpreter's own zones and horizons are recovered.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.models import layers_from_dataset, layers_to_dataset
from rsftomo.io.tables.reading import Table, read_table
from rsftomo.io.tables.settings import TableSettings
from rsftomo.io.tables.text import read_lines
from rsftomo.methods.zones.anchors import Segment
from rsftomo.methods.zones.zones import Polygon, ZonedModel
from rsftomo.model.layers import BASE, EPSILON, V0, LayeredModel
from rsftomo.units import LengthUnit

if TYPE_CHECKING:
    from rsftomo.io.job import Job

_ROCK_COLUMNS = {
    "v0": ("v0",),
    "v": ("v", "velocity"),
    "k": ("k", "gradient"),
    "epsilon": ("epsilon", "eps"),
    "delta": ("delta",),
    "tilt": ("tilt",),
    "bedding": ("bedding",),
}
_ZONE_COLUMNS = {"zone", "x", "z", "depth", *(name for names in _ROCK_COLUMNS.values() for name in names)}


def _words(values: Iterable[float], separator: str = ",") -> str:
    return separator.join("-" if np.isnan(value) else f"{value + 0.0:.10g}" for value in values)


def zoned_to_dataset(model: ZonedModel, unit: LengthUnit) -> Dataset:
    layers, zones, parents = model.split
    layers.check()
    written = layers if layers.fields[EPSILON:].any() else layers.with_fields(layers.fields[:EPSILON])
    keys = {"zones": _words(zones), "parents": _words(parents), "bedding": _words(sorted(model.bedded) or [0])}
    for polygon in model.polygons:
        keys[f"corners{polygon.number}"] = _words(np.ravel(polygon.corners) / unit.metres)
    return layers_to_dataset(written, unit).with_keys(keys)


def zoned_from_dataset(dataset: Dataset) -> tuple[ZonedModel, LengthUnit]:
    layers, unit = layers_from_dataset(dataset)
    if dataset.text("parents"):
        if model := _recovered(dataset, layers.with_anisotropy(), unit):
            return model, unit
        log.info("%s: has changed since its zones were drawn, so each of its layers is now a zone", dataset.name)
    return ZonedModel.of_layers(layers), unit


def _recovered(dataset: Dataset, layers: LayeredModel, unit: LengthUnit) -> ZonedModel | None:
    """The zones that the header describes, if they still give these layers."""
    try:
        zones, parents, bedded = ([*map(int, dataset.text(key).split(","))] for key in ("zones", "parents", "bedding"))
        hosts = sorted(set(parents))
        fields = layers.fields[:, [parents.index(host) for host in hosts]]
        fields[BASE] = layers.base[np.searchsorted(parents, hosts, "right") - 1]
        polygons = []
        for zone in sorted(set(zones) - set(hosts)):
            corners = np.array(dataset.text(f"corners{zone}").split(","), float).reshape(-1, 2) * unit.metres
            shape = Polygon(zone, tuple(map(tuple, corners.tolist())), ())
            shape.check_shape(layers)
            column = int(np.argmin(np.abs(layers.x - shape.middle[0])))
            polygons.append(replace(shape, rock=tuple(layers.fields[V0:, zones.index(zone), column].tolist())))
        model = ZonedModel(layers.with_fields(fields), tuple(polygons), frozenset(bedded) & set(zones))
        again = model.split[0].fields
    except (ValueError, IndexError):
        return None
    return model if again.shape == layers.fields.shape and np.allclose(again, layers.fields, 1e-4, 0.01) else None


def is_bare_header(path: str, settings: TableSettings) -> bool:
    """Whether a table has its titles and no rows, as the page saves one when nothing is drawn."""
    with naming(path):
        lines = [line.split() for line in read_lines(path, settings.encoding) if line.strip()]
    return len(lines) == 1 and lines[0][0] in ("zone", "horizon")


def read_zoning(run: Job, start: ZonedModel, unit: LengthUnit, path: str | None) -> ZonedModel:
    """`start` with the polygons in `path` and a program's bedding=. Its horizons have yet to be migrated again."""
    model, settings = start, run.settings(TableSettings)
    if path and is_bare_header(path, settings):
        model = start.keeping(())
    elif path:
        model = _with_polygons(start, read_table(path, _ZONE_COLUMNS, settings, f"zones={path}"), unit)
    if run.par.bedding is not None:
        bedded = frozenset(run.par.bedding) - {0}
        with naming("bedding="):
            for zone in bedded:
                model.polygon(zone)
        model = replace(model, bedded=bedded)
    return model


def _with_polygons(model: ZonedModel, table: Table, unit: LengthUnit) -> ZonedModel:
    numbers = table.whole_numbers(table.require(["zone"]))
    corners = np.column_stack([table.lengths(table.require(names), unit) for names in (["x"], ["z", "depth"])])
    for row in np.flatnonzero(np.isnan(corners).any(axis=1))[:1]:
        raise table.refuse("a corner has no x or no z; give both", row)
    for column in table.columns:
        if column.name not in _ZONE_COLUMNS:
            log.info("%s: ignoring the column %r", table.source, column.title)
    rocks = _rock_columns(table, unit)
    model = model.keeping(numbers.tolist())
    for zone in np.unique(numbers).tolist():
        rows = np.flatnonzero(numbers == zone)
        rock = {name: value for name in rocks if (value := _only_value(table, name, rocks[name], rows)) is not None}
        with naming(f"{table.source}: line {table.lines[rows[0]]}"):
            model = _with_rock(model.outlined(zone, tuple(map(tuple, corners[rows].tolist()))), zone, rock)
    return model


def _rock_columns(table: Table, unit: LengthUnit) -> dict[str, Doubles]:
    rocks = {}
    for name, titles in _ROCK_COLUMNS.items():
        if (column := table.find(titles)) and name in ("v", "v0"):
            length = replace(column, title=f"{name} ({column.unit.split('/')[0]})" if column.unit else name)
            rocks[name] = table.lengths(length, unit)
        elif column:
            rocks[name] = table.numbers(column)
    return rocks


def _only_value(table: Table, name: str, values: Doubles, rows: np.ndarray) -> float | None:
    rows = rows[np.isfinite(values[rows])]
    for row in rows[values[rows] != values[rows[:1]]][:1]:
        raise table.refuse(f"gives its zone a second {name}; give each zone one", row)
    return float(values[rows[0]]) if len(rows) else None


def _with_rock(model: ZonedModel, zone: int, rock: dict[str, float]) -> ZonedModel:
    """A velocity with no gradient beside it is constant; whatever else is left out stays as it was."""
    if "v" in rock and "v0" in rock:
        raise InputError(f"zone {zone} has both v and v0; give one")
    follows = rock.pop("bedding", None)
    if "v" in rock or "v0" in rock:
        rock.setdefault("k", 0.0)
    if "v0" in rock:
        rock["v"] = rock.pop("v0") + rock["k"] * model.middle_depth(zone)
    model = model.with_values(zone, rock)
    return model if follows is None else replace(model, bedded=model.bedded - {zone} | ({zone} if follows else set()))


def polygons_to_text(model: ZonedModel, unit: LengthUnit) -> bytes:
    lines = [f"zone x({unit.name}) z({unit.name}) v0({unit.name}/s) k epsilon delta tilt bedding"]
    for polygon in model.polygons:
        rock = [polygon.rock[0] / unit.metres, *polygon.rock[1:], polygon.number in model.bedded]
        lines += [_words([polygon.number, x / unit.metres, z / unit.metres, *rock], " ") for x, z in polygon.corners]
    return "".join(f"{line}\n" for line in lines).encode()


def read_segments(path: str, settings: TableSettings, unit: LengthUnit) -> list[Segment]:
    """Rows of horizon, x1 and x2; a row with no horizon has the depths z1 and z2 instead."""
    table = read_table(path, {"horizon", "x1", "x2", "z1", "z2"}, settings, f"segments={path}")
    x1, x2 = (table.lengths(table.require([name]), unit) for name in ("x1", "x2"))
    z1, z2, horizons = np.full((3, len(x1)), np.nan)
    if has_depths := bool(table.find(["z1"]) or table.find(["z2"])):
        z1, z2 = (table.lengths(table.require([name]), unit) for name in ("z1", "z2"))
    if table.find(["horizon"]) or not has_depths:
        named = np.isfinite(table.numbers(table.require(["horizon"])))
        on_horizons = table.select(named)
        horizons[named] = on_horizons.whole_numbers(on_horizons.require(["horizon"]))
    for row in np.flatnonzero(np.isnan(x1 + x2) | np.isnan(horizons) & np.isnan(z1 + z2))[:1]:
        raise table.refuse("a value is missing; give x1 and x2, with a horizon or with z1 and z2", row)
    rows = np.column_stack([horizons, x1, x2, z1, z2]).tolist()
    return [Segment(None if np.isnan(horizon) else int(horizon) - 1, *ends) for horizon, *ends in rows]


def segments_to_text(segments: Sequence[Segment], unit: LengthUnit) -> bytes:
    """The depths are written only if some segment is on no horizon."""
    names = ["x1", "x2", "z1", "z2"] if any(segment.horizon is None for segment in segments) else ["x1", "x2"]
    lines = [" ".join(["horizon", *(f"{name}({unit.name})" for name in names)])]
    for segment in segments:
        ends = [round(getattr(segment, name), 2) / unit.metres for name in names]
        lines.append(_words([np.nan if segment.horizon is None else segment.horizon + 1, *ends], " "))
    return "".join(f"{line}\n" for line in lines).encode()
