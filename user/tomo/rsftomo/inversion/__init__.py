"""Matrices, priors, solvers, updates, the loops and uncertainty."""
