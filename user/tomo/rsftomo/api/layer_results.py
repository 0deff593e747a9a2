"""A layer tomography's result, with its error bars, checkerboard and report."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from rsftomo.api.results import Inversion, ResultArray
from rsftomo.arrays import Doubles
from rsftomo.errors import log
from rsftomo.io.job import Job
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.models import grid_axes, layers_to_dataset
from rsftomo.methods.layers.tomography import LayerResult
from rsftomo.methods.layers.uncertainty import Tie, Uncertainty, appraise, checkerboard_test, tie_wells
from rsftomo.model.grid import grid_for_layers
from rsftomo.model.settings import GridSettings
from rsftomo.units import LengthUnit


@dataclass
class _Appraisal:
    """Error bars cost an iteration, so they wait until they are asked for."""

    result: LayerResult
    unit: LengthUnit
    program: str
    given: dict[str, object]
    checkers: Doubles | None = None

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return appraise(self.result)


@dataclass(frozen=True, repr=False, kw_only=True)
class LayerInversion(Inversion):
    """The final layered model `[field, layer, x]`. `ties` has each well's misties, in metres and seconds."""

    ties: tuple[Tie, ...]
    _appraisal: _Appraisal

    @classmethod
    def finish(cls, run: Job, result: LayerResult, unit: LengthUnit) -> LayerInversion:
        """Also writes whichever of sigma=, depthsigma=, checkerboard= and report= the run asks for."""
        appraisal, model = _Appraisal(result, unit, run.name, run.given), layers_to_dataset(result.model, unit)
        ties = tuple(tie_wells(appraisal.uncertainty)) if result.method.wells else ()
        misties = [tie.describe() for tie in ties if tie.is_doubtful]
        for mistie in misties:
            log.warning("%s", mistie)
        doubts = [*result.warnings(), *misties]
        inversion = cls.after(model, result.outcome, result.method.period, doubts, ties=ties, _appraisal=appraisal)
        if run.par.sigma:
            run.write("sigma", inversion.sigma)
        if run.par.depthsigma:
            run.write("depthsigma", inversion.depthsigma)
        if run.par.checkerboard:
            width = run.par.xcheck and run.par.xcheck * unit.metres
            appraisal.checkers = checkerboard_test(appraisal.uncertainty, width)
            axes = (*model.axes[:2], Axis(2, 0, 1, "Pattern, recovered"))
            keys = {"content": "checkerboard", "label": "Velocity", "unit": "%"}
            run.write("checkerboard", Dataset(appraisal.checkers, axes, keys))
        if "report" in run.given:
            run.write_bytes("report", inversion.report())
        return inversion

    @property
    def sigma(self) -> ResultArray:
        """The standard deviation of each of the model's values."""
        sigma = layers_to_dataset(self._appraisal.uncertainty.sigma, self._appraisal.unit)
        return ResultArray.of(sigma.with_keys({"content": "standard deviations"}))

    @property
    def depthsigma(self) -> ResultArray:
        """`[x, z]`: the standard deviation of the depth of a reflector at each point."""
        model, unit = self._appraisal.result.model, self._appraisal.unit
        grid = grid_for_layers(model, GridSettings())
        sigma = self._appraisal.uncertainty.depth_sigma(grid) / unit.metres
        keys = {"content": "standard deviations", "unit": unit.name}
        return ResultArray.of(Dataset(sigma, grid_axes(grid, unit), keys).with_datum(model.datum, unit))

    def report(self) -> bytes:
        """The HTML page that report= writes."""
        from rsftomo.report.layer_report import layer_report

        appraisal = self._appraisal
        method, crp, unit = appraisal.result.method, appraisal.result.observation.crp, appraisal.unit
        used = {p.name: getattr(method.settings, p.name) for p in method.settings.parameters() if not p.length}
        used.update(dnode=method.finest.nodes.step / unit.metres, dh=crp.layout.dh / unit.metres)
        used.update({"gate": -2 * float(crp.lags[0]), "dominant frequency (Hz)": 1 / method.period, **appraisal.given})
        title = f"{appraisal.program}: layer tomography"
        return layer_report(title, appraisal.uncertainty, unit, used, self.ties, appraisal.checkers)


def write_appraisal(run: Job, result: LayerResult, unit: LengthUnit, report: str | None) -> None:
    """`LayerInversion.finish` for a program. `report` is the parameter that names the page, or None for stdout."""
    inversion = LayerInversion.finish(run, result, unit)
    if report is None or (report != "report" and report in run.given):
        run.write_bytes(report, inversion.report())
