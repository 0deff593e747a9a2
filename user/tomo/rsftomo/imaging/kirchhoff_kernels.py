"""The Kirchhoff sum, and the traveltime sheets that it reads.

A sheet, `[column, field, row]`, belongs to one place on the surface. It holds the one-way time to each image point,
in samples, and that time's slopes as the place moves along the line and, unless the survey is level, down.
It is NaN where no ray arrives. Rows are padded to whole lanes.
"""

import numpy as np

from rsftomo.alignment import aligned_zeros
from rsftomo.arrays import Doubles, Floats, Integers
from rsftomo.jit import inline_kernel, lean_kernel
from rsftomo.lanes import LANES, at_least, at_most, floor, load, pairs_at, prefetch, sqrt, store
from rsftomo.model.interpolation import cubic_weights, sinc_weights

Room = tuple[Floats, Floats, Floats, Floats, Floats]

FILTERS = 8
TIME, ALONG, DOWN = range(3)
# The columns of `places` and of `geometry`, which have a row for each trace. A source or receiver lies a shift
# along the line from its sheet's place, and a sink below it.
CMP, TRACE, SOURCE_SHEET, RECEIVER_SHEET, OFFSET_BIN, LIFT = range(6)
SOURCE_SHIFT, RECEIVER_SHIFT, SOURCE_SINK, RECEIVER_SINK, MIDPOINT, FILTERS_PER_SLOPE, WEIGHT = range(7)

_TAPS = 12
_ROUNDING = 0.2513  # near a quarter, but no round geometry ties with it, which each processor would break its own way


@inline_kernel
def _blend(table: Floats, node: int, weights: tuple[float, float, float, float], row: int) -> Floats:
    near = weights[0] * load(table[node], row) + weights[1] * load(table[node + 1], row)
    return near + weights[2] * load(table[node + 2], row) + weights[3] * load(table[node + 3], row)


@lean_kernel
def sheet_from_tables(
    pair: Floats, share: float, spacing: float, dip: float, nodes: Doubles, rate: float, sheet: Floats
) -> None:
    """Interpolate squared times: Hermite along the chord between a `pair` of sources, and cubic between columns.

    The chord spans `spacing` in x and sinks by `dip` times that. The sheet's place is `share` of the way along it,
    and image column c is at table column `nodes[c]`.
    """
    rest, sloping = 1 - share, sheet.shape[1] > DOWN
    for column in range(len(nodes)):
        node = max(int(nodes[column]) - 1, 0)
        weights = cubic_weights(nodes[column] - node - 1)
        for row in range(0, sheet.shape[2], LANES):
            start, end = _blend(pair[0, TIME], node, weights, row), _blend(pair[1, TIME], node, weights, row)
            first, last = _blend(pair[0, ALONG], node, weights, row), _blend(pair[1, ALONG], node, weights, row)
            down = 0.0 * start
            if sloping:
                before, after = _blend(pair[0, DOWN], node, weights, row), _blend(pair[1, DOWN], node, weights, row)
                first, last, down = first + dip * before, last + dip * after, rest * before + share * after
            bend = spacing * share * rest * (rest * first - share * last)
            along = 6 * share * rest / spacing * (end - start) - dip * down
            along = along + rest * (1 - 3 * share) * first + share * (3 * share - 2) * last
            time = sqrt(start + share * share * (3 - 2 * share) * (end - start) + bend)
            scale = rate / 2 / time
            store(sheet[column, TIME], row, rate * time)
            store(sheet[column, ALONG], row, scale * along)
            if sloping:
                store(sheet[column, DOWN], row, scale * down)


@lean_kernel
def sheet_from_velocities(
    velocities: Floats, times: Floats, distances: Doubles, depth: float, top_velocity: float, rate: float, sheet: Floats
) -> None:
    """Straight rays from a place at this `depth`. RMS `velocities` and one-way vertical `times` are from the datum."""
    for column in range(len(distances)):
        for row in range(0, len(times), LANES):
            whole, velocity = load(times, row), load(velocities[column], row)
            down = at_least(whole - depth / top_velocity, 0.0)
            squared_slowness = down / (whole * velocity * velocity - depth * top_velocity)  # below the place, by Dix
            time = sqrt(down * down + distances[column] ** 2 * squared_slowness)
            store(sheet[column, TIME], row, rate * time)
            store(sheet[column, ALONG], row, rate * distances[column] * squared_slowness / time)
            if sheet.shape[1] > DOWN:
                store(sheet[column, DOWN], row, -rate / top_velocity * down / time)


def make_room(length: int, oversampling: int, widening: int) -> Room:
    """What `sum_traces` works in, for traces of `length` samples."""
    length += -length % LANES
    sincs = sinc_weights(np.arange(oversampling) / oversampling, _TAPS, 4.5).astype(np.float32)
    padded, phase = aligned_zeros((length + _TAPS,)), aligned_zeros((length,))
    fine = aligned_zeros((2, length * oversampling + 2 * FILTERS * widening + LANES))
    return sincs, padded, phase, fine, aligned_zeros((FILTERS * (length * oversampling + 2 * LANES),))


