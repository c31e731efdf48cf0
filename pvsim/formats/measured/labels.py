"""Which quantity a column's name or a preamble's key stands for, and in which unit."""

import re
from collections.abc import Iterator
from functools import lru_cache

from pvsim.errors import InputError
from pvsim.formats.tables.units import IRRADIANCE_UNITS, irradiance_unit, words
from pvsim.pv.measurements import UNITS
from pvsim.pv.module import ZERO_CELSIUS

CONDITIONS = ("irradiance", "temperature")
IRRADIANCE_UNIT = r"(?:[km]?W ?(?:/ ?|[·.*] ?)?c?m ?\^?[-⁻]?[2²]|suns?\b)"
TEMPERATURE_UNIT = r"(?:(?:[°º⁰˚]|deg\.?|o) ?[CF]\b|℃|[CK]\b)"
NUMBER = r"[-+]?\d+(?:[.,]\d+)*"

_PEAK = r" ?(?:mpp?|max|pmax|pm|m)"
_AT_PEAK = r"(?:max\w* power(?: point)?|mpp|pmax|peak power)"
# In the order in which they are tried, each on a text that `_words` has made.
_QUANTITIES = {
    "cells": r"cells in series|series cells|ncels|^ns$|^(?:(?:number|no) of |n )?cells$",
    "i_sc": r"i ?(?:sc|cc|k)|short circuit|kurzschluss\w*",
    "v_oc": r"[vu] ?(?:oc|co|ca|l)|open circuit|leerlauf\w*",
    "i_mp": rf"i{_PEAK}|current at {_AT_PEAK}|{_AT_PEAK} current",
    "v_mp": rf"[vu]{_PEAK}|voltage at {_AT_PEAK}|{_AT_PEAK} voltage",
    "p_mp": rf"p{_PEAK}|{_AT_PEAK}",
    "temperature": r"\w*temp(?![os]\b)\w*|t ?(?:c|m|j|cell?|mod\w*|pv|bom|dut|panel|back)|^t"
    r"|thermocouple|温度",
    "irradiance": r"^[ge]|[ge] ?(?:e|eff|poa|i|mod)|poa|gti|irr\w*|\w*radia\w+|\w*strahlung\w*"
    r"|insolation|eclairement|ensoleillement|intensity|suns?|[km]?w ?c?m ?2|辐照度",
    "power": r"^p|power|watts?|leistung|puissance|poten\w+a",
    "current": r"^i|^[mu]?a$|i ?(?:pv|meas\w*|out|mod\w*|panel|raw|corr\w*|stc|opc)|curr\w*"
    r"|amp(?:ere)?s?|\w*strom\w*|courant|intensi(?:te|dad)|corr\w*ente|stroom|^j|电流|電流",
    "voltage": r"^[vu]|^mv$|[vu] ?(?:pv|meas\w*|out|mod\w*|panel|raw|corr\w*|stc|opc)|volt\w*"
    r"|\w*spannung|tens\w+|spanning|电压|電圧",
}
# About a quantity, but no reading of it.
_DERIVED = (
    r"alpha|beta|gamma|[αβγδ]|\w*coeff?\w*|\w*koeff\w*|tk|err\w*|uncert\w*|dev\w*|std\w*|delta"
    r"|tol\w*|range|limit|compliance|step|noct|nmot|predicted|fit\w*|rel\w*|normali\w+|ratio"
    r"|eff(?:iciency|izienz)|ff|battery|change|min|minimum|threshold|calib\w*|constant"
    r"|serial|sensitivity|factor|offset|type|gain|accuracy|resolution"
)
_NOT_THE_MODULE = (
    r"t?amb\w*|t?air|ta|room|umgeb\w*|luft\w*|[tgeiv]?ref\w*|monitor|[tg]?stc|nominal|rated"
    r"|ghi|dni|dhi|horizontal|rear|internal|pcb|cpu|irr\w* (?:sensor )?temp\w*|pyrano\w* temp\w*"
)
# Of several columns or keys for a condition, these count before the others.
_BEST = {"temperature": r"t ?(?:c|j)|\w*cell?|zell\w*", "irradiance": r"[ge] ?e|\w?eff\w*"}
_SECOND = r"t? ?(?:mod\w*|pv|panel|back|bom|dut)|g?poa"
_SERIES = (
    r"id|curves?|sweep|trace|scan|run|no|nr|number|file\w*|name|measurement|test|kurve|messung"
    r"|time\w*|date\w*|index|label"
)
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "k": 1e3}
_SPELT = {"A": "a|amp(?:ere)?s?", "V": "v|volts?", "W": "wp?|watts?"}
_BASES = UNITS | {"current": "A", "voltage": "V", "power": "W"}
_STATED = re.compile(
    rf"(?:\b[GET] ?[=:] ?)?(?<![a-z\d.,^])({NUMBER})[ _]?({IRRADIANCE_UNIT}|{TEMPERATURE_UNIT})",
    re.IGNORECASE,
)
_UNIT = rf"{IRRADIANCE_UNIT}|{TEMPERATURE_UNIT}|m?[AVW]\b"
# A number, and its unit unless that is the next entry's key.
_ENTRY = re.compile(
    rf"(?<![\w.,])(?<!\w-)({NUMBER})"
    rf"(?:[ :]*[(\[]?({_UNIT})[)\]]?(?! ?=| ?: ?[-+]?\d)|(?![\w/]))"
)


