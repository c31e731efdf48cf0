"""The `[module]` table, and the module that it describes."""

from dataclasses import replace
from math import log1p
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import (
    Field,
    model_validator,
)

from pvsim.errors import blame, warn, warn_of_typo
from pvsim.pv.cec import cec_module
from pvsim.pv.conditions import Conditions
from pvsim.pv.datasheet import Datasheet, looks_thin_film
from pvsim.pv.module import STC_THERMAL_VOLTAGE, Breakdown, Module, usual_bypass_diodes
from pvsim.pv.printed import read_coefficient
from pvsim.pv.ratings import key_points
from pvsim.scenario.datasheet_table import (
    AmperesPerKelvin,
    DatasheetTable,
    VoltsPerKelvin,
    WattsPerKelvin,
)
from pvsim.scenario.diode_table import SCHOTTKY, DiodeTable
from pvsim.scenario.fields import (
    Count,
    FilePath,
    NonNegative,
    Number,
    PerhapsInfinite,
    Positive,
    Table,
    WholeOrCounts,
)
from pvsim.scenario.measured_table import MeasuredFiles, fit_files

if TYPE_CHECKING:
    from pvsim.pv.measured import MeasuredFit

_MOST_IDEALITY = 10.0
_MOST_ALPHA = 0.003  # of the photocurrent, per K
_MOST_SATURATION = 0.001  # of the photocurrent
_LOWEST_BREAKDOWN = -100.0  # V


class SingleDiodeTable(Table):
    photocurrent: Positive
    saturation_current: Annotated[Number, Field(ge=1e-25)]
    resistance_series: NonNegative
    resistance_shunt: Annotated[PerhapsInfinite, Field(ge=1e-6)]
    n: Positive
    cells_in_series: Count
    alpha_sc: AmperesPerKelvin = 0.0
    band_gap: Annotated[Number, Field(ge=0, le=10)] = Module.band_gap
    constant_shunt: bool = False


class BreakdownTable(Table):
    voltage: Annotated[Number, Field(le=-0.1)]  # of one cell
    factor: Positive = 1e-4
    exponent: Annotated[Number, Field(ge=1, le=10)] = 3.28


class ModuleTable(Table):
    cec: str | None = None
    pan: FilePath | None = None
    datasheet: DatasheetTable | None = None
    single_diode: SingleDiodeTable | None = None
    measured: MeasuredFiles | None = None
    cells_in_series: Count | None = None  # this and the coefficients go with `measured`
    alpha_sc: AmperesPerKelvin | None = None
    beta_voc: VoltsPerKelvin | None = None
    gamma_pmp: WattsPerKelvin | None = None
    bypass_diodes: WholeOrCounts | None = None
    half_cut: bool | None = None
    breakdown: BreakdownTable | None = None
    bypass_diode: DiodeTable = SCHOTTKY

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = ("cec", "pan", "datasheet", "single_diode", "measured")
        if sum(getattr(self, source) is not None for source in sources) != 1:
            raise ValueError(f"needs exactly one of {', '.join(sources)}")
        for key in ("cells_in_series", "alpha_sc", "beta_voc", "gamma_pmp"):
            if self.measured is None and getattr(self, key) is not None:
                raise ValueError(
                    f"{key} goes here only with `measured`; move it into `datasheet` or "
                    "`single_diode`, or remove it"
                )
        return self

    def measured_fit(self) -> "MeasuredFit":
        """The module of `measured`, beside its measurements."""
        assert self.measured is not None
        slopes = self.model_dump(include={"alpha_sc", "beta_voc", "gamma_pmp"})
        return fit_files(self.measured, self.cells_in_series, slopes, bool(self.half_cut))


def build_module(table: ModuleTable) -> Module:
    """The module that a `[module]` table names or describes."""
    return with_layout(_from_source(table), table)


def warn_of_no_diodes(table: ModuleTable, module: Module, conditions: Conditions) -> None:
    """Say that a thin film is taken to have no bypass diodes, where the light makes it matter."""
    assumed = table.bypass_diodes is None and table.pan is None and not module.bypass_diodes
    if assumed and conditions.channel_of.min() != conditions.channel_of.max():
        warn(
            "module.bypass_diodes: assuming none, as for most thin-film modules; "
            "set it to 0, or to the datasheet's count"
        )


