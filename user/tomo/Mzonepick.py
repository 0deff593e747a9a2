#!/usr/bin/env python3
"""Pick zones' velocities and anisotropy on a local web page, while watching the gathers.

    < cmps.rsf sfzonepick model=model.rsf

It prints the page's address and serves it, to this machine only, until it is interrupted. Saving
writes save=, segments= and zones= and nothing else, after keeping the old ones as picked.1.rsf and
so on. Where those files exist at the start, the work goes on from them.
"""

from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import TableSettings
from rsftomo.methods.zones.settings import BEDDING_PARAMETER, SegmentSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sfzonepick",
    Parameter("model", "input", "The layered model to start from, until there is a saved one.", required=True),
    Parameter("save", "output", "The picked model.", "picked.rsf"),
    Parameter("segments", "output", "The table of segments, placed in the picked model.", "segments.txt"),
    Parameter("zones", "output", "The table of polygons.", "zones.txt"),
    Parameter("section", "input", "A depth image, or image gathers, to draw on. Default: the specular stack."),
    Parameter("port", "int", "The port on 127.0.0.1. Default: any that is free.", at_least=1, at_most=65535),
    Parameter("browser", "bool", "Whether to open the page in a browser, if there is a display.", True),
    BEDDING_PARAMETER,
    *SegmentSettings.parameters(),
    *TableSettings.parameters(),
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from rsftomo.picker.launch import open_work, serve

    serve(open_work(run), run.par.port or 0, run.par.browser)


if __name__ == "__main__":
    main()
