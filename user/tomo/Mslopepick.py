#!/usr/bin/env python3
"""Pick locally coherent events in image gathers, and demigrate them to times and slopes at the ground.

The result has a row for each offset of each event, and does not depend on the model that it was picked in.
"""

from rsftomo.api.slopes import pick_slopes
from rsftomo.program import Program

main = Program.of(pick_slopes, "< cmps.rsf sfslopepick > events.rsf", __doc__)

if __name__ == "__main__":
    main()
