#!/usr/bin/env python3
"""Cut polygonal zones into a layered model.

The result is an ordinary layered model, in which each polygon is a sub-layer that pinches out.
sfzonescan and sfzonepick go on counting its zones and horizons as they were counted before.
"""

from rsftomo.errors import log
from rsftomo.io.tables.settings import TableSettings
from rsftomo.methods.zones.settings import ZONING_PARAMETERS
from rsftomo.program import Job, Parameter, command


@command(
    "< model.rsf sfzonemodel > zoned.rsf",
    *ZONING_PARAMETERS,
    *TableSettings.parameters(),
    Parameter("hold", "string", "What the horizons below a polygon keep.", "time", choices=("time", "depth")),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.zones import read_zoning, zoned_from_dataset, zoned_to_dataset
    from rsftomo.methods.zones.anchors import TimeAnchors

    start, unit = zoned_from_dataset(run.stdin)
    model = read_zoning(run, start, unit, run.par.zones)
    model = TimeAnchors(start).remigrate(model).model if run.par.hold == "time" else model.along_bedding()
    log.info("the layers, from the top, belong to zones %s", ", ".join(map(str, model.split[1])))
    run.write_stdout(zoned_to_dataset(model, unit))


if __name__ == "__main__":
    main()
