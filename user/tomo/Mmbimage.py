#!/usr/bin/env python3
"""Model-based imaging: CMP gathers to CRP gathers in gates around each horizon.

The result has axes time in the gate, offset, x and horizon. With the right model every event lies
flat at the middle of its gate. A trace whose ray fails, or that was not recorded, is zero.
"""

from rsftomo.api.stages import image_crp
from rsftomo.program import Program

main = Program.of(image_crp, "< cmps.rsf sfmbimage > crp.rsf", __doc__)

if __name__ == "__main__":
    main()
