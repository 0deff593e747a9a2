"""The files that pass between the five stages: CRP gathers, rays, the matrix and the update.

Each says what it holds in a `content` key, and carries a `mark` of the model that it was made with,
so that files from different iterations cannot be mixed by mistake. The layouts are in docs/files.md.
"""

from __future__ import annotations

import math
from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles
from rsftomo.errors import naming
from rsftomo.io.rsf.axes import horizon_axis, length_axis, metric_axis, stated_unit
from rsftomo.io.rsf.dataset import Axis, Dataset, Keys
from rsftomo.methods.layers import crp
from rsftomo.methods.layers.crp import CrpGathers, CrpLayout, RayTable
from rsftomo.methods.layers.settings import MatrixSettings
from rsftomo.methods.layers.unknowns import Unknowns
from rsftomo.model.hermite import Nodes
from rsftomo.model.layers import LayeredModel
from rsftomo.parameters import format_value
from rsftomo.units import METRE, LengthUnit

if TYPE_CHECKING:
    from rsftomo.methods.layers.matrix import TomographyMatrix

CRP, CORRELATED, RAYS, MATRIX, UPDATE = "CRP gathers", "correlated gathers", "ray pairs", "matrix", "update"
_MAKERS = {
    CRP: "sfmbimage",
    CORRELATED: "sfcrpcorr",
    RAYS: "sfmbimage rays=",
    MATRIX: "sftomomatrix",
    UPDATE: "sflsqsolve",
}
_GATE_LABELS = {"time": "Time in gate", "vertical": "Vertical time in gate", "depth": "Depth in gate"}
_FORMAT = 1
_SETTING_KEYS = [field.name for field in fields(MatrixSettings) if field.name != "dnode"]


def model_mark(model: LayeredModel) -> float:
    """A number that changes with any of the model's fields, but not with its unit."""
    fields = model.with_anisotropy().fields
    scaled = fields * np.array([1, 1, 1e3, 1e3, 2e3, 10])[:, None, None]
    return float(np.mean(scaled * np.linspace(1, 2, fields[0].size).reshape(fields[0].shape)))


def same_model(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=3e-7)


def require_content(dataset: Dataset, content: str) -> None:
    dataset.require(content, _MAKERS[content])


def stage_unit(dataset: Dataset) -> LengthUnit:
    """The unit of CRP gathers or rays."""
    return stated_unit(dataset, 3) or METRE


def _gather_axes(layout: CrpLayout, shape: tuple[int, ...], unit: LengthUnit) -> tuple[Axis, Axis, Axis]:
    return (
        length_axis(shape[2], layout.h0, layout.dh, "Offset", unit),
        length_axis(shape[1], layout.x0, layout.dx, "Distance", unit),
        horizon_axis(shape[0]),
    )


def _layout(dataset: Dataset) -> CrpLayout:
    offset, x = (dataset.increasing_axis(number).scaled(stage_unit(dataset).metres) for number in (2, 3))
    return CrpLayout(x.origin, x.step, offset.origin, offset.step, dataset.positive("period"))


def _finite_floats(dataset: Dataset, content: str) -> np.ndarray:
    """A writable single-precision copy, as the kernels take it."""
    maker = _MAKERS[content]
    values = dataset.samples(4, f"the {content} that {maker} writes", f"make it again with {maker}")
    copy = scratch.zeros(values.shape)
    copy[...] = values
    return copy


def crp_to_dataset(
    gathers: CrpGathers, unit: LengthUnit, mark: float, content: str = CRP, domain: str = "time"
) -> Dataset:
    length, first = gathers.samples.shape[3], float(gathers.lags[0])
    if domain == "depth":
        gate = length_axis(length, first, gathers.step, _GATE_LABELS[domain], unit)
    else:
        gate = Axis(length, first, gathers.step, "Lag" if content == CORRELATED else _GATE_LABELS[domain], "s")
    keys: Keys = {"content": content, "domain": domain, "period": gathers.layout.period, "mark": mark, "half": "n"}
    return Dataset(gathers.samples, (gate, *_gather_axes(gathers.layout, gathers.samples.shape, unit)), keys)


