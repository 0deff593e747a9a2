"""Migration: model-based, Kirchhoff and plane-wave."""
