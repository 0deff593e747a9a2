#!/usr/bin/env python3
"""Condition CMP gathers: band-pass, top mute, gain and elevation statics.

Whatever is not given is chosen from the data and printed. elevation= brings statics; with positions=
they are applied only if asked for. The result has the input's axes, and dead traces are zero.
"""

from dataclasses import replace

from rsftomo.errors import naming
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.program import Job, Parameter, command
from rsftomo.survey.settings import ConditionSettings


@command(
    "< cmps.rsf sfcondition > conditioned.rsf",
    *ConditionSettings.parameters(),
    Parameter("inmo", "input", "For gathers with NMO applied: its RMS velocities, with axes time, x."),
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.signal.conditioning import condition_gathers, restore_moveout
    from rsftomo.survey.surface import surface_of

    gathers, unit = read_gathers(run)
    settings = replace(run.settings(ConditionSettings, unit), condition=run.par.condition is not False)
    if section := run.read_if_given("inmo"):
        from rsftomo.imaging.kirchhoff_time import rms_from_section
        from rsftomo.io.rsf.offset_images import rms_from_dataset

        if settings.vinmo or "depth" in section.axis(1).label.lower():
            raise section.refuse("must hold RMS velocities in time, in place of vinmo=; give only those")
        velocities = rms_from_dataset(section, unit)
        with naming(section.name):
            gathers = restore_moveout(gathers, rms_from_section(gathers, *velocities))
    is_asked = settings.datum is not None or settings.replacement or run.par.elevation
    settings = replace(settings, statics=settings.statics or ("elevation" if is_asked else "none"))
    surface = None if settings.statics == "none" else surface_of(gathers)
    samples, datum = condition_gathers(gathers, settings, unit, surface)
    keys = {} if datum is None else {"ondatum": "y"}
    run.write_stdout(Dataset(samples, run.stdin.axes, keys).with_datum(datum, unit))


if __name__ == "__main__":
    main()
