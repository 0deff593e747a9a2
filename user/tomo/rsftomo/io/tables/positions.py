"""A table's positions along the line: distances, CDP numbers or map coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rsftomo.arrays import Doubles
from rsftomo.io.tables.reading import Column, Table
from rsftomo.survey.line_map import LineMap
from rsftomo.units import LengthUnit

_DISTANCE = ("distance", "dist", "midpoint", "position", "xpos", "cmpx", "x")
_CDP = ("cdp", "cmp", "cdpno", "cmpno", "cdpnumber", "cmpnumber", "cdpnr")
_EAST = ("x", "easting", "east", "utmx", "cdpx", "cmpx", "xcoord", "xcoordinate")
_NORTH = ("y", "northing", "north", "utmy", "cdpy", "cmpy", "ycoord", "ycoordinate")
POSITION_NAMES = {*_DISTANCE, *_CDP, *_EAST, *_NORTH}


@dataclass(frozen=True)
class PositionColumns:
    distance: Column | None
    cdp: Column | None
    east: Column | None
    north: Column | None


def position_columns(table: Table) -> PositionColumns:
    """A column x is an easting if there is a y beside it, and otherwise a distance along the line."""
    east, north = table.find(_EAST), table.find(_NORTH)
    if east and north and (east.name != "x" or np.nan_to_num(table.numbers(north)).any()):
        return PositionColumns(table.find(n for n in _DISTANCE if n not in _EAST), table.find(_CDP), east, north)
    return PositionColumns(table.find(_DISTANCE), table.find(_CDP), None, None)


def map_coordinates(table: Table, columns: PositionColumns, line: LineMap) -> tuple[Doubles, Doubles] | None:
    """East and north in metres. With no stated unit they are in that of the line's own map coordinates."""
    if not (columns.east and columns.north):
        return None
    return table.lengths(columns.east, line.unit), table.lengths(columns.north, line.unit)


def map_points(table: Table, line: LineMap) -> Doubles | None:
    """The table's `map_coordinates`, as rows of (east, north)."""
    pair = map_coordinates(table, position_columns(table), line)
    return None if pair is None else np.column_stack(pair)


def positions(table: Table, unit: LengthUnit, line: LineMap) -> tuple[Doubles, Doubles] | None:
    """Each row's x and its distance from the line, in metres; None if the table or the line tells too little."""
    columns = position_columns(table)
    on_line = np.zeros(len(table.lines))
    if columns.distance:
        return table.lengths(columns.distance, unit), on_line
    if line.bearing and (coordinates := map_coordinates(table, columns, line)):
        x, aside = line.bearing.project(*coordinates)
        return x, np.abs(aside)
    if line.numbering and columns.cdp:
        return line.numbering.x(table.numbers(columns.cdp)), on_line
    return None
