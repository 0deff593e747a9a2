#!/usr/bin/env python3
"""Grid tomography by residual curvature in common-offset depth gathers.

Each iteration is sfkirchdepth, sfrcapick, sfrcatimes and sfrcaupdate: migrate, pick locally coherent
events, turn their depths into time deviations from the near offset, and solve for a B-spline slowness.
The start is a gridded velocity or a layered model; the result is on its grid and in its unit.
"""

from rsftomo.api.tomography import curvature_tomography
from rsftomo.program import Program

main = Program.of(curvature_tomography, "< cmps.rsf sfrcatomo > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
