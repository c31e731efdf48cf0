"""The single-diode model of a module, and the diodes around it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvsim.subcircuit import Subcircuit

Floats = NDArray[np.float64]

STC_IRRADIANCE = 1000.0  # W/m²
STC_TEMPERATURE = 25.0  # °C
ZERO_CELSIUS = 273.15  # K
BOLTZMANN = 1.380649e-23 / 1.602176634e-19  # eV/K
STC_THERMAL_VOLTAGE = BOLTZMANN * (STC_TEMPERATURE + ZERO_CELSIUS)  # V

# De Soto's shunt vanishes in the dark, which would leave a cell's voltage undefined.
DIMMEST_SHUNT = 0.1  # W/m²; in less light the shunt stays as it is here
_LEAST_CONDUCTANCE = 1e-10  # S


def usual_bypass_diodes(thin_film: bool) -> int:
    """The count where none is stated: a thin film's long, narrow cells usually have none."""
    return 0 if thin_film else 3


@dataclass(frozen=True)
class Diode:
    """A Shockley diode with series resistance, held at 25 °C."""

    saturation_current: float  # A
    n: float
    resistance: float  # Ω
    model: Subcircuit | None = None  # the vendor's, which ngspice uses; the values are a fit to it

    @property
    def thermal_voltage(self) -> float:
        """n·k·T/q in V."""
        return self.n * STC_THERMAL_VOLTAGE


@dataclass(frozen=True)
class Breakdown:
    """Bishop's (1988) avalanche term, as in `pvlib.singlediode.bishop88`."""

    voltage: float  # of one cell, negative, V
    factor: float  # the share of the shunt's current that avalanches, Bishop's a
    exponent: float  # his m


