"""Simscape's Solar Cell as a module that has the same curve at the temperatures of the run."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.arrays.panels import Panel, input_profile, positive, possible, scaled
from pvsim.formats.simulink.diagram import Block, Diagram
from pvsim.formats.simulink.profiles import Profile, physical_profile
from pvsim.formats.simulink.units import quantity
from pvsim.pv.module import BOLTZMANN, STC_IRRADIANCE, STC_TEMPERATURE, ZERO_CELSIUS, Module

_STC = STC_TEMPERATURE + ZERO_CELSIUS
_LEAST_SATURATION = 1e-25  # A
_CELSIUS = {"degC": (1.0, 0.0), "C": (1.0, 0.0), "K": (1.0, -ZERO_CELSIUS)}
_CELSIUS |= {"degF": (5 / 9, -160 / 9), "Fh": (5 / 9, -160 / 9), "degR": (5 / 9, -ZERO_CELSIUS)}
_WATTS = {"W/m^2": 1.0, "1": 1.0, "inherit": 1.0, "kW/m^2": 1e3, "mW/cm^2": 10.0, "W/cm^2": 1e4}


class _Cell(NamedTuple):
    """One cell at one temperature."""

    photocurrent: float  # A at 1000 W/m²
    diodes: tuple[tuple[float, float], ...]  # each one's saturation current (A) and n·k·T/q (V)
    series: float  # Ω
    shunt: float  # Ω

    def dark(self, volts: np.ndarray) -> np.ndarray:
        """Give the diodes' current (A) at these voltages of the junction."""
        return np.sum(
            [saturation * np.expm1(volts / thermal) for saturation, thermal in self.diodes], axis=0
        )

    def key_points(self, suns: float) -> tuple[float, float, float]:
        """Give the junction's voltage at the maximum and at open circuit, and that power (W)."""
        photocurrent = self.photocurrent * suns
        volts = np.linspace(0, min(a * math.log1p(photocurrent / i) for i, a in self.diodes), 4000)
        current = photocurrent - self.dark(volts) - volts / self.shunt
        power = current * (volts - current * self.series)
        return volts[power.argmax()], float(np.interp(0, -current, volts)), power.max()

    def with_one_diode(self, suns: float) -> _Cell:
        """Match the curve at its maximum and at open circuit with a single diode."""
        if len(self.diodes) == 1:
            return self
        ends = np.array(self.key_points(suns)[:2])
        low, high = self.dark(ends)
        thermal = float(ends[1] - ends[0]) / math.log(high / low)
        return self._replace(diodes=((high / math.expm1(ends[1] / thermal), thermal),))


def solar_cell(block: Block, diagram: Diagram) -> Panel:
    """Read a Solar Cell in any of its three parameterisations."""
    irradiance, temperature = possible(
        block, _irradiance(block, diagram), _temperature(block, diagram), diagram
    )
    suns = float(irradiance.values.max()) / STC_IRRADIANCE or 1.0
    coldest, hottest = float(temperature.values.min()), float(temperature.values.max())
    try:
        module = _module(block, suns, coldest, max(hottest, coldest + 25))
        error = max(
            _power_error(block, module, level, temperature)
            for level in {suns, max(float(irradiance.values.min()) / STC_IRRADIANCE, suns / 10)}
            for temperature in {coldest, hottest, (coldest + hottest) / 2}
        )
    except (OverflowError, ZeroDivisionError):
        raise InputError("its parameters give no I-V curve; they are those of one cell") from None
    if error > 1e-5:
        diagram.notes.approximated(
            block,
            "is fitted with one diode and De Soto's temperature laws; its maximum power is "
            f"within {100 * error:.2g}% in this run's light and temperature",
        )
    cells = positive("N_series", block.number("N_series", 1.0))
    strings = positive("N_parallel", block.number("N_parallel", 1.0))
    return Panel(block, scaled(module, cells, 1.0), 1.0, strings, irradiance, temperature)


def _celsius(block: Block, key: str) -> float:
    scale, offset = _unit(_CELSIUS, block.text(f"{key}_unit", "degC"))
    return block.number(key, STC_TEMPERATURE) * scale + offset


def _unit(known: dict[str, Any], unit: str) -> Any:
    if unit not in known:
        raise InputError(f"the unit '{unit[:20]}' is not known here; choose {next(iter(known))}")
    return known[unit]


def _physical(block: Block, node: int, name: str, diagram: Diagram) -> tuple[Profile, Block]:
    """Give the profile of a physical signal, and the block that makes it."""
    for source in diagram.at(node):
        if source.kind == "Simulink-PS Converter":
            input_profile(block, source.input(), name, diagram)  # says what is in the way
        if source.kind in ("Simulink-PS Converter", "PS Constant"):
            return physical_profile(node, diagram, slow=True) or Profile.steady(0.0), source
    raise InputError(f"its {name} must come from a Simulink-PS Converter or a PS Constant")


def _stated_unit(source: Block) -> str:
    return source.text("Unit") or source.text("constant_unit", "1")


def _irradiance(block: Block, diagram: Diagram) -> Profile:
    found, source = _physical(block, block.left[0], "irradiance", diagram)
    return replace(found, values=found.values * _unit(_WATTS, _stated_unit(source)))


def thermal_sources(block: Block, diagram: Diagram) -> list[Block]:
    """List the blocks that set the temperature at a cell's thermal port, with their reference."""
    found = [
        b for node in block.left[2:] for b in diagram.at(node) if "Temperature Source" in b.kind
    ]
    nodes = [node for source in found for node in (*source.left, *source.right)]
    return found + [b for node in nodes for b in diagram.at(node) if b.kind == "Thermal Reference"]


