#!/usr/bin/env python3
"""Build the tomography matrix: how each ray pair's time changes with the model at its nodes.

The unknowns are vertical time with slowness or with thickness, and perhaps k, epsilon and delta,
all scaled to seconds. The matrix is sparse, and packed into one axis for sflsqsolve.
"""

from rsftomo.api.stages import tomography_matrix
from rsftomo.program import Program

main = Program.of(tomography_matrix, "< rays.rsf sftomomatrix > matrix.rsf", __doc__)

if __name__ == "__main__":
    main()
