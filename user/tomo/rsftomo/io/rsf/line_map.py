"""A line's place on the map as header keys, which every later result inherits."""

from __future__ import annotations

from rsftomo.errors import InputError
from rsftomo.io.rsf.dataset import Keys, finite_number
from rsftomo.io.rsf.header import parse_words
from rsftomo.survey.line_map import Bearing, Curve, Globe, LineMap, Numbering
from rsftomo.units import length_unit


def line_map_keys(line: LineMap) -> Keys:
    """The keys, with lengths in the unit of the map coordinates."""
    unit = line.unit
    keys: Keys = {"map_unit": unit.name}
    globe, bearing = line.on_globe or (None, line.bearing)
    if globe:
        keys.update(map_longitude=globe.longitude, map_latitude=globe.latitude)
    if isinstance(bearing, Curve):  # a key for each bend, since Madagascar limits the length of a value
        keys["map_bends"] = len(bearing.bends)
        for count, bend in enumerate(bearing.bends, 1):
            keys[f"map_bend{count}"] = ",".join(f"{value / unit.metres:.4f}" for value in bend)
    if bearing:
        keys.update(map_x=bearing.east / unit.metres, map_y=bearing.north / unit.metres, map_azimuth=bearing.azimuth)
    if numbering := line.numbering:
        keys.update(cdp_origin=numbering.origin, cdp_spacing=numbering.spacing / unit.metres)
    return keys


def line_map_from_header(header: str) -> LineMap:
    """What the text of an RSF header, such as `Dataset.history`, says of the line's place."""
    words = parse_words(header)
    unit = length_unit(words.get("map_unit", "m"), "map_unit")
    metres = unit.metres

    def number(key: str, place: int = 0) -> float:
        parts = words.get(key, "").split(",")
        value = finite_number(parts[place]) if place < len(parts) else None
        if value is None or (key == "cdp_spacing" and value == 0):
            raise InputError(f"the input's header has no usable number for {key}=; set it with sfput")
        return value

    bearing: Bearing | None = None
    numbering = None
    if "map_azimuth" in words:
        bearing = Bearing(number("map_x") * metres, number("map_y") * metres, number("map_azimuth"))
        if "map_bends" in words and number("map_bends") > 1:
            keys = (f"map_bend{count + 1}" for count in range(int(number("map_bends"))))
            bends = tuple((number(key) * metres, number(key, 1) * metres, number(key, 2) * metres) for key in keys)
            bearing = Curve(bearing.east, bearing.north, bearing.azimuth, bends)
    if "cdp_origin" in words:
        numbering = Numbering(number("cdp_origin"), number("cdp_spacing") * metres)
    if bearing and "map_longitude" in words:
        return LineMap(None, numbering, unit, (Globe(number("map_longitude"), number("map_latitude")), bearing))
    return LineMap(bearing, numbering, unit)