def _temperature(block: Block, diagram: Diagram) -> Profile:
    if len(block.left) == 2:
        return Profile.steady(_celsius(block, "TFIXED"))
    source, *references = thermal_sources(block, diagram) or [block]
    nodes = {*source.left, *source.right} - {block.left[2]}
    if source is not block and not nodes:
        return Profile.steady(_celsius(source, "temperature"))
    nodes -= {node for reference in references for node in (*reference.left, *reference.right)}
    if source is block or len(nodes) != 1 or block.left[2] not in source.left:
        raise InputError(
            "its thermal network is not simulated; hold the port with a temperature source, "
            "or turn it off and set the device temperature"
        )
    found, signal = _physical(block, nodes.pop(), "temperature", diagram)
    unit = _stated_unit(signal)
    scale, offset = _unit(_CELSIUS, "K" if unit in ("1", "inherit") else unit)
    if signal.text("AffineConversion") == "off":  # it is then a difference from absolute zero
        offset = -ZERO_CELSIUS
    return replace(found, values=found.values * scale + offset)


def _cell(block: Block, celsius: float) -> _Cell:
    """Apply the block's documented laws."""
    kelvin, measured = celsius + ZERO_CELSIUS, _celsius(block, "Tmeas") + ZERO_CELSIUS
    ratio, form = kelvin / positive("Tmeas in K", measured), block.text("prm", "1").lower()
    n, shunt = positive("the quality factor", block.number("ec")), math.inf
    series = positive("Rs", quantity(block, "Rs", 0.0), or_zero=True)
    if form == "1" or form.endswith("datasheet"):
        shorted, volts = (positive(key, quantity(block, key)) for key in ("Isc", "Voc"))
        thermal = n * BOLTZMANN * measured
        if volts > 55 * thermal or shorted * series >= volts:
            raise InputError("Voc and Rs are those of one cell; divide by the cells in series")
        saturation = shorted / (math.exp(volts / thermal) - math.exp(shorted * series / thermal))
        photocurrent = saturation * math.expm1(volts / thermal)
    elif form in ("2", "3") or "five" in form or "eight" in form:
        photocurrent, saturation = (positive(key, quantity(block, key)) for key in ("Iph", "Is"))
    else:
        raise InputError(f"its parameterisation '{form[:60]}' is not known")
    diodes = [(saturation, n, block.number("TXIS1", 3.0))]
    if form == "3" or "eight" in form:
        shunt = positive("Rp", quantity(block, "Rp"), or_infinite=True)
        if second := positive("Is2", quantity(block, "Is2", 0.0), or_zero=True):
            diodes.append((second, positive("N2", block.number("N2")), block.number("TXIS2", 3.0)))
    gap = block.number("EG", 1.11) * _unit(
        {"eV": 1.0, "J": 6.241509e18}, block.text("EG_unit", "eV")
    )
    per_kelvin = {"1/K": 1.0, "1/degC": 1.0, "1/deltaK": 1.0, "1/deltadegC": 1.0}
    slope = block.number("TIPH1", 0.0) * _unit(per_kelvin, block.text("TIPH1_unit", "1/K"))
    rated = positive("Ir0", block.number("Ir0")) * _unit(_WATTS, block.text("Ir0_unit", "W/m^2"))
    volts = BOLTZMANN * kelvin
    photocurrent = positive("the photocurrent", photocurrent * (1 + slope * (kelvin - measured)))
    return _Cell(
        photocurrent * 1e3 / rated,
        tuple(
            (i * ratio ** (power / n) * math.exp(gap * (ratio - 1) / (n * volts)), n * volts)
            for i, n, power in diodes
        ),
        series * ratio ** block.number("TRS1", 0.0),
        shunt * ratio ** block.number("TRP1", 0.0),
    )


def _module(block: Block, suns: float, first: float, second: float) -> Module:
    """Find the cell that De Soto's laws take to the block's at two temperatures (°C)."""
    cell, other = (_cell(block, celsius).with_one_diode(suns) for celsius in (first, second))
    kelvin = np.array([first, second]) + ZERO_CELSIUS
    (saturation, thermal), (_, volts, _) = cell.diodes[0], other.key_points(suns)
    other_saturation = float(other.dark(np.array(volts))) / math.expm1(
        volts / (thermal * kelvin[1] / kelvin[0])
    )
    cubic = np.log([saturation, other_saturation]) - 3 * np.log(kelvin / _STC)
    barrier = (1 / _STC - (1 + Module.band_gap_slope * (kelvin - _STC)) / kelvin) / BOLTZMANN
    band_gap = float(np.clip(np.diff(cubic)[0] / np.diff(barrier)[0], 0, 10))
    alpha = (other.photocurrent - cell.photocurrent) / (second - first)
    return Module(
        name=block.label,
        photocurrent=cell.photocurrent - alpha * (first - STC_TEMPERATURE),
        saturation_current=max(math.exp(cubic[0] - band_gap * barrier[0]), _LEAST_SATURATION),
        resistance_series=cell.series,
        resistance_shunt=cell.shunt,
        thermal_voltage=thermal * _STC / float(kelvin[0]),
        cells_in_series=1,
        alpha_sc=alpha,
        band_gap=band_gap,
        constant_shunt=cell.shunt < math.inf,
    )


def _power_error(block: Block, module: Module, suns: float, celsius: float) -> float:
    """Give the share by which the module's maximum power misses the block's."""
    photocurrent, saturation, series, _, thermal = module.parameters(STC_IRRADIANCE, celsius)
    fitted = _Cell(photocurrent, ((saturation, thermal),), series, module.resistance_shunt)
    return abs(fitted.key_points(suns)[2] / _cell(block, celsius).key_points(suns)[2] - 1)
