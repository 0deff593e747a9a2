#!/usr/bin/env python3
"""Sample a layered model onto a regular grid of velocity.

The last layer continues below its base. The result has axes depth and x, in the model's unit.
"""

from rsftomo.api.models import layers_to_grid
from rsftomo.program import Program

main = Program.of(layers_to_grid, "< model.rsf sflayer2grid > velocity.rsf", __doc__)

if __name__ == "__main__":
    main()
