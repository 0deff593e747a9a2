#!/usr/bin/env python3
"""Layer tomography: iterate the five stages until the CRP gathers are flat.

The loop relaxes the mute, refines the nodes, rejects a step that makes things worse, and stops by
itself. The result is a layered model in the unit of model=. It can also write a report, error
bars and a checkerboard test, and take wells as further equations.
"""

from rsftomo.api.tomography import layer_tomography
from rsftomo.program import Program

main = Program.of(layer_tomography, "< cmps.rsf sfcrptomo > final.rsf", __doc__)

if __name__ == "__main__":
    main()