def with_layout(module: Module, table: ModuleTable) -> Module:
    """A module with what the table says of its cells."""
    if table.half_cut is not None:
        module = replace(module, half_cut=table.half_cut)
    if table.breakdown is not None:
        if (voltage := table.breakdown.voltage) < _LOWEST_BREAKDOWN:
            warn(
                f"module.breakdown.voltage: is that of one cell; if {voltage:g} V is the whole "
                f"module's, write {voltage / module.cells_in_series:.4g}"
            )
        module = replace(module, breakdown=Breakdown(**table.breakdown.model_dump()))
    return module


def _from_source(table: ModuleTable) -> Module:
    if table.cec is not None:
        with blame("module.cec"):
            return cec_module(table.cec)
    if table.pan is not None:
        from pvsim.formats.pan import read_pan  # SciPy's solvers are slow to import

        with blame("module.pan"):
            return read_pan(Path(table.pan), own_diodes=table.bypass_diodes is not None)[0]
    if table.datasheet is not None:
        with blame("module.datasheet"):
            return table.datasheet.fitted(bool(table.half_cut))[0]
    if table.measured is not None:
        with blame("module.measured"):
            return table.measured_fit().module
    assert table.single_diode is not None
    module = _single_diode(table.single_diode)
    if table.bypass_diodes is None:
        module = replace(module, bypass_diodes=usual_bypass_diodes(_is_thin_film(module)))
    return module


def _is_thin_film(module: Module) -> bool:
    try:
        with np.errstate(all="ignore"):
            points = key_points(module)
    except (ValueError, RuntimeError):  # pvlib cannot solve all that the engines can
        return False
    v_oc, i_sc, v_mp, i_mp = (points[key] for key in ("v_oc", "i_sc", "v_mp", "i_mp"))
    cells = module.cells_in_series
    return looks_thin_film(
        Datasheet(v_oc=v_oc, i_sc=i_sc, v_mp=v_mp, i_mp=i_mp, cells_in_series=cells)
    )


def _single_diode(given: SingleDiodeTable) -> Module:
    thermal_voltage = given.n * given.cells_in_series * STC_THERMAL_VOLTAGE
    alpha = read_coefficient(given.alpha_sc, "A").absolute(given.photocurrent)
    _warn_of_units(given, thermal_voltage, alpha)
    return Module(
        name="single-diode module",
        thermal_voltage=thermal_voltage,
        alpha_sc=alpha,
        **given.model_dump(exclude={"n", "alpha_sc"}),
    )


def _warn_of_units(given: SingleDiodeTable, thermal_voltage: float, alpha: float) -> None:
    light, dark = given.photocurrent, given.saturation_current
    # The resistances lie far to either side of this, which a wrong n or current would move.
    impedance = thermal_voltage * log1p(light / dark) / light
    if given.n > _MOST_IDEALITY and given.cells_in_series > 1:
        warn_of_typo(
            f"module.single_diode.n: is the ideality factor of one cell, usually 1 to 2; if "
            f"{given.n:g} is the whole module's, write {given.n / given.cells_in_series:.4g}"
        )
    elif dark > _MOST_SATURATION * light:
        warn_of_typo(
            f"module.single_diode.saturation_current: {dark:g} A leaves the module little "
            f"voltage; if it is in nA, write {dark / 1e9:g}"
        )
    elif (series := given.resistance_series) > impedance:
        warn_of_typo(
            f"module.single_diode.resistance_series: {series:g} Ω cannot pass a photocurrent of "
            f"{light:g} A; if it is in mΩ, write {series / 1e3:g}, or if the photocurrent is in "
            f"mA, make that {light / 1e3:g}"
        )
    elif (shunt := given.resistance_shunt) < impedance:
        warn_of_typo(
            f"module.single_diode.resistance_shunt: {shunt:g} Ω takes most of the photocurrent; "
            f"if it is in kΩ, write {shunt * 1e3:g}"
        )
    if abs(alpha) > _MOST_ALPHA * light:
        fix = f'if it is in %/K, write {alpha * light / 100:.4g} or "{alpha:g} %/K"'
        warn_of_typo(
            f"module.single_diode.alpha_sc: {alpha:g} A/K is far more than modules have; "
            + ("check its unit" if isinstance(given.alpha_sc, str) else fix)
        )
