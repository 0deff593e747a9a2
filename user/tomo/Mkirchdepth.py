#!/usr/bin/env python3
"""Kirchhoff prestack depth migration to offset gathers and a stack.

Traveltimes are those of the shortest rays, by wavefront construction, in a gridded or a layered model,
isotropic or TTI. The sum is anti-aliased, and a zero-phase reflection peaks at its depth. The gathers
have axes depth, full offset and x, on the velocity's grid and in its unit, and are not muted.
Rays start at each source's and receiver's own height. On land, depths count from the
velocity's datum, or else the gathers'.
"""

from rsftomo.api.imaging import kirchhoff_depth
from rsftomo.program import Program

main = Program.of(kirchhoff_depth, "< cmps.rsf sfkirchdepth > gathers.rsf", __doc__)

if __name__ == "__main__":
    main()
