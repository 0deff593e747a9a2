#!/usr/bin/env python3
"""Check a model by the difference between the stack and the stack after windowed residual statics.

    < gathers.rsf sfstackdiff > difference.rsf

The input is depth gathers from sfkirchdepth. In small overlapping windows each offset is shifted to
match the stack. What remains in the difference are the events that were not flat: a velocity anomaly
may lie above them. The strongest is named on stderr and in the header.
"""

from rsftomo.errors import log, naming
from rsftomo.imaging.kirchhoff_settings import StackSettings
from rsftomo.methods.zones.settings import WindowedStaticsSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< gathers.rsf sfstackdiff > difference.rsf",
    Parameter("velocity", "input", "The model, for the stretch mute. Default: mute as in a uniform earth."),
    Parameter("stack", "output", "The plain stack."),
    Parameter("aligned", "output", "The stack after the statics."),
    *WindowedStaticsSettings.parameters(),
    *StackSettings.parameters(),
)
def main(run: Job) -> None:
    import numpy as np

    from rsftomo.io.rsf.images import read_model_of_image
    from rsftomo.io.rsf.offset_images import image_from_dataset, section_to_dataset
    from rsftomo.methods.zones import stack_difference

    image, unit = image_from_dataset(run.stdin)
    grid, stretch = image.grid, run.settings(StackSettings).stretch
    if "velocity" in run.given:
        from rsftomo.imaging.kirchhoff_depth import depth_mute

        model = read_model_of_image(run.read("velocity"), grid).at_datum(image.datum)
        mute = depth_mute(model, grid, run.stdin.number("freq"), stretch)
    else:
        mute = np.broadcast_to(2 * grid.z * np.sqrt(stretch**2 - 1), (grid.nx, grid.nz))
    with naming(run.stdin.name):
        windows = stack_difference.choose_windows(image, run.settings(WindowedStaticsSettings, unit))
        plain, aligned = stack_difference.stack_twice(image, mute, windows)
    change = stack_difference.strongest_change(plain, aligned, grid, windows)
    places = {"peakx": change.x, "peakz": change.z, "firstx": change.first, "lastx": change.last}
    keys = {key: float(f"{value / unit.metres:.6g}") for key, value in places.items()}
    log.info(
        "the stacks differ most at x=%g, z=%g %s, by %.0f %% of the stack; the strong differences span x=%g to %g",
        *(keys["peakx"], keys["peakz"], unit.name, 100 * change.share, keys["firstx"], keys["lastx"]),
    )
    for key, section in (("stack", plain), ("aligned", aligned)):
        run.write(key, section_to_dataset(section, grid, unit, datum=image.datum))
    difference = section_to_dataset(aligned - plain, grid, unit, datum=image.datum)
    run.write_stdout(difference.with_keys({**keys, "percent": round(100 * change.share)}))


if __name__ == "__main__":
    main()
