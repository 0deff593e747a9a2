#!/usr/bin/env python3
"""Make a starting layered model from CMP gathers, with no picks.

Semblance gives a stack, whose strong continuous primaries are tracked as horizons. Their moveout gives
each layer's velocity and gradient, and they are ray-migrated. Check the choices in report=.
"""

from rsftomo.api.models import auto_model
from rsftomo.program import Program

main = Program.of(auto_model, "< cmps.rsf sfautomodel > model.rsf", __doc__)

if __name__ == "__main__":
    main()
