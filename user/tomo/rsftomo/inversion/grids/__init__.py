"""The two grid tomographies, and the linearised problem that they share."""
