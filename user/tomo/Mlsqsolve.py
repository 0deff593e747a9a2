#!/usr/bin/env python3
"""Solve for the model update by weighted least squares.

The result has axes node, layer and parameter, in seconds: vertical time, then slowness or
thickness, then any of k, epsilon and delta. Wells enter as further equations.
"""

from rsftomo.api.stages import solve_update
from rsftomo.program import Program

main = Program.of(solve_update, "< corr.rsf sflsqsolve > update.rsf", __doc__)

if __name__ == "__main__":
    main()
