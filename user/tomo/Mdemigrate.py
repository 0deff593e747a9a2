#!/usr/bin/env python3
"""Demigrate time-migrated horizons to zero-offset times, for sfraymig.

    < migrated.rsf sfdemigrate velocity=vrms.rsf | sfraymig v0=1800,2800,4400 > model.rsf

Give the RMS velocities that the time migration used, right or wrong: undoing it removes their error.
"""

from rsftomo.errors import InputError, naming
from rsftomo.imaging.kirchhoff_settings import RmsSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< migrated.rsf sfdemigrate > times.rsf",
    Parameter("velocity", "input", "RMS velocities with axes time, x, as sfkirchtime writes to picked=."),
    *RmsSettings.parameters(),
    Parameter("smooth", "float", "Length over which a horizon's dip is measured. Default: two samples.", above=0),
)
def main(run: Job) -> None:
    if (run.par.velocity is None) == (run.par.vrms is None) or (run.par.tvrms and run.par.velocity):
        raise InputError("give the time migration's RMS velocities once: as velocity=, or as vrms= and tvrms=")

    from rsftomo.io.rsf.images import has_time_axis
    from rsftomo.io.rsf.models import horizons_from_dataset, horizons_to_dataset
    from rsftomo.io.rsf.offset_images import rms_from_dataset
    from rsftomo.methods.starting.demigration import demigrate, listed_velocities, velocities_on

    horizons, unit = horizons_from_dataset(run.stdin)
    if run.stdin.text("floating") == "y":
        raise run.stdin.refuse("was picked on an unmigrated stack; give it to sfraymig")
    if dataset := run.read_if_given("velocity"):
        if not has_time_axis(dataset):
            raise dataset.refuse("axis 1 is not time; give the RMS velocities from sfkirchtime picked=")
        datum = horizons.datum
        if datum is not None and abs((dataset.datum(unit) or datum) - datum) > horizons.dx / 100:
            raise dataset.refuse("has another datum than the horizons; give that migration's velocities")
        section = rms_from_dataset(dataset, unit)
        with naming(dataset.name):
            velocities = velocities_on(horizons, *section)
    else:
        velocities = listed_velocities(horizons, run.settings(RmsSettings, unit))
    times = demigrate(horizons, velocities, run.par.smooth and run.par.smooth * unit.metres)
    run.write_stdout(horizons_to_dataset(times, unit))


if __name__ == "__main__":
    main()
