"""Seismic velocity and depth model building by reflection tomography."""

__version__ = "0.1.0"
