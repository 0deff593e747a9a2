"""From a SEG-Y, SU or SEG-2 line to CMP gathers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from rsftomo.choices import Choice, note
from rsftomo.errors import InputError, log, naming
from rsftomo.io.rsf.dataset import Axis, Dataset
from rsftomo.io.rsf.gathers import gathers_to_dataset
from rsftomo.io.rsf.line_map import line_map_keys
from rsftomo.io.segy import headers as segy_headers
from rsftomo.io.segy.files import SegyFile as SegyFile
from rsftomo.io.segy.files import open_segy as open_segy
from rsftomo.io.segy.selection import listed, usable_traces
from rsftomo.io.segy.settings import SegySettings
from rsftomo.io.tables.settings import TableSettings
from rsftomo.parameters import format_value
from rsftomo.signal.common_offsets import CommonOffsets, common_offsets, moveout_velocities, within_reach
from rsftomo.signal.conditioning import choose_conditioning
from rsftomo.signal.sorting import TraceSource, place_traces, sort_traces
from rsftomo.signal.statics import Statics, choose_statics, header_sign
from rsftomo.survey.binning import Bins, bin_midpoints, placed_gathers, true_columns
from rsftomo.survey.gathers import Gathers, check_spread, make_gathers
from rsftomo.survey.line_map import Curve, LineMap
from rsftomo.survey.moveout_check import FLAT_GATHERS, is_flat
from rsftomo.survey.settings import BinSettings, ConditionSettings, OffsetSettings
from rsftomo.survey.surface import Surface
from rsftomo.units import LengthUnit

if TYPE_CHECKING:
    from rsftomo.io.job import Job


@dataclass(frozen=True)
class ImportedLine:
    """`offset_sign` is -1 if the receivers lie at smaller x than the offsets say. `datum` is an elevation in metres."""

    gathers: Gathers
    unit: LengthUnit
    line: LineMap
    offset_sign: int = 1
    datum: float | None = None
    choices: list[Choice] = field(default_factory=list)

    def to_dataset(self) -> Dataset:
        dataset = gathers_to_dataset(self.gathers, self.unit)
        if self.gathers.stations:  # with no axis of offsets, no program can take these traces without their positions
            time, column, midpoint = dataset.axes
            dataset = replace(dataset, axes=(time, Axis(column.count, 1, 1, "Trace"), midpoint))
        keys = {**dataset.keys, **line_map_keys(self.line), "offset_sign": self.offset_sign}
        return replace(dataset, keys=keys if self.datum is None else {**keys, "datum": self.datum / self.unit.metres})


def import_given(run: Job, true_positions: bool = True) -> ImportedLine:
    """The line in a program's file=, read with its `settings.IMPORT_PARAMETERS`."""
    settings, tables = run.settings(SegySettings), run.settings(TableSettings)
    with naming(f"file={run.par.file}"), open_segy(run.par.file, settings, tables) as file:
        run.outputs.protected += [*map(str, file.paths), *(settings.sps or ()), *(settings.stations or ())]
        regular = None if true_positions else run.settings(OffsetSettings, file.unit)
        binning, conditioning = run.settings(BinSettings, file.unit), run.settings(ConditionSettings, file.unit)
        return import_line(file, binning, regular, conditioning, true_positions=true_positions)


