"""A module from its measurements: what is fitted, what is assumed, and how well it fits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pvsim.errors import InputError, warn
from pvsim.pv.coefficients import (
    GAMMA_OVER_BETA,
    TYPICAL_ALPHA,
    doubts,
)
from pvsim.pv.datasheet import (
    Datasheet,
    coefficient_ratings,
    counts_half_cells,
    looks_thin_film,
    usual_beta,
)
from pvsim.pv.measured_fit import (
    DARK_SHUNT_RATIO,
    DIM,
    Slopes,
    curve_errors,
    fit_measurements,
    modelled,
    rough_ratings,
)
from pvsim.pv.measurements import KEY_POINTS, Measurement, column, without_faulty
from pvsim.pv.module import Floats, Module, usual_bypass_diodes
from pvsim.pv.printed import Coefficient
from pvsim.pv.ratings import key_points, summary

_TEMPERATURE_SPAN = 10.0  # K; over less, a thermometer's error would pass for a coefficient
_CELL_VOLTAGE = (0.1, 3.2)  # V; beyond lie no shingled cells and no stacks of junctions
_USUAL_CELL_VOLTAGE = (0.48, 1.05)  # V
_POOR = {"p_mp": 0.03, "v_mp": 0.06, "v_oc": 0.06, "i_sc": 0.15}
_POOR_MEDIAN, _POOR_CURVE = 0.01, 0.015  # of the power; of Isc
_SHARPEST = 37.0  # Voc over n·Ns·kT/q; the best silicon has 30
_USUAL_BETA = (0.6, 1.6)  # of the expected; the 20 mPERT modules have 0.70 to 1.32
_ABSURD = 0.25  # an error of voltage that only a mistyped figure explains


@dataclass(frozen=True, eq=False)
class MeasuredFit:
    """A fitted module beside its measurements."""

    module: Module
    measurements: Sequence[Measurement]
    assumed: Mapping[str, str]  # each key or law that the measurements leave open, with its value

    @cached_property
    def model(self) -> Floats:
        """The module's `KEY_POINTS` under each measurement's conditions."""
        at = (column(self.measurements, key) for key in ("irradiance", "temperature"))
        return modelled(self.module, *at)

    @cached_property
    def errors(self) -> dict[str, Floats]:
        """The model over each measurement, less 1; and under 'curve' its rms distance."""
        found = {
            key: self.model[:, place] / column(self.measurements, key) - 1
            for place, key in enumerate(KEY_POINTS)
        }
        distances = [
            np.sqrt(np.mean(curve_errors(self.module, m) ** 2)) if m.voltage else math.nan
            for m in self.measurements
        ]
        return found | {"curve": np.array(distances)}

    def spread(self, key: str) -> dict[str, float]:
        """The median, rms and worst size of one kind of error; nothing if it was not measured."""
        sizes = np.abs(self.errors[key][~np.isnan(self.errors[key])])
        if not len(sizes):
            return {}
        figures = np.median(sizes), np.sqrt(np.mean(sizes**2)), sizes.max()
        return dict(zip(("median", "rms", "worst"), map(float, figures), strict=True))

    @cached_property
    def faults(self) -> list[str]:
        """The ways in which the fit is poor."""
        found = []
        for key, limit in (_POOR | {"curve": _POOR_CURVE}).items():
            sizes = np.nan_to_num(np.abs(self.errors[key]))
            # Of a long log, one reading in twenty may be off.
            if np.sum(sizes > limit) > (len(sizes) // 20 if len(sizes) >= 100 else 0):
                worst = self.measurements[int(sizes.argmax())]
                found.append(
                    f"{'the curve' if key == 'curve' else key} is off by up to {sizes.max():.1%} "
                    f"(at {worst.irradiance:.4g} W/m² and {worst.temperature:.3g} °C)"
                )
        if self.module.open_circuit_exponent > _SHARPEST:
            found.append(
                f"the knee is sharper than a cell's (n = {self.module.gamma:.2g}), as when a few "
                "cells are shaded or soiled, so other conditions are doubtful"
            )
        if (median := self.spread("p_mp")["median"]) > _POOR_MEDIAN:
            found.append(f"the median error of p_mp is {median:.1%}")
        return found

    def summary(self) -> dict[str, Any]:
        """As `ratings.summary`, with each measurement and the errors in place of a datasheet."""
        found = summary(self.module, _rated(self.module))
        del found["datasheet"], found["residuals"]
        rows = [
            {
                "source": m.place,
                "irradiance": m.irradiance,
                "temperature": m.temperature,
                "points": len(m.voltage),
                "measured": _known({key: getattr(m, key) for key in KEY_POINTS}),
                "model": dict(zip(KEY_POINTS, self.model[row].tolist(), strict=True)),
                "errors": _known({key: errors[row] for key, errors in self.errors.items()}),
            }
            for row, m in enumerate(self.measurements)
        ]
        errors = {key: spread for key in self.errors if (spread := self.spread(key))}
        judged = {"errors": errors, "poor": bool(self.faults), "assumed": dict(self.assumed)}
        return found | judged | {"measurements": rows}


def _known(values: Mapping[str, float]) -> dict[str, float]:
    return {key: float(value) for key, value in values.items() if not math.isnan(value)}


def _rated(module: Module) -> Datasheet:
    points = key_points(module)
    v_oc, i_sc, v_mp, i_mp = (points[key] for key in ("v_oc", "i_sc", "v_mp", "i_mp"))
    cells = module.cells_in_series
    return Datasheet(v_oc=v_oc, i_sc=i_sc, v_mp=v_mp, i_mp=i_mp, cells_in_series=cells)


def fit_module(
    name: str,
    measurements: Sequence[Measurement],
    cells: int | None,
    printed: Mapping[str, Coefficient],
    half_cut: bool = False,
) -> MeasuredFit:
    """The module of these measurements, with the user's own temperature coefficients.

    Warnings say what is assumed, and where the fit is poor.
    """
    i_sc, v_oc = rough_ratings(measurements)
    brightest = max(measurements, key=lambda m: (not math.isnan(m.p_mp), m.irradiance))
    p_mp = brightest.p_mp * 1000 / brightest.irradiance
    cells, half_cut = _cells_in_series(cells, v_oc, half_cut)
    sheet = Datasheet(
        v_oc=v_oc, i_sc=i_sc, v_mp=0.8 * v_oc, i_mp=p_mp / 0.8 / v_oc, cells_in_series=cells
    )
    _doubt_coefficients(printed, sheet)
    # A coefficient in V/K and the like is a share of a rating that only the fit gives.
    for _ in range(1 if all(given.relative for given in printed.values()) else 3):
        slopes, assumed = _slopes(measurements, printed, sheet)
        module = fit_measurements(tuple(measurements), cells, slopes)
        sheet = _rated(module)
    kept = without_faulty(measurements, _mistyped(MeasuredFit(module, measurements, {})))
    if len(kept) < len(measurements):
        module = fit_measurements(tuple(kept), cells, slopes)

    # Stacked junctions are a thin film's too, whatever the current.
    stacked = (
        sheet.v_oc / cells > _USUAL_CELL_VOLTAGE[1] and sheet.p_mp < 0.68 * sheet.v_oc * sheet.i_sc
    )
    if not stacked:
        _doubt_cells(cells, sheet.v_oc)
    if "beta_voc" not in {*printed, *assumed}:
        _doubt_temperatures(name, module)
    diodes = usual_bypass_diodes(stacked or looks_thin_film(sheet))
    module = replace(module, name=name, half_cut=half_cut, bypass_diodes=min(diodes, cells))
    fit = MeasuredFit(module, kept, assumed | _dim_light(kept))
    if assumed:
        heats = [m.temperature for m in kept if not math.isnan(m.v_oc)]
        low, high = min(heats), max(heats)
        span = f"{low:.3g} °C" if round(low) == round(high) else f"{low:.3g} to {high:.3g} °C"
        keys = " and ".join(f'{key} = "{value}"' for key, value in assumed.items())
        warn(
            f"measurements at {span} do not tell the temperature laws, so {keys} "
            f"{'are' if len(assumed) > 1 else 'is'} assumed; for other temperatures, set the "
            "datasheet's alpha_sc, beta_voc and gamma_pmp beside `measured`"
        )
    if fit.faults:
        warn(
            f"the fit to {name} is poor: {', '.join(fit.faults)}. Check those measurements, and "
            "that all are of one module; `pvsim modules fit` shows every error"
        )
    return fit


def _cells_in_series(cells: int | None, v_oc: float, half_cut: bool) -> tuple[int, bool]:
    silicon = f"a silicon module with a Voc of {v_oc:.3g} V has about {max(round(v_oc / 0.65), 1)}"
    if cells is None:
        raise InputError(f"needs cells_in_series beside it; {silicon}")
    if not _CELL_VOLTAGE[0] <= v_oc / cells <= _CELL_VOLTAGE[1]:
        raise InputError(
            f"cells_in_series = {cells} gives {v_oc / cells:.3g} V a cell; {silicon}. Correct it, "
            'or set voltage_unit = "mV" if that is the file\'s, and check that it holds no string'
        )
    if not counts_half_cells(v_oc, cells):
        return cells, half_cut
    if not half_cut:
        warn(
            f"cells_in_series = {cells} gives {v_oc / cells:.2f} V a cell, so these are taken as "
            f"half-cut cells of which {cells // 2} are in series; write half_cut = true, or if "
            "they are not, check that no substring was bypassed in the measurement"
        )
    return cells // 2, True


def _doubt_cells(cells: int, v_oc: float) -> None:
    low, high = _USUAL_CELL_VOLTAGE
    if not low <= (each := v_oc / cells) <= high:
        cause = "no substring was shaded or bypassed" if each < low else "this is no string"
        warn(
            f"cells_in_series = {cells} gives {each:.2f} V a cell, where silicon has 0.55 to "
            f"0.76 V; check the count, and that {cause}"
        )


def _doubt_temperatures(name: str, module: Module) -> None:
    """Temperatures in the wrong unit or order fit as well as the right ones."""
    sheet = _rated(module)
    beta, usual = key_points(module, 26)["v_oc"] / sheet.v_oc - 1, usual_beta(sheet)
    if not _USUAL_BETA[0] <= beta / usual <= _USUAL_BETA[1]:
        warn(
            f"in {name} Voc changes by {beta:+.2%}/K, and such modules have about {usual:+.2%}/K; "
            "check that the temperatures are the cells', in °C, and each with its own measurement"
        )


def _doubt_coefficients(printed: Mapping[str, Coefficient], sheet: Datasheet) -> None:
    for doubt in doubts(printed, coefficient_ratings(sheet), usual_beta(sheet)):
        if doubt.fatal:
            raise InputError(doubt.text)
        warn(doubt.text)


def _slopes(
    measurements: Sequence[Measurement], printed: Mapping[str, Coefficient], sheet: Datasheet
) -> tuple[Slopes, dict[str, str]]:
    """The coefficients to hold, and those of them that are only typical."""
    ratings = coefficient_ratings(sheet)
    given = {
        key: value.value if value.relative else value.value / ratings[key]
        for key, value in printed.items()
    }
    beta = given["gamma_pmp"] / GAMMA_OVER_BETA if "gamma_pmp" in given else usual_beta(sheet)
    typical = {"alpha_sc": TYPICAL_ALPHA, "beta_voc": round(beta, 4)}
    assumed = {}
    # The power's coefficient follows from the other two, as for a datasheet without it.
    for key, point in (("alpha_sc", "i_sc"), ("beta_voc", "v_oc")):
        if key not in given and _span(measurements, point) < _TEMPERATURE_SPAN:
            told = key == "beta_voc" and _span(measurements, "p_mp") >= _TEMPERATURE_SPAN
            assumed[key] = (
                round(_power_slope(measurements) / GAMMA_OVER_BETA, 4) if told else typical[key]
            )
    steady = "gamma_pmp" not in given and _span(measurements, "p_mp") < _TEMPERATURE_SPAN
    texts = {key: f"{100 * value:+.2f} %/K" for key, value in assumed.items()}
    return Slopes(**given, **assumed, steady_ideality=steady), texts


def _span(measurements: Sequence[Measurement], key: str) -> float:
    """The range of temperatures (K) over which a key point was measured."""
    return float(np.ptp([m.temperature for m in measurements if not math.isnan(getattr(m, key))]))


def _power_slope(measurements: Sequence[Measurement]) -> float:
    """The change of efficiency as a share for each kelvin, apart from that with the light."""
    known = [m for m in measurements if not math.isnan(m.p_mp)]
    light, heat, power = (column(known, key) for key in ("irradiance", "temperature", "p_mp"))
    terms = np.column_stack([heat, np.log(light / 1000), np.ones_like(heat)])
    return float(np.linalg.lstsq(terms, np.log(power / light))[0][0])


def _dim_light(measurements: Sequence[Measurement]) -> dict[str, str]:
    if (brightest := max(m.irradiance for m in measurements)) <= DIM:
        warn(
            f"no measurement is above {brightest:.4g} W/m², so the power in full sun is "
            "extrapolated; add a measurement near 1000 W/m²"
        )
    if (dimmest := min(m.irradiance for m in measurements)) <= DIM:
        return {}
    law = f"a shunt that rises {DARK_SHUNT_RATIO:g}-fold in the dark"
    warn(
        f"no measurement is below {dimmest:.4g} W/m², so {law} is assumed, and the power in dim "
        "light may be a tenth off; add a measurement near 200 W/m²"
    )
    return {"dim_light": law}


def _mistyped(fit: MeasuredFit) -> list[str | None]:
    """For each measurement, its fault if its Voc lies far from what all the others suggest."""
    return [
        f"v_oc is {m.v_oc:.4g} V, where the others suggest {m.v_oc * (1 + error):.4g} V; "
        "correct it, or remove the measurement if it is of another module"
        if abs(math.log1p(error)) > _ABSURD
        else None
        for m, error in zip(fit.measurements, fit.errors["v_oc"], strict=True)
    ]
