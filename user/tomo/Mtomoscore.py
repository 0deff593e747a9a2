#!/usr/bin/env python3
"""Compare a layered or gridded model with a known one.

Layers are scored by the RMS errors of each mid-layer velocity and of each horizon's depth; grids by
the RMS velocity error. The last line repeats the figures as key=value words, for a flow's Numbers:
velocity (%), depth, epsilon and delta of the worst layer, velocity1, depth1... of each, and overall
(%). With start=, also start.velocity and so on, and removed: the percentage of overall error gone.
"""

from rsftomo.api.checks import score
from rsftomo.program import Job, command


@command("< model.rsf sftomoscore > errors.txt", *score.parameters)
def main(run: Job) -> None:
    run.write_bytes(None, score.within(run).table.encode(errors="replace"))


if __name__ == "__main__":
    main()
