"""The inputs and the result that slope tomography and the automatic route share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from rsftomo.api.grid_results import gridded_model
from rsftomo.api.results import Inversion, Progress, ResultArray
from rsftomo.arrays import Doubles
from rsftomo.automatic.route import Step
from rsftomo.choices import Choice
from rsftomo.errors import InputError, log
from rsftomo.io.job import Job
from rsftomo.io.rsf.any_model import model_from_dataset
from rsftomo.io.rsf.axes import stated_unit
from rsftomo.io.rsf.dataset import Dataset
from rsftomo.io.rsf.models import grid_to_dataset
from rsftomo.io.rsf.offset_images import image_to_dataset, section_to_dataset
from rsftomo.io.rsf.percentiles import percentiles_to_dataset
from rsftomo.io.tables.wells import read_well_times
from rsftomo.methods.slopes.appraisal import Appraisal
from rsftomo.methods.slopes.tomography import SlopeResult
from rsftomo.model.grid import GridModel
from rsftomo.model.layers import LayeredModel
from rsftomo.model.wells import Checkshots, Wells
from rsftomo.survey.gathers import Gathers
from rsftomo.survey.line_map import LineMap
from rsftomo.threads import alongside
from rsftomo.units import METRE, LengthUnit


def read_start(run: Job, velocity: Dataset | None, gathers: Gathers) -> tuple[GridModel | None, Doubles | None]:
    """The start on a grid, and the depths in it of its own horizons or of surfaces=. Also checks track=."""
    _read_depths(run, "track", gathers.midpoints, gathers.datum)
    if velocity is None:
        if run.par.surfaces:
            raise InputError("surfaces= are depths, so they need the velocity that they were drawn in; give velocity=")
        return None, None
    start, given = gridded_model(velocity, gathers)[0], model_from_dataset(velocity)[0]
    surfaces = _read_depths(run, "surfaces", start.grid.x, start.datum)
    if surfaces is None and isinstance(given, LayeredModel):
        surfaces = given.fields_at(start.grid.x)[0]
    return start, surfaces


def read_wells(
    run: Job, gathers: Gathers, start: GridModel | None, unit: LengthUnit, line: LineMap | None = None
) -> Checkshots:
    wells = read_well_times(run, unit, start.datum if start else gathers.datum, line)
    Wells(checkshots=wells).check_on_line(gathers.x0, gathers.midpoints[-1])
    return wells.select(np.argsort(wells.well, kind="stable"))


def _read_depths(run: Job, key: str, x: Doubles, datum: float | None) -> Doubles | None:
    if (dataset := run.read_if_given(key)) is None:
        return None
    if dataset.text("unit") in ("s", "ms") or "time" in dataset.text("label").lower():
        raise InputError(f"{dataset.name}: holds times; give depths")
    metres = (stated_unit(dataset, 1) or METRE).metres
    own, depths = dataset.increasing_axis(1).points * metres, dataset.finite(2, "depths with axes x, horizon") * metres
    if own[0] > x[-1] or own[-1] < x[0]:
        raise InputError(f"{dataset.name}: spans x={own[0]:g} to {own[-1]:g} m and is off the line; check its unit")
    if datum is not None and "datum" in dataset.keys:
        depths += datum - dataset.number("datum") * metres
    return np.array([np.interp(x, own, depth) for depth in depths])


@dataclass(frozen=True, repr=False, kw_only=True)
class SlopeInversion(Inversion):
    """The final velocity `[x, z]`. `findings` are the measurements behind the verdict, and `steps` the choices."""

    findings: tuple[Choice, ...]
    steps: tuple[Step, ...]
    _appraisal: Appraisal

    @classmethod
    def finish(
        cls, run: Job, result: SlopeResult, unit: LengthUnit, steps: Sequence[Step], keys: dict | None = None
    ) -> SlopeInversion:
        """Judge the result, and write the files that `run` asks for. `keys` join the header."""
        log.info("imaging with the final model, and judging it")
        appraisal = Appraisal(result, unit)

        def meanwhile() -> object:
            if run.par.report:  # a slow import, which the migration can hide
                import_module("rsftomo.report.line_report")
            return appraisal.ensemble

        alongside(lambda: appraisal.flatness, meanwhile)
        earlier = dict.fromkeys(choice for step in steps for choice in step.choices if choice.doubt)
        findings = [*earlier, *appraisal.findings]
        doubts = tuple(finding.sentence for finding in findings if finding.doubt)
        model, verdict = grid_to_dataset(result.velocity, unit), "doubtful" if doubts else "good"
        history = (Progress(s.assessment.residual, s.assessment.coherence, s.fraction) for s in result.outcome.history)
        inversion = cls.of(
            replace(model, keys={**(keys or {}), **model.keys, "verdict": verdict}),
            iterations=tuple(history),
            reason=result.outcome.reason,
            doubts=doubts,
            findings=tuple(findings),
            steps=tuple(steps),
            _appraisal=appraisal,
        )
        for key in ("image", "gathers", "firstmodel", "sigma", "depthsigma"):
            if key in run.given:
                dataset = getattr(inversion, key)
                run.write(key, replace(dataset, keys={**(keys or {}), **dataset.keys}))
        tracked = _read_depths(run, "track", result.velocity.grid.x, result.velocity.datum)
        if run.par.percentiles:
            run.write("percentiles", inversion.percentiles(None if tracked is None else tracked / unit.metres))
        if run.par.report:
            run.write_bytes("report", inversion.report(tracked))
        for finding in sorted(findings, key=lambda finding: finding.doubt):
            log.info("%s%s", "doubt: " * finding.doubt, finding.sentence)
        log.info("verdict=%s", verdict)
        return inversion

    def _section(self, values: np.ndarray, label: str = "") -> ResultArray:
        model, unit = self._appraisal.result.velocity, self._appraisal.unit
        section = section_to_dataset(values, model.grid, unit, datum=model.datum)
        return ResultArray.of(
            replace(section, keys={**section.keys, "label": label, "unit": unit.name}) if label else section
        )

    @property
    def image(self) -> ResultArray:
        """The depth-migrated stack `[x, z]`."""
        return self._section(self._appraisal.image)

    @property
    def gathers(self) -> ResultArray:
        """The image gathers `[x, offset, z]`."""
        appraisal = self._appraisal
        return ResultArray.of(image_to_dataset(appraisal.gathers, appraisal.unit, 1 / appraisal.result.scales.period))

    @property
    def firstmodel(self) -> ResultArray:
        """The velocity `[x, z]` that the inversion started from."""
        return ResultArray.of(grid_to_dataset(self._appraisal.result.start, self._appraisal.unit))

    @property
    def depthsigma(self) -> ResultArray:
        """The standard deviation of the depth of a reflector at each point."""
        sigma = self._appraisal.ensemble.depth_sigma(self._appraisal.result.velocity.grid)
        return self._section(sigma / self._appraisal.unit.metres, "Standard deviation of depth")

    @property
    def sigma(self) -> ResultArray:
        model = self._appraisal.result.velocity
        velocity, *others = self._appraisal.ensemble.sigma(model.grid)
        anisotropy = None if model.anisotropy is None else np.array([*others, *np.zeros_like(model.anisotropy)][:3])
        sigma = grid_to_dataset(replace(model, velocity=velocity, anisotropy=anisotropy), self._appraisal.unit)
        return ResultArray.of(replace(sigma, keys={**sigma.keys, "label": "Standard deviation of velocity"}))

    def percentiles(self, horizons: Doubles | None = None) -> ResultArray:
        """P10, P50 and P90 of `horizons[horizon, x]`, depths at the model's x; by default, of its own surfaces."""
        result, unit = self._appraisal.result, self._appraisal.unit
        grid, depths = (
            result.velocity.grid,
            result.fit.model.surfaces if horizons is None else np.atleast_2d(horizons) * unit.metres,
        )
        if not len(depths):
            raise InputError("percentiles=: the model has no surfaces of its own; give horizons with track=")
        return ResultArray.of(
            percentiles_to_dataset(self._appraisal.ensemble.percentiles(grid.x, depths), grid.x0, grid.dx, unit)
        )

    def report(self, tracked: Doubles | None = None) -> bytes:
        """The HTML page that report= writes. `tracked[horizon, x]` are depths in metres to show error bands for."""
        from rsftomo.report.line_report import line_report

        return line_report(self._appraisal, self.findings, self.steps, tracked)
