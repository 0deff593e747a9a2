#!/usr/bin/env python3
"""Predict the surface multiples of a marine line from its own traces, subtract them, and say how much remains.

Run sfzerophase first, whose vwater is taken from the header. Gathers with no water or no surface multiples
pass unchanged. The result has the input's axes.
"""

from dataclasses import replace

from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.program import Job, command
from rsftomo.signal.marine_settings import MultipleSettings


@command(
    "< cmps.rsf sfdemultiple > primaries.rsf", *MultipleSettings.parameters(), SCHEDULER_PARAMETER, *GATHER_PARAMETERS
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.gathers import read_gathers, write_traces
    from rsftomo.signal.multiples import remove_multiples

    gathers, unit = read_gathers(run)
    settings = run.settings(MultipleSettings, unit)
    if settings.vwater is None and "vwater" in run.stdin.keys:  # measured before the direct wave was muted
        settings = replace(settings, vwater=run.stdin.number("vwater") * unit.metres)
    primaries, choices = remove_multiples(gathers, settings, unit, run.par.scheduler)
    write_traces(run, primaries.samples, choices)


if __name__ == "__main__":
    main()
