"""SPICE's junction diode as a few straight segments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pvsim.formats.spice.evaluation import Unsupported
from pvsim.pv.module import STC_TEMPERATURE, ZERO_CELSIUS, Floats

SPAN = (1 / 300, 10.0)  # of the array's short-circuit current: the currents that are fitted
_WANTED_ERROR = 5e-3  # V
_MOST_SEGMENTS = 8  # each costs the engine an event
_MOST_EXPONENT = 600.0
_VOLTS_PER_KELVIN = 8.617333e-5
_SILICON_GAP = 1.19  # V, drawn out to 0 K from room temperature
_SYNONYMS = {"js": "is", "ik": "ikf", "cj0": "cjo", "cj": "cjo", "pb": "vj", "mj": "m"}
_SYNONYMS |= {"tref": "tnom", "trs": "trs1", "ib": "ibv", "tbv1": "tcv"}
_DEFAULTS = {"is": 1e-14, "n": 1.0, "rs": 0.0, "ikf": 0.0, "isr": 0.0, "nr": 2.0, "vj": 1.0}
_DEFAULTS |= {"m": 0.5, "eg": 1.11, "xti": 3.0, "tnom": 27.0, "trs1": 0.0, "trs2": 0.0}
_DEFAULTS |= {"bv": 0.0, "ibv": 1e-3, "nbv": 0.0, "tcv": 0.0, "cjo": 0.0, "tt": 0.0, "level": 1.0}
# They shape the charge or the noise, or ngspice ignores them too.
_WITHOUT_EFFECT = {"fc", "kf", "af", "ttt1", "ttt2", "tm1", "tm2", "cta", "ctp", "tpb", "tphp"}
_WITHOUT_EFFECT |= {"ibvl", "nbvl", "tikf", "tbv2", "vp", "fv_max", "bv_max", "id_max", "pd_max"}


@dataclass(frozen=True)
class Segments:
    """The fields of a `Diode`, and what they miss."""

    knees: tuple[tuple[float, float], ...]
    leakage: float
    breakdown: tuple[float, float] | None
    error: float  # V, the greatest in the forward drop
    left_out: tuple[str, ...]  # the model's parameters


def fit_junction(
    model: Mapping[str, float], element: Mapping[str, float], current: float, voltage: float
) -> Segments:
    """For a circuit whose array has this short-circuit current (A) and open-circuit voltage (V)."""
    given = {_SYNONYMS.get(key, key): value for key, value in model.items()}
    unknown = {key for key, value in given.items() if value} - {*_DEFAULTS, *_WITHOUT_EFFECT}
    if unknown := unknown | (element.keys() - {"area", "m", "temp", "dtemp"}):
        raise Unsupported(f"a diode with {min(unknown).upper()}")
    p = _DEFAULTS | given
    area = element.get("area", 1.0) * element.get("m", 1.0)
    if p["level"] != 1 or min(p["is"], p["n"], p["nr"], p["vj"], area) <= 0 or p["rs"] < 0:
        raise Unsupported("a diode with such values")
    junction = _Junction(p, area, element.get("temp", STC_TEMPERATURE + element.get("dtemp", 0.0)))

    low, high = (share * current for share in SPAN)
    fine = np.geomspace(low, high, 400)
    exact = junction.drop(fine)
    for count in range(1, _MOST_SEGMENTS + 1):
        currents = np.geomspace(low, high, count + 1)
        misses = exact - np.interp(fine, currents, junction.drop(currents))
        if (error := float(np.ptp(misses)) / 2) <= _WANTED_ERROR:
            break
    # The chords lie to one side of the curve, so they are moved to its middle.
    drops = junction.drop(currents) + (misses.max() + misses.min()) / 2
    conductances = np.diff(currents) / np.diff(drops)
    corners = [max(drops[0] - low / conductances[0], 0.0), *drops[1:-1]]
    added = np.diff(conductances, prepend=0.0)
    return Segments(
        tuple((float(corner), float(more)) for corner, more in zip(corners, added, strict=True)),
        junction.saturation / voltage + 1e-12,
        junction.breakdown(current / 10) if p["bv"] else None,
        error,
        tuple(key.upper() for key in ("cjo", "tt") if p[key]),
    )


class _Junction:
    """ngspice's static law of a diode, at a temperature in °C."""

    def __init__(self, p: Mapping[str, float], area: float, temperature: float) -> None:
        self._p, self._area, self._rise = p, area, temperature - p["tnom"]
        ratio = (temperature + ZERO_CELSIUS) / (p["tnom"] + ZERO_CELSIUS)
        self._thermal = _VOLTS_PER_KELVIN * (temperature + ZERO_CELSIUS)
        growth = (ratio - 1) * p["eg"] / self._thermal + p["xti"] * math.log(ratio)
        if abs(growth) > _MOST_EXPONENT * min(p["n"], p["nr"]):
            raise Unsupported("a diode with so small an N")
        self.saturation = area * p["is"] * math.exp(growth / p["n"])
        self._recombination = area * p["isr"] * math.exp(growth / p["nr"])
        drift = _SILICON_GAP * (1 - ratio) - 3 * self._thermal * math.log(ratio)
        self._potential = p["vj"] * ratio + drift
        self._resistance = p["rs"] / area * (1 + p["trs1"] * self._rise + p["trs2"] * self._rise**2)

    def drop(self, currents: Floats) -> Floats:
        """The forward voltage (V) at each current (A)."""
        p, thermal = self._p, self._thermal
        inner = np.geomspace(1e-6, _MOST_EXPONENT, 20_000) * p["n"] * thermal
        forward = self.saturation * np.expm1(inner / (p["n"] * thermal))
        if self._recombination:
            generation = ((1 - inner / self._potential) ** 2 + 0.005) ** (p["m"] / 2)
            exponent = np.minimum(inner / (p["nr"] * thermal), _MOST_EXPONENT)
            forward += self._recombination * np.expm1(exponent) * generation
        if p["ikf"] > 0:
            forward /= 1 + np.sqrt(forward / (p["ikf"] * self._area))
        if forward[0] <= 0 or forward.max() < currents.max():
            raise Unsupported("a diode with such values")
        rising = np.log(np.maximum.accumulate(forward))
        return np.interp(np.log(currents), rising, inner) + self._resistance * currents

    def breakdown(self, current: float) -> tuple[float, float]:
        """The reverse knee's voltage (V) and conductance (S), as the tangent at `current` (A)."""
        p = self._p
        slope = (p["nbv"] or p["n"]) * self._thermal
        # ngspice counts a leakage against IBV, and with too small an IBV starts from IS at BV.
        leakage = self.saturation * abs(p["bv"]) / self._thermal
        at_knee = max(p["ibv"] - leakage, self.saturation)
        inner = abs(p["bv"]) - p["tcv"] * self._rise + slope * math.log(current / at_knee)
        return max(inner - slope, 0.0), 1 / (self._resistance + slope / current)
