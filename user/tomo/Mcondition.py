#!/usr/bin/env python3
"""Condition CMP gathers: band-pass, top mute, gain and elevation statics.

Whatever is not given is chosen from the data and printed. elevation= brings statics; with positions=
they are applied only if asked for. The result has the input's axes, and dead traces are zero.
"""

from rsftomo.errors import InputError, naming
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
    from dataclasses import replace

    from rsftomo.io.rsf.dataset import Dataset
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.signal.conditioning import condition_gathers, restore_moveout
    from rsftomo.survey.surface import surface_of

    dataset = run.read_stdin()
    gathers, unit = given_gathers(run, dataset)
    settings = replace(run.settings(ConditionSettings, unit), condition=run.par.condition is not False)
    if section := run.read_if_given("inmo"):
        from rsftomo.imaging.kirchhoff_time import rms_from_section
        from rsftomo.io.rsf.offset_images import rms_from_dataset

        if settings.vinmo or "depth" in section.axis(1).label.lower():
            raise InputError(f"{section.name}: must hold RMS velocities in time, in place of vinmo=; give only those")
        velocities = rms_from_dataset(section, unit)
        with naming(section.name):
            gathers = restore_moveout(gathers, rms_from_section(gathers, *velocities))
    is_asked = settings.datum is not None or settings.replacement or run.par.elevation
    settings = replace(settings, statics=settings.statics or ("elevation" if is_asked else "none"))
    surface = None if settings.statics == "none" else surface_of(gathers)
    samples, datum = condition_gathers(gathers, settings, unit, surface)
    keys: dict[str, str | float] = {} if datum is None else {"datum": datum / unit.metres, "ondatum": "y"}
    run.write_stdout(Dataset(samples, dataset.axes, keys))


if __name__ == "__main__":
    main()