@lean_kernel
def _fill_bank(trace: Floats, weight: float, widening: int, room: Room) -> None:
    """The trace, finely sampled, and under triangles that reach 1, 2, ... times `widening` samples either way.

    Each version keeps a lane of zeros at either end, where times outside the record land.
    """
    sincs, padded, phase, fine, bank = room
    margin, stride, oversampling = FILTERS * widening, len(bank) // FILTERS, len(sincs)
    for k in range(len(trace)):
        padded[_TAPS // 2 - 1 + k] = fine[0, np.uint64(margin + k * oversampling)] = np.float32(weight) * trace[k]
    for step in range(1, oversampling):
        for k in range(0, len(phase), LANES):
            total = sincs[step, 0] * load(padded, k)
            for tap in range(1, _TAPS):
                total = total + sincs[step, tap] * load(padded, k + tap)
            store(phase, k, total)
        for k in range(len(phase)):
            fine[0, np.uint64(margin + step + k * oversampling)] = phase[k]
    for k in range(margin - widening, margin + stride - 2 * LANES + widening, LANES):
        box = triangle = load(fine[0], k)  # a triangle is the sum of the boxes within it
        for reach in range(1, widening):
            box = box + (load(fine[0], k - reach) + load(fine[0], k + reach))
            triangle = triangle + box
        store(fine[1], k, 1 / widening**2 * triangle)
    for k in range(0, stride - 2 * LANES, LANES):
        store(bank, LANES + k, load(fine[0], margin + k))
        box = triangle = load(fine[1], margin + k)  # and a wide triangle is a triangle of narrow ones
        for level in range(1, FILTERS):
            store(bank, level * stride + LANES + k, 1 / (level * level) * triangle)
            box = box + (load(fine[1], margin + k - level * widening) + load(fine[1], margin + k + level * widening))
            triangle = triangle + box


@lean_kernel
def sum_traces(
    samples: Floats,
    places: Integers,
    geometry: Floats,
    sheets: Floats,
    aperture: tuple[Floats, Integers, float],
    sampling: tuple[float, float, int],
    room: Room,
    reads: Floats,
    image: Floats,
) -> int:
    """Add some of `samples[cmp, trace]` to `image[offset, column, row]`, and return the number of terms.

    `aperture` is the weights `[distance, row]`, the first row at each distance, and distances per metre.
    `sampling` is the column step, the traces' first time in fine samples, and the filters' growth in them.
    `reads` has room for a column's places in the bank, and their fractions: two short loops outrun one long one.
    """
    weights, tops, per_metre = aperture
    dx, first_time, widening = sampling
    bank, indices, fractions, terms = room[-1], reads[0], reads[1], 0
    stride = len(bank) // FILTERS
    early, late = np.float32(first_time - LANES), np.float32(first_time + stride - 2 * LANES)
    for trace in range(len(places)):
        place, numbers = places[trace], geometry[trace]
        _fill_bank(samples[place[CMP], place[TRACE]], numbers[WEIGHT], widening, room)
        sources, receivers = sheets[place[SOURCE_SHEET]], sheets[place[RECEIVER_SHEET]]
        columns, lift, filters = image[place[OFFSET_BIN]], place[LIFT], numbers[FILTERS_PER_SLOPE]
        source_shift, receiver_shift = numbers[SOURCE_SHIFT], numbers[RECEIVER_SHIFT]
        for column in range(len(columns)):
            distance = int(abs(column * dx - numbers[MIDPOINT]) * per_metre + 0.5)
            if distance >= len(tops):
                continue
            source, receiver, out, cone = sources[column], receivers[column], columns[column], weights[distance]
            top, last = max(tops[distance] - lift, 0) // LANES * LANES, len(out) - LANES
            while last > top and not source[TIME, np.uint64(last)] + receiver[TIME, np.uint64(last)] < late:
                last -= LANES
            terms += max(last + LANES - top, 0)
            for row in range(top, last + 1, LANES):
                prefetch(source, source.size + 2 * row)  # the next column: its runs are too short for the hardware
                prefetch(receiver, source.size + 2 * row)
                source_slope, receiver_slope = load(source[ALONG], row), load(receiver[ALONG], row)
                time = load(source[TIME], row) + load(receiver[TIME], row)
                time = time + (source_shift * source_slope + (receiver_shift * receiver_slope - early))
                if len(source) > DOWN:
                    time = time + numbers[SOURCE_SINK] * load(source[DOWN], row)
                    time = time + numbers[RECEIVER_SINK] * load(receiver[DOWN], row)
                time = at_most(at_least(time, 0.0), float(stride - LANES))
                sample = floor(time)
                # The steeper the operator, the wider the filter that the trace is read under.
                level = floor(at_most(abs(source_slope + receiver_slope) * filters + _ROUNDING, FILTERS - 1.0))
                store(indices, row, level * float(stride) + sample)
                store(fractions, row, time - sample)
            for row in range(top, last + 1, LANES):
                before, after = pairs_at(bank, load(indices, row))
                values = before + load(fractions, row) * (after - before)
                store(out, row, load(out, row) + load(cone, row + lift) * values)
    return terms
