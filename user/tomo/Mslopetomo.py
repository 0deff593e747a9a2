#!/usr/bin/env python3
"""Nonlinear slope tomography, in a model with both surfaces and a grid.

Each round is sfslopepick and sfslopefit: migrate, pick events, demigrate them, and fit them by rays alone.
The gathers must be zero-phase and free of multiples; sflinetomo prepares them and then runs this.
"""

from rsftomo.api.slopes import slope_tomography
from rsftomo.program import Program

main = Program.of(slope_tomography, "< cmps.rsf sfslopetomo > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
