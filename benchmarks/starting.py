"""The errors of sfautomodel followed by sfcrptomo, given only the gathers.

python benchmarks/starting.py
"""

import tempfile
from pathlib import Path

import measuring  # noqa: F401  (puts the package on the path)

# isort: split
import numpy as np

import rsftomo
from support import shared, shared_module, velocity_at

X, LEVELS = np.arange(0, 10001, 25.0), np.arange(300, 2001, 10.0)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cmps, final, sigma = (Path(folder, f"{name}.rsf") for name in ("cmps", "final", "sigma"))
        for name in ("step", "shelf"):
            shared_module("add_noise").add_noise(shared(f"surveys/{name}/cmps.rsf.gz"), 0.5, cmps)
            rsftomo.write(final, rsftomo.layer_tomography(cmps, rsftomo.auto_model(cmps)))
            for z in (LEVELS, LEVELS[:-1] + 5):
                error = velocity_at(final, X, z) / velocity_at(shared(f"surveys/{name}/true.rsf"), X, z) - 1
                print(f"{name}, {z[0]:g} to {z[-1]:g} m: {100 * np.sqrt(np.mean(error**2)):.1f} %")
        cmps = shared("lines/basin/cmps.rsf.gz")
        result = rsftomo.layer_tomography(cmps, rsftomo.auto_model(cmps))
        rsftomo.write(final, result)
        rsftomo.write(sigma, result.depthsigma)
        shared_module("score")
        print("basin", shared_module("judge").judge(shared("lines/basin"), final, None, sigma))
