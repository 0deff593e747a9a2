#!/usr/bin/env python3
"""From a line as it was recorded to a velocity model, a depth image, error bars and a verdict.

Give SEG-Y, SU or SEG-2 as file=, or CMP gathers on standard input. Nothing else is needed: the wavelet, the
multiples, the near surface, the statics and the start come from the data, and each choice is printed with the
parameter that overrides it. The header has verdict=good or verdict=doubtful. A run that is killed resumes when
the same command is given again.
"""

from rsftomo.api.slopes import line_tomography
from rsftomo.program import Program

main = Program.of(line_tomography, "< cmps.rsf sflinetomo > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
