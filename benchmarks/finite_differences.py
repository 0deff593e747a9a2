"""How near the finite differences come to this machine's limits, and how they scale on two threads.

    python benchmarks/finite_differences.py

The limits are measured here: arithmetic by a single-precision matrix product, memory by a large in-place add.
"""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from measuring import best_time

# isort: split
import numba
import numpy as np

from rsftomo.alignment import aligned_zeros
from rsftomo.synthetic.wave_shots import FLOPS_PER_POINT, HALO, Spread, advance_column, propagate

COLUMNS, DEPTHS, STEPS = 1000, 448, 640
BYTES_PER_POINT = 16  # three arrays read and one written, were each step a pass through memory


def machine_limits():
    """Floating-point operations and bytes a second, on one thread."""
    matrix, large = np.ones((1500, 1500), np.float32), np.ones((2, 50_000_000), np.float32)
    arithmetic = 2 * len(matrix) ** 3 / best_time(lambda: matrix @ matrix)
    return arithmetic, 12 * large.shape[1] / best_time(lambda: np.add(large[0], large[1], out=large[0]))


def shot():
    shape = (COLUMNS + 2 * HALO, DEPTHS + 16)
    fields, courant, potential = (aligned_zeros(size, HALO) for size in ((2, *shape), shape, (1, shape[1])))
    source, receiver = (Spread(np.full(shape[0], row), np.full((shape[0], 8), 0.1, np.float32)) for row in (-1, 50))
    fields[:], courant[:], source.rows[COLUMNS // 2] = 1e-15, 0.2, 50
    wavelet, record = np.sin(np.arange(STEPS, dtype=np.float32) / 5), np.zeros((STEPS, shape[0]), np.float32)
    losses = np.ones(shape[0], np.float32), np.ones(DEPTHS, np.float32)
    propagate(fields, courant, potential, *losses, False, source, receiver, wavelet, record)


def widest_register():
    """The widest register that the inner loop multiplies and adds in, on x86."""
    column = numba.njit(fastmath=True, error_model="numpy")(advance_column.py_func)
    field = np.zeros((9, 32), np.float32)
    column(field, field.copy(), field, field[0], 4, np.float32(1), np.ones(16, np.float32))
    found = re.findall(r"vfn?m(?:add|sub)\d+ps.*%([xyz]mm)", column.inspect_asm(column.signatures[0]))
    return max(found, default="none")


def main():
    arithmetic, memory = machine_limits()
    rate = COLUMNS * DEPTHS * STEPS / best_time(shot)
    with ThreadPoolExecutor(2) as pool:
        one = best_time(lambda: [shot() for _ in range(4)], time.perf_counter)
        two = best_time(lambda: list(pool.map(lambda _: shot(), range(4))), time.perf_counter)
    print(f"{rate / 1e9:.2f} billion points a second on one thread, in {widest_register()} registers")
    print(f"{rate * FLOPS_PER_POINT / arithmetic:.0%} of the {arithmetic / 1e9:.0f} Gflop/s of a matrix product")
    print(
        f"{rate * BYTES_PER_POINT / memory:.1f} times what the memory's {memory / 1e9:.0f} GB/s would allow unblocked"
    )
    print(f"two threads are {one / two:.2f} times as fast as one")


if __name__ == "__main__":
    main()
