"""The points of a family of curves, and the array at each."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pvsim.arguments import finite
from pvsim.errors import InputError, warn
from pvsim.pv.array import Array
from pvsim.scenario.schema import ScenarioTables
from pvsim.studies.runner import distinct

MOST_CURVES = 1000
OWN_KEYS = ("irradiance", "temperature", "time")  # all others are the scenario's

_LIMITS = {"irradiance": (0, 10_000, "W/m²"), "temperature": (-100, 150, "°C")}


def sweep_points(sweep: Mapping[str, Iterable[Any]], has_variables: bool) -> list[dict[str, Any]]:
    """Every combination of the values, with the last key varying fastest.

    A Simulink model `has_variables`, which may bear any name.
    """
    if not (isinstance(sweep, Mapping) and sweep and all(isinstance(key, str) for key in sweep)):
        raise InputError(f"sweep: must be a dict such as {{'irradiance': [800]}}, not {sweep!r}")
    values = {key: distinct(options) for key, options in sweep.items()}
    for key, options in values.items():
        known = has_variables or key in OWN_KEYS or key in ScenarioTables.model_fields
        if not (known or "." in key):
            raise InputError(
                f"sweep: {key} is unknown; give irradiance, temperature, time, "
                "or a dotted key of the scenario such as array.series"
            )
        if not options:
            raise InputError(f"sweep: {key} has no values; write {key}=a,b,c")
        if key in _LIMITS:
            _check_range(key, options)
    if (count := math.prod(map(len, values.values()))) > MOST_CURVES:
        raise InputError(f"sweep: gives {count:,} curves; the limit is {MOST_CURVES:,}")
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def _check_range(key: str, options: list[Any]) -> None:
    low, high, unit = _LIMITS[key]
    for value in options:
        if isinstance(value, bool) or not low <= finite(f"sweep: {key}", value) <= high:
            raise InputError(f"sweep: {key} must be from {low} to {high:,} {unit}, not {value}")
    if key == "irradiance" and 0.05 <= max(options) <= 2:
        warn(f"sweep: irradiance is in W/m², and {max(options):g} is nearly dark; was it kW/m²?")


def held_at(array: Array, time: float, irradiance: float | None, heat: float | None) -> Array:
    """The array as it is at `time` (s), but in that light (W/m²) and with cells at `heat` (°C).

    The irradiance is that of the brightest place without shade, and every cell keeps its share.
    """
    held = array.cell_by_cell(time).frozen_at(time)
    conditions = held.conditions
    if irradiance is not None:
        clear = array.conditions.unshaded or array.conditions
        full = (clear.at(time)[0] / clear.gain).max()
        # In the dark there are no shares to keep.
        shares = conditions.irradiance / full if full > 0 else conditions.gain
        light = irradiance * np.broadcast_to(shares, conditions.irradiance.shape)
        conditions = replace(conditions, irradiance=light)
    if heat is not None:
        conditions = replace(conditions, temperature=np.full_like(conditions.temperature, heat))
    return replace(held, conditions=conditions)


def conditions_text(held: Array) -> list[str]:
    """The light and the temperature of an array from `held_at`, as a caption gives them."""
    conditions = held.conditions
    used = np.unique(conditions.channel_of)
    light, heat = (
        (conditions.irradiance / conditions.gain)[0, used],
        conditions.temperature[0, used],
    )
    even = np.ptp(light) <= 1e-6 * light.max()
    coolest, hottest = f"{heat.min():.3g}", f"{heat.max():.3g}"
    return [
        f"{light.max():.4g} W/m²" if even else "partly shaded",
        f"cells at {coolest} °C" if coolest == hottest else f"cells at {coolest} to {hottest} °C",
    ]
