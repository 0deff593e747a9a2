#!/usr/bin/env python3
"""Scan a zone's velocity, gradient or anisotropy for the flattest gathers on reflector segments.

    < cmps.rsf sfzonescan model=model.rsf segments=segments.txt zone=2 scan=epsilon,delta > best.rsf

The segments and horizons stay fixed in time, so the best model's horizons are migrated again. Each
value, and the range that fits about as well, goes to stderr and into the header, as in epsilon=,
epsilonmin= and epsilonmax=. Segments of several dips, on and below the zone's base, narrow the range.
"""

from rsftomo.api.tomography import zone_scan
from rsftomo.program import Program

main = Program.of(zone_scan, "< cmps.rsf sfzonescan > best.rsf", __doc__)

if __name__ == "__main__":
    main()
