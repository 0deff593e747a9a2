"""Gathers, models and stage results as RSF datasets, converted to and from SI units."""
