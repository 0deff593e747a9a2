"""The loop that every tomography runs in, and the tomographies of `layers` and of `grids`."""
