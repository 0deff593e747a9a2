#!/usr/bin/env python3
"""Ray-migrate time horizons into a layered depth model.

The input has axes x and horizon, in two-way seconds. Velocities are in the input's unit of length
per second. The result is the starting model for sfcrptomo.
"""

from rsftomo.api.models import ray_migrate
from rsftomo.program import Program

main = Program.of(ray_migrate, "< times.rsf sfraymig > model.rsf", __doc__)

if __name__ == "__main__":
    main()
