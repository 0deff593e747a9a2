#!/usr/bin/env python3
"""Bring out a land line's reflections from under its first breaks, surface waves, ringing and bad traces.

Whatever is not given is chosen from the data and printed. A line with no strong wave along the ground
passes unchanged. The result has the input's axes, and killed traces are zero. Pick first breaks before
this step, which mutes them.
"""

from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.program import Job, command
from rsftomo.signal.land_settings import LandNoiseSettings


@command("< cmps.rsf sflandnoise > clean.rsf", *LandNoiseSettings.parameters(), *GATHER_PARAMETERS)
def main(run: Job) -> None:
    from rsftomo.io.rsf.gathers import read_gathers, write_traces
    from rsftomo.signal.land_noise import suppress_land_noise

    gathers, unit = read_gathers(run)
    clean, choices = suppress_land_noise(gathers, run.settings(LandNoiseSettings, unit), unit)
    write_traces(run, clean.samples, choices)


if __name__ == "__main__":
    main()
