"""Arrays placed so that no vector load straddles two cache lines."""

import math

import numpy as np

from rsftomo.arrays import Floats

_FLOATS_IN_LINE = 16


def aligned_zeros(shape: tuple[int, ...], lead: int = 0) -> Floats:
    """Zeros in which element `lead` starts a cache line."""
    room = np.zeros(math.prod(shape) + _FLOATS_IN_LINE, np.float32)
    return room[(-room.ctypes.data // 4 - lead) % _FLOATS_IN_LINE :][: math.prod(shape)].reshape(shape)
