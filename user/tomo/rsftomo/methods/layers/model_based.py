"""Model-based imaging (Kosloff et al. 1996): a migration with an aperture of one trace.

The specular pair for a reflection point and an offset emerges at a midpoint m'. The trace at the
nearest CMP m is gated around the pair's time, corrected to first order by (m - m')(P1 + P2).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rsftomo import scratch
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.errors import InputError
from rsftomo.jit import lean_kernel
from rsftomo.methods.layers.crp import RAY_COLUMNS, TRUST, CrpGathers, CrpLayout, RayTable, TraceCounts
from rsftomo.methods.layers.settings import ImagingSettings
from rsftomo.model.interpolation import sinc_at, sinc_table
from rsftomo.model.layers import EPSILON, LayeredModel
from rsftomo.rays.fans import BY_DEPTH, BY_MIDPOINT, MIDPOINT, TANGENTIAL, TIME, empty_fan, pair_at_offset, shoot_fan
from rsftomo.rays.medium import Medium, tabulate
from rsftomo.rays.stations import Line, line_on, on_common_ground, station_delay
from rsftomo.rays.tracer import UP, empty_path, interface_at, locate, present_layer, velocity_at
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.offset_bins import OffsetBins, bin_offsets
from rsftomo.threads import map_blocks

DOMAINS = ("time", "vertical", "depth")
_TIME, _VERTICAL, _DEPTH = range(3)
_IMAGED, _FAILED, _UNRECORDED = range(3)
_GATE_IN_PERIODS = 3.0
_ONE_EVENT_PERIODS = 0.08  # a layer thinner than this in time has no reflection of its own
_CRITICAL_SINES = 0.8, 0.97  # of the transmitted ray, between which trust is lost
_SEPARATE_PERIODS = 0.7, 1.15  # from another reflection, between which it is gained
_WIDEST_GAP = 8  # reflection points


class _Gate(NamedTuple):
    """What is cut from which traces: each CRP trace stacks one of the `bins` in `cmps` gathers."""

    step: float
    domain: int
    cmps: int
    bins: OffsetBins
    sinc: Floats


def cut_gates(
    gathers: Gathers,
    model: LayeredModel,
    settings: ImagingSettings,
    domain: str = "time",
    bins: OffsetBins | None = None,
) -> tuple[CrpGathers, RayTable, TraceCounts]:
    """CRP gathers around every horizon, in time, or stretched to `vertical` time or to `depth`."""
    gathers, model = on_common_ground(gathers, model)
    bins = bins or bin_offsets(gathers, settings.dh)
    period = 1 / gathers.dominant_frequency
    reach = round((settings.gate or _GATE_IN_PERIODS * period) / 2 / gathers.dt)
    if reach < 3:
        raise InputError(f"gate={settings.gate:g} holds under 7 samples; give it in seconds, such as {3 * period:.2g}")
    cmps = min(settings.jx or 1, len(gathers.samples))
    x = gathers.midpoints[(len(gathers.samples) - 1) % cmps // 2 :: cmps].copy()
    layout = CrpLayout(float(x[0]), cmps * gathers.dx, bins.origin, bins.step, period)
    step = gathers.dt * (float(model.middle_velocity.mean()) / 2 if domain == "depth" else 1)
    shape = (model.layer_count, len(x), bins.size)
    samples, pairs = scratch.zeros((*shape, 2 * reach + 1)), scratch.zeros((*shape, RAY_COLUMNS))
    medium, line = tabulate(model), line_on(gathers, model)
    gate = _Gate(step, DOMAINS.index(domain), cmps, bins, sinc_table())

    def image(start: int, stop: int) -> Integers:
        counts, path, fan = np.zeros(3, np.int64), empty_path(), empty_fan()
        for horizon in range(model.layer_count):
            gates, rays = samples[horizon, start:stop], pairs[horizon, start:stop]
            _image_points(medium, line, gate, horizon, x[start:stop], path, fan, gates, rays, counts)
        return counts

    counts = TraceCounts(*np.sum(map_blocks(image, len(x), 16), axis=0).tolist())
    if counts.imaged == 0:
        raise InputError(
            f"no horizon of the model reflects into the record ({counts.describe()}); "
            "check the model's depths, velocities and position against the gathers"
        )
    rays = RayTable(pairs, layout, None if model.ground is None else model.ground_at(x))
    assess_trust(rays, model)
    return CrpGathers(samples, step, layout), rays, counts


@lean_kernel
def _image_points(
    medium: Medium,
    line: Line,
    gate: _Gate,
    horizon: int,
    x: Doubles,
    path: Doubles,
    fan: Doubles,
    gates: Floats,
    rays: Floats,
    counts: Integers,
) -> None:
    pair, fan, bins = fan[-1], fan[:-1], gate.bins
    for point in range(len(x)):
        size = shoot_fan(medium, horizon, x[point], line.longest_offset, path, fan)
        place = locate(medium, x[point])
        layer = max(present_layer(medium, horizon, UP, place), 0)
        velocity = velocity_at(medium, layer, place, interface_at(medium, layer, place)[0])
        for column in range(gates.shape[1]):
            if not pair_at_offset(fan, size, min(bins.origin + column * bins.step, line.longest_offset), pair):
                counts[_FAILED] += 1
                continue
            fold = _stack_bin(line, gate, column, velocity, fan, size, pair, gates[point, column])
            counts[_IMAGED if fold else _UNRECORDED] += 1
            for field in range(TRUST if fold else 0):
                rays[point, column, field] = pair[field]


@lean_kernel
def _stack_bin(
    line: Line, gate: _Gate, column: int, velocity: float, fan: Doubles, size: int, pair: Doubles, out: Floats
) -> int:
    """Average the bin's traces nearest to `pair`'s midpoint, and leave `pair` at their mean offset."""
    first_cmp = math.floor((pair[MIDPOINT] - line.x0) / line.dx - 0.5 * gate.cmps + 1.0)
    fold, total_offset, bins, taps = 0, 0.0, gate.bins, gate.sinc.shape[1]
    for cmp in range(max(first_cmp, 0), min(first_cmp + gate.cmps, len(line.samples))):
        for index in range(bins.first[cmp, column], bins.first[cmp, column + 1]):
            trace = bins.traces[cmp, index]
            offset = abs(line.offsets[cmp, trace])
            if not pair_at_offset(fan, size, offset, pair):
                continue
            time = pair[TIME] + (line.midpoints[cmp, trace] - pair[MIDPOINT]) * pair[BY_MIDPOINT]
            centre = (time + station_delay(line, cmp, trace, pair) - line.t0) / line.dt
            if not 0.0 <= centre <= line.samples.shape[2] - 1:
                continue
            # Equations 2 to 4: time along the pair for a unit of depth, or of vertical time.
            stretch = (
                1.0 if gate.domain == _TIME else pair[BY_DEPTH] * (velocity / 2 if gate.domain == _VERTICAL else 1)
            )
            recorded, stride = line.samples[cmp, trace], stretch * gate.step / line.dt
            first = int(centre) - len(out) // 2 - (taps // 2 - 1)
            if gate.domain == _TIME and 0 <= first <= len(recorded) - len(out) - taps:
                # Unstretched samples share their weights, which makes this loop several times as fast.
                for tap, weight in enumerate(gate.sinc[round(centre % 1 * (len(gate.sinc) - 1))]):
                    window = recorded[first + tap :]
                    for sample in range(len(out)):
                        out[sample] += weight * window[sample]
            else:
                for sample in range(len(out)):
                    out[sample] += sinc_at(recorded, centre + stride * (sample - len(out) // 2), gate.sinc)
            fold += 1
            total_offset += offset
    if fold:
        pair_at_offset(fan, size, total_offset / fold, pair)
        for sample in range(len(out)):
            out[sample] /= fold
    return fold


def assess_trust(rays: RayTable, model: LayeredModel) -> None:
    """Fill the TRUST column: which CRP traces hold an undistorted wavelet, as far as the model can tell.

    Near and beyond the critical angle a reflection's phase turns, and where two reflections arrive
    within a period they interfere. Either shifts the correlation peak with no error in the model. So
    does a ray that leaves the model's end, beyond which the earth need not be level.
    """
    layout, local = rays.layout, model.with_anisotropy().columns(rays.x)
    present = local.interval_times() > _ONE_EVENT_PERIODS * rays.layout.period
    sideways = local.velocity_at(local.top) * np.sqrt(1 + 2 * np.maximum(local.fields[EPSILON], 0))
    below = np.zeros_like(sideways)
    for horizon in range(model.layer_count - 2, -1, -1):
        below[horizon] = np.where(present[horizon + 1], sideways[horizon + 1], below[horizon + 1])
    below[below <= local.velocity_at(local.base)] = 0  # no critical angle over slower rock
    arrivals = np.zeros(rays.pairs.shape[:3], np.float32)
    _spread_arrivals(rays.pairs, present, layout.x0, layout.dx, arrivals)
    length, wavelength = model.x[-1] - model.x0, model.wavelength(layout.period)
    for horizon, pairs in enumerate(rays.pairs):
        offset, midpoint, time, tangential = np.moveaxis(pairs[..., : TANGENTIAL + 1], -1, 0)
        cell = np.rint((midpoint - layout.x0) / layout.dx).clip(0, len(pairs) - 1).astype(int)
        others = np.delete(arrivals[:, cell, np.arange(pairs.shape[1])], horizon, axis=0)
        apart = np.where(others > 0, np.abs(others - time), np.inf).min(axis=0, initial=np.inf) / layout.period
        precritical = np.interp(np.abs(tangential) * below[horizon, :, None], _CRITICAL_SINES, (1, 0))
        trust = np.minimum(precritical, np.interp(apart, _SEPARATE_PERIODS, (0, 1))) ** 2
        # A line no longer than its offsets has only rays that leave it, and says little about lateral change.
        tolerance = 0.4 * wavelength * max(1, 3 * offset.max() / (length + model.dx)) ** 2
        beyond = np.abs(midpoint - model.x0 - length / 2) + offset / 2 - length / 2
        trust *= np.exp(-np.square(np.clip(beyond / tolerance, 0, 6)))
        pairs[..., TRUST] = trust * (time > 0) * present[horizon, :, None]


@lean_kernel
def _spread_arrivals(pairs: Floats, present: np.ndarray, x0: float, dx: float, arrivals: Floats) -> None:
    """Each reflection's time by surface midpoint, on the reflection points' grid."""
    for horizon in range(pairs.shape[0]):
        for column in range(pairs.shape[2]):
            last = -_WIDEST_GAP - 1
            for point in range(pairs.shape[1]):
                if pairs[horizon, point, column, TIME] == 0.0 or not present[horizon, point]:
                    continue
                if point - last <= _WIDEST_GAP:
                    here, there = pairs[horizon, last, column], pairs[horizon, point, column]
                    start, end = (here[MIDPOINT] - x0) / dx, (there[MIDPOINT] - x0) / dx
                    for cell in range(max(math.ceil(start), 0), min(math.ceil(end), pairs.shape[1])):
                        share = (cell - start) / (end - start)
                        arrivals[horizon, cell, column] = here[TIME] + share * (there[TIME] - here[TIME])
                last = point


image_crp = cut_gates  # as the first release called it
