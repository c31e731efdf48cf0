"""A battery: an open-circuit voltage that follows its charge, a resistance and one RC pair."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from math import inf
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from pvsim.circuit.circuit import LoadCircuit
from pvsim.circuit.elements import Capacitor, CurrentSource, Element, Resistor
from pvsim.circuit.expressions import GROUND, current, table, voltage
from pvsim.circuit.loads.chemistry import CHEMISTRIES, Chemistry, checked_table
from pvsim.circuit.loads.consumer import consumer
from pvsim.circuit.loads.load import SOURCE, Amount, Columns, Flag, Load, Ohms, Volts, sized_voltage
from pvsim.circuit.rounding import rounded
from pvsim.errors import InputError, warn
from pvsim.pv.curve import Curve
from pvsim_controllers.charge_limits import ChargeLimits

RC_NODE = "rc"  # has the voltage across the RC pair

_COULOMBS_IN_AH = 3600.0
_BROWNOUT = 0.5  # of the nominal voltage; below it the consumer is a resistor
_EMPTIED = -1e-4  # a state of charge that is more than leakage from an empty start
_TAIL = 0.05  # A for each Ah, without a chemistry
_DIFFUSION_TIME = 1080.0  # s
_SCALED_DOWN = 3.0  # A for each Ah, beyond any real lead-acid charge
_CLEAR_LEAD = 0.05  # of the surface charge over the state of charge
_LIMITS = [field.name for field in fields(ChargeLimits)]

_Limit = Annotated[float | None, Field(ge=0, le=1e9)]


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"; if that is in %, write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"must be from 0 to 1, not {value:g}{hint}")
    return value


@dataclass(frozen=True, kw_only=True)
class Battery(Load):
    type = "battery"
    stepping = ("voltage", "resistance", "connected", "current", "power")

    voltage: Volts = 0.0  # at open circuit, at the start
    resistance: Ohms = 0.0
    chemistry: Annotated[Literal["lead-acid", "lifepo4", "li-ion"] | None, Field()] = None
    open_circuit_voltage: Annotated[list[list[float]] | None, AfterValidator(checked_table)] = None
    cells: Annotated[int, Field(ge=1, le=10**6)] = 0  # in series
    capacity_ah: Annotated[float, Field(ge=1e-9, le=1e9)] = 0.0
    state_of_charge: Annotated[float, AfterValidator(_share)] = 0.5
    rc_resistance: Ohms = 0.0
    rc_capacitance: Annotated[float, Field(ge=1e-12, le=1e12)] = 0.0  # F
    surface_share: Annotated[float | None, Field(ge=1e-3), AfterValidator(_share)] = None
    diffusion_time: Annotated[float, Field(ge=1e-6, le=1e9)] = _DIFFUSION_TIME
    connected: Flag = True
    current: Amount = 0.0  # A that a consumer beside it draws
    power: Amount = 0.0  # W, likewise
    charge_voltage: _Limit = None  # V; these five are the whole battery's
    float_voltage: _Limit = None  # V
    charge_current: _Limit = None  # A
    tail_current: _Limit = None  # A
    recharge_voltage: _Limit = None  # V

    @classmethod
    def sized(cls, given: Mapping[str, Any], rated: Curve, law: str) -> Self:
        battery = cls(**{"voltage": sized_voltage(rated, law), **given})
        battery._check(given)
        if battery._has_curve:
            cell = battery._cell
            fitting = max(round(battery.voltage / cell.nominal), 1) if battery.chemistry else 1
            cells = battery.cells or fitting
            start = cells * cell.voltage(battery.state_of_charge)
            if start <= 0:
                raise InputError("load.open_circuit_voltage: has no voltage at the start")
            battery = replace(battery, cells=cells, voltage=start)
            if "voltage" in given:
                warn(
                    f"load.voltage: the open-circuit curve takes its place, and with cells = "
                    f"{cells} the battery starts at {start:.4g} V; set load.cells and remove it"
                )
        try:
            battery.check_voltages(given)
            battery.charge_limits()
        except ValueError as error:
            raise InputError(f"load.{error}") from None
        resistance = rounded(0.02 * battery._nominal**2 / rated.p_mp)
        return replace(battery, resistance=battery.resistance or resistance)

    def _check(self, given: Mapping[str, Any]) -> None:
        if self.chemistry and self.open_circuit_voltage:
            raise InputError("load.open_circuit_voltage: takes the place of chemistry; remove one")
        if self.cells and not self._has_curve:
            raise InputError("load.cells: needs a chemistry, or a cell's open_circuit_voltage")
        if bool(self.rc_resistance) != bool(self.rc_capacitance):
            raise InputError("load: the RC pair needs both rc_resistance and rc_capacitance")
        follows_charge = self._has_curve or self.capacity_ah
        if follows_charge and len(self.levels("voltage")) > 1:
            raise InputError(
                "load: this battery's voltage follows its charge, and cannot step; "
                "step its current, power, resistance or connected"
            )
        if self.surface_share and not self.capacity_ah:
            warn("load.surface_share: is not used; set load.capacity_ah")
        if "diffusion_time" in given and not (self.capacity_ah and self._surface_share < 1):
            warn("load.diffusion_time: is not used; set load.capacity_ah and load.surface_share")
        if "state_of_charge" in given and not follows_charge:
            warn("load.state_of_charge: is not used; set load.capacity_ah or load.chemistry")

    def charge_limits(self) -> ChargeLimits | None:
        given = {key: value for key in _LIMITS if (value := getattr(self, key)) is not None}
        if cell := self._cell.limits:
            usual = ChargeLimits(
                round(self.cells * cell.charge_voltage, 9),
                round(self.cells * cell.float_voltage, 9),
                self.capacity_ah * cell.charge_current or inf,
                self.capacity_ah * cell.tail_current,
                round(self.cells * cell.recharge_voltage, 9),
            )
        elif self.charge_voltage is not None:
            usual = ChargeLimits(self.charge_voltage, tail_current=_TAIL * self.capacity_ah)
        elif given:
            raise ValueError(f"{min(given)}: needs a charge_voltage too, or a chemistry")
        else:
            return None
        return usual.changed(**given)

    def check_voltages(self, keys: Mapping[str, Any]) -> None:
        """Raise a ValueError if a voltage among a charger's keys cannot be this battery's."""
        cell, cells = self._cell, self.cells or 1
        lowest = cells * cell.voltage(0.1) if self._has_curve else 0.75 * self.voltage
        highest = cells * (1.05 * cell.highest if self.chemistry else 1.4 * cell.voltage(1.0))
        for key in ("charge_voltage", "float_voltage", "recharge_voltage"):
            volts = keys.get(key)
            if isinstance(volts, int | float) and volts and not lowest <= volts <= highest:
                hint = f"; if that is a cell's, write {volts * cells:.4g}"
                raise ValueError(
                    f"{key}: must be from {lowest:.4g} to {highest:.4g} V for this battery"
                    + (f" of {cells} cells" if cells > 1 else "")
                    + f", not {volts:g}{hint if lowest <= volts * cells <= highest else ''}"
                )

    @property
    def _has_curve(self) -> bool:
        return bool(self.chemistry or self.open_circuit_voltage)

    @property
    def _cell(self) -> Chemistry:
        """Without a curve, the whole battery is one cell whose voltage is flat."""
        if self.chemistry:
            return CHEMISTRIES[self.chemistry]
        flat = [[0.0, self.voltage], [1.0, self.voltage]]
        cell = Chemistry.from_table(self.open_circuit_voltage or flat)
        allowed = 1.02 * (self.charge_voltage or 0.0) / (self.cells or 1)
        return replace(cell, highest=max(cell.highest, allowed))

    @property
    def _surface_share(self) -> float:
        return self.surface_share or self._cell.surface_share

    @property
    def _nominal(self) -> float:
        return self.cells * self._cell.nominal if self._has_curve else self.voltage

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        if self._has_curve:
            del settings["voltage"]
        if self._has_curve or self.capacity_ah:
            settings["state_of_charge"] = self.state_of_charge
        return settings

    def circuit(self, plus: str, minus: str) -> LoadCircuit:
        charging, source, traces = current(SOURCE), self.profile("voltage"), {}
        elements: list[Element] = []
        if self.capacity_ah:
            # A capacitor that holds the capacity at 1 V has the state of charge as its voltage.
            coulombs = _COULOMBS_IN_AH * self.capacity_ah
            elements += [
                Capacitor("csoc", "soc", GROUND, coulombs, self.state_of_charge, held=True),
                CurrentSource("isoc", GROUND, "soc", charging),
            ]
            traces["state_of_charge"] = surface = voltage("soc")
            if self._surface_share < 1:
                # The kinetic battery model: the surface runs ahead until diffusion evens it out.
                lead = coulombs / (1 / self._surface_share - 1)
                elements += [
                    Capacitor("csurface", "surface", GROUND, lead, 0.0, held=True),
                    Resistor("rsurface", "surface", GROUND, self.diffusion_time / lead),
                    CurrentSource("isurface", GROUND, "surface", charging),
                ]
                traces["surface_charge"] = surface = surface + voltage("surface")
            source = table(surface, *self._cell.curve()) * (self.cells or 1)
        if self.rc_resistance:
            # On a node of its own, the pair can start at rest whatever the terminals' voltages.
            elements += [
                Capacitor("crc", RC_NODE, GROUND, self.rc_capacitance, 0.0, held=True),
                Resistor("rrc", RC_NODE, GROUND, self.rc_resistance),
                CurrentSource("irc", GROUND, RC_NODE, charging),
            ]
            traces["v_rc"] = voltage(RC_NODE)
            source += traces["v_rc"]
        elements += self.behind_resistance(plus, minus, source)
        beside = consumer(self, plus, minus, _BROWNOUT * self._nominal)
        if beside.elements:
            traces["i_battery"] = charging
        return LoadCircuit((*elements, *beside.elements), charging + beside.current, traces)

    def voltage_range(self, power: float) -> tuple[float, float]:
        lowest, highest = super().voltage_range(power)
        if self.capacity_ah and self._has_curve:  # from empty to the end of a charge
            lowest = min(lowest, self.cells * self._cell.voltage(0.0) or lowest)
            highest = max(highest, self.cells * self._cell.highest)
        return lowest, max(highest, self.charge_voltage or 0.0)

    def details(self) -> list[str]:
        parts = {
            f"{self.cells} cells of {self.chemistry}": self.chemistry,
            f"{self.capacity_ah:g} Ah from {self.state_of_charge:.0%}": self.capacity_ah,
            f"{self.current:g} A drawn beside it": self.current,
            f"{self.power:g} W drawn beside it": self.power,
        }
        return [text for text, present in parts.items() if present]

    def scores(self, column: Columns) -> dict[str, float]:
        return {"state_of_charge": float(column("state_of_charge")[-1])} if self.capacity_ah else {}

    def notices(self, column: Columns) -> Iterator[str]:
        if not self.capacity_ah:
            return
        charge = column("surface_charge" if self._surface_share < 1 else "state_of_charge")
        time, cell = column("time"), self._cell
        if self.surface_share is None and self.diffusion_time == _DIFFUSION_TIME:
            stored = column("state_of_charge")
            fast = np.abs(np.diff(stored)) * _COULOMBS_IN_AH > _SCALED_DOWN * np.diff(time)
            if (fast & (np.abs(charge - stored)[1:] > _CLEAR_LEAD)).any():
                yield (
                    f"load.capacity_ah: above {_SCALED_DOWN:g}C, surface charge makes lead-acid "
                    "act as a third of its capacity, and the rest takes hours; if it is scaled "
                    "down, scale load.diffusion_time (1080 s) too, or set load.surface_share = 1"
                )
        if (beyond := charge > cell.overcharged).any():
            yield (
                f"load: the battery is overcharged from t = {time[beyond].min():.6g} s, and "
                f"reaches {(self.cells or 1) * cell.voltage(charge.max()):.4g} V at open circuit; "
                "the controller must limit its voltage, or raise load.capacity_ah"
            )
        if (beyond := charge < _EMPTIED).any():
            yield (
                f"load: the battery is empty from t = {time[beyond].min():.6g} s, and its voltage "
                "collapses; draw less, or raise load.capacity_ah or load.state_of_charge"
            )
