"""Measurements of how far gathers are from flat."""
