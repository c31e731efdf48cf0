"""`[board]`: what the schematic says of the chip that runs a sketch. docs/board.md has its keys."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictBool,
    field_validator,
    model_validator,
)

from pvsim.errors import suggest
from pvsim.scenario.board_inputs import DeviceTable, InputTable, PinNoise
from pvsim.scenario.chips import CHIPS, Chip
from pvsim.scenario.fields import (
    ONE_OR_MANY,
    Count,
    NonNegative,
    Number,
    Table,
    Temperature,
    Whole,
    in_other_unit,
)

MISSING_BOARD = """board: is missing; a sketch needs to know what its pins are wired to. Start from
[board]
chip = "uno"
pwm = 9
enable = 8
[board.inputs]
A0 = { signal = "v_pv", divider = [100e3, 10e3] }
A1 = { signal = "i_pv", gain = 0.185, offset = 2.5 }
A2 = { signal = "v_out", divider = [100e3, 20e3] }"""

_STAGES = ("off", "bulk", "absorption", "float", "cut_off")  # in the order of their numbers
_VARIABLE = r"[A-Za-z_]\w*(?:(?:\.|::|->)[A-Za-z_]\w*|\[\d+\])*"


def _pin_name(value: Any) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f'must be a pin such as 9, "A0" or "GPIO33", not {value!r}')
    return value


def _variable(name: str) -> str:
    if not re.fullmatch(_VARIABLE, name, re.ASCII):
        raise ValueError(f"must be the name of one of the sketch's global variables, not {name!r}")
    return name


def _state(value: Any) -> int | str:
    if isinstance(value, int):
        return int(value)
    if isinstance(value, str) and re.fullmatch(_VARIABLE, value, re.ASCII):
        return value
    raise ValueError(f"must be a whole number or the name of a constant, not {value!r}")


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


_Pin = Annotated[Any, PlainValidator(_pin_name)]
_Variable = Annotated[str, AfterValidator(_variable)]
_States = Annotated[list[Annotated[Any, PlainValidator(_state)]] | None, BeforeValidator(_listed)]
_Rail = Annotated[Number, Field(ge=0.5, le=6), in_other_unit(500, 6000, "in V", "mV", -3)]


class _PinTable(Table):
    pin: _Pin

    @model_validator(mode="before")
    @classmethod
    def _pin_alone(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Table) else {"pin": _pin_name(value)}


class EnableTable(_PinTable):
    active_low: StrictBool = False


class LowSideTable(_PinTable):
    inverted: StrictBool = False


class PwmTable(_PinTable):
    inverted: StrictBool = False
    low_side: LowSideTable | None = None
    enable: EnableTable | None = None  # of this channel alone


class StageTable(Table):
    variable: _Variable
    off: _States = None
    bulk: _States = None
    absorption: _States = None
    float: _States = None
    cut_off: _States = None

    @property
    def expression(self) -> str:
        """C++ for the stage's number; a value that is not listed counts as off."""
        tests = (
            f"({self.variable}) == ({state}) ? {number} : "
            for number, stage in enumerate(_STAGES)
            for state in getattr(self, stage) or ()
        )
        return f"({''.join(tests)}0)"

    @model_validator(mode="after")
    def _each_value_once(self) -> Self:
        states = [state for stage in _STAGES for state in getattr(self, stage) or ()]
        if not states:
            raise ValueError("needs the variable's value in each stage, as in bulk = 2, float = 3")
        if twice := [state for state in states if states.count(state) > 1]:
            raise ValueError(f"{twice[0]} stands for two stages; list it once")
        return self


class EepromTable(Table):
    address: Annotated[Whole, Field(lt=4096)]
    bytes: Annotated[list[Annotated[Whole, Field(le=255)]], BeforeValidator(_listed)]


class SerialTable(Table):
    time: NonNegative = 0.0
    text: Annotated[str, Field(pattern=r"^[^\x00]+$")]


