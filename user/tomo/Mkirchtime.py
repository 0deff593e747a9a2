#!/usr/bin/env python3
"""Kirchhoff prestack time migration to a stack, and optionally to offset gathers.

The RMS velocities come from velocity=, model= or vrms=; with none of them they are picked on
semblance. The sum is anti-aliased and keeps a zero-phase wavelet so. The stack has the gathers'
times and midpoints.
"""

from rsftomo.api.imaging import kirchhoff_time
from rsftomo.program import Program

main = Program.of(kirchhoff_time, "< cmps.rsf sfkirchtime > stack.rsf", __doc__)

if __name__ == "__main__":
    main()
