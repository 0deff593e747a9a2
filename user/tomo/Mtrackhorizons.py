#!/usr/bin/env python3
"""Track horizons on a time or depth section from seed points.

    < image.rsf sftrackhorizons x=5000 time=0.40,0.89,1.26 > times.rsf

Each event is followed both ways, across fades and small faults and into pinchouts. Where it goes astray,
add a seed there and number the seeds with horizon=. The result has axes x and horizon, from the top down.
"""

from rsftomo.methods.starting.settings import TrackerSettings
from rsftomo.program import Job, command


@command("< image.rsf sftrackhorizons > times.rsf", *TrackerSettings.parameters())
def main(run: Job) -> None:
    from rsftomo.io.rsf.seeds import track_section

    run.write_stdout(track_section(run.stdin, run.settings(TrackerSettings)))


if __name__ == "__main__":
    main()
