#!/usr/bin/env python3
"""Model the checkshots of a vertical well through a layered model.

The result is a table of x, depth and one-way vertical time, as sfwellfit and the tomographies read it.
With anisotropy, the times are those of the velocity along the symmetry axis.
"""

from rsftomo.program import Job, Parameter, command


@command(
    "< model.rsf sfcheckshots > checkshots.txt",
    Parameter("x", "float", "The well's position.", required=True),
    Parameter("dz", "float", "Step in depth. Default: a hundredth of the last horizon's depth.", above=0),
    Parameter("noise", "float", "Standard deviation of the error added to each time, s.", 0.0, at_least=0),
    Parameter("seed", "int", "Seed of the errors.", 0, at_least=0),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.models import layers_from_dataset
    from rsftomo.synthetic.field_survey import checkshots

    model, unit = layers_from_dataset(run.stdin)
    step = run.par.dz and run.par.dz * unit.metres
    depths, times = checkshots(model, run.par.x * unit.metres, step, run.par.noise, run.par.seed)
    rows = (
        f"{run.par.x:.9g}\t{depth / unit.metres:.7g}\t{time:.5f}\n" for depth, time in zip(depths, times, strict=True)
    )
    run.write_bytes(None, "".join([f"x ({unit.name})\tdepth ({unit.name})\towt (s)\n", *rows]).encode())


if __name__ == "__main__":
    main()