def crp_from_dataset(dataset: Dataset, content: str = CRP) -> CrpGathers:
    require_content(dataset, content)
    if dataset.text("domain") != "time":
        raise dataset.refuse(f"is stretched (domain={dataset.text('domain')}); image it with domain=time")
    gate = dataset.increasing_axis(1)
    if gate.count < 7 or abs(gate.origin / gate.step + gate.count // 2) > 0.01:
        raise dataset.refuse("axis 1 is not a gate of 7 or more samples about 0; window it evenly")
    return CrpGathers(_finite_floats(dataset, content), gate.step, _layout(dataset))


def _ray_scales(unit: LengthUnit) -> np.ndarray:
    """What one of each column is in SI units."""
    scales = np.ones(crp.RAY_COLUMNS, np.float32)
    scales[[crp.OFFSET, crp.MIDPOINT]] = unit.metres
    scales[[crp.TANGENTIAL, crp.BY_MIDPOINT, crp.BY_OFFSET, crp.BY_DEPTH]] = 1 / unit.metres
    return scales


def rays_to_dataset(rays: RayTable, unit: LengthUnit, mark: float) -> Dataset:
    """On land, one more column holds the depth of the ground above each reflection point."""
    values = scratch.zeros((*rays.pairs.shape[:3], crp.RAY_COLUMNS + (rays.ground is not None)))
    np.divide(rays.pairs, _ray_scales(unit), out=values[..., : crp.RAY_COLUMNS])
    if rays.ground is not None:
        values[..., -1] = rays.ground[:, None] / unit.metres
    axes = (Axis(values.shape[3], 0, 1, "Column"), *_gather_axes(rays.layout, values.shape, unit))
    return Dataset(values, axes, {"content": RAYS, "period": rays.layout.period, "mark": mark, "half": "n"})


def rays_from_dataset(dataset: Dataset, model: LayeredModel) -> RayTable:
    """The rays, refused unless they were traced in `model`."""
    require_content(dataset, RAYS)
    pairs = _finite_floats(dataset, RAYS)
    if pairs.shape[3] - crp.RAY_COLUMNS not in (0, 1):
        raise dataset.refuse(f"has n1={pairs.shape[3]} and needs {crp.RAY_COLUMNS}; do not window axis 1")
    if len(pairs) != model.layer_count or not same_model(dataset.number("mark"), model_mark(model)):
        raise dataset.refuse("was traced in another model; give the model= that sfmbimage had")
    unit, ground = stage_unit(dataset), None
    if pairs.shape[3] > crp.RAY_COLUMNS:
        ground = unit.metres * pairs[0, :, 0, -1].astype(np.float64)
    columns = scratch.zeros((*pairs.shape[:3], crp.RAY_COLUMNS))
    np.multiply(pairs[..., : crp.RAY_COLUMNS], _ray_scales(unit), out=columns)
    return RayTable(columns, _layout(dataset), ground)


def settings_to_keys(unknowns: Unknowns) -> Keys:
    values = {key: getattr(unknowns.settings, key) for key in _SETTING_KEYS}
    return {"layout": _FORMAT, **{key: "" if value is None else format_value(value) for key, value in values.items()}}


def settings_from_keys(dataset: Dataset) -> MatrixSettings:
    if dataset.number("layout") != _FORMAT:
        raise dataset.refuse(f"has layout={dataset.text('layout')}, from a later release; upgrade rsftomo")
    parameters = [p for p in MatrixSettings.parameters() if p.name in _SETTING_KEYS and dataset.text(p.name)]
    with naming(dataset.name):
        values = {parameter.name: parameter.parse(dataset.text(parameter.name)) for parameter in parameters}
        return MatrixSettings(**values)


def update_to_dataset(update: Doubles, unknowns: Unknowns, unit: LengthUnit, mark: float) -> Dataset:
    values = np.zeros((unknowns.slot_fields.max() + 1, unknowns.layer_count, unknowns.nodes.count))
    values[unknowns.slot_fields, unknowns.slot_layers] = update.T
    nodes = unknowns.nodes
    axes = (
        length_axis(nodes.count, nodes.origin, nodes.step, "Distance", unit),
        horizon_axis(unknowns.layer_count, "Layer"),
        Axis(len(values), 0, 1, "Parameter"),
    )
    return Dataset(values, axes, {"content": UPDATE, "mark": mark, "unit": "s", **settings_to_keys(unknowns)})


def update_from_dataset(dataset: Dataset, model: LayeredModel) -> tuple[Doubles, Unknowns]:
    """`update[node, slot]`, and what its slots mean."""
    require_content(dataset, UPDATE)
    values = dataset.finite(3, "the update that sflsqsolve writes")
    x = metric_axis(dataset, 1)
    unknowns = Unknowns(Nodes(x.origin, x.step, x.count), model.layer_count, settings_from_keys(dataset))
    if values.shape[1] != model.layer_count:
        raise dataset.refuse(f"is for {values.shape[1]} layers and model= has {model.layer_count}; give its model")
    if len(values) != unknowns.slot_fields.max() + 1:
        raise dataset.refuse(f"has n3={len(values)}, which does not fit its invert= key; do not window it")
    return values[unknowns.slot_fields, unknowns.slot_layers].T, unknowns


def matrix_to_dataset(matrix: TomographyMatrix, mark: float) -> Dataset:
    model, nodes = matrix.model, matrix.unknowns.nodes
    parts: list[np.ndarray] = [model.fields, matrix.firsts, matrix.widths, matrix.trust, matrix.values]
    parts += [] if model.ground is None else [model.ground]
    values = scratch.zeros((sum(part.size for part in parts),))
    np.concatenate([part.ravel() for part in parts], out=values, casting="unsafe")
    keys = {
        "content": MATRIX,
        "mark": mark,
        **settings_to_keys(matrix.unknowns),
        **dict(zip(("horizons", "points", "traces"), matrix.trust.shape, strict=True)),
        **{"nodes": nodes.count, "node0": float(nodes.origin), "nodestep": float(nodes.step)},
        **{"fields": len(model.fields), "samples": len(model.x), "sample0": model.x0, "samplestep": model.dx},
        **({} if model.ground is None else {"ground": len(model.ground)}),
        **({} if model.datum is None else {"elevation0": model.datum}),
    }
    return Dataset(values, (Axis(len(values), 0, 1, "Element"),), keys)


def matrix_from_dataset(dataset: Dataset) -> TomographyMatrix:
    from rsftomo.methods.layers.matrix import TomographyMatrix, block_sizes  # the light stages need no compiler

    require_content(dataset, MATRIX)
    settings = settings_from_keys(dataset)
    values = np.asarray(dataset.real(1, "the matrix that sftomomatrix writes"), np.float32)
    counts = [int(dataset.number(key)) for key in ("horizons", "points", "traces", "nodes", "fields", "samples")]
    horizons, points, traces, nodes, field_count, samples = counts
    shapes = [(field_count, horizons, samples), (horizons, points), (horizons, points), (horizons, points, traces)]
    ends = np.cumsum([math.prod(shape) for shape in shapes], dtype=np.float64)
    damaged = dataset.refuse("is not a whole matrix; make it again with sftomomatrix, and do not window it")
    if min(counts) < 1 or ends[-1] > len(values) or not np.isfinite([values.min(), values.max()]).all():
        raise damaged
    ground_start = len(values) - (samples if "ground" in dataset.keys else 0)
    *heads, blocks, ground = np.split(values, [*ends.astype(np.int64), ground_start])
    model_fields, *windows, trust = (head.reshape(shape) for head, shape in zip(heads, shapes, strict=True))
    datum = dataset.number("elevation0") if "elevation0" in dataset.keys else None
    model = LayeredModel(
        model_fields.astype(np.float64), dataset.number("sample0"), dataset.number("samplestep"), datum
    )
    model = model.under(ground.astype(np.float64)) if len(ground) else model
    unknowns = Unknowns(Nodes(dataset.number("node0"), dataset.number("nodestep"), nodes), horizons, settings)
    firsts, widths = (window.astype(np.int64) for window in windows)
    sizes = block_sizes(unknowns, widths, traces)[1]
    if firsts.min() < 0 or widths.min() < 1 or (firsts + widths).max() > nodes or sizes.sum() != len(blocks):
        raise damaged
    if not np.ptp(widths, axis=1).any():
        return TomographyMatrix(blocks, firsts, widths, trust.copy(), unknowns, model)
    # The first release gave each gather a width of its own.
    even = widths.max(axis=1, keepdims=True).repeat(points, axis=1)
    padded = scratch.zeros((block_sizes(unknowns, even, traces)[1].sum(),))
    matrix = TomographyMatrix(padded, np.minimum(firsts, nodes - even), even, trust.copy(), unknowns, model)
    for (horizon, point), block in zip(np.ndindex(widths.shape), np.split(blocks, sizes.cumsum()[:-1]), strict=True):
        start, width = firsts[horizon, point] - matrix.firsts[horizon, point], widths[horizon, point]
        matrix.blocks[horizon][point, :, start : start + width] = block.reshape(traces, width, -1)
    return matrix
