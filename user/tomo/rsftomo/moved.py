"""Import paths of earlier releases. Each gives the very module that now holds its code."""

from __future__ import annotations

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module of one of these folders kept its name, unless MODULES lists it.
FOLDERS = {
    "files": "io.rsf",
    "formats": "io.tables",
    "inversion.layers": "methods.layers",
    "residuals": "picking",
    "rsf": "io.rsf",
    "scan": "methods.zones",
    "starting": "methods.starting",
}
MODULES = {
    "api.methods": "",
    "files.grid_tomography": "api.grid_results",
    "files.layer_results": "api.layer_results",
    "files.matrices": "io.rsf.stages",
    "files.updates": "io.rsf.stages",
    "formats.column_names": "io.tables.cells",
    "formats.segy_export": "io.segy.exporting",
    "formats.segy_headers": "io.segy.headers",
    "formats.segy_import": "io.segy.importing",
    "formats.segy_layout": "io.segy.layout",
    "formats.segy_settings": "io.segy.settings",
    "formats.segy_traces": "io.segy.traces",
    "formats.segy_writing": "io.segy.writing",
    "formats.sonic": "io.las.sonic",
    "formats.table_layout": "io.tables.layout",
    "formats.table_settings": "io.tables.settings",
    "formats.tables": "io.tables.reading",
    "imaging.crp": "methods.layers.crp",
    "imaging.layer_settings": "methods.layers.settings",
    "imaging.line_spectra": "methods.planewaves.line_spectra",
    "imaging.model_based": "methods.layers.model_based",
    "imaging.one_way": "methods.planewaves.one_way",
    "imaging.one_way_kernels": "methods.planewaves.one_way_kernels",
    "imaging.plane_wave_gathers": "methods.planewaves.migration",
    "imaging.plane_wave_settings": "methods.planewaves.settings",
    "imaging.plane_wave_traces": "methods.planewaves.line_spectra",
    "imaging.plane_waves": "methods.planewaves.migration",
    "imaging.spread_ends": "methods.planewaves.migration",
    "imaging.trust": "methods.layers.model_based",
    "imaging.wave_bundles": "methods.planewaves.one_way",
    "inversion.grids.curvature_comparison": "methods.curvature.comparison",
    "inversion.grids.curvature_equations": "methods.curvature.equations",
    "inversion.grids.curvature_tomography": "methods.curvature.tomography",
    "inversion.grids.gamma_equations": "methods.planewaves.equations",
    "inversion.grids.plane_wave_tomography": "methods.planewaves.tomography",
    "inversion.layers.appraisal": "methods.layers.uncertainty",
    "inversion.layers.banded": "inversion.banded",
    "inversion.layers.ensemble_settings": "methods.layers.settings",
    "inversion.layers.normal_equations": "methods.layers.data_errors",
    "inversion.layers.sensitivities": "methods.layers.matrix",
    "inversion.layers.update": "methods.layers.unknowns",
    "inversion.layers.weighted_stack": "methods.layers.solver",
    "io.rsf.grid_tomography": "api.grid_results",
    "picker.saving": "picker.commands",
    "rays.grid_kernels": "inversion.grids.ray_operator",
    "rays.pairs": "rays.fans",
    "report.band_figures": "report.model_figures",
    "report.plot_panels": "report.plot",
    "residuals.correlation": "methods.layers.correlation",
    "residuals.curvature_kernels": "methods.curvature.picking",
    "residuals.curvature_picking": "methods.curvature.picking",
    "residuals.curvature_settings": "methods.curvature.settings",
    "residuals.curvature_tracking": "methods.curvature.picking",
    "residuals.gamma": "methods.planewaves.gamma",
    "residuals.layer_settings": "methods.layers.settings",
    "residuals.reflector_kernels": "methods.planewaves.reflector_picking",
    "residuals.reflector_picking": "methods.planewaves.reflector_picking",
    "residuals.tracking": "methods.layers.correlation",
    "rsf.parameters": "parameters",
    "scan.depth_to_time": "methods.zones.velocity_steps",
    "scan.dips": "methods.zones.specular",
    "scan.polygons": "methods.zones.zones",
    "scan.search": "methods.zones.scanning",
    "scan.segments": "methods.zones.anchors",
    "scan.selection": "methods.zones.gathering",
    "starting.moveout": "methods.starting.candidates",
    "starting.seeded": "methods.starting.tracks",
    "starting.slopes": "picking.dips",
    "survey.common_offsets": "signal.common_offsets",
    "survey.conditioning": "signal.conditioning",
    "survey.resample": "signal.resample",
    "survey.semblance": "picking.semblance",
    "survey.sorting": "signal.sorting",
    "survey.statics": "signal.statics",
    "synthetic.noise": "synthetic.layout",
    "synthetic.reflections": "synthetic.ray_survey",
    "synthetic.wave_kernels": "synthetic.wave_shots",
}
# Names that went elsewhere than the rest of their module.
NAMES = {
    "api.methods.FilePath": "api.data",
    "rays.grid_kernels.Four": "rays.tracer",
    "scan.point_rays.migrate": "rays.map_migration",
    "starting.slopes.drift": "picking.tracking",
}


class MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != "rsftomo":
            return None
        if name in FOLDERS:
            return ModuleSpec(fullname, self, is_package=True)
        if MODULES.get(name) == "":
            return ModuleSpec(fullname, self, loader_state="rsftomo")
        folder, _, stem = name.rpartition(".")
        home = MODULES.get(name) or (folder in FOLDERS and f"{FOLDERS[folder]}.{stem}")
        if home and importlib.util.find_spec(f"rsftomo.{home}"):
            return ModuleSpec(fullname, self, loader_state=f"rsftomo.{home}")
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__spec__ and module.__spec__.loader_state:
            home = sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
            for path, other in NAMES.items():
                owner, _, name = f"rsftomo.{path}".rpartition(".")
                if owner == module.__name__:
                    setattr(home, name, getattr(importlib.import_module(f"rsftomo.{other}"), name))
