#!/usr/bin/env python3
"""Pick the first breaks of a land line, and write them as a table with a quality for each.

Give gathers that have not been muted or gained. Edit the table if you wish, and pass it to sfnearsurface
as picks=. Picks with a quality under 0.3 are not inverted.
"""

from rsftomo.errors import InputError
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.program import Job, command


@command("< cmps.rsf sffirstbreaks > picks.txt", *GATHER_PARAMETERS)
def main(run: Job) -> None:
    from rsftomo.choices import log_choices
    from rsftomo.io.rsf.gathers import read_gathers
    from rsftomo.io.tables.land import breaks_table
    from rsftomo.methods.firstbreaks.picking import pick_first_breaks

    gathers, unit = read_gathers(run)
    breaks, choices = pick_first_breaks(gathers)
    if not len(breaks.usable):
        raise InputError(f"{choices[0].sentence} Give the gathers as they were recorded")
    log_choices(choices)
    run.write_bytes(None, breaks_table(gathers, breaks, unit).encode())


if __name__ == "__main__":
    main()
