#!/usr/bin/env python3
"""Bring in a velocity field from SEG-Y, SU, RSF or a table, as interval velocity in depth.

    sfvelimport file=v.sgy domain=time kind=rms line=cmps.rsf > velocity.rsf

RMS and average velocities go through a constrained Dix inversion. A table's titles, such as
cdp, twt and vrms, say what it holds. The result is a start for any of the grid tomographies.
"""

from rsftomo.api.models import import_velocity
from rsftomo.program import Program

main = Program.of(import_velocity, "sfvelimport > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
