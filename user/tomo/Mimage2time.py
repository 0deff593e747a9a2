#!/usr/bin/env python3
"""Convert a depth image to two-way vertical time, to check it against a time migration.

With a good model the depth image is everywhere as clear as the time migration, or clearer. Given
time=, the result takes that section's axes and RMS, so that the two can be drawn on one scale.
"""

from rsftomo.errors import InputError, naming
from rsftomo.methods.zones.settings import VELOCITY_PARAMETER, TimeAxisSettings
from rsftomo.program import Job, Parameter, command


@command(
    "< image.rsf sfimage2time > converted.rsf",
    VELOCITY_PARAMETER,
    Parameter("time", "input", "A time migration of the same line, as sfkirchtime writes."),
    Parameter("change", "output", "Local RMS of the result less that of time=; negative where depth is weaker."),
    *TimeAxisSettings.parameters(),
)
def main(run: Job) -> None:
    if "change" in run.given and "time" not in run.given:
        raise InputError("change= compares with a time migration; give that as time=")
    if "time" in run.given and {"nt", "dt"} & set(run.given):
        raise InputError("time= sets the time axis, so nt= and dt= cannot; leave them out")

    from rsftomo.io.rsf.images import read_depth_image, read_model_of_image, read_time_image
    from rsftomo.io.rsf.offset_images import section_to_dataset
    from rsftomo.methods.zones import velocity_steps as checks

    dataset, in_time = run.stdin, run.read_if_given("time")
    image, grid, unit = read_depth_image(dataset)
    datum = dataset.datum(unit)
    if in_time:  # its times count from its own datum
        migration, target, unit = read_time_image(in_time)
        datum = in_time.datum(unit) if "datum" in in_time.keys else datum
        image, grid, _ = read_depth_image(dataset, datum)
    times = checks.vertical_times(read_model_of_image(run.read("velocity"), grid).at_datum(datum), grid)
    if in_time:
        with naming(in_time.name):
            converted = checks.matched_to(checks.to_time(image, times, grid, target), migration)
    else:
        target = checks.time_grid(times, grid, run.settings(TimeAxisSettings))
        converted = checks.to_time(image, times, grid, target)
    if "change" in run.given:
        run.write("change", section_to_dataset(checks.strength_change(converted, migration), target, unit, True, datum))
    run.write_stdout(section_to_dataset(converted, target, unit, True, datum))


if __name__ == "__main__":
    main()
