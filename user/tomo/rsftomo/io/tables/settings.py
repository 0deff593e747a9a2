"""Parameters that say how to read tables, and well tables in particular."""

from __future__ import annotations

from dataclasses import dataclass

from rsftomo.parameters import Parameter, Settings, setting


@dataclass(frozen=True)
class TableSettings(Settings):
    decimal: str | None = setting(
        "string", "The decimal mark in tables. Default: what their numbers show.", choices=("point", "comma")
    )
    encoding: str | None = setting(
        "string", "The encoding of tables, such as cp1251. Default: Unicode where a file shows it, else cp1252."
    )


@dataclass(frozen=True)
class WellTableSettings(TableSettings):
    wellx: tuple[float, ...] | None = setting(
        "floats",
        "For a table with no positions: each well's x on the line, in the order in which the wells first appear.",
        length=True,
    )
    welldepth: str | None = setting(
        "string", "The title of the column of depths. Default: the first there is of TVDSS, TVD, depth and MD."
    )
    wellunit: str | None = setting(
        "string", "The unit of well depths whose title states none. Default: the line's.", choices=("m", "km", "ft")
    )
    welldatum: float | None = setting(
        "float",
        "Height above the seismic datum of the level that well depths start from. "
        "Default: what each file's header or column title says, else 0.",
        length=True,
    )


@dataclass(frozen=True)
class CheckshotSettings(WellTableSettings):
    twoway: bool | None = setting("bool", "y if checkshot times are two-way, n if one-way. Default: as titled.")
    checkshotsigma: float = setting(
        "float", "Standard deviation of a one-way checkshot time, in s, where the table gives none.", 0.001, above=0
    )


@dataclass(frozen=True)
class WellSettings(CheckshotSettings):
    tops: tuple[str, ...] | None = setting(
        "strings", "For markers that are named tops: the name of horizon 1, 2..., with - for one that has no top."
    )
    markersigma: float | None = setting(
        "float",
        "Standard deviation of a marker's depth where the table gives none. Default: 2 m, less in a shallow well.",
        above=0,
        length=True,
    )
    curve: str | None = setting("string", "The log's sonic or velocity curve. Default: DT, DTCO, DTC..., spliced.")


@dataclass(frozen=True)
class HorizonTableSettings(TableSettings):
    columns: tuple[str, ...] | None = setting(
        "strings", "Titles for the columns, in order, such as cdp,twt or x,y,-,twt. Default: the header's."
    )
    select: tuple[str, ...] | None = setting(
        "strings", "Keep only the rows with these values, as column:value, such as inline:400 or line:276-109."
    )
    tunit: str | None = setting(
        "string", "The unit of times whose title states none. Default: what their size shows.", choices=("s", "ms")
    )
    null: float | None = setting("float", "A further time that stands for no pick.")
    nx: int | None = setting("int", "Samples along the line. Default: as line=, else to the last pick.", at_least=1)
    dx: float | None = setting(
        "float",
        "Step along the line. Default: as line=, else the picks'. With CDP numbers and no line=, the CDP spacing.",
        above=0,
        length=True,
    )
    ox: float | None = setting("float", "First x. Default: as line=, else the first pick's.", length=True)


@dataclass(frozen=True)
class VelocitySettings(TableSettings):
    domain: str | None = setting(
        "string", "What the velocities run along. Default: as a table or RSF says.", choices=("depth", "time")
    )
    kind: str | None = setting(
        "string", "Default: as a table's titles say, else in depth, interval.", choices=("interval", "rms", "average")
    )
    error: float | None = setting(
        "float",
        "Relative error of an RMS or average velocity; more smooths the result. Default: what their scatter shows.",
        at_least=1e-5,
        at_most=1,
    )
    step: float | None = setting(
        "float", "Sample interval of SEG-Y, in seconds or in its unit of length. Default: the headers'.", above=0
    )
    columns: tuple[str, ...] | None = setting(
        "strings", "Titles for a table's columns, in order, such as cdp,twt,vrms. Default: the header's."
    )


@dataclass(frozen=True)
class WellFitSettings(WellSettings):
    depths: tuple[float, ...] | None = setting(
        "floats", "Depth below the datum of each layer's base at the well.", above=0, length=True
    )
    fixed: tuple[float, ...] | None = setting(
        "floats", "Constant velocities for the first layers, such as water; 0 fits a layer.", at_least=0, length=True
    )
    datum: float | None = setting(
        "float", "Elevation of the seismic datum above the sea. Default: that of times=, else the well's.", length=True
    )
    well: str | None = setting("string", "The well to fit, if the tables hold several.")


WELL_FILES = [
    Parameter("markers", "input", "Table of well markers: x, horizon, depth; optionally sigma and well."),
    Parameter("checkshots", "input", "Table of checkshots: x, depth, owt or twt; optionally sigma and well."),
    Parameter("log", "input", "A LAS file with a sonic curve, or several with commas between them."),
    Parameter("deviation", "input", "Table of the well's path: md, inclination and azimuth, or md and tvd."),
]
WELL_PARAMETERS = [*WELL_FILES, *WellSettings.parameters()]
GRID_WELL_PARAMETERS = [
    *WELL_PARAMETERS,
    Parameter("horizons", "input", "Time horizons that give the markers their times. Default: their column twt."),
]