def import_line(
    file: SegyFile,
    binning: BinSettings | None = None,
    regular: OffsetSettings | None = None,
    conditioning: ConditionSettings | None = None,
    *,
    true_positions: bool = False,
) -> ImportedLine:
    """Sort a prestack line into CMP gathers. Logs the geometry, and accounts for every trace.

    By default raw land data are conditioned, and traces are brought onto the `regular` axis of offsets. With
    `true_positions` no trace is moved or conditioned unless `conditioning` asks for it: each keeps its signed offset,
    and the gathers' `stations` hold the rest of its position, unless the line is a regular cube at depth zero.
    """
    layout, unit, conditioning = file.traces.layout, file.unit, conditioning or ConditionSettings()
    binning, regular, choices = binning or BinSettings(), regular or OffsetSettings(), list[Choice]()
    used, headers, exact, dropped = usable_traces(file, binning, choices)
    dt, length = segy_headers.time_step(headers, layout, file.settings), int(headers["length"].max())
    survey = segy_headers.acquisition(headers, exact, unit, file.settings)
    bins = bin_midpoints(survey, binning)
    dropped["with no position, or an offset that their coordinates contradict"] = int(np.sum(~bins.placed))
    used, headers = used[bins.placed], {name: values[bins.placed] for name, values in headers.items()}
    delays = segy_headers.delays(headers, file.settings)
    if length < 8 or np.ptp(delays) > 4 * length * dt:
        raise InputError(f"has {length} samples, with delays up to {delays.max():g} s; check nt= and t0=")
    check_spread(np.abs(bins.offset).max(), max(delays.max(), 0) + length * dt, "check scalar=, bytes=, dt= and t0=")
    source = TraceSource(
        lambda rows: file.traces.read(used[rows])[:, :length], length, dt, bins.cmp, bins.offset, delays
    )
    surface = segy_headers.surface(headers, unit, bins.ends, file.settings.surface)
    _note_geometry(bins, source, unit, choices)
    if true_positions:
        gathers = _as_recorded(source, bins, surface, conditioning, choices)
        sign, datum, filled = 1, gathers.datum, len(used)
    else:
        offsets = common_offsets(bins, regular)
        source, datum = _conditioned(replace(source, offset=offsets.offset), surface, conditioning, unit, choices)
        gathers, offsets = _regularised(source, bins, offsets, regular, choices)
        dropped["beyond the offsets asked for"] = int(np.sum(~offsets.inside))
        sign, filled = offsets.sign, len(np.unique((bins.cmp * offsets.count + offsets.column)[offsets.inside]))
    if is_flat(gathers):
        note(choices, FLAT_GATHERS, doubt=True)
    lost = sum(dropped.values())
    note(
        choices,
        f"{layout.traces} traces read: {filled} written, {layout.traces - lost - filled} merged with another at the "
        f"same midpoint and offset, {lost} dropped{f' ({listed(dropped)})' if lost else ''}; "
        f"{gathers.live.size - filled} places have no trace and are zero",
    )
    return ImportedLine(gathers, unit, bins.line, sign, datum, choices)


def _as_recorded(
    source: TraceSource, bins: Bins, surface: Surface, settings: ConditionSettings, choices: list[Choice]
) -> Gathers:
    unit = bins.line.unit
    if not np.ptp(bins.offset) or np.bincount(bins.cmp).max() < 2:
        raise InputError("is single-fold: no CMP has two offsets; give more shots, or wider gathers with dx=")
    asked = replace(settings, condition=bool(settings.condition), statics=settings.statics or "none")
    source, moved_to = _conditioned(source, surface, asked, unit, choices)
    if source.statics is not None or (surface.is_corrected and not surface.is_marine):
        level = np.zeros(len(bins.cmp))
        depths = level, level, surface.stated_datum if moved_to is None else moved_to
        note(choices, "statics have moved the traces to a datum, so their elevations are not used")
    else:
        depths = surface.filled(*bins.ends).depths(settings.datum)
        sources, receivers = (f"{d.min() / unit.metres:.4g} to {d.max() / unit.metres:.4g}" for d in depths[:2])
        below = f"sources lie {sources} {unit.name} and receivers {receivers} {unit.name} below"
        if depths[2] is not None:
            datum = format_value(round(depths[2] / unit.metres, 6), exact=True)
            note(choices, f"{below} the datum, at elevation {datum} {unit.name}", "datum", datum)
        elif surface.is_marine:
            note(choices, f"the line is at sea: {below} the surface", "surface", "sea")
        elif depths[0].any():
            note(choices, f"the line has no elevations: {below} level ground")
    note(
        choices,
        f"each trace keeps its own offset, {bins.offset.min() / unit.metres:.6g} to "
        f"{bins.offset.max() / unit.metres:.6g} {unit.name}, positive where the receiver has the larger x",
    )
    return placed_gathers(place_traces(source, true_columns(bins)[0]), source.t0, source.dt, bins, depths)


