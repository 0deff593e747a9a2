#!/usr/bin/env python3
"""Grid tomography by plane-wave synthesis imaging.

It iterates sfpwimage, sfpwpick, sfpwimage reflectors=, sfpwgamma and sfpwupdate in one process until
the velocity settles. The result is on the grid of velocity=.
"""

from rsftomo.api.tomography import plane_wave_tomography
from rsftomo.program import Program

main = Program.of(plane_wave_tomography, "< cmps.rsf sfpwtomo > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
