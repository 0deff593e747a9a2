"""A sonic log from LAS files: its runs spliced, its depths made vertical, and the level that they start from."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.errors import InputError, log, naming
from rsftomo.io.las.reading import Curve, Log, read_logs
from rsftomo.io.tables.cells import NULL_NUMBERS, plain_name
from rsftomo.io.tables.settings import WellSettings
from rsftomo.io.tables.well_datums import Kind, Level, heights_stated, kind_named, level_depths
from rsftomo.model.well_path import WellPath, bridged_degrees, path_from_angles, path_from_places
from rsftomo.units import FASTEST_ROCK, FOOT, LengthUnit, length_unit

_SONICS = ("DT", "DTCO", "DTC", "DTP", "DT4P", "DTCOMP", "DTLF", "DTL", "AC", "SONIC", "VP", "VEL", "PVEL")
_RUN = r"(?:[_:.-]?(?:R|RUN)?_?\d+)?"
_BELOW_SEA = ("TVDSS", "TVDMSL", "SSTVD", "TVD_SS")
_VERTICAL = ("TVD", "TVDKB", "TVDRT", "TVDRKB")
_INCLINATION = ("DEVI", "DEV", "INC", "INCL", "INCLINATION", "HDEV", "SDEV", "DEVIATION")
_AZIMUTH = ("HAZI", "AZIM", "AZI", "AZ", "AZIMUTH", "DAZ", "DAZI")
_HEIGHTS: dict[Kind, tuple[str, ...]] = {
    "rig": ("EKB", "KB", "ERT", "RT", "RKB", "EDF", "DF", "EREF", "ELZ"),
    "ground": ("EGL", "GL"),
    "datum": ("SRD", "ESRD"),
}
_SLOWNESS = {
    **dict.fromkeys(("usf", "usft", "uspf", "usecf", "usecft"), 1e-6 / FOOT.metres),
    **dict.fromkeys(("usm", "uspm", "usecm"), 1e-6),
}
_VELOCITY = {"ms": 1.0, "msec": 1.0, "kms": 1000.0, "fts": FOOT.metres, "fs": FOOT.metres, "ftsec": FOOT.metres}
_SPIKE = 5.0
"""A sample this many times slower than the log's median is a cycle skip."""
_SAME_CURVE = 0.15


@dataclass(frozen=True)
class Sonic:
    """`slowness` in s/m at each `depth` below the log's `level`, which is along the hole if `is_measured`.

    `path` is the deviation in the log itself, and `head` the well's (east, north) with their unit, if it states them.
    """

    source: str
    well: str
    level: Level
    depth: Doubles
    is_measured: bool
    slowness: Doubles
    path: WellPath | None
    measured: Doubles
    head: tuple[float, float, str] | None

    def vertical(self, path: WellPath | None) -> Doubles:
        """Vertical depths below the log's level."""
        if self.is_measured and path is None:
            log.info("%s: taking its depths as vertical; give deviation= if the well is not", self.source)
        return path.at(self.depth)[:, 0] if self.is_measured and path else self.depth


def read_sonic(path: str | Path, settings: WellSettings | None = None) -> tuple[Doubles, Doubles]:
    """Increasing vertical depths below the datum in metres, and the slowness there in s/m, without nulls and spikes."""
    settings = settings or WellSettings()
    runs = read_runs(path, settings)
    below = level_depths({run.source: run.level for run in runs}, settings.welldatum, None)[0]
    depth = np.concatenate([run.vertical(run.path) + below[run.source] for run in runs])
    order = np.argsort(depth)[np.sum(depth <= 0) :]
    return depth[order], np.concatenate([run.slowness for run in runs])[order]


def read_runs(path: str | Path, settings: WellSettings) -> list[Sonic]:
    """The sonic of each log in a file."""
    with naming(f"log={path}"):
        logs = read_logs(path, settings.encoding)
        names = [f"log={path}" + f", part {number}" * (len(logs) > 1) for number in range(1, len(logs) + 1)]
        return [_sonic(one, name, settings) for one, name in zip(logs, names, strict=True)]


