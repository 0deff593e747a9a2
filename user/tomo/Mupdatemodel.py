#!/usr/bin/env python3
"""Apply an update to a layered model.

Horizons never cross, pinchouts stay closed, and velocities and anisotropy stay physical.
"""

from rsftomo.api.stages import update_model
from rsftomo.program import Program

main = Program.of(update_model, "< update.rsf sfupdatemodel > next.rsf", __doc__)

if __name__ == "__main__":
    main()
