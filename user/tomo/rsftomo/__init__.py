"""Seismic velocity and depth model building by reflection tomography.

    import rsftomo

    start = rsftomo.ray_migrate("times.rsf", v0=[1800, 2800, 4400])
    final = rsftomo.layer_tomography("cmps.rsf", start, report="run.html")
    rsftomo.write("velocity.rsf", rsftomo.layers_to_grid(final, nz=301, dz=10))

The names in `__all__` are the public surface. They are imported on first use, so that the programs start quickly.
"""

import importlib
import sys
from typing import Any

from rsftomo.moved import MovedModules

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

_EXPORTS = {
    "api.calling": ("call",),
    "api.checks": ("model_gathers", "plot", "score"),
    "api.data": (
        *("Source", "cmp_gathers", "from_xarray", "layered_model", "read", "time_horizons", "to_m8r"),
        *("velocity_grid", "write"),
    ),
    "api.grid_results": ("GridInversion",),
    "api.imaging": ("kirchhoff_depth", "kirchhoff_time"),
    "api.layer_results": ("LayerInversion",),
    "api.models": ("auto_model", "import_velocity", "layers_to_grid", "ray_migrate", "read_segy"),
    "api.results": ("Inversion", "Picture", "Progress", "ResultArray", "Scores"),
    "api.slope_results": ("SlopeInversion",),
    "api.slopes": ("fit_slopes", "line_tomography", "pick_slopes", "slope_tomography"),
    "api.stages": ("correlate_crp", "image_crp", "solve_update", "tomography_matrix", "update_model"),
    "api.tomography": ("curvature_tomography", "layer_tomography", "plane_wave_tomography", "zone_scan"),
    "errors": ("InputError",),
    "io.rsf.dataset": ("Axis", "Dataset"),
}
HOMES = {name: f"rsftomo.{module}" for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(HOMES)


def __getattr__(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"module 'rsftomo' has no attribute {name!r}")
    return getattr(importlib.import_module(HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
