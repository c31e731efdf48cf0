"""The module that a PVsyst `.PAN` file describes, under PVsyst's own model.

A file gives the resistances and the ideality factor but neither the photocurrent nor the
saturation current, which follow from Isc and Voc.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from scipy.optimize import brentq

from pvsim.errors import InputError, blame, warn
from pvsim.formats.pan_file import PanFile
from pvsim.pv.coefficients import TYPICAL_ALPHA
from pvsim.pv.datasheet import Datasheet, check_points, looks_thin_film
from pvsim.pv.module import (
    STC_IRRADIANCE,
    STC_TEMPERATURE,
    STC_THERMAL_VOLTAGE,
    PvsystModule,
    usual_bypass_diodes,
)
from pvsim.pv.ratings import ratings

# PVsyst's band gaps in eV, by a part of the name in `Technol`; the first that fits counts.
_SILICON = 1.121  # pvlib's figure for PVsyst's 1.12
_AMORPHOUS = 1.7
_BAND_GAPS = {
    "cdte": 1.5,
    "cis": 1.03,
    "cigs": 1.03,
    "asi": _AMORPHOUS,
    "si": _SILICON,
    "hit": _SILICON,
    "hjt": _SILICON,
    "topcon": _SILICON,
}
_JUNCTION_VOLTAGE = 0.9  # V, built into each junction of a thin film
_THERMAL_VOLTAGES = (1 / 60, 1 / 5)  # of Voc
_NOTABLE_POWER_ERROR = 0.02
_NOTABLE_COEFFICIENT_ERROR = 0.1  # of muPmpReq
_FEWEST_CELLS_FOR_A_DIODE = 16  # wafers come 18 to 26 to a diode
_OPTIMISER_FLAG = 0x02000000  # undocumented; set in PVsyst's files of modules with Maxim's


def read_pan(path: Path, own_diodes: bool = False) -> tuple[PvsystModule, Datasheet]:
    """A file's module, and the ratings that the file states.

    With `own_diodes`, the caller sets the bypass diodes, so the file's count is not doubted.
    """
    assumed: list[str] = []
    with blame(str(path)):
        file = PanFile(path)
        sheet = _ratings(file)
        module = _solved(file, sheet, _as_stated(file, sheet, assumed), assumed)
    if assumed:
        warn(f"{path}: assuming what the file leaves out: {', '.join(assumed)}")
    _warn_of_residuals(path, module, sheet)
    if not own_diodes:
        _warn_of_diodes(path, module)
    if _has_optimisers(file):
        warn(
            f"{path}: the module seems to have built-in power optimisers, which are left out; "
            "it is simulated with plain substrings, which lose more in uneven light"
        )
    return module, sheet


def _has_optimisers(file: PanFile) -> bool:
    flags = re.fullmatch(r"\$([0-9a-f]+)", file.text("Flags"), re.IGNORECASE)
    flagged = flags is not None and bool(int(flags[1], 16) & _OPTIMISER_FLAG)
    return flagged or file.mentions(r"optimi[sz]er|optimi[sz]eur|optimierer|\bmaxim\b")


def _warn_of_diodes(path: Path, module: PvsystModule) -> None:
    diodes, cells = module.bypass_diodes, module.cells_in_series
    crowded = diodes >= 4 and cells / diodes < _FEWEST_CELLS_FOR_A_DIODE
    if module.band_gap == _BAND_GAPS["cdte"] and diodes > 1:
        warn(
            f"{path}: NDiode={diodes} is used, but CdTe modules usually have no bypass diodes; "
            "set module.bypass_diodes to 0, or to the datasheet's count"
        )
    elif module.band_gap == _SILICON and crowded and diodes % 2 == 0:
        warn(
            f"{path}: NDiode={diodes} looks doubled, with only {cells / diodes:.3g} cells to a "
            f"diode. It is used as {diodes} substrings; if the diodes are in pairs, or counted "
            f"for each half, set module.bypass_diodes = {diodes // 2}"
        )


def _warn_of_residuals(path: Path, module: PvsystModule, sheet: Datasheet) -> None:
    model = ratings(module)
    power = model["p_mp"]
    if abs(power / sheet.p_mp - 1) > _NOTABLE_POWER_ERROR:
        warn(
            f"{path}: its model gives {power:.4g} W but Vmp × Imp is {sheet.p_mp:.4g} W; "
            "check Gamma, RSerie, RShunt and NCelS"
        )
    if sheet.gamma_pmp:
        found, stated = model["gamma_pmp"] / power, sheet.gamma_pmp / sheet.p_mp
        if abs(found - stated) > _NOTABLE_COEFFICIENT_ERROR * abs(stated):
            warn(
                f"{path}: its model's power changes by {found:+.2%}/K but muPmpReq is "
                f"{stated:+.2%}/K; check Technol and muGamma, or give the file's ratings and "
                "coefficients as module.datasheet, before using it away from 25 °C"
            )


def _ratings(file: PanFile) -> Datasheet:
    for key, standard in (("GRef", STC_IRRADIANCE), ("TRef", STC_TEMPERATURE)):
        if file.number(key) not in (None, standard):
            raise InputError(
                f"{key}={file.text(key)}: only ratings at 1000 W/m² and 25 °C are read; "
                "restate the module at those in PVsyst"
            )
    alpha, beta = file.number("muISC"), file.number("muVocSpec")  # mA/K, mV/K
    sheet = Datasheet(
        v_oc=file.required("Voc"),
        i_sc=file.required("Isc"),
        v_mp=file.required("Vmp"),
        i_mp=file.required("Imp"),
        cells_in_series=file.count("NCelS", least=1) or int(file.required("NCelS")),
        alpha_sc=None if alpha is None else alpha / 1000,
        beta_voc=beta / 1000 if beta else None,  # PVsyst writes 0 where none was given
    )
    check_points(sheet, ("Vmp", "Voc", "Imp", "Isc"))
    gamma = file.number("muPmpReq")  # %/K
    return replace(sheet, gamma_pmp=gamma / 100 * sheet.p_mp) if gamma else sheet


def _as_stated(file: PanFile, sheet: Datasheet, assumed: list[str]) -> PvsystModule:
    """The module with its technology, layout and shunt; its diode is still to be solved."""

    def stated(key: str, default: float, least: float) -> float:
        if (value := file.number(key, least)) is None:
            assumed.append(f"{key}={default:.4g}")
        return default if value is None else value

    technology = file.text("Technol")
    band_gap = next((gap for part, gap in _BAND_GAPS.items() if part in technology.lower()), 0.0)
    thin_film = band_gap != _SILICON if band_gap else looks_thin_film(sheet)
    if not band_gap:
        band_gap = _SILICON
        assumed.append(f"silicon's band gap for Technol={technology or '(none)'}")
    cell_voltage = sheet.v_oc / sheet.cells_in_series
    junctions = math.floor(cell_voltage / _JUNCTION_VOLTAGE) + 1 if band_gap == _AMORPHOUS else 1
    if (diodes := file.count("NDiode", least=0)) is None:
        diodes = usual_bypass_diodes(thin_film)
        assumed.append(f"NDiode={diodes}")
    # Files from before PVsyst had layouts show half-cut cells only as two in parallel.
    layout, parallel = file.text("SubModuleLayout").lower(), file.count("NCelP", least=1)
    half_cut = "twin" in layout if layout else parallel == 2 and not thin_film
    shunt = stated("RShunt", 5 * sheet.v_mp / (sheet.i_sc - sheet.i_mp), least=1e-3)
    return PvsystModule(
        name=f"{file.text('Manufacturer')} {file.text('Model')}".strip() or file.path.stem,
        photocurrent=sheet.i_sc,
        saturation_current=0.0,
        resistance_series=file.number("RSerie", least=0) or 0.0,
        resistance_shunt=shunt,
        resistance_shunt_dark=stated("Rp_0", 4 * shunt, least=1e-3),
        shunt_exponent=stated("Rp_Exp", 5.5, least=1e-3),
        thermal_voltage=sheet.v_oc / 25,  # typical
        cells_in_series=sheet.cells_in_series,
        alpha_sc=stated("muISC", 1000 * TYPICAL_ALPHA * sheet.i_sc, least=-math.inf) / 1000,
        mu_gamma=file.number("muGamma") or 0.0,  # PVsyst writes no line for a zero
        # A stack's Gamma is the sum over its junctions, so the gap that it divides is too.
        band_gap=junctions * band_gap,
        half_cut=half_cut,
        bypass_diodes=diodes,
        recombination=file.number("D2MuTau", least=0) or 0.0,
        built_in_voltage=junctions * _JUNCTION_VOLTAGE,
    )


def _solved(
    file: PanFile, sheet: Datasheet, module: PvsystModule, assumed: list[str]
) -> PvsystModule:
    """The module through Isc and Voc, and through Vmp and Imp if that settles a missing key."""
    built_in = module.built_in_voltage * module.cells_in_series
    if module.recombination and built_in - module.recombination <= sheet.v_oc:
        raise InputError(
            f"with D2MuTau={module.recombination:g} and a built-in voltage of {built_in:g} V, "
            f"Voc={sheet.v_oc:g} cannot be reached; check D2MuTau, NCelS and Technol"
        )
    # With a large Rp_0, PVsyst's law stays above RShunt even at 1000 W/m².
    conductance = float(module.parameters(STC_IRRADIANCE, STC_TEMPERATURE)[3])

    def through_ends(thermal: float, series: float) -> tuple[float, float, float]:
        """Photocurrent, saturation current, and the current in excess of Imp at Vmp."""
        rows = []
        for volts, amps in ((0, sheet.i_sc), (sheet.v_oc, 0), (sheet.v_mp, sheet.i_mp)):
            junction = volts + amps * series
            lost = module.recombination / (built_in - junction) if module.recombination else 0
            rows.append((1 - lost, math.expm1(junction / thermal), amps + junction * conductance))
        (a, b, c), (d, e, f), (g, h, i) = rows  # a·IL − b·I0 = c, and so on
        determinant = a * e - b * d
        photocurrent, saturation = (c * e - b * f) / determinant, (c * d - a * f) / determinant
        return photocurrent, saturation, g * photocurrent - h * saturation - i

    unit = module.cells_in_series * STC_THERMAL_VOLTAGE
    low, high = (share * sheet.v_oc for share in _THERMAL_VOLTAGES)
    most_series = (sheet.v_oc - sheet.v_mp) / sheet.i_mp
    gamma, series = file.number("Gamma"), module.resistance_series
    thermal = gamma * unit if gamma else module.thermal_voltage
    if not low <= thermal <= high:
        raise InputError(f"Gamma={gamma:g} does not suit Voc={sheet.v_oc:g}; check it and NCelS")
    if series >= most_series:
        raise InputError(f"RSerie={series:g} must be below (Voc − Vmp) / Imp = {most_series:.3g} Ω")
    if file.number("RSerie") is None:
        series = _root(lambda r: through_ends(thermal, r)[2], 0, most_series, "RSerie")
        assumed.append(f"RSerie={series:.4g}")
    elif not gamma:
        thermal = _root(lambda a: through_ends(a, series)[2], low, high, "Gamma")
    photocurrent, saturation, _ = through_ends(thermal, series)
    if saturation <= 0:
        raise InputError(f"RShunt={module.resistance_shunt:g} Ω is too low to reach Voc; check it")
    module = replace(
        module,
        photocurrent=photocurrent,
        saturation_current=saturation,
        resistance_series=series,
        thermal_voltage=thermal,
    )
    if not gamma:
        assumed.append(f"Gamma={module.gamma:.4g}")
        if file.number("muGamma") is None and sheet.gamma_pmp:
            module = _with_power_coefficient(module, sheet.gamma_pmp / sheet.p_mp)
            assumed.append(f"muGamma={module.mu_gamma:.3g}")
    return module


def _with_power_coefficient(module: PvsystModule, wanted: float) -> PvsystModule:
    """The module whose power changes by the share `wanted` for each kelvin at 25 °C."""

    def excess(mu_gamma: float) -> float:
        found = ratings(replace(module, mu_gamma=mu_gamma))
        return found["gamma_pmp"] / found["p_mp"] - wanted

    reach = 0.004 * module.gamma  # keeps the ideality factor positive at any cell temperature
    return replace(module, mu_gamma=_root(excess, -reach, reach, "muGamma"))


def _root(excess: Callable[[float], float], low: float, high: float, key: str) -> float:
    if excess(low) * excess(high) > 0:
        raise InputError(f"has no {key}, and no value of it gives the file's ratings; add the line")
    return float(brentq(excess, low, high, xtol=1e-10))
