#!/usr/bin/env python3
"""Model CMP gathers over a layered model by ray tracing.

The gathers hold zero-phase primaries on every branch, with full offsets. There are no head waves,
diffractions or multiples.
"""

from rsftomo.api.checks import model_gathers
from rsftomo.program import Program

main = Program.of(model_gathers, "< model.rsf sfraymodel > cmps.rsf", __doc__)

if __name__ == "__main__":
    main()
