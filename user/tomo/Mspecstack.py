#!/usr/bin/env python3
"""Stack in depth from only the specular traces, along picked dips.

Every point is a short reflector segment, stacked from the traces whose angles of incidence and
reflection are equal there. Events are placed in depth with no stretch and no migration noise, but
diffractions are not collapsed. The dips come from image=, from segments=, or else from the model's horizons.
"""

from rsftomo.errors import InputError, naming
from rsftomo.imaging.kirchhoff_settings import ImageGridSettings
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.tables.settings import TableSettings
from rsftomo.methods.zones.settings import MODEL_PARAMETER, MuteSettings, SegmentSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< cmps.rsf sfspecstack > stack.rsf",
    MODEL_PARAMETER,
    Parameter("image", "input", "A depth image, such as the final migration, on which the dips are measured."),
    Parameter("segments", "input", "A table of segments, as for sfzonescan, between which dips are interpolated."),
    *ImageGridSettings.parameters(),
    *MuteSettings.parameters(),
    *TableSettings.parameters(),
    *GATHER_PARAMETERS,
)
def main(run: Job) -> None:
    if "image" in run.given and "segments" in run.given:
        raise InputError("image= and segments= both give the dips; drop one")

    from functools import partial

    from rsftomo.imaging.kirchhoff_depth import image_grid
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.io.rsf.images import read_depth_image
    from rsftomo.io.rsf.offset_images import section_to_dataset
    from rsftomo.io.rsf.zones import read_segments, zoned_from_dataset
    from rsftomo.methods.zones import specular
    from rsftomo.methods.zones.gathering import gatherer_for

    gathers, _ = read_gathers(run)
    model, unit = zoned_from_dataset(run.read("model"))
    gatherer, model = gatherer_for(gathers, model, run.settings(SegmentSettings, unit))
    wavelength, slopes = model.layers.wavelength(gatherer.period), partial(specular.bedding_slopes, model.layers)
    if "image" in run.given:
        image, own, _ = read_depth_image(run.read("image"), model.layers.datum)
        gathers.check_covered(own.x0, own.x[-1], f"image={run.par.image}")
        slopes = partial(specular.image_slopes, image, own, wavelength)
    elif "segments" in run.given:
        segments = read_segments(run.par.segments, run.settings(TableSettings), unit)
        with naming(f"segments={run.par.segments}"):
            slopes = partial(specular.picked_slopes, specular.segment_points(segments, model, wavelength))
    grid = image_grid(gathers, model.layers, run.settings(ImageGridSettings, unit))
    stack = specular.specular_stack(gatherer, model, grid, slopes)
    run.write_stdout(section_to_dataset(stack, grid, unit, datum=model.layers.datum))


if __name__ == "__main__":
    main()
