"""A scenario with shade drawn at random in place of its own."""

from typing import Any

import numpy as np

from pvsim.pv.layout import Layout
from pvsim.scenario.scenario import Scenario


def with_random_shade(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """One pattern from the start, and another from 30 to 70% of the run. The light is kept."""
    system, tables = scenario.system, scenario.tables
    change = float(system.duration * rng.uniform(0.3, 0.7))
    patches = [
        _patch(system.array.layout, rng) | span
        for span in ({"end": change}, {"start": change})
        for _ in range(rng.integers(1, 4))
    ]
    own = tables.conditions or []
    loads = [entry.model_dump(exclude_none=True) for entry in own if entry.is_load_step]
    lights = [entry.model_dump(exclude_none=True) for entry in own if not entry.is_load_step]
    if tables.weather:
        loads += [{"time": e["time"], "load": e["load"]} for e in lights if "load" in e]
        loads.sort(key=lambda entry: entry["time"])
        return scenario.replace({"weather.shade": patches, "conditions": loads or None})
    if not lights or lights[0]["time"] > 0:
        lights.insert(0, {"time": 0.0})
    entries = [entry | {"shade": patches} for entry in lights] + loads
    return scenario.replace({"conditions": sorted(entries, key=lambda entry: entry["time"])})


def _patch(layout: Layout, rng: np.random.Generator) -> dict[str, Any]:
    """Neighbouring modules of neighbouring strings; in strings of one module, its substrings."""

    def stretch(count: int, longest: int) -> list[int]:
        length = int(rng.integers(1, max(longest, 1) + 1))
        first = int(rng.integers(1, count - length + 2))
        return list(range(first, first + length))

    strings = stretch(len(layout.lengths), len(layout.lengths))
    places = min(layout.lengths[string - 1] for string in strings)
    patch = {"strings": strings, "modules": stretch(places, places // 2)}
    if places == 1:
        substrings = min(len(kind.substrings) for kind in layout.kinds)
        patch["substrings"] = stretch(substrings, substrings - 1)
    return patch | {"share": float(rng.uniform(0.15, 0.85))}
