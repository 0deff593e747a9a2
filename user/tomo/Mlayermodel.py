#!/usr/bin/env python3
"""Draw a layered model from control points.

Each field takes one curve for each layer, or one for all, separated by commas. A curve is a
number, or points x:value separated by slashes, through which it passes smoothly:

    sflayermodel nx=501 dx=20 depth=1000,2000,3000 v0=2000,4600:2400/5400:3400,4000 > true.rsf

A horizon drawn above the one before it pinches out against it.
"""

from rsftomo.program import Job, Parameter, command


@command(
    "sflayermodel > model.rsf",
    Parameter("nx", "int", "Samples along the line.", required=True, at_least=1, at_most=1_000_000),
    Parameter("dx", "float", "Step along the line.", required=True, above=0),
    Parameter("ox", "float", "First x.", 0.0),
    Parameter("unit", "string", "Unit of every length given.", "m", choices=("m", "km", "ft")),
    Parameter("depth", "string", "Depth of each layer's base.", required=True),
    Parameter("v0", "string", "Each layer's v0, where v = v0 + k z.", required=True),
    Parameter("k", "string", "Each layer's vertical gradient, 1/s. Default: 0."),
    Parameter("epsilon", "string", "Each layer's Thomsen epsilon. Default: 0."),
    Parameter("delta", "string", "Each layer's Thomsen delta. Default: 0."),
    Parameter("tilt", "string", "Each layer's symmetry axis, in degrees from the vertical. Default: 0."),
    Parameter("bedding", "ints", "Layers, from 1, whose symmetry axis is normal to the bedding.", at_least=1),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.models import layers_to_dataset
    from rsftomo.model.layers import FIELD_NAMES
    from rsftomo.model.rocks import layer_indices, tilt_along_bedding
    from rsftomo.synthetic.sketch import sketch_model
    from rsftomo.units import length_unit

    unit = length_unit(run.par.unit)
    texts = {name: run.given[name] for name in FIELD_NAMES if name in run.given}
    model = sketch_model(texts, run.par.ox, run.par.dx, run.par.nx, unit.metres)
    if run.par.bedding:
        model = tilt_along_bedding(model, layer_indices("bedding", run.par.bedding, model.layer_count))
    run.write_stdout(layers_to_dataset(model, unit))


if __name__ == "__main__":
    main()
