#!/usr/bin/env python3
"""Fit a velocity to the events of sfslopepick, by rays alone.

Surfaces from tracks= are kept if they improve gathers that are left out of the fit.
"""

from rsftomo.api.slopes import fit_slopes
from rsftomo.program import Program

main = Program.of(fit_slopes, "< events.rsf sfslopefit > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
