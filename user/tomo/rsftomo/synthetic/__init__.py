"""Modelling for the examples."""