def _words(label: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("[⁰˚]", "°", label))
    return words(spaced.replace("°", " °"))


def mentions(pattern: str, label: str) -> bool:
    """Whether a label has one of these words, perhaps with a number as in 'V2'."""
    return bool(re.search(rf"\b(?:{pattern})\d*\b", _words(label)))


@lru_cache(maxsize=4096)
def quantity(label: str) -> str | None:
    """A key point, a condition, 'cells', a curve's 'voltage', 'current' or 'power', or None."""
    label = _STATED.sub(" ", label)
    if mentions(_DERIVED, label) or re.search(r"%|/ ?[°º]? ?K\b|[AVW] ?/ ?[°º]?C\b", label):
        return None
    found = next((key for key, pattern in _QUANTITIES.items() if mentions(pattern, label)), None)
    if found == "irradiance" and mentions("a|ma|mv", label):
        return "current" if mentions("intensi\\w+", label) else None
    if found == "temperature" and mentions("m?s|sec|min", label):
        return None
    return None if found in CONDITIONS and mentions(_NOT_THE_MODULE, label) else found


def rank(key: str, label: str) -> int:
    """Lower for a label that is likelier to mean the cells' own condition."""
    if key not in _BEST:
        return 0
    return 0 if mentions(_BEST[key], label) else 1 if mentions(_SECOND, label) else 2


def names_a_series(label: str) -> bool:
    """Whether a column may tell one curve from another."""
    return quantity(label) is None and mentions(_SERIES, label)


def scale(key: str, label: str) -> float | None:
    """The factor to A, V or W that a label's unit asks for, if it has one."""
    if mentions("[mu]?[aw] ?c?m ?2|density", label := _STATED.sub(" ", label)):
        raise InputError(
            f"'{label.strip()}' is for a unit of area; multiply it by the cell's area, and name "
            f"the column with the unit {_BASES[key]}"
        )
    prefixes = re.findall(rf"\b({'|'.join(_PREFIXES)})(?:{_SPELT[_BASES[key]]})\b", _words(label))
    return _PREFIXES[prefixes[-1]] if prefixes else None


def in_si(key: str, value: float, label: str) -> float:
    """A reading in W/m², °C, A, V or W. No cell is at 200 °C, or measured in 2 W/m²."""
    if key == "irradiance":
        unit = irradiance_unit(re.sub(r"\bsun\b(?!.*m)", "suns", label))
        return value * (IRRADIANCE_UNITS.get(unit, 1.0) if unit else 1000.0 if value <= 2 else 1.0)
    if key == "temperature":
        if mentions("f|degf|fahrenheit", label):
            return (value - 32) / 1.8
        return round(value - ZERO_CELSIUS, 9) if 200 < value < 400 else value
    return value * (scale(key, label) or 1.0) if key in _BASES else value


