#!/usr/bin/env python3
"""Read a prestack 2-D line of SEG-Y, SU or SEG-2, in any trace order, into regular CMP gathers.

The result has axes time, full offset and midpoint, in the file's unit of length, and needs no side
file. x grows with the CDP number. Irregular offsets are brought onto common ones by partial NMO, and
raw land data are conditioned. With positions= no trace is moved or conditioned, and later programs take
that file too. The geometry and the fate of every trace are printed.
"""

from rsftomo.api.models import read_segy
from rsftomo.program import Program

main = Program.of(read_segy, "sfsegy2cmp > cmps.rsf", __doc__)

if __name__ == "__main__":
    main()