def _sonic(file: Log, source: str, settings: WellSettings) -> Sonic:
    index = file.curves[0]
    chosen = file.find(*([settings.welldepth] if settings.welldepth else [*_BELOW_SEA, *_VERTICAL, index.name]))
    if chosen is None:
        raise _no_curve(file, str(settings.welldepth), "welldepth")
    stated = index.unit or file.items.get("STRT", ("", ""))[1]
    unit = _depth_unit(chosen.unit or settings.wellunit or stated)
    depth, from_sea = chosen.values * unit.metres, chosen.name in _BELOW_SEA
    measured = np.abs(index.values) * _depth_unit(index.unit or unit.name).metres
    slowness = _spliced(file, source, settings.curve)
    logged = np.isfinite(depth) & np.isfinite(measured) & np.isfinite(slowness)
    good = logged & (slowness > 1 / FASTEST_ROCK)
    if good.sum() < max(2, logged.sum() / 2):
        raise InputError("its sonic holds few velocities that a rock has; check its unit")
    good &= slowness < _SPIKE * np.median(slowness[good])

    level = _level(file, unit, from_sea)
    if from_sea:  # negative above the sea, so only its course down the hole, or down the file, shows the sign
        course = np.arange(good.sum()) if chosen is index else measured[good]
        sign = np.sign(np.sum(depth[good] * (course - course.mean()))) or 1.0
        height = max([0.0, -(settings.welldatum or 0.0), *level.heights.values()])
        if chosen is index and depth[good].min() > -height:
            sign = 1.0  # it fits under the ground as it stands, so a falling index was logged upward
    else:
        sign = np.sign(np.nansum(depth))
    depth, path = sign * depth, None
    along_hole = index.name not in (*_BELOW_SEA, *_VERTICAL)
    tilt, turn = file.find(*_INCLINATION), file.find(*_AZIMUTH)
    if along_hole and tilt and (known := np.isfinite(measured + tilt.values)).any():
        curves = [curve for curve in (tilt, turn) if curve and np.isfinite(curve.values).any()]
        degrees = [bridged_degrees(measured, curve.values, curve.unit)[known] for curve in curves]
        path = path_from_angles(measured[known], *degrees)
        first = np.argmin(measured[known])
        if chosen is index and degrees[0][first] > 5 and measured[known][first] > 0.1 * np.nanmax(measured):
            log.info(
                "%s: the well already leans %.0f degrees where %s begins, and is taken to curve evenly above; "
                "its depths are in doubt without deviation=",
                source,
                degrees[0][first],
                tilt.name,
            )
    elif along_hole and chosen.name in _VERTICAL:
        path = path_from_places(measured[good], depth[good])
    spikes = np.sum(logged & ~good)
    log.info(
        "%s: a sonic at %s %.4g to %.4g m; %d samples that no rock could give are left out",
        *(source, chosen.name, depth[good].min(), depth[good].max(), spikes),
    )
    is_measured = along_hole and chosen is index
    head = _head(file)
    return Sonic(source, file.text("WELL"), level, depth[good], is_measured, slowness[good], path, measured[good], head)


def _no_curve(file: Log, name: str, key: str) -> InputError:
    return InputError(f"has no curve {name} among {', '.join(c.name for c in file.curves)}; name one with {key}=")


def _spliced(file: Log, source: str, name: str | None) -> Doubles:
    """The first sonic curve, with its gaps filled from other runs: DT, DT_2, DTCO..."""
    runs = [
        curve
        for wanted in ([name.upper()] if name else _SONICS)
        for curve in file.curves
        if re.fullmatch(re.escape(wanted) + _RUN, curve.name) and (name or "shear" not in curve.description.lower())
    ]
    if not runs:
        raise _no_curve(file, name or _SONICS[0], "curve")
    slowness = _slowness(runs[0])
    for curve in runs[1:]:
        gaps = np.isnan(slowness) & (curve.values > 0)
        if not gaps.any():
            continue
        other = _slowness(curve)
        both = np.isfinite(slowness + other)
        if both.any() and abs(np.log(np.median(other[both] / slowness[both]))) > _SAME_CURVE:
            log.info(
                "%s: %s disagrees with %s where both were logged, and is left out", source, curve.name, runs[0].name
            )
        else:
            log.info("%s: %d samples of another run, %s, are spliced in", source, gaps.sum(), curve.name)
            slowness[gaps] = other[gaps]
    return slowness


def _number(file: Log, *names: str) -> tuple[float, str] | None:
    """The first of these header items that holds a number, and its unit."""
    for text, unit in (file.items[name] for name in names if name in file.items):
        if found := re.fullmatch(r"([-+]?\d+(?:[.,]\d*)?)\s*([A-Za-z]*)\.?", text):
            value = float(found[1].replace(",", "."))
            if value not in (*NULL_NUMBERS, file.curves[0].null):
                return value, unit or found[2]
    return None


def _level(file: Log, unit: LengthUnit, from_sea: bool) -> Level:
    def height(*names: str) -> float | None:
        found = _number(file, *names)
        return found and found[0] * (_depth_unit(found[1]) if found[1] else unit).metres  # type: ignore[return-value]

    heights = heights_stated(file.remarks, unit)
    # Headers hold 0 for a height that nobody filled in.
    heights.update({kind: value for kind, names in _HEIGHTS.items() if (value := height(*names))})
    start = file.text("LMF", "DREF", "DMF")
    kind = "sea" if from_sea else kind_named(start) or "rig"
    if kind == "rig" and re.match(r"(?i)\W*(df|d\w+.?floor)", start) and (floor := height("EDF", "DF")):
        heights["rig"] = floor
    if "rig" not in heights and (above := height("APD")):
        permanent = kind_named(file.text("PDAT"))
        base = height("EPD") or (0.0 if permanent == "sea" else heights.get(permanent or "ground"))
        if base is not None:
            heights["rig"] = base + above
    if "rig" not in heights and (elevation := height("ELEV")):
        heights[kind if kind != "sea" else "rig"] = elevation
    return Level(kind, heights)


def _head(file: Log) -> tuple[float, float, str] | None:
    east, north = (_number(file, axis, f"{axis}COORD", f"{axis}WELL", f"{axis}LOC") for axis in "XY")
    return (east[0], north[0], east[1]) if east and north and (east[0] or north[0]) else None


def _depth_unit(text: str | None) -> LengthUnit:
    if not text:
        raise InputError("states no unit of depth; give wellunit=")
    return FOOT if text.upper() == "F" else length_unit(text, "the depth curve's unit")


def _slowness(curve: Curve) -> Doubles:
    values, unit = curve.values, plain_name(curve.unit).replace("μ", "u")
    values = np.where(values > 0, values, np.nan)
    if unit in _SLOWNESS:
        return values * _SLOWNESS[unit]
    if unit in _VELOCITY:
        return 1 / (values * _VELOCITY[unit])
    raise InputError(f"the unit of {curve.name} is {curve.unit!r}; write US/F, US/M or M/S in its ~Curve line")