def _regularised(
    source: TraceSource, bins: Bins, offsets: CommonOffsets, regular: OffsetSettings, choices: list[Choice]
) -> tuple[Gathers, CommonOffsets]:
    unit, velocities = bins.line.unit, None
    if offsets.farthest_move:
        velocities = moveout_velocities(*source.sample(), regular)
        offsets = within_reach(bins, offsets, regular, velocities)
    axis, turned = offsets.axis, "; all were negative, and are turned" if offsets.sign < 0 else ""
    note(choices, f"{offsets.count} full offsets, {_span(axis.origin, axis.step, offsets.count, unit)}{turned}")
    farthest = f"{offsets.farthest_move / unit.metres:.3g} {unit.name}"
    moves = f"{np.sum(offsets.moved & offsets.inside)} traces by up to {farthest}"
    if velocities and offsets.farthest_move:
        low, high = velocities.velocities.min() / unit.metres, velocities.velocities.max() / unit.metres
        note(choices, f"partial NMO moves {moves} of offset, with velocities of {low:.0f} to {high:.0f} {unit.name}/s")
    elif offsets.farthest_move > 0.1 * bins.dx:
        raise InputError(
            f"a regular axis of offsets would move {moves}, and no reflection is clear enough to give the velocity "
            "for that; keep the true offsets with positions=, or give vnmo="
        )
    cube = sort_traces(source, offsets, velocities)
    return make_gathers(cube, source.t0, source.dt, bins.x0, bins.dx, axis.at(np.arange(offsets.count))), offsets


def _conditioned(
    source: TraceSource, surface: Surface, settings: ConditionSettings, unit: LengthUnit, choices: list[Choice]
) -> tuple[TraceSource, float | None]:
    """The source with its conditioning and statics, and the datum."""
    if settings.condition is None and surface.is_raw_land:
        log.info("the elevations show raw land data, which is conditioned; condition=n leaves it as it is")
        settings = replace(settings, condition=True)
    stated = surface.stated_statics if surface.stated_statics is not None and surface.stated_statics.any() else None
    if stated is not None and settings.statics != "header" and not surface.is_corrected:
        note(choices, "the headers hold statics, which this import leaves; statics=header applies them")
    if not settings.asks_for_any:
        return source, None
    sample = source.sample()[0]
    source = replace(source, conditioning=(steps := choose_conditioning(sample, settings, unit)))
    if stated is not None and settings.statics == "header" and not settings.staticsign:
        Statics(stated).check(source.span * source.dt)
        sign, reason = header_sign(lambda sign: replace(source, statics=sign * stated).sample()[0], surface)
        if not sign:
            note(
                choices, f"the headers' statics were applied already, and are left: {reason}; staticsign= applies them"
            )
            return replace(source, statics=0 * stated), surface.stated_datum
        settings = replace(settings, staticsign="add" if sign > 0 else "subtract")
        done = "added to" if sign > 0 else "subtracted from"
        note(choices, f"the headers' statics are {done} the times: {reason}", "staticsign", str(settings.staticsign))
    statics = choose_statics(surface, settings, steps.refractor, unit, sample)
    if statics is None:
        return source, None
    statics.check(source.span * source.dt)
    return replace(source, statics=statics.seconds), statics.datum


def _note_geometry(bins: Bins, source: TraceSource, unit: LengthUnit, choices: list[Choice]) -> None:
    fold, ends = np.bincount(bins.cmp), bins.x0 + bins.dx * np.array([0, bins.count - 1])
    numbers = ", CDP {:.7g} to {:.7g}".format(*bins.line.numbering.cdp(ends)) if bins.line.numbering else ""
    extent = _span(bins.x0, bins.dx, bins.count, unit)
    note(choices, f"{bins.count} CMPs at x = {extent}{numbers}; fold {fold.min()} to {fold.max()}")
    if isinstance(bins.line.on_globe[1] if bins.line.on_globe else bins.line.bearing, Curve):
        note(choices, "the line is crooked, and x is the distance along a smooth curve through its midpoints")
    if bearing := bins.line.bearing:
        east, north = (round(values[0] / unit.metres, 1) + 0 for values in bearing.locate(ends))
        note(choices, f"the line starts at ({east:.1f}, {north:.1f}) and runs at azimuth {bearing.azimuth:.1f} degrees")
    along, aside = (np.abs([bins.scatter, bins.aside]) / unit.metres).round(6)
    if max(along.max(), aside.max()) > 0.1 * bins.dx / unit.metres:
        note(
            choices,
            f"midpoints scatter by up to {along.max():.3g} {unit.name} along the line and {aside.max():.3g} "
            f"{unit.name} across it (RMS {np.sqrt(np.mean(aside**2)):.3g})",
        )
    aligned = "; the traces' delays differ, and are aligned" if source.span > source.length else ""
    note(choices, f"{source.span} samples of {1000 * source.dt:g} ms from {source.t0:g} s{aligned}")


def _span(first: float, step: float, count: int, unit: LengthUnit) -> str:
    first, last, step = (value / unit.metres for value in (first, first + step * (count - 1), step))
    return f"{first:.7g} to {last:.7g} {unit.name}, every {step:.6g}"
