#!/usr/bin/env python3
"""Model CMP gathers over a gridded or layered velocity by acoustic finite differences.

By default density is constant, the wavelet is zero-phase, and every side absorbs, the top too. The gathers
have full offsets, and hold the direct wave, head waves, diffractions and internal multiples. tow= and
bubble= make a marine line as it is recorded, and elevation= a land line; give later programs the same
elevation=. sfrsf2segy order=shot writes either as SEG-Y. The last layer of a layered model has no base.
"""

from rsftomo.cluster import SCHEDULER_PARAMETER
from rsftomo.program import Job, Parameter, command
from rsftomo.synthetic.wave_settings import WaveModellingSettings


@command(
    "< velocity.rsf sffdsurvey > cmps.rsf",
    *WaveModellingSettings.parameters(),
    Parameter("density", "input", "A gridded or layered model with densities, in kg/m³, in place of velocities."),
    Parameter(
        "elevation",
        "input",
        "The ground's elevation, on one axis of x. Depth zero is the model's datum, else the highest ground.",
    ),
    SCHEDULER_PARAMETER,
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.any_model import model_from_dataset
    from rsftomo.io.rsf.axes import elevation_profile
    from rsftomo.io.rsf.gathers import gathers_to_dataset
    from rsftomo.synthetic.wave_survey import model_wave_survey

    model, unit = model_from_dataset(run.stdin)
    density = model_from_dataset(run.read("density"))[0] if run.par.density else None
    elevation = elevation_profile(run.read("elevation"), unit) if run.par.elevation else None
    settings = run.settings(WaveModellingSettings, unit)
    gathers = model_wave_survey(model, settings, run.par.scheduler, density, elevation)
    run.write_stdout(gathers_to_dataset(gathers, unit))


if __name__ == "__main__":
    main()
