"""Follow an event: through a panel of scores by dynamic programming, or across a section along its dips."""

from __future__ import annotations

import math

import numpy as np

from rsftomo.arrays import Doubles, Flags, Floats, Integers
from rsftomo.jit import lean_kernel
from rsftomo.lanes import LANES, larger, load, store
from rsftomo.picking.dips import Dips
from rsftomo.picking.peaks import peak_near


def best_path(scores: Doubles | Floats, tolls: Doubles | Floats) -> Integers:
    """The state at each step that gathers the most `scores[step, state]`, less a toll for each jump.

    With `tolls` of length 2 w + 1, a jump of j states costs `tolls[w + j]`, and none is longer than w.

    >>> best_path(np.array([[0, 5, 0], [0, 0, 1], [0, 5, 0]]), np.array([1, 0, 1]))
    array([1, 1, 1])
    """
    path, room = np.empty(len(scores), np.int64), np.empty(scores.shape[1], np.float32)
    fill_path(np.array(scores, np.float32, order="C"), np.array(tolls, np.float32), room, path)
    return path


@lean_kernel
def fill_path(scores: Floats, tolls: Floats, most: Floats, path: Integers) -> None:
    """`best_path` for other kernels to call. It overwrites `scores`, and `most`, which has room for one step."""
    states, widest = scores.shape[1], len(tolls) // 2
    for step in range(len(scores) - 1, 0, -1):  # add to each score the most that can be gathered after it
        _most_after(scores[step], tolls, most)
        for state in range(states):
            scores[step - 1, state] += most[state]
    last = states // 2
    for step in range(len(scores)):
        reach, highest, path[step] = widest if step else states, -math.inf, last
        for state in range(max(last - reach, 0), min(last + reach + 1, states)):
            total = scores[step, state] - (tolls[widest + state - last] if step else 0.0)
            if total > highest:
                highest, path[step] = total, state
        last = path[step]


@lean_kernel
def _most_after(after: Floats, tolls: Floats, most: Floats) -> None:
    """For each state, the best of the next step's scores less the toll to reach it."""
    states, widest = len(after), len(tolls) // 2
    for block in range(0, states, LANES):
        first = max(min(block, states - LANES), 0)
        low, high = max(-widest, -first), min(widest, states - LANES - first)  # the jumps that a whole lane can make
        if states >= LANES:
            best = load(after, first + low) - tolls[widest + low]
            for jump in range(low + 1, high + 1):
                best = larger(load(after, first + jump) - tolls[np.uint64(widest + jump)], best)
            store(most, first, best)
        else:
            most[:], high = -np.inf, low - 1
        if high - low == 2 * widest:
            continue
        for state in range(first, min(first + LANES, states)):  # near an end, some states can jump farther
            for jump in range(max(-widest, -state), low):
                most[state] = max(most[state], after[state + jump] - tolls[widest + jump])
            for jump in range(high + 1, min(widest + 1, states - state)):
                most[state] = max(most[state], after[state + jump] - tolls[widest + jump])


def follow_event(dips: Dips, usable: Flags, trace: int, row: int, slack: int) -> tuple[int, Doubles]:
    """Follow the peak or trough of `dips.stack` at (`trace`, `row`) both ways, for as long as it is `usable`.

    On each trace it is sought within `slack` samples of where the dip points. Returns its first trace and its rows.
    """
    sign, sides = np.sign(dips.stack[trace, row]), []
    for way in (-1, 1):
        here, guess, rows = trace, float(row), []
        while 0 <= here < len(usable):
            peak = peak_near(sign * dips.stack[here], round(guess), slack)
            if math.isnan(peak) or not usable[here, round(peak)]:
                break
            rows.append(peak)
            here, guess = here + way, peak + way * dips.stride * float(dips.slope[here, round(peak)])
        sides.append(rows)
    return trace - len(sides[0][1:]), np.array([*sides[0][:0:-1], *sides[1]])


@lean_kernel
def drift(slope: Floats, trace: int, rows: Doubles) -> None:
    """Fill `rows` beyond `trace` by following `slope[trace, sample]` from the row there, event or none."""
    last = slope.shape[1] - 1.0
    for here in range(trace, len(rows) - 1):
        row = min(max(rows[here], 0.0), last)
        rows[here + 1] = min(max(row + slope[here, int(row + 0.5)], 0.0), last)
