"""The tables of diodes and of a vendor's MOSFET."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pvsim.engines.ngspice.vendor import fitted_diode, vendor_diode
from pvsim.errors import warn_of_typo
from pvsim.pv.module import STC_THERMAL_VOLTAGE, Diode
from pvsim.scenario.fields import FilePath, NonNegative, Positive, Table

# Ports and models are often named by a number.
Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]

_MOST_SATURATION = 0.01  # A
_LARGE_RESISTANCE, _MOST_DROP = 0.5, 2.0  # Ω, and V across it
# The sharpest knee that both engines solve: ln(current / saturation current), and n·k·T/q in V.
_SHARPEST, _LEAST_THERMAL_VOLTAGE = 55.0, 1e-3
_MOST_LEAK = 1e-6  # of the current


class PartTable(Table):
    file: FilePath
    model: Name | None = None
    pins: list[Name] | None = None


class SwitchTable(PartTable):
    gate_voltage: Positive = 10.0
    gate_resistance: Positive = 10.0


class DiodeTable(Table):
    saturation_current: Positive | None = None
    n: Positive | None = None
    forward_voltage: Annotated[NonNegative, Field(le=100)] | None = None
    resistance: NonNegative | None = None
    file: FilePath | None = None
    model: Name | None = None
    pins: list[Name] | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, given: Any) -> Any:
        if isinstance(given, dict) and "saturation_current" in given:
            return {"n": 1.0, "resistance": 0.0} | given
        if isinstance(given, dict) and "forward_voltage" in given:
            return {"resistance": 0.0} | given
        return given

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.file is None and (self.model or self.pins):
            raise ValueError("needs the `file` that holds the model")
        if self.forward_voltage is not None:
            if self.file or self.saturation_current or self.n:
                raise ValueError(
                    "takes `forward_voltage` with `resistance` alone; "
                    "set the whole table, as in { forward_voltage = 0.8, resistance = 0.001 }"
                )
        elif self.file is None and self.saturation_current is None:
            raise ValueError(
                "needs `saturation_current`, `forward_voltage`, or the `file` of a SPICE model"
            )
        if self.file is not None and {self.saturation_current, self.n, self.resistance} != {None}:
            raise ValueError(
                "takes either a `file` or saturation_current, n and resistance; "
                'set the whole table, as in { file = "diodes.lib", model = "name" }'
            )
        return self


SCHOTTKY = DiodeTable(saturation_current=1e-6, resistance=0.003)


def _warn_of_units(table: DiodeTable, key: str, current: float) -> None:
    """Warn of values that look like µA or mΩ, in a diode that carries `current` (A)."""
    if (leak := table.saturation_current or 0) > _MOST_SATURATION:
        warn_of_typo(
            f"{key}.saturation_current: {leak:g} A is far more than a diode leaks; "
            f"if it is in µA, write {leak / 1e6:g}"
        )
    if (ohms := table.resistance or 0) >= _LARGE_RESISTANCE and ohms * current > _MOST_DROP:
        warn_of_typo(
            f"{key}.resistance: {ohms:g} Ω drops {ohms * current:.3g} V at the module's current; "
            f"if it is in mΩ, write {ohms / 1e3:g}"
        )


def array_diode(table: DiodeTable, key: str, current: float) -> Diode:
    """The diode that the table `key` describes, among modules rated at `current` (A)."""
    _warn_of_units(table, key, current)
    if (drop := table.forward_voltage) is not None:  # met exactly at half the current
        thermal = max(drop / _SHARPEST, _LEAST_THERMAL_VOLTAGE)
        leak = current / 2 * min(math.exp(-drop / thermal), _MOST_LEAK)
        return Diode(leak, thermal / STC_THERMAL_VOLTAGE, table.resistance or 0.0)
    if table.file is None:
        return Diode(**table.model_dump(exclude_none=True))
    return fitted_diode(vendor_diode(Path(table.file), table.model, table.pins))
