#!/usr/bin/env python3
"""Correlate CRP gathers with their pilot traces, normalise them and mute them.

Each result trace is a correlation coefficient that peaks at the lag of its event: the recorded
time minus the model's. Muted traces are zero.
"""

from rsftomo.api.stages import correlate_crp
from rsftomo.program import Program

main = Program.of(correlate_crp, "< crp.rsf sfcrpcorr > corr.rsf", __doc__)

if __name__ == "__main__":
    main()