def number(text: str, unit: str) -> float:
    """A number within a text, where only '1,000 W/m²' has a mark for thousands."""
    if re.fullmatch(r"1[.,]\d{3}[.,]\d+", text) or (
        re.fullmatch(r"1[.,]\d{3}", text) and irradiance_unit(unit) == "W/m2"
    ):
        text = text[0] + text[2:]
    try:
        return float(text.replace(",", "."))
    except ValueError:  # a date or a version
        return float("nan")


def conditions_in(label: str) -> dict[str, float]:
    """The conditions that a title states with their units, as in 'I at 800 W/m², 45 °C'."""
    found: dict[str, float] = {}
    for text, unit in _STATED.findall(label.replace("_", " ")):
        key = "irradiance" if re.fullmatch(IRRADIANCE_UNIT, unit, re.IGNORECASE) else "temperature"
        # A plain K or C may be a part of a name, as in 'IV_4K'.
        if not (unit in "Kk" and not 200 < number(text, unit) < 400) and not (
            unit in "Cc" and len(text) < 2
        ):
            found.setdefault(key, in_si(key, number(text, unit), unit))
    return found


def conditions_in_name(name: str) -> dict[str, float]:
    """The same for a file's or sheet's name, which may also be 'G800_T45' or '800W_45C'."""
    found = conditions_in(name)
    for key, letter in zip(CONDITIONS, "GT", strict=True):
        if short := re.search(
            rf"(?<![A-Za-z\d]){letter}[_=]?(\d{{2,4}}(?:\.\d+)?)(?![\w.])", name.replace("_", " ")
        ):
            found.setdefault(key, float(short[1]))
    # Alone, '300W' is likelier to be the module's rating.
    if "temperature" in found and (bare := re.search(r"(?<![\d.])(\d+00) ?W(?![a-z])", name)):
        found.setdefault("irradiance", float(bare[1]))
    return found


def stated(line: str) -> Iterator[tuple[int, str, float]]:
    """The rank, quantity and value of each entry of a line such as 'G: 998 W/m², Tc = 45.2'."""
    line = re.sub(r"(?<=[a-z]) \d(?= *[(\[:=])", "", line)  # a sensor's number is no value
    line = re.sub(r"(?<=m)[\^⁻-]+(?=2)", "", line.replace("_", " "))
    start, foreign = 0, False
    for found in _ENTRY.finditer(line):
        before, text, unit = line[start : found.start()], found[1], found[2] or ""
        start = found.end()
        if re.search(r"\w", before):  # or else one key holds on, as in 'STC: 1000 W/m², 25 °C'
            foreign = mentions(f"{_DERIVED}|{_NOT_THE_MODULE}", before)
        if re.match(r":\d| ?%| ?/ ?[^\d ]| ?(?:m?s|sec|min|h)\b", line[start:]):
            continue
        # The key is the last cell before the value, with the cell of its unit.
        parts = [part for part in re.split(r"[:=;|]", before) if re.search(r"\w", part)]
        key = " ".join(
            parts[-2:] if parts and re.fullmatch(rf"\W*(?:{_UNIT})\W*", parts[-1]) else parts[-1:]
        )
        name = quantity(key) if len(key) < 60 else None
        by_unit = {} if foreign else conditions_in(f"{text} {unit}")
        if name and (name in by_unit or not by_unit):
            yield rank(name, key), name, in_si(name, number(text, f"{key} {unit}"), f"{key} {unit}")
        elif len(unit) > 1 or re.search(IRRADIANCE_UNIT, line):
            yield from ((3, *entry) for entry in by_unit.items())


def without_conditions(title: str) -> str:
    """A title without its words and units for irradiance and temperature."""
    title = re.sub(IRRADIANCE_UNIT, " ", _STATED.sub(" ", title))
    return re.sub(r"(?i)irradiance|temperature|/? ?[°º]C", " ", title)
