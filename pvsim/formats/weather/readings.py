"""Which rows and columns are the irradiance, and their readings in W/m² or °C without gaps."""

import re

import numpy as np
import pandas as pd

from pvsim.errors import InputError, warn
from pvsim.formats.tables.numbers import NUMBER
from pvsim.formats.tables.units import (
    IRRADIANCE_UNITS,
    NOT_IRRADIANCE,
    irradiance_unit,
    unit_in,
    words,
)
from pvsim.formats.weather import names
from pvsim.formats.weather.clock import Parts, timelines
from pvsim.formats.weather.layout import Layout
from pvsim.formats.weather.sheet import Column, Sheet, quoted
from pvsim.formats.weather.timeline import counted
from pvsim.pv.module import ZERO_CELSIUS, Floats

_PLAIN = ("g", "sun")  # in a cell, these are a flag or a weekday and name no sensor
# Direct, diffuse and reflected light in the modules' plane, as PVGIS and pvlib name them.
_COMPONENTS = (
    ("gb i", "gd i", "gr i"),
    ("poa direct", "poa sky diffuse", "poa ground diffuse"),
    ("poa direct", "poa diffuse"),
)
# Beyond these lie loggers' codes for no reading: -99, -999, -7999, 6999, 9999, 65535 and more.
_RANGES = {"irradiance": (-99.0, 3000.0, "W/m²"), "temperature": (-99.0, 150.0, "°C")}
_STRONGEST_WIND = 75.0  # m/s
_WIND_UNITS = {r"km ?h|kph": 1 / 3.6, "mph": 0.44704, r"kn|kts?|knots": 0.51444}  # m/s
_LARGEST = 10_000.0  # no reading or code is written with a thousands separator above this


def candidates(sheet: Sheet, clock: Parts) -> dict[str, str]:
    """The columns of the best of `names.LIGHTS` that there is, each with that description."""
    columns = [c for c in sheet.columns if c.kind == "number" and c not in clock.values()]
    lights = {c.name: names.light_in(c.alias or c.label) for c in columns}
    plain = {words(column.name).removesuffix(" w m2"): column.name for column in columns}
    for parts in _COMPONENTS:
        if names.IN_PLANE not in lights.values() and plain.keys() >= set(parts):
            lights[" + ".join(plain[part] for part in parts)] = names.IN_PLANE
    for best in names.LIGHTS:
        if found := {name: light or "" for name, light in lights.items() if light in best}:
            return found
    columns = [c for c in columns if c.named or c is not sheet.columns[0]]  # not a row count
    return {c.name: "" for c in columns if not (sheet.standard or names.is_other(c.label))}


def evident_irradiance(sheet: Sheet, clock: Parts) -> str:
    """The only candidate, or the first of a standard format's."""
    found = candidates(sheet, clock)
    if not found or (len(found) > 1 and not sheet.standard):
        problem = "several columns that may be the" if found else "no column that is evidently an"
        raise InputError(
            f"has {problem} irradiance; set weather.irradiance to one, or a list, "
            f"of {quoted(found or [column.name for column in sheet.columns])}"
        )
    name, *others = found
    taken = f"'{name}' of this {sheet.standard} file" if sheet.standard else f"'{name}'"
    remarks = (found[name] and f" ({found[name]})") + "".join(f", not '{n}'" for n in others)
    warn(f"weather: took {taken} as the irradiance{remarks}; weather.irradiance sets it")
    return name


def one_series(sheet: Sheet, clock: Parts, layout: Layout) -> Sheet:
    """The rows of one sensor, where a column tells several sensors' rows apart."""
    for column in sheet.columns:
        series = list(dict.fromkeys(column.cells))
        if layout.series in series:
            return sheet.where(column, layout.series)
        name = words(column.name)
        if len(series) in (1, len(sheet.lines)) or not (column.kind == "text" or name[-2:] == "id"):
            continue
        light = [n for n in series if n.lower() not in _PLAIN and names.light_in(n) is not None]
        quantities = light and all(n in light or names.is_other(n) for n in series)
        if not (quantities or re.fullmatch(names.SERIES_KEY, name)):
            continue
        if len(light) == 1 and not layout.series:
            others = quoted([n for n in series if n not in light][:20])
            warn(f'weather: took the rows of "{light[0]}", not {others}; weather.series sets it')
            return sheet.where(column, light[0])
        # Unless their times overlap, one sensor has replaced another.
        times = pd.Series(next(iter(timelines(sheet, clock, layout).values())).elapsed)
        spans = times.groupby(pd.Series(column.cells)).agg(["min", "max"]).sort_values("min")
        if layout.series or (spans["min"] <= spans["max"].shift()).any():
            choices = quoted(series[:20], " or ")
            raise InputError(f"'{column.name}' has several series; set weather.series = {choices}")
    if layout.series:
        raise InputError(f"has no rows of '{layout.series}'; correct or remove weather.series")
    return sheet


def irradiance_readings(sheet: Sheet, name: str, layout: Layout, key: str = "irradiance") -> Floats:
    """A column, or a sum such as 'beam + diffuse', in W/m², with NaN where there is no reading."""
    terms = [name] if name in (column.name for column in sheet.columns) else name.split(" + ")
    columns = [sheet.column(term, f"weather.{key}") for term in terms]
    readings, units = zip(*(_watts(sheet, column, layout) for column in columns), strict=True)
    values = np.sum(readings, axis=0)
    known = any(units) or sheet.standard or key == "dni"  # an overcast day has no beam
    if not known and 0.05 <= (highest := np.nanmax(values)) <= 2:
        raise InputError(
            f"'{name}' never exceeds {highest:g}, which may be kW/m² or a night in W/m²; "
            'set weather.irradiance_unit = "kW/m2" or "W/m2"'
        )
    return np.asarray(values)