@dataclass(frozen=True, kw_only=True)
class Module:
    """A module's single-diode parameters at 1000 W/m² and 25 °C.

    Other conditions follow De Soto, Klein and Beckman (2006), as in `pvlib.calcparams_desoto`.
    Their laws leave no freedom for the power's temperature coefficient. `ideality_slope` adds it:
    the ideality factor is multiplied by exp(slope·(T − 25 °C)), and the saturation current moves
    with it so that Voc stays De Soto's. With `resistance_shunt_dark`, the shunt follows PVsyst's
    law instead: it goes exponentially to that value as the light falls.
    """

    name: str
    photocurrent: float  # A
    saturation_current: float  # A
    resistance_series: float  # Ω
    resistance_shunt: float  # Ω
    thermal_voltage: float  # n·Ns·k·T/q of the whole module, V
    cells_in_series: int
    alpha_sc: float = 0.0  # A/K
    band_gap: float = 1.121  # of one cell, summed over stacked junctions, eV
    band_gap_slope: float = -0.0002677  # 1/K
    ideality_slope: float = 0.0  # 1/K
    constant_shunt: bool = False  # instead of one that grows as the light falls
    resistance_shunt_dark: float | None = None  # Ω
    shunt_exponent: float = 5.5
    half_cut: bool = False  # each substring is two parallel halves of `cells_in_series` / diodes
    bypass_diodes: int = 3  # unless the scenario says otherwise
    breakdown: Breakdown | None = None
    recombination: float = 0.0  # d²/μτ of a thin film, V
    built_in_voltage: float = 0.9  # of one cell, V
    fitted_at_stc: bool = False  # to ratings that say nothing of dim light

    @property
    def gamma(self) -> float:
        """The ideality factor at 25 °C: De Soto's n, and PVsyst's Gamma."""
        return self.thermal_voltage / (self.cells_in_series * STC_THERMAL_VOLTAGE)

    @property
    def dark_conductance(self) -> float:
        """The shunt conductance (S) in the dark under De Soto's laws; never quite 0."""
        share = 1.0 if self.constant_shunt else DIMMEST_SHUNT / STC_IRRADIANCE
        return max(share / self.resistance_shunt, _LEAST_CONDUCTANCE)

    @property
    def resistance_shunt_bright(self) -> float:
        """The shunt resistance (Ω) from which the exponential of PVsyst's law counts."""
        assert self.resistance_shunt_dark is not None
        fading = math.exp(-self.shunt_exponent)
        bright = (self.resistance_shunt - self.resistance_shunt_dark * fading) / (1 - fading)
        return max(bright, 0.0) if self.shunt_exponent > 0 else bright

    @property
    def open_circuit_exponent(self) -> float:
        """Voc over the thermal voltage at STC, to one step of iteration on the shunt's current."""
        unshunted = math.log(self.photocurrent / self.saturation_current)
        leak = unshunted * self.thermal_voltage / self.resistance_shunt
        return math.log((self.photocurrent - leak) / self.saturation_current)

    def parameters(self, irradiance: ArrayLike, temperature: ArrayLike) -> Floats:
        """The parameters at an irradiance (W/m²) and cell temperature (°C), along a last axis.

        They are photocurrent (A), saturation current (A), series resistance (Ω), shunt
        conductance (S) and thermal voltage (V).
        """
        irradiance = np.asarray(irradiance, dtype=float)
        # As in pvlib, to which the tests hold it: importing pvlib takes longer than most runs.
        kelvin = np.asarray(temperature, dtype=float) + ZERO_CELSIUS
        rated = STC_TEMPERATURE + ZERO_CELSIUS
        with np.errstate(divide="ignore", over="ignore"):
            rise, ratio = kelvin - rated, kelvin / rated
            light = irradiance / STC_IRRADIANCE * (self.photocurrent + self.alpha_sc * rise)
            gap = self.band_gap * (1 + self.band_gap_slope * rise)
            exponent = self.band_gap / (BOLTZMANN * rated) - gap / (BOLTZMANN * kelvin)
            saturation = self.saturation_current * ratio**3 * np.exp(exponent)
            shunt = self.resistance_shunt * (STC_IRRADIANCE / irradiance)
        series, thermal = self.resistance_series, self.thermal_voltage * ratio
        if self.ideality_slope:
            ideality = np.exp(self.ideality_slope * np.subtract(temperature, STC_TEMPERATURE))
            pivot = self.saturation_current * math.exp(self.open_circuit_exponent)
            saturation, thermal = pivot * (saturation / pivot) ** (1 / ideality), thermal * ideality
        conductance = np.maximum(0.0 if self.constant_shunt else 1 / shunt, self.dark_conductance)
        if (dark := self.resistance_shunt_dark) is not None:
            fading = np.exp(-self.shunt_exponent * irradiance / STC_IRRADIANCE)
            shunt = dark * fading + self.resistance_shunt_bright * (1 - fading)
            conductance = np.maximum(1 / shunt, _LEAST_CONDUCTANCE)
        return np.stack(np.broadcast_arrays(light, saturation, series, conductance, thermal), -1)


@dataclass(frozen=True, kw_only=True)
class PvsystModule(Module):
    """A module under PVsyst's laws, as in `pvlib.calcparams_pvsyst`."""

    mu_gamma: float  # the ideality factor's temperature coefficient, 1/K
    resistance_shunt_dark: float  # Ω

    def parameters(self, irradiance: ArrayLike, temperature: ArrayLike) -> Floats:
        from pvlib.pvsystem import calcparams_pvsyst

        light, saturation, series, shunt, thermal = calcparams_pvsyst(
            np.asarray(irradiance, dtype=float),
            np.asarray(temperature, dtype=float),
            alpha_sc=self.alpha_sc,
            gamma_ref=self.gamma,
            mu_gamma=self.mu_gamma,
            I_L_ref=self.photocurrent,
            I_o_ref=self.saturation_current,
            R_sh_ref=self.resistance_shunt,
            R_sh_0=self.resistance_shunt_dark,
            R_s=self.resistance_series,
            cells_in_series=self.cells_in_series,
            R_sh_exp=self.shunt_exponent,
            EgRef=self.band_gap,
        )
        return np.stack(np.broadcast_arrays(light, saturation, series, 1 / shunt, thermal), -1)
