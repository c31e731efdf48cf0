"""Files in, checked measurements out."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvsim.errors import InputError, blame, warn
from pvsim.formats.measured import labels
from pvsim.formats.measured.entries import STC, Entry, Source, file_entries
from pvsim.formats.measured.labels import CONDITIONS
from pvsim.pv.measurements import KEY_POINTS, UNITS, Measurement, checked, column, without_faulty
from pvsim.pv.module import STC_IRRADIANCE
from pvsim.pv.traced import tidied

_HOW = '{{ file = "{}", irradiance = 800, temperature = 45 }}'
# Curves that differ by less may be repeats under one condition.
_SAME = {"irradiance": ("i_sc", 0.03), "temperature": ("v_oc", 0.02)}


def read_measurements(sources: Sequence[Source]) -> tuple[list[Measurement], int | None]:
    """The files' rows and curves, and the cells in series if a file states them.

    Whatever is assumed or left out is reported as a `PvsimWarning`.
    """
    entries: list[Entry] = []
    counts: set[float] = set()
    for source in sources:
        with blame(source.file):
            entries += file_entries(source, counts)
    entries = _joined(entries)
    if not entries:
        raise InputError(f"{sources[0].file}: has conditions alone; add the curves' files")
    measurements, faults = zip(*map(_measurement, entries), strict=True)
    tidy = without_faulty(measurements, faults)
    cells = counts.pop() if len(counts) == 1 else math.nan
    first = Path(sources[0].file).name
    return checked(_with_conditions(tidy, first)), int(cells) if cells >= 1 else None


def _joined(entries: list[Entry]) -> list[Entry]:
    """Each curve with the conditions of the row that names it, or else of its file's name."""
    rows: dict[str, list[Entry]] = {}
    for entry in entries:
        for tag in entry.tags if not entry.points else ():
            rows.setdefault(Path(tag).stem if re.search(r"\.[a-z]+$", tag) else tag, []).append(
                entry
            )
    replaced, by_name = set(), []
    for entry in entries:
        for tag in (*sorted(entry.tags), *entry.titles) if entry.points else ():
            if len(found := rows.get(tag, [])) == 1:
                given = {key: found[0].values[key] for key in CONDITIONS if key in found[0].values}
                entry.values = entry.values | given | entry.source.conditions
                replaced.add(id(found[0]))
                break
        for title in entry.titles:
            named = labels.conditions_in_name(title)
            if new := {key: value for key, value in named.items() if key not in entry.values}:
                entry.values |= new
                by_name.append((entry, title, new))
    if by_name:
        entry, title, taken = by_name[0]
        others = ", and likewise for others" if len({name for _, name, _ in by_name}) > 1 else ""
        warn(f"{entry.source.file}: took {_described(taken)} from the name '{title}'{others}")
    kept = (entry for entry in entries if id(entry) not in replaced)
    return [entry for entry in kept if entry.points or entry.values.keys() & set(KEY_POINTS)]


def _described(conditions: dict[str, float]) -> str:
    units = {"irradiance": "W/m²", "temperature": "°C"}
    return " and ".join(f"{conditions[key]:g} {units[key]}" for key in units if key in conditions)


def _measurement(entry: Entry) -> tuple[Measurement, str | None]:
    """An entry with all its key points, and its fault if it is a curve that no module has."""
    values = dict(entry.values)
    if values.get("i_sc", 0) < 0:  # as an instrument that sinks the current has it
        values |= {key: abs(value) for key, value in values.items() if UNITS.get(key) in ("A", "W")}
    found = Measurement(entry.place, **values, **entry.points)  # type: ignore[arg-type]
    if entry.points:
        try:
            return tidied(found), None
        except InputError as error:
            return found, str(error)
    if math.isnan(found.p_mp):
        return replace(found, p_mp=found.v_mp * found.i_mp), None
    return found, None


def _with_conditions(measurements: list[Measurement], file: str) -> list[Measurement]:
    """STC for a condition that nothing states, unless the measurements show that it changed."""
    assumed = {}
    how = f"add it to the file, or write measured = {_HOW.format(file)}"
    for key in CONDITIONS:
        unknown = [m for m in measurements if math.isnan(getattr(m, key))]
        if len(unknown) == len(measurements):
            sign, share = _SAME[key]
            values = column(measurements, sign)
            if key == "temperature":  # Voc also follows the light, more so in thin films
                suns = column(measurements, "irradiance") / STC_IRRADIANCE
                share += 0.08 * np.ptp(np.log(np.nan_to_num(suns, nan=1.0).clip(1e-3)))
            if not np.fmax.reduce(values) / np.fmin.reduce(values) > 1 + share:
                assumed[key] = STC[key]
                continue
        if faulty := [m for m in unknown if m.voltage or len(unknown) == len(measurements)]:
            what = "cell temperature" if key == "temperature" else key
            raise InputError(
                f"{faulty[0].place}: states no {what}, which is needed to fit it with the others; "
                f"{how} with a list of one such entry for each file"
            )
    if assumed:
        missing = " or ".join(assumed).replace("temp", "cell temp")
        warn(
            f"{measurements[0].place}: states no {missing}, so {_described(assumed)} "
            f"{'are' if len(assumed) > 1 else 'is'} assumed; if that is wrong, {how}"
        )
    return [replace(m, **assumed) for m in measurements]  # type: ignore[arg-type]
