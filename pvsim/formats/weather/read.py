"""A file or frame in, clean series out."""

import contextlib
import datetime as dt
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvsim.errors import InputError, blame, suggest
from pvsim.formats.tables.rows import Row, file_content, text_rows
from pvsim.formats.weather import readings
from pvsim.formats.weather.clock import Parts, time_columns, timelines
from pvsim.formats.weather.layout import Layout
from pvsim.formats.weather.rows import sheet_from_frame, sheet_from_rows
from pvsim.formats.weather.sheet import Sheet, quoted
from pvsim.formats.weather.standard import standard_sheet
from pvsim.formats.weather.timeline import check_span, choose_timeline, ordered_rows
from pvsim.pv.module import Floats

_EVIDENT = Layout()


@dataclass(frozen=True, eq=False)
class Weather:
    """Series from 0 to the duration, to be interpolated linearly, by their columns' names."""

    times: Floats  # s, rising
    irradiance: dict[str, Floats]  # W/m²
    temperature: dict[str, Floats]  # °C
    clock: dt.datetime | None  # what the file's clock shows at t = 0
    air: dict[str, Floats]  # air_temperature (°C) and wind_speed (m/s), by those keys

    @property
    def duration(self) -> float:
        return float(self.times[-1])


def read_weather(
    source: Any,
    irradiance: str | Sequence[str] | None = None,
    temperature: str | Sequence[str] = (),
    *,
    start: str | float | None = None,
    duration: float | None = None,
    layout: Layout = _EVIDENT,
    air: Mapping[str, str] | None = None,
) -> Weather:
    """Read a standard weather file, a CSV, TSV or xlsx file, a frame or a mapping of columns.

    `start` is a timestamp or seconds after the first row, and `duration` (s) is by default all
    that follows. Whatever is filled, clipped or assumed is reported as a `PvsimWarning`.
    """
    with blame(source_label(source)):
        sheet, clock = source_table(source, layout)
        timeline = choose_timeline(timelines(sheet, clock, layout), start)
        times = timeline.since(start)
        duration = check_span(timeline, times, duration)

        light = np.atleast_1d(irradiance or readings.evident_irradiance(sheet, clock)).tolist()
        heat, air = np.atleast_1d(temperature).tolist(), air or {}
        values = np.column_stack(
            [readings.irradiance_readings(sheet, name, layout) for name in light]
            + [readings.temperature_readings(sheet, name, layout) for name in heat]
            + [readings.keyed_readings(sheet, key, name, layout) for key, name in air.items()]
        )
        rows, run = ordered_rows(timeline, times, values, sheet, duration)

    began = timeline.clock_at_start(times)
    times = times[rows]
    table = pd.DataFrame(values[rows], times, [*light, *heat, *air.values()])
    knots = np.concatenate([[0.0], times[(times > 0) & (times < duration)], [duration]])
    suns, cells = readings.clipped(table.iloc[:, : len(light)], run), table.iloc[:, len(light) :]
    lights, heats = (readings.resampled(part, run, knots) for part in (suns, cells))
    cooling = {key: heats[name] for key, name in air.items()}
    return Weather(knots, lights, {name: heats[name] for name in heat}, began, cooling)


def irradiance_columns(source: Any, layout: Layout = _EVIDENT) -> list[str]:
    """The columns that most likely hold the irradiance in the modules' plane."""
    with blame(source_label(source)):
        return list(readings.candidates(*source_table(source, layout)))


def source_label(source: Any) -> str:
    """What messages call a file or frame."""
    return str(source) if isinstance(source, str | os.PathLike) else "weather.data"


def source_table(source: Any, layout: Layout) -> tuple[Sheet, Parts]:
    """The rows of one series, and their time columns."""
    if not isinstance(source, str | os.PathLike):
        sheet = sheet_from_frame(source)
    elif isinstance(content := file_content(Path(source), layout.encoding), str):
        # Whoever names the time columns reads the file as a plain table.
        standard = None if layout.time else standard_sheet(content)
        sheet = standard or sheet_from_rows(text_rows(content))
    else:
        sheet = sheet_from_rows(_worksheet(content, layout))
    if len(sheet.lines) < 2:
        raise InputError("has fewer than two rows of readings; weather needs two or more")
    clock = time_columns(sheet, layout)
    series = readings.one_series(sheet, clock, layout)
    same = dict(zip(sheet.columns, series.columns, strict=True))
    return series, {role: same.get(column, column) for role, column in clock.items()}


def _worksheet(sheets: dict[str, list[Row]], layout: Layout) -> list[Row]:
    """The one that is named, or else the one that holds a series."""
    found = [name for name in sheets if name.casefold() == (layout.sheet or "").casefold()]
    if layout.sheet and not found:
        hint = suggest(layout.sheet, sheets)
        raise InputError(f"has no sheet '{layout.sheet}' for weather.sheet; {hint}")
    for name, rows in sheets.items() if len(sheets) > 1 and not found else ():
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            sheet = sheet_from_rows(rows)
            if readings.candidates(sheet, time_columns(sheet, layout)) and sheet.lines[1:]:
                found.append(name)
    if len(found) > 1:
        raise InputError(f"has several sheets; set weather.sheet = {quoted(found, ' or ')}")
    return sheets[found[0]] if found else max(sheets.values(), key=len, default=[])