def _watts(sheet: Sheet, column: Column, layout: Layout) -> tuple[Floats, str | None]:
    values, label = _numbers(sheet, column, layout)
    unit = layout.irradiance_unit or irradiance_unit(label)
    if unit in NOT_IRRADIANCE:
        raise InputError(
            f"'{column.label}' is {'an' if unit[0] in 'ei' else 'a'} {unit}, not an "
            "irradiance; name another column, or set weather.irradiance_unit if it is one"
        )
    watts = values * IRRADIANCE_UNITS[unit or "W/m2"]
    high = np.unique(values[watts > _RANGES["irradiance"][1]])
    if len(high) > max(3, len(np.unique(values)) / 5):  # too many to be codes
        raise InputError(
            f"'{column.name}' reaches {high[-1]:g}, which is no irradiance in {unit or 'W/m2'}; "
            "name another column in weather.irradiance, or set weather.irradiance_unit"
        )
    if unit is None and (names.is_angle(label) or names.is_temperature(label)):
        warn(f"weather: '{column.name}' is used as the irradiance, though its name says otherwise")
    return _within(watts, column, "irradiance"), unit


def keyed_readings(sheet: Sheet, key: str, name: str, layout: Layout) -> Floats:
    """The column that a key of `[weather]` names."""
    if key == "wind_speed":
        return _wind_readings(sheet, name, layout)
    read = temperature_readings if key.endswith("temperature") else irradiance_readings
    return read(sheet, name, layout, key)


def _wind_readings(sheet: Sheet, name: str, layout: Layout) -> Floats:
    """A column in m/s, with NaN where there is no reading."""
    values, label = _numbers(sheet, sheet.column(name, "weather.wind_speed"), layout)
    units = (v for unit, v in _WIND_UNITS.items() if re.search(rf"\b({unit})\b", words(label)))
    values = values * next(units, 1.0)
    if not (valid := (values >= 0) & (values <= _STRONGEST_WIND)).any():
        raise InputError(
            f"'{name}' has no reading from 0 to {_STRONGEST_WIND:g} m/s; "
            "set weather.wind_speed to another column, or to a number"
        )
    return np.where(valid, values, np.nan)


def temperature_readings(
    sheet: Sheet, name: str, layout: Layout, key: str = "temperature"
) -> Floats:
    """A column in °C, with NaN where there is no reading."""
    column = sheet.column(name, f"weather.{key}")
    values, label = _numbers(sheet, column, layout)
    unit = layout.temperature_unit or unit_in(label, "C", "F", "K")
    kelvin = np.sum((values > 200) & (values < 400)) > np.sum((values > -99) & (values < 150))
    if not layout.temperature_unit and unit != "F":
        # The values decide: 'Tc' names the cell, and 'K' a type of thermocouple.
        if kelvin and unit != "K":
            warn(f"weather: took '{column.name}' as kelvin; weather.temperature_unit sets it")
        unit = "K" if kelvin else "C"
    if unit == "F":
        values = (np.where(values > -99, values, np.nan) - 32) / 1.8
    elif unit == "K":
        values = values - ZERO_CELSIUS
    if key == "temperature" and names.is_air(column.alias or column.name):
        warn(
            f"weather: '{name}' is used as the cells' temperature; cells run above the air's, "
            "which weather.air_temperature takes"
        )
    return _within(values, column, "temperature")


def _numbers(sheet: Sheet, column: Column, layout: Layout) -> tuple[Floats, str]:
    """The values without the user's own codes, and all the text that may give their unit."""
    values = sheet.numbers(column, layout.decimal, _LARGEST)
    values[np.isin(values, layout.missing or ()) | (np.abs(values) > 1e30)] = np.nan
    suffix = next((found["unit"] or "" for found in map(NUMBER.match, column.cells) if found), "")
    return values, f"{column.label} {suffix}"


def _within(values: Floats, column: Column, key: str) -> Floats:
    low, high, unit = _RANGES[key]
    if not (valid := (values > low) & (values <= high)).any():
        raise InputError(
            f"'{column.name}' has no reading from {low:g} to {high:g} {unit}; "
            f"name another column in weather.{key}, or set weather.{key}_unit"
        )
    return np.where(valid, values, np.nan)


def clipped(table: pd.DataFrame, run: slice) -> pd.DataFrame:
    """Irradiances without the negative readings of a pyranometer at night."""
    if (negative := (table.iloc[run] < 0).sum()).any():
        warn(
            f"weather: clipped {counted(negative.sum(), 'negative reading')} to 0 in "
            f"{', '.join(map(repr, negative.index[negative > 0]))}; "
            f"the lowest was {table.iloc[run].min(axis=None):.4g} W/m²"
        )
    return table.clip(lower=0.0)


def resampled(table: pd.DataFrame, run: slice, knots: Floats) -> dict[str, Floats]:
    """Each column at the knots (s), across its gaps; at the ends the nearest reading holds."""
    known = {name: column.dropna() for name, column in table.items()}
    for name, readings in known.items():
        if len(gaps := table.index[run].difference(readings.index)):
            edges = np.concatenate([table.index[:1], readings.index, table.index[-1:]])
            before = readings.index.searchsorted(gaps)
            longest = before[np.diff(edges)[before].argmax()]
            warn(
                f"weather: filled {counted(len(gaps), 'missing reading')} of "
                f"{len(table.index[run]):,} in '{name}'; the longest gap is "
                f"{np.diff(edges)[longest]:g} s, from t = {max(edges[longest], 0):g} s"
            )
    return {name: np.interp(knots, readings.index, readings) for name, readings in known.items()}
