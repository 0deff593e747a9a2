"""What the columns of a well's table mean: its depths, their level, and the well's name, place and path."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rsftomo.arrays import Doubles
from rsftomo.errors import log, naming
from rsftomo.io.tables.cells import HORIZON, TIME, filled_down, plain_name, split_title
from rsftomo.io.tables.positions import POSITION_NAMES, map_points, positions
from rsftomo.io.tables.reading import Column, Table, read_table
from rsftomo.io.tables.settings import WellSettings
from rsftomo.io.tables.well_datums import Kind, Level, heights_stated, kind_stated
from rsftomo.model.well_path import WellPath, bridged_degrees, path_from_angles, path_from_places
from rsftomo.survey.line_map import LineMap
from rsftomo.units import LengthUnit, length_unit

_SUFFIXES: dict[Kind, tuple[str, ...]] = {
    "datum": ("srd", "sd", "belowsrd", "belowdatum"),
    "sea": ("ss", "msl", "bmsl", "subsea", "belowmsl", "belowsealevel"),
    "rig": ("kb", "rt", "rkb", "brt", "df", "belowkb", "belowrt"),
    "ground": ("gl", "bgl", "belowgl", "belowground"),
}
_ELEVATION = ("elevation", "elev", "elevationmsl", "elevationamsl", "elevationasl")
_STEMS = ("tvd", "depthtvd", "trueverticaldepth", "verticaldepth")
_VERTICAL: dict[str, Kind] = {
    **{stem + end: kind for kind in ("datum", "sea") for stem in (*_STEMS, "depth", "z") for end in _SUFFIXES[kind]},
    **dict.fromkeys(("sstvd", "subsea", "subseadepth"), "sea"),
    **dict.fromkeys(_STEMS, "rig"),
    **{stem + end: kind for kind in ("rig", "ground") for stem in _STEMS for end in _SUFFIXES[kind]},
    **dict.fromkeys(("depth", "z"), "unstated"),
    **dict.fromkeys(_ELEVATION, "sea"),
}
_ALONG_HOLE = ("md", "depthmd", "measureddepth")
_MEASURED: dict[str, Kind] = {
    **dict.fromkeys((*_ALONG_HOLE, "ahd"), "rig"),
    **{stem + end: kind for kind in ("rig", "ground") for stem in (*_ALONG_HOLE, "depth") for end in _SUFFIXES[kind]},
}
_BELOW_RIG = [name for name, kind in _VERTICAL.items() if kind == "rig"]
_DEPTH = {**_VERTICAL, **_MEASURED}
_INCLINATION = ("inclination", "inc", "incl", "devi", "dev", "deviation", "angle", "drift", "holeangle")
_AZIMUTH = ("azimuth", "azi", "azim", "az", "hazi", "azimgn", "azimtn", "direction")
_EASTWARD = ("dx", "ew", "xoffset", "eastoffset", "deast", "eastwest")
_NORTHWARD = ("dy", "ns", "yoffset", "northoffset", "dnorth", "northsouth")
_RIG_HEIGHT = ("kb", "ekb", "rkb", "kbelevation", "kbelev", "rt", "rtelevation", "df")
_WELL = ("well", "wellname", "wellid", "wellbore", "uwi", "borehole")
SIGMA = ("sigma", "std", "sd", "stdev", "stddev", "standarddeviation", "uncertainty", "error")
_KNOWN = {*_DEPTH, *TIME, *HORIZON, *_WELL, *SIGMA, *POSITION_NAMES, *_INCLINATION, *_AZIMUTH, "curvename"}
_STATED_UNIT = re.compile(r"(?i)\b(?:depths?|units?)\W+(?:(?:are|in|units?)\W+)*(feet|ft|met(?:re|er)s|m)\b")
_DEEPEST_WELL = 15_000.0


@dataclass(frozen=True)
class Frame:
    """What places the files' measurements on the line.

    `below` is how far below the seismic datum each source's depths start, and `datum` that datum's elevation, in
    metres. `paths` are by the well's plain name, and `default_x` places wells that nothing else does.
    """

    line: LineMap
    below: dict[str, float]
    datum: float
    paths: dict[str, WellPath]
    default_x: float | None

    def path(self, well: str, takes_any: bool = False) -> WellPath | None:
        """A well that `takes_any` has the only path there is, under whatever name."""
        only = next(iter(self.paths.values())) if takes_any and len(self.paths) == 1 else None
        return self.paths.get(plain_name(well)) or self.paths.get("") or only

    def along_line(self, path: WellPath, measured: Doubles, source: str) -> Doubles:
        """How far along the line the well has strayed from its head."""
        if path.has_azimuth and self.line.bearing:
            return path.at(measured)[:, 1:] @ self.line.bearing.direction
        if self.default_x is None:
            log.info("%s: with no azimuth for the well or for the line, the well is kept at its head's x", source)
        return np.zeros(len(measured))


@dataclass(frozen=True, kw_only=True)
class WellTable(Table):
    """A table of markers, of checkshots or of a deviation survey, for a line whose lengths are in `unit`."""

    unit: LengthUnit
    settings: WellSettings

    @classmethod
    def read(cls, path: str | Path, key: str, unit: LengthUnit, settings: WellSettings) -> WellTable:
        chosen = {split_title(settings.welldepth)[0]} if settings.welldepth else set()
        table = read_table(path, _KNOWN | chosen, settings, f"{key}={path}").unfolded()
        return cls(*(getattr(table, item.name) for item in fields(table)), unit=unit, settings=settings)

    def depth_column(self) -> Column:
        if self.settings.welldepth:
            return self.require([split_title(self.settings.welldepth)[0]])
        # Beside measured depths, an elevation is as likely the well head's.
        return self.find(name for name in _DEPTH if name not in _ELEVATION) or self.require(["depth", *_ELEVATION])

    def depth_unit(self, column: Column | None = None) -> LengthUnit:
        """The column's own unit, else wellunit=, else one that the text above the table states, else the line's."""
        stated = _STATED_UNIT.search(self.preamble)
        text = (column or self.depth_column()).unit or self.settings.wellunit or (stated[1] if stated else "")
        with naming(self.source):
            return length_unit(text) if text else self.unit

    def metres(self, column: Column) -> Doubles:
        return self.lengths(column, self.depth_unit(column))

    def level(self) -> Level:
        """From the title of the column of depths, and from the text above the table."""
        column = self.depth_column()
        kind = _DEPTH.get(column.name, "unstated")
        if column.name in ("depth", "z", "md", *_STEMS):
            kind = kind_stated(self.preamble) or kind
        heights = heights_stated(self.preamble, self.depth_unit())
        if kind == "unstated" and "datum" in heights:
            kind = "datum"
        if self.settings.welldatum is not None:
            return Level(kind, heights)
        if kind == "rig" and self.find(_RIG_HEIGHT):
            return Level("sea", heights)  # `depths` takes off each row's own height
        if kind == "sea" and (from_rig := self.find(_BELOW_RIG)):
            below_rig, below_sea = self.metres(from_rig), self.metres(column)
            for height in (below_rig - below_sea, below_rig + below_sea):
                if np.ptp(height) < 1e-3 * np.ptp(below_rig):
                    heights.setdefault("rig", float(np.median(height)))
        return Level(kind, heights)

    def names(self) -> list[str]:
        """Each row's well, spelled as it first appears, or "" where the row names none."""
        column = self.find(_WELL) or (self.find(["name"]) if self.find((*HORIZON[:-1], *TIME)) else None)
        cells = column.cells if column else [""] * len(self.lines)
        spelling = {plain_name(cell): cell for cell in reversed(cells)}
        return [spelling[plain_name(cell)] for cell in cells]

    def paths(self, line: LineMap) -> dict[str, WellPath]:
        """Each well's path in a deviation survey, by the well's plain name."""
        column = self.find(_MEASURED) or self.require(["md", "depth"])
        tilt, vertical = self.find(_INCLINATION), self.find(_BELOW_RIG)
        if not (tilt or vertical):
            raise self.refuse("has no column inclination or tvd beside its measured depths; title one so")
        table = self.without_nulls(column, tilt or vertical)
        names = np.array([plain_name(name) for name in filled_down(table.names())])
        return {name: table.select(names == name)._path(column.name, line) for name in dict.fromkeys(names.tolist())}

    def _path(self, measured_name: str, line: LineMap) -> WellPath:
        measured = self.metres(self.require([measured_name]))
        if tilt := self.find(_INCLINATION):
            columns = [c for c in (tilt, self.find(_AZIMUTH)) if c and np.isfinite(self.numbers(c)).any()]
            degrees = [bridged_degrees(measured, self.numbers(column), column.unit) for column in columns]
            with naming(self.source):
                return path_from_angles(measured, *degrees)
        down = self.metres(self.require(_BELOW_RIG))
        if (east := self.find(_EASTWARD)) and (north := self.find(_NORTHWARD)):
            aside: Doubles | None = np.column_stack([self.metres(east), self.metres(north)])
        elif (aside := map_points(self, line)) is not None:
            aside = aside - aside[np.argmin(measured)]
        if aside is not None:
            self.refuse_any(np.isnan(aside).any(axis=1), "the station has no position; fill it in")
        with naming(self.source):
            return path_from_places(measured, down, aside)

    def depths(self, frame: Frame, deepening: Doubles) -> tuple[Doubles, Doubles]:
        """Each row's vertical depth below the seismic datum, and how far along the line it is from the well's head.

        `deepening` grows down a well, as times and horizon numbers do. It shows which way the table counts.
        """
        column, names, start = self.depth_column(), np.array(filled_down(self.names())), frame.below[self.source]
        values, kind = self.metres(column), _DEPTH.get(column.name)
        if np.abs(values).max() > _DEEPEST_WELL:
            row, mend = int(np.argmax(np.abs(values))), "give its unit with wellunit="
            raise self.refuse(f"a depth of {column.cells[row]} would be {abs(values[row]):g} m; {mend}", row)
        if sum(other.name in _DEPTH for other in self.columns) > 1:
            log.info("%s: depths are from the column %s; welldepth= chooses another", self.source, column.title)
        if kind == "sea" or (start > 0 and kind == "unstated"):
            values = values * self._sign_below_sea(values, names, deepening, start)
        else:
            values = self.downward(values)

        has_angles = bool(self.find(_INCLINATION))
        along_hole = column if column.name in _MEASURED or (has_angles and column.name == "depth") else None
        along_hole, strayed = along_hole or self.find(_MEASURED), np.zeros(len(values))
        own = self.paths(frame.line) if has_angles and along_hole and not frame.paths else {}
        for name in dict.fromkeys(names.tolist()):
            rows, path = names == name, own.get(plain_name(name)) or frame.path(name, takes_any=not name)
            if path is None:
                if column is along_hole:
                    mend = "give deviation= if the well is not"
                    log.info("%s: taking %s as vertical; %s", self.source, column.title, mend)
                continue
            if along_hole:
                measured = np.abs(self.metres(along_hole))[rows]
            else:
                # The path's own depths start at the rig floor; its height hardly moves a point sideways.
                measured = np.interp(values[rows], np.maximum.accumulate(path.place[:, 0]), path.measured)
                if kind == "unstated":
                    mend = "title it md if it is along the hole"
                    log.info("%s: taking %s as vertical; %s", self.source, column.title, mend)
            strayed[rows] = np.nan_to_num(frame.along_line(path, measured, self.source))
            if column is along_hole:
                values[rows] = path.at(measured)[:, 0]
        if kind == "rig" and self.settings.welldatum is None and (height := self.find(_RIG_HEIGHT)):
            values = values - self.metres(height)
            self.refuse_any(np.isnan(values), f"the well has no {height.title}; fill it in")
        return values + start, strayed

    def _sign_below_sea(self, values: Doubles, names: NDArray[np.str_], deepening: Doubles, start: float) -> float:
        """Above the sea a depth is negative, so its sign does not show which way is down. The rows' order does."""
        if (along_hole := self.find(_MEASURED)) and np.isfinite(self.numbers(along_hole)).all():
            deepening = np.abs(self.numbers(along_hole))
        well = np.unique(names, return_inverse=True)[1]
        trend = np.sum(values * (deepening - (np.bincount(well, deepening) / np.bincount(well))[well]))
        if abs(trend) > 1e-9 * np.sum(np.abs(values * deepening)):
            return float(np.sign(trend))
        usual = -1.0 if self.depth_column().name in _ELEVATION else 1.0
        return usual if np.min(usual * values) + start >= 0 else -usual

    def downward(self, values: Doubles) -> Doubles:
        """Depths or times that are positive downward, whichever way the table counts them."""
        values = values if values.max() >= -values.min() else -values
        if values.min() < -0.5 * values.max():
            row = int(np.argmin(values))
            raise self.refuse("values of both signs leave it unclear which way is down; use one sign", row)
        return values + 0.0

    def places(self, frame: Frame, depth: Doubles, strayed: Doubles) -> tuple[NDArray[np.str_], Doubles]:
        """Each row's well and its x. A well with no name is called after the x of its first row."""
        names, found = self.names(), positions(self, self.unit, frame.line)
        if found is None:
            if not self.settings.wellx and frame.default_x is None:
                raise self.refuse("does not say where on the line the well is; add a column x, or give wellx=")
            names = filled_down(names)
            wells = list(dict.fromkeys(names))
            places = self.settings.wellx or [frame.default_x] * len(wells)
            if len(places) != len(wells):
                raise self.refuse(f"has {len(wells)} wells and wellx= has {len(places)} values; give one for each")
            x = np.array([places[wells.index(name)] for name in names], float)
        else:
            x, aside = found
            if self.settings.wellx is not None:
                log.info("%s: has its own positions, so wellx= does not apply to it", self.source)
            self.refuse_any(~np.isfinite(x), "the well has no position; fill it in")
            if aside.max() > np.abs(depth).max():
                row, mend = int(np.argmax(aside)), "leave it out, or give its x alone"
                raise self.refuse(f"the well is {aside[row]:.0f} m off the line; {mend}", row)
            if aside.max() > 1e-3 * np.abs(depth).max():
                log.info("%s: wells up to %.0f m from the line are projected onto it", self.source, aside.max())

        named, rows_at = {place: name for place, name in zip(x, names, strict=True) if name}, Counter(x)
        for row, place in enumerate(x):
            # A deviated well's rows each have their own x, which moves no faster than a hole can lean.
            goes_on = row and rows_at[place] == 1 and abs(place - x[row - 1]) < 3 * (depth[row] - depth[row - 1])
            fresh = names[row - 1] if goes_on else f"x={place / self.unit.metres:g}"
            names[row] = names[row] or named.setdefault(place, fresh)
        well = np.array(names)
        for name in set(names):
            if np.ptp(x[well == name]) == 0:  # else the table already follows the path
                x[well == name] += strayed[well == name]
        return well, x
