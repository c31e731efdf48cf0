"""A weather station's readings, for a model of the light and the heat on tilted modules."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvsim.errors import InputError, blame, warn
from pvsim.formats.weather import names, readings
from pvsim.formats.weather.clock import Parts, timelines
from pvsim.formats.weather.layout import Layout, Origin
from pvsim.formats.weather.read import source_label, source_table
from pvsim.formats.weather.sheet import Sheet, quoted
from pvsim.formats.weather.stamps import named_zone
from pvsim.formats.weather.timeline import (
    ZONE_KEY,
    Timeline,
    check_span,
    choose_timeline,
    ordered_rows,
)
from pvsim.pv.module import Floats

LIGHTS = ("ghi", "dni", "dhi", "poa")


@dataclass(frozen=True, eq=False)
class Station:
    """All the rows of a file, without gaps in their columns."""

    times: Floats  # s after the start
    series: dict[str, Floats]  # by the `[weather]` key that names its column
    duration: float  # s
    start: dt.datetime  # with its zone
    origin: Origin


def read_station(
    source: Any,
    columns: Mapping[str, Any],
    start: str | float | None,
    duration: float | None,
    layout: Layout,
) -> Station:
    """`columns` holds, by key, a column's name, a number, or None for an evident column."""
    with blame(source_label(source)):
        sheet, clock = source_table(source, layout)
        timeline = choose_timeline(timelines(sheet, clock, layout), start)
        times = timeline.since(start)
        duration = check_span(timeline, times, duration)
        began = _instant(timeline, times, layout)
        chosen = _chosen(sheet, clock, columns)
        read = (readings.keyed_readings(sheet, key, name, layout) for key, name in chosen.items())
        values = np.column_stack(list(read))
        rows, run = ordered_rows(timeline, times, values, sheet, duration)
    times, series = times[rows], {}
    for (key, name), column in zip(chosen.items(), values[rows].T, strict=True):
        table = pd.DataFrame({name: column}, times)
        table = readings.clipped(table, run) if key in LIGHTS else table
        series[key] = readings.resampled(table, run, times)[name]
    return Station(times, series, duration, began, sheet.origin)


def _instant(timeline: Timeline, times: Floats, layout: Layout) -> dt.datetime:
    clock = timeline.clock_at_start(times)
    if clock is None or timeline.shows == "time of day":
        raise InputError("has no dates, which the sun's position needs; add a column of them")
    zone = named_zone(layout.timezone) if layout.timezone else None
    if timeline.utc is None:
        if zone is None:
            raise InputError(f"states no time zone, which the sun's position needs; {ZONE_KEY}")
        return clock.replace(tzinfo=zone)
    row = int(np.where(times <= 0, times, -np.inf).argmax())
    ahead = timeline.wall.iloc[row] - timeline.utc.iloc[row]
    return clock.replace(tzinfo=dt.timezone(ahead.to_pytimedelta()))


def _chosen(sheet: Sheet, clock: Parts, columns: Mapping[str, Any]) -> dict[str, str]:
    """The column for each key: those that are named, and evident ones for what is left open."""
    chosen = {key: name for key, name in columns.items() if isinstance(name, str)}
    if name := chosen.pop("irradiance", None):
        chosen[_light_key(sheet, name)] = name
    held: dict[str | None, list[str]] = {}
    for column in sheet.columns:
        if column.kind == "number" and column not in clock.values():
            held.setdefault(names.station_key(column.alias or column.label), []).append(column.name)
    wanted = [key for key in ("air_temperature", "wind_speed") if columns.get(key, 0) is None]
    if not chosen.keys() & set(LIGHTS):
        in_plane = readings.candidates(sheet, clock)
        held["poa"] = [name for name, light in in_plane.items() if light == names.IN_PLANE]
        horizontal = "ghi" in held or held.keys() >= {"dni", "dhi"}
        if not (horizontal or held["poa"]):
            raise InputError(
                "has no column that is evidently the horizontal irradiance; set weather.ghi, or "
                f"weather.poa if it is in the modules' plane, to one of {_names(sheet, clock)}"
            )
        wanted = [*(LIGHTS[:3] if horizontal else ["poa"]), *wanted]
    taken = {key: held[key][0] for key in wanted if key in held}
    for key in taken:
        if len(held[key]) > 1 and not sheet.standard:
            raise InputError(
                f"has several columns for weather.{key}; set it to {quoted(held[key], ' or ')}"
            )
    if taken:
        listed = ", ".join(f"{key} = '{name}'" for key, name in taken.items())
        warn(f"weather: took the columns {listed}; those keys set them")
    return chosen | taken


def _names(sheet: Sheet, clock: Parts) -> str:
    return quoted(column.name for column in sheet.columns if column not in clock.values())


def _light_key(sheet: Sheet, name: str) -> str:
    """Whether the column of `weather.irradiance` is horizontal or in the modules' plane."""
    if " + " in name:
        label = ""
    else:
        column = sheet.column(name, "weather.irradiance")
        label = column.alias or column.label
    if names.station_key(label) == "ghi":
        return "ghi"
    if names.light_in(label) == names.IN_PLANE:
        return "poa"
    raise InputError(
        f"'{name}' does not say in which plane it is measured; in place of weather.irradiance, "
        "write weather.ghi if it is horizontal, or weather.poa if it is in the modules' plane"
    )
