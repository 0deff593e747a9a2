"""The layer tomography: its matrix, solver and update, and what follows from the posterior."""
