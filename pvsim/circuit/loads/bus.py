"""A stiff DC bus, with the ripple that a single-phase inverter leaves on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field

from pvsim.circuit.circuit import LoadCircuit
from pvsim.circuit.elements import VoltageSource
from pvsim.circuit.expressions import Sine, current, expression
from pvsim.circuit.loads.load import SOURCE, Amount, Load, Volts, sized_voltage
from pvsim.errors import InputError, warn
from pvsim.pv.curve import Curve


@dataclass(frozen=True, kw_only=True)
class Bus(Load):
    type = "bus"
    stepping = ("voltage",)

    voltage: Volts = 0.0
    ripple_amplitude: Amount = 0.0  # V, half of peak to peak
    ripple_frequency: Annotated[float, Field(ge=1e-3, le=1e6)] = 100.0  # Hz

    @classmethod
    def sized(cls, given: Mapping[str, Any], rated: Curve, law: str) -> Self:
        bus = cls(**{"voltage": sized_voltage(rated, law), **given})
        if bus.ripple_amplitude >= (lowest := min(bus.levels("voltage"))):
            raise InputError(
                f"load.ripple_amplitude: must be below the bus's {lowest:g} V; "
                "it is in V, and half of peak to peak"
            )
        if "ripple_frequency" in given and "ripple_amplitude" not in given:
            warn("load.ripple_frequency: is not used; set load.ripple_amplitude, in V")
        return bus

    def voltage_range(self, power: float) -> tuple[float, float]:
        lowest, highest = super().voltage_range(power)
        return lowest - self.ripple_amplitude, highest + self.ripple_amplitude

    def details(self) -> list[str]:
        ripple = f"±{self.ripple_amplitude:g} V at {self.ripple_frequency:g} Hz"
        return [ripple] if self.ripple_amplitude else []

    def circuit(self, plus: str, minus: str) -> LoadCircuit:
        ripple = expression(Sine(self.ripple_frequency)) * self.ripple_amplitude
        source = VoltageSource(SOURCE, plus, minus, self.profile("voltage") + ripple)
        return LoadCircuit((source,), current(SOURCE))
