"""Functions that bring a line or its velocities in, and make a starting model of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rsftomo.api.declaring import public
from rsftomo.errors import InputError, log, naming
from rsftomo.io.job import Job
from rsftomo.io.rsf.settings import GATHER_PARAMETERS
from rsftomo.io.segy.settings import IMPORT_PARAMETERS, SegySettings
from rsftomo.io.tables.settings import TableSettings, VelocitySettings
from rsftomo.methods.starting.settings import AutoModelSettings
from rsftomo.model.settings import GridSettings
from rsftomo.parameters import Parameter
from rsftomo.rays.settings import RayMigrationSettings
from rsftomo.survey.settings import OffsetSettings

if TYPE_CHECKING:
    from rsftomo.api.data import FilePath
    from rsftomo.io.rsf.dataset import Dataset


@public(
    "sfsegy2cmp",
    *(replace(parameter, required=parameter.name == "file") for parameter in IMPORT_PARAMETERS),
    *OffsetSettings.parameters(),
    *TableSettings.parameters(),
    Parameter("positions", "output", "Move no trace, and write each one's true position to this file."),
    path="file",
)
def read_segy(run: Job, path: FilePath) -> Dataset:
    """CMP gathers `[midpoint, offset, time]` from a prestack line of SEG-Y, SU or SEG-2, in any trace order.

    Offsets are full ones, times are in seconds, and lengths are in the file's unit.

    >>> cmps = rsftomo.model_gathers(rsftomo.layered_model([[500.0] * 21], v0=2000, dx=25), nh=8, dh=50, nt=200)
    >>> _ = rsftomo.call("sfrsf2segy", cmps, file="line.sgy", order="shot")
    >>> rsftomo.read_segy("line.sgy").values.shape
    (21, 8, 200)
    """
    from rsftomo.io.rsf.positions import positions_to_dataset
    from rsftomo.io.segy.importing import import_given

    if run.par.positions and run.settings(OffsetSettings) != OffsetSettings():
        name = next(parameter.name for parameter in OffsetSettings.parameters() if parameter.name in run.given)
        raise InputError(f"{name}= shapes a regular axis of offsets, and positions= keeps the true ones; give only one")
    line = import_given(run, true_positions=bool(run.par.positions))
    if run.par.positions:
        run.write("positions", positions_to_dataset(line.gathers, line.unit))
    return line.to_dataset()


@public(
    "sfraymig",
    *RayMigrationSettings.parameters(),
    Parameter("elevation", "input", "The elevation from which the times count, on one axis of x. Default: level."),
)
def ray_migrate(run: Job, times: Dataset, v0: Sequence[float]) -> Dataset:
    """A layered model `[field, layer, x]` from `times[horizon, x]`, in two-way seconds, and each layer's velocity.

    A normal ray leaves the surface at the angle a with sin a = (v / 2) dt/dx, and is followed for half the time.

    >>> times = rsftomo.time_horizons([[0.5] * 21], dx=25)
    >>> round(float(rsftomo.ray_migrate(times, v0=[2000]).values[0, 0, 10]))
    500
    """
    from rsftomo.io.rsf.models import horizons_from_dataset, horizons_under, layers_to_dataset
    from rsftomo.rays.map_migration import model_from_horizons

    horizons, unit = horizons_from_dataset(times)
    if run.par.elevation:
        horizons = horizons_under(horizons, run.read("elevation"), unit)
    elif times.text("floating") == "y":
        raise times.refuse("its times count from the ground; give elevation=, as sfautomodel ground= writes")
    return layers_to_dataset(model_from_horizons(horizons, run.settings(RayMigrationSettings, unit)), unit)


@public(
    "sfautomodel",
    Parameter("report", "output", "An HTML page that draws the horizons, the velocities and what was left out."),
    Parameter("times", "output", "The horizons' zero-offset times, for sfraymig or sfhorizons2txt."),
    Parameter("stack", "output", "The stack on which they were tracked, for sftrackhorizons."),
    Parameter("ground", "output", "On land, the smooth elevation from which those times count, for sfraymig."),
    *AutoModelSettings.parameters(),
    *GATHER_PARAMETERS,
)
def auto_model(run: Job, cmps: Dataset) -> Dataset:
    """A starting layered model `[field, layer, x]` from the gathers alone.

    Strong, continuous primaries are tracked on a stack. Their moveout gives the velocities, and they are ray-migrated.

    >>> true = rsftomo.layered_model([[500.0] * 61], v0=2000, dx=25)
    >>> start = rsftomo.auto_model(rsftomo.model_gathers(true, nh=16, dh=50, nt=200), gradients=False)
    >>> rsftomo.score(start, true)["velocity"] < 1
    True
    """
    from rsftomo.io.rsf.axes import length_axis
    from rsftomo.io.rsf.dataset import Axis, Dataset
    from rsftomo.io.rsf.gathers import given_gathers
    from rsftomo.io.rsf.models import horizons_to_dataset, layers_to_dataset, time_zero_keys

    gathers, unit = given_gathers(run, cmps)
    settings = run.settings(AutoModelSettings, unit)

    from rsftomo.methods.starting.automatic import automatic_model
    from rsftomo.report.automodel_report import automodel_page, summary_lines

    with naming("the gathers"):
        result = automatic_model(gathers, settings)
    for line in summary_lines(result, unit):
        log.info("%s", line)
    if run.par.report:
        run.write_bytes("report", automodel_page(result, gathers, unit).to_bytes())
    run.write("times", horizons_to_dataset(result.horizons, unit))
    midpoint = length_axis(len(result.stack), gathers.x0, gathers.dx, "Midpoint", unit)
    time = Axis(len(gathers.times), gathers.t0, gathers.dt, "Time", "s")
    run.write("stack", Dataset(result.stack, (time, midpoint), time_zero_keys(result.horizons, unit)))
    run.write("ground", Dataset(((gathers.datum or 0) - result.model.top[0]) / unit.metres, (midpoint,)))
    return layers_to_dataset(result.model, unit)


@public(
    "sflayer2grid",
    *GridSettings.parameters(),
    Parameter("anisotropy", "bool", "y adds a third axis: velocity, epsilon, delta and tilt.", False),
)
def layers_to_grid(run: Job, model: Dataset) -> Dataset:
    """A layered model as a gridded velocity `[x, z]`, with v = v0 + k z in each layer and z down from the datum.

    >>> model = rsftomo.layered_model([[500.0] * 21], v0=2000, k=0.5, dx=25)
    >>> rsftomo.layers_to_grid(model, nz=3, dz=100).values[0].tolist()
    [2000.0, 2050.0, 2100.0]
    """
    from rsftomo.io.rsf.models import grid_to_dataset, layers_from_dataset
    from rsftomo.model.grid import grid_for_layers, sample_layers

    layers, unit = layers_from_dataset(model)
    gridded = sample_layers(layers, grid_for_layers(layers, run.settings(GridSettings, unit)))
    if gridded.anisotropy is not None and not run.par.anisotropy:
        log.info("writing the velocity along the symmetry axis alone; anisotropy=y keeps epsilon, delta and tilt")
        gridded = replace(gridded, anisotropy=None)
    return grid_to_dataset(gridded, unit)


_GRID_DEFAULTS = {
    "nz": "Depth samples. Default: down to the deepest function's end, or that of line='s record.",
    "dz": "Depth step. Default: the file's, else a round 300th of the depth.",
    "nx": "Samples along the line. Default: to the end of line=, else to the last function.",
    "dx": "Step along the line. Default: as line=, else the file's. With CDP numbers and no line=, the CDP spacing.",
    "ox": "First x. Default: as line=, else the first function's.",
}


@public(
    "sfvelimport",
    Parameter(
        "file", "input", "The velocities: SEG-Y, SU, RSF, a table, sunmo's picks or HANDVEL cards.", required=True
    ),
    Parameter("line", "input", "Gathers that give the axis, CDP numbers, map position and datum."),
    *VelocitySettings.parameters(),
    Parameter("datum", "float", "Elevation of the velocities' time or depth zero. Default: as line=.", length=True),
    *(replace(one, meaning=_GRID_DEFAULTS.get(one.name, one.meaning)) for one in GridSettings.parameters()),
    *(one for one in SegySettings.parameters() if one.name in ("su", "endian", "format", "unit", "scalar", "bytes")),
)
def import_velocity(run: Job, file: FilePath) -> Dataset:
    """Interval velocity `[x, z]` in depth, from velocities of any kind in two-way time or in depth.

    RMS velocities V give the interval velocity v by t V² = ∫ v² dt (Dix, 1955), solved as a damped inversion so that
    picks close together do not give wild velocities. Depths follow from z = ∫ v dt / 2, along vertical rays.

    >>> with open("picks.txt", "w") as table:
    ...     print("x time vrms", "0 1 2000", "0 2 2000", "500 1 2000", "500 2 2000", sep="\\n", file=table)
    >>> round(float(rsftomo.import_velocity("picks.txt", domain="time").values.mean()))
    2000
    """
    from rsftomo.io.rsf.line_map import line_map_keys
    from rsftomo.io.rsf.models import grid_to_dataset
    from rsftomo.io.tables.horizon_import import TargetLine, line_of
    from rsftomo.io.velocities import grid_from_picks, read_velocity_picks

    gathers, settings = run.read_if_given("line"), run.settings(VelocitySettings)
    given = line_of(gathers) if gathers else None
    picks, unit = read_velocity_picks(str(file), given, settings, run.settings(SegySettings))
    line, record = given or TargetLine(unit), gathers.axis(1) if gathers else None
    until = record.end * {"s": 1, "ms": 1e-3}.get(record.unit, 0) if record else 0.0
    model, place = grid_from_picks(picks, unit, line, run.settings(GridSettings, line.unit), settings.error, until)
    datum = line.datum if run.par.datum is None else run.par.datum * line.unit.metres
    return grid_to_dataset(replace(model, datum=datum), line.unit).with_keys(line_map_keys(place))
