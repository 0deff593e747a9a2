"""The report of an ensemble of layer tomographies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rsftomo.methods.layers.ensemble import Ensemble
from rsftomo.report.model_figures import percentile_figure
from rsftomo.report.page import Page
from rsftomo.report.run_sections import add_parameters
from rsftomo.units import LengthUnit


def ensemble_report(
    ensemble: Ensemble, unit: LengthUnit, table: Sequence[Sequence[str]], parameters: Mapping[str, object]
) -> bytes:
    """`table` is the percentiles at chosen places, under a row of titles."""
    page, kept = Page("sftomoensemble: equally good models"), [m for m in ensemble.members if ensemble.is_kept(m)]
    page.paragraph(
        f"{len(ensemble.models)} models, drawn from the posteriors of {len(kept)} inversions. "
        "P10 is the depth that a tenth of them are shallower than."
    )
    page.heading("Depths")
    results = [(f"Result {number}", m.model) for number, m in enumerate(ensemble.members, 1) if ensemble.is_kept(m)]
    figure = percentile_figure(kept[0].model.x, {"P10 to P90": ensemble.depth_percentiles()}, dict(results[:5]), unit)
    page.figure(figure, "The band of each horizon, with the inversions' own results.")
    page.table(table[0], table[1:])
    page.heading("Starts")
    page.table(
        ("Start", "Factors on the layers' velocities", "Residual (ms)", "Used"),
        [
            (
                number,
                ", ".join(f"{factor:.3g}" for factor in member.factors),
                f"{1000 * member.residual:.2f}",
                "yes" if ensemble.is_kept(member) else "no: it fits worse",
            )
            for number, member in enumerate(ensemble.members, 1)
        ],
    )
    add_parameters(page, parameters)
    return page.to_bytes()
