#!/usr/bin/env python3
"""Measure the residual moveout of reflector-oriented gathers as gamma, by semblance.

Gamma is the true over the migration average slowness. The result has axes x, reflector and field:
0 gamma, 1 semblance, 2 dip, 3 semblance at gamma 1, 4 and 5 the narrowest and widest angle, 6 depth.
A pick that is left out has semblance 0.
"""

from rsftomo.methods.planewaves.settings import GammaSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< oriented.rsf sfpwgamma > gamma.rsf",
    Parameter("reflectors", "input", "The reflectors that the gathers were made for.", required=True),
    *GammaSettings.parameters(),
    Parameter("panels", "output", "The semblance, with axes gamma, reflector, x."),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf import plane_waves as files
    from rsftomo.methods.planewaves.gamma import scan_gamma, trial_gammas

    gathers, unit = files.reflector_gathers_from_dataset(run.stdin, run.read("reflectors"))
    settings = run.settings(GammaSettings)
    picks, panels = scan_gamma(gathers, settings)
    if run.par.panels:
        run.write("panels", files.panels_to_dataset(panels, trial_gammas(settings), picks.reflectors, unit))
    run.write_stdout(files.gamma_to_dataset(picks, unit))


if __name__ == "__main__":
    main()
