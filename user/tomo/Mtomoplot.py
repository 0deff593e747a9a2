#!/usr/bin/env python3
"""Draw models, gathers, sections, rays and curves as PNG or PDF.

What the input holds is read from its header. Files in beside= become further panels on the same scale:

    < final.rsf sftomoplot beside=start.rsf titles=Final,Start > models.png
    < final.rsf sftomoplot rays=rays.rsf x=2000,5000 > rays.pdf
    < cmps.rsf  sftomoplot kind=section horizons=times.rsf > near.png
"""

from rsftomo.api.checks import picture_format, plot
from rsftomo.program import Job, command


@command("< in.rsf sftomoplot > figure.png", *plot.parameters)
def main(run: Job) -> None:
    run.par.format = run.par.format or picture_format(run.stdout_path)
    run.write_bytes(None, plot.within(run))


if __name__ == "__main__":
    main()
