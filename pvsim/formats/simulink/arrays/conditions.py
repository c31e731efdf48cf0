"""The blocks' light and temperature as `[[conditions]]`, or as `[weather]` if they are long."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pvsim.formats.simulink.arrays.panels import Panel, short
from pvsim.formats.simulink.profiles import Profile
from pvsim.formats.simulink.profiles.profile import knots

_MOST_ENTRIES, _MOST_ENTRIES_WITH_STEPS, _MOST_ROWS = 60, 500, 200_000
_BRIGHTEST_WEATHER, _COLDEST_WEATHER = 3000.0, -98.0  # beyond these a reading counts as missing
_STEP = 1e-8  # s that a step takes in a file, which cannot have an instant twice


def conditions_table(
    strings: list[list[Panel]], end: float, file: str
) -> tuple[dict[str, Any], dict[str, str]]:
    """Give the scenario's table for a run of `end` seconds, and the file that it may name."""
    alike: dict[bytes, Profile] = {}

    def shared(profile: Profile) -> Profile:
        return alike.setdefault(profile.times.tobytes() + profile.values.tobytes(), profile)

    maps = {
        "irradiance": [[shared(panel.irradiance) for panel in string] for string in strings],
        "temperature": [[shared(panel.temperature) for panel in string] for string in strings],
    }
    times = knots(list(alike.values()))
    after = {profile: profile.at(times) for profile in alike.values()}
    before = {profile: profile.at(times, "before") for profile in alike.values()}
    steps = np.any([after[profile] != before[profile] for profile in after], axis=0)
    irradiance, temperature = (
        np.concatenate([c.values for row in m for c in row]) for m in maps.values()
    )
    readable = irradiance.max() <= _BRIGHTEST_WEATHER and temperature.min() >= _COLDEST_WEATHER
    if readable and len(times) > (_MOST_ENTRIES_WITH_STEPS if steps.any() else _MOST_ENTRIES):
        rows = _without_gaps(np.union1d(times, [end]), halve=steps.mean() > 0.2)
        return _weather(maps, np.union1d(rows, (times[steps] - _STEP).clip(0)), file)

    def state(values: dict[Profile, Any], index: int) -> dict[str, Any]:
        return {key: _laid(rows, lambda c: short(values[c][index])) for key, rows in maps.items()}

    now = state(after, 0)
    entries = [dict(now)]
    for index in range(1, len(times)):
        start, time = short(times[index - 1]), short(times[index])
        ramp = {"time": start, "ramp": short(time - start)}
        for when, new in ((ramp, state(before, index)), ({"time": time}, state(after, index))):
            if changed := {key: value for key, value in new.items() if value != now[key]}:
                if when == {"time": entries[-1].get("time")} and not entries[-1].get("ramp"):
                    entries[-1] |= changed
                else:
                    entries.append(when | changed)
            now = new
    return {"conditions": entries}, {}


def _laid(rows: list[list[Profile]], value: Callable[[Profile], Any]) -> Any:
    """Give one value for all modules, one list for all strings, or a list for each."""
    values = [list(map(value, row)) for row in rows]
    if len({item for row in values for item in row}) == 1:
        return values[0][0]
    return values[0] if all(row == values[0] for row in values) else values


def _without_gaps(times: np.ndarray, halve: bool) -> np.ndarray:
    """Add rows where the points are far apart, since that would be read as a logger's gap."""
    spans = np.diff(times)
    pieces = np.ceil(spans / np.median(spans) * (1 + halve) - 0.25).clip(1)
    if pieces.sum() > _MOST_ROWS:
        return times
    return np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), times)


def _weather(
    maps: dict[str, list[list[Profile]]], times: np.ndarray, file: str
) -> tuple[dict[str, Any], dict[str, str]]:
    table: dict[str, Any] = {"file": file, "time": "time", "time_unit": "s"}
    columns = {"time": times}
    for key, rows in maps.items():
        profiles = list(dict.fromkeys(profile for row in rows for profile in row))
        if key == "temperature" and len(profiles) == 1 and profiles[0].constant is not None:
            table[key] = short(profiles[0].constant)
            continue
        names = {c: f"{key}_{n}" if profiles[1:] else key for n, c in enumerate(profiles, 1)}
        columns |= {name: profile.at(times) for profile, name in names.items()}
        table[key] = _laid(rows, names.__getitem__)
    lines = (
        ",".join(f"{value:.12g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    text = "\n".join([",".join(columns), *lines, ""])
    return {"weather": table | {"irradiance_unit": "W/m2"}}, {file: text}
