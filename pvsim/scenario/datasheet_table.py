"""The `[module.datasheet]` table, whose figures may be typed as they are printed."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from pvsim.pv.coefficients import KINDS
from pvsim.pv.datasheet import Datasheet, NoctRow
from pvsim.pv.module import ZERO_CELSIUS, Module
from pvsim.pv.printed import (
    read_coefficient,
    read_rating,
    read_relative_efficiency,
    read_temperature,
)
from pvsim.scenario.fields import AS_WRITTEN, Count, Number, Positive, Table, plain

_NOCT_RANGE = (30.0, 75.0)  # °C


def _rating(unit: str) -> BeforeValidator:
    return BeforeValidator(lambda it: read_rating(it, unit) if isinstance(it, str) else it)


def _coefficient(unit: str) -> WrapValidator:
    """A number, or a text with a unit. That stays as written, so %/K follows a changed rating."""

    def check(value: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, str):
            return as_number(value)
        read = read_coefficient(value, unit)
        number = as_number(read.value)
        return number if read.bare else value

    return WrapValidator(check)


def _noct(value: Any) -> float:
    number, (low, high) = read_temperature(str(plain(value))), _NOCT_RANGE
    if low <= number <= high:
        return number
    if low <= number - ZERO_CELSIUS <= high:
        fix = f"if that is kelvin, write {number - ZERO_CELSIUS:g}"
    else:
        fix = "the datasheet gives it as NOCT or NMOT, near 45 °C, and 20 °C is the air's"
    raise ValueError(
        f"must be the cells' temperature, {low:g} to {high:g} °C, not {number:g}; {fix}"
    )


Voltage = Annotated[Positive, _rating("V")]
Current = Annotated[Positive, _rating("A")]
Power = Annotated[Positive, _rating("W")]
RelativeEfficiency = Annotated[
    float, PlainValidator(lambda it: read_relative_efficiency(plain(it)))
]
AmperesPerKelvin = Annotated[Number, _coefficient("A"), AS_WRITTEN]
VoltsPerKelvin = Annotated[Number, _coefficient("V"), AS_WRITTEN]
WattsPerKelvin = Annotated[Number, _coefficient("W"), AS_WRITTEN]


class NoctTable(Table):
    temperature: Annotated[float, PlainValidator(_noct)]
    v_oc: Voltage | None = None
    i_sc: Current | None = None
    v_mp: Voltage | None = None
    i_mp: Current | None = None
    p_mp: Power | None = None

    @model_validator(mode="before")
    @classmethod
    def _temperature_alone(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"temperature": value}

    @model_validator(mode="after")
    def _enough_figures(self) -> Self:
        if (stated := self.row().stated) and not {"v_oc", "p_mp"} & set(stated):
            raise ValueError("needs v_oc and the power (p_mp, or v_mp and i_mp), or one of them")
        return self

    def row(self, name: str = "noct") -> NoctRow:
        """The row, with its power worked out if that is left out."""
        stated = self.model_dump(exclude={"temperature"}, exclude_none=True)
        if self.v_mp and self.i_mp:
            stated.setdefault("p_mp", self.v_mp * self.i_mp)
        return NoctRow(self.temperature, stated, name)


class DatasheetTable(Table):
    v_oc: Voltage
    i_sc: Current
    v_mp: Voltage
    i_mp: Current
    cells_in_series: Count
    alpha_sc: AmperesPerKelvin | None = None
    beta_voc: VoltsPerKelvin | None = None
    gamma_pmp: WattsPerKelvin | None = None
    relative_efficiency_200: RelativeEfficiency | None = None
    noct: NoctTable | None = None
    nmot: NoctTable | None = None

    @model_validator(mode="after")
    def _one_row(self) -> Self:
        if self.noct and self.nmot:
            raise ValueError("takes noct or nmot, not both")
        return self

    def fitted(self, half_cut: bool = False) -> tuple[Module, Datasheet]:
        """The module with these figures, and the figures as they were used."""
        from pvsim.pv.fit import fit_datasheet  # SciPy's solvers are slow to import

        printed = {
            key: read_coefficient(value, kind.unit)
            for key, kind in KINDS.items()
            if (value := getattr(self, key)) is not None
        }
        row = self.noct.row() if self.noct else self.nmot.row("nmot") if self.nmot else None
        figures = self.model_dump(exclude={*KINDS, "noct", "nmot"})
        return fit_datasheet(Datasheet(**figures, half_cut=half_cut, noct=row), printed)
