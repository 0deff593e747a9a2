"""Prestack gathers, their geometry and their conditioning."""