class BoardTable(Table):
    chip: str
    pwm: Annotated[list[PwmTable], BeforeValidator(_listed), Field(min_length=1)]
    enable: EnableTable | None = None
    supply: _Rail | None = None
    reference: _Rail | None = None
    adc_bits: Annotated[Count, Field(le=16)] | None = None
    noise: PinNoise = 0.0
    temperature: Temperature = 25.0
    inputs: dict[str, InputTable] = Field(default_factory=dict)
    i2c: Annotated[list[DeviceTable], BeforeValidator(_listed)] = Field(default_factory=list)
    outputs: dict[str, _Pin] = Field(default_factory=dict)
    watch: Annotated[list[_Variable], BeforeValidator(_listed)] = Field(default_factory=list)
    stage: StageTable | None = None
    eeprom: Annotated[list[EepromTable], ONE_OR_MANY] = Field(default_factory=list)
    serial_input: Annotated[list[SerialTable], ONE_OR_MANY] = Field(default_factory=list)

    @field_validator("chip")
    @classmethod
    def _known_chip(cls, name: str) -> str:
        plain = re.sub(r"[ _]+", "-", name.strip().lower()).removeprefix("arduino-")
        if plain not in CHIPS:
            # A similar name with other digits, such as esp8266, is another chip and no typo.
            hint = suggest("" if re.search(r"\d", plain) else plain, CHIPS)
            raise ValueError(f"pvsim has no model of '{name}'; {hint}")
        return CHIPS[plain].name

    @field_validator("inputs", mode="before")
    @classmethod
    def _named_by_text(cls, inputs: Any) -> Any:
        return {str(k): v for k, v in inputs.items()} if isinstance(inputs, dict) else inputs

    @field_validator("outputs")
    @classmethod
    def _column_names(cls, outputs: dict[str, Any]) -> dict[str, Any]:
        for name in outputs:
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
                raise ValueError(f"'{name}' cannot name a column; write a name and a pin: fan = 6")
        return outputs

    @property
    def mcu(self) -> Chip:
        """The chip's pins and ratings."""
        return CHIPS[self.chip]

    @property
    def supply_volts(self) -> float:
        """The chip's supply."""
        return self.supply or self.mcu.supply

    @property
    def watched(self) -> dict[str, str]:
        """By the name of each column that comes from the sketch's globals, C++ for its value."""
        columns = {re.sub(r"\W+", "_", name).rstrip("_"): name for name in self.watch}
        return columns | ({"stage": self.stage.expression} if self.stage else {})

    def _driven(self) -> Iterator[tuple[str, Any]]:
        for number, gate in enumerate(self.pwm, 1):
            key = f"pwm.{number}" if len(self.pwm) > 1 else "pwm"
            yield key, gate.pin
            yield from [(f"{key}.low_side", gate.low_side.pin)] if gate.low_side else ()
            yield from [(f"{key}.enable", gate.enable.pin)] if gate.enable else ()
        yield from [("enable", self.enable.pin)] if self.enable else ()
        yield from ((f"outputs.{name}", pin) for name, pin in self.outputs.items())

    def check_wiring(self) -> None:
        """Raise a ValueError, which starts with the key, for a pin or address that cannot be."""
        chip, uses = self.mcu, dict[int, str]()
        inputs = {f"inputs.{name}": name for name in self.inputs}
        for key, name in (*self._driven(), *inputs.items()):
            try:
                pin = chip.pin(name)
            except ValueError as error:
                on_bus = re.match(r"(?i)ads|ina", str(name))
                hint = "; a chip on the I²C bus goes in [[board.i2c]]" if on_bus else ""
                raise ValueError(f"board.{key}: {error}{hint}") from None
            label, other = chip.label(pin), uses.setdefault(pin, key)
            shared = key.endswith(".enable") and other.endswith(".enable")
            if other != key and not shared and not key.startswith("outputs."):
                raise ValueError(f"board.{key}: {label} is already board.{other}")
            if key not in inputs and pin in chip.input_only:
                raise ValueError(f"board.{key}: {label} of the {chip.name} can only be an input")
            chain = self.inputs[name] if key in inputs else None
            if chain and (chain.signal or chain.ntc) and pin not in chip.analog:
                analog = ", ".join(map(chip.label, sorted(chip.analog)))
                raise ValueError(f"board.{key}: {label} does not reach the ADC; these do: {analog}")
        addresses = [device.at for device in self.i2c]
        for number, address in enumerate(addresses, 1):
            if address in addresses[: number - 1]:
                raise ValueError(f"board.i2c.{number}.address: two chips are at {address:#x}")
        if (self.reference or 0) > self.supply_volts:
            raise ValueError(f"board.reference: is above the supply of {self.supply_volts:g} V")
