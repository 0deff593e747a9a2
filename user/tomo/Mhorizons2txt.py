#!/usr/bin/env python3
"""Write time horizons, or the depths and velocities of a layered model, as a text table.

There is a row for each horizon and x, with CDP numbers and map coordinates if the line has them.
"""

from rsftomo.program import Job, Parameter, command


@command(
    "< model.rsf sfhorizons2txt > horizons.txt",
    Parameter("csv", "bool", "y separates the columns with commas, n with tabs.", False),
    Parameter("line", "input", "Gathers that give CDP numbers and map position. Default: the input's header."),
)
def main(run: Job) -> None:
    from rsftomo.io.rsf.line_map import line_map_from_header
    from rsftomo.io.rsf.models import horizons_from_dataset, layers_from_dataset
    from rsftomo.io.tables.horizon_export import horizon_table, layer_columns

    dataset = run.stdin
    if dataset.axis(3).count > 1:
        model, unit = layers_from_dataset(dataset)
        x, columns = model.x, layer_columns(model, unit)
    else:
        horizons, unit = horizons_from_dataset(dataset)
        x, columns = horizons.x, {"twt(ms)": 1000 * horizons.times}
    line = line_map_from_header((run.read_if_given("line") or dataset).history)
    run.write_bytes(None, horizon_table(x, columns, unit, line, "," if run.par.csv else "\t").encode())


if __name__ == "__main__":
    main()
