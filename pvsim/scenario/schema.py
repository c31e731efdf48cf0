"""The tables of a scenario file. docs/scenarios.md describes each key."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from pvsim.scenario.array_table import ArrayTable
from pvsim.scenario.board_table import BoardTable
from pvsim.scenario.channels import FilterTimes, Gains, Offsets
from pvsim.scenario.controller_files import SKETCH, kind_of
from pvsim.scenario.controller_table import ControllerTable
from pvsim.scenario.converter_table import ConverterTable
from pvsim.scenario.fields import (
    ONE_OR_MANY,
    Count,
    IrradianceMap,
    NonNegative,
    Number,
    Positive,
    Table,
    TemperatureMap,
    Whole,
)
from pvsim.scenario.imported_table import ImportedTable
from pvsim.scenario.load_table import LoadTable, LoadValues
from pvsim.scenario.module_table import ModuleTable
from pvsim.scenario.moments import check_moment
from pvsim.scenario.probes import PROBE, labelled
from pvsim.scenario.shade_table import ShadeTable
from pvsim.scenario.weather_table import WeatherTable

FORMAT_VERSION = 1

# The controllers that need a trained model, with the inputs that each is tied to.
LEARNED = {"smc-ann": None, "ic-ann-probes": "probes", "ic-ann-irradiance": "irradiance"}


def _or_clock(value: Any, seconds: Callable[[Any], float]) -> Any:
    on_clock = isinstance(value, dt.date | dt.time) or (isinstance(value, str) and ":" in value)
    return check_moment(value) if on_clock else seconds(value)


class ConditionsTable(Table):
    # Seconds, or beside [weather] a time on its clock.
    time: Annotated[NonNegative, WrapValidator(_or_clock), PlainSerializer(lambda time: time)] = 0.0
    ramp: NonNegative = 0.0
    irradiance: IrradianceMap | None = None
    temperature: TemperatureMap | None = None
    shade: Annotated[list[ShadeTable] | None, ONE_OR_MANY] = None
    load: LoadValues | None = None

    @property
    def is_load_step(self) -> bool:
        """Whether it changes the load alone."""
        light = (self.irradiance, self.temperature, self.shade)
        return self.load is not None and all(value is None for value in light)


def _check_entries(entries: list[ConditionsTable], weather: WeatherTable | None) -> None:
    for number, entry in enumerate(entries, 1):
        if weather is not None and (entry.irradiance, entry.temperature) != (None, None):
            raise ValueError(
                "weather: replaces [[conditions]] but for their shade and load; "
                f"remove the irradiance and temperature of conditions.{number}"
            )
        if isinstance(entry.time, str) and (weather is None or entry.load is not None):
            raise ValueError(
                f"conditions.{number}.time: only shade beside [weather] takes a clock time; "
                "give seconds"
            )


class FurtherArrayTable(ArrayTable):
    port: str | None = None  # of the converter's netlist; by default the array's name
    module: ModuleTable | None = None
    conditions: Annotated[list[ConditionsTable] | None, ONE_OR_MANY] = None
    weather: WeatherTable | None = None

    @model_validator(mode="after")
    def _its_own_sky(self) -> Self:
        _check_entries(self.conditions or [], self.weather)
        if any(entry.load is not None for entry in self.conditions or ()):
            raise ValueError("the load steps in the scenario's own [[conditions]]; move it there")
        return self


class SensorsTable(Table):
    voltage_noise: NonNegative = 0.0
    current_noise: NonNegative = 0.0
    gain: Gains = None
    offset: Offsets = None  # V or A
    filter_time: FilterTimes = None  # s
    adc_bits: Annotated[Count, Field(le=32)] | None = None
    voltage_full_scale: Positive | None = None
    current_full_scale: Positive | None = None
    irradiance_sensors: Annotated[Whole, Field(le=1000)] = 0
    irradiance_noise: NonNegative = 0.0
    delay: NonNegative = 0.0
    period_means: bool = True
    probes: dict[str, str] = Field(default_factory=dict)

    @field_validator("probes", mode="before")
    @classmethod
    def _labelled(cls, value: Any) -> Any:
        return labelled(value)

    @field_validator("probes")
    @classmethod
    def _well_formed(cls, probes: dict[str, str]) -> dict[str, str]:
        for label, probe in probes.items():
            if not PROBE.fullmatch(probe):
                forms = '"v(node)", "v(node, node)" or "i(branch)"'
                raise ValueError(f'a probe is written {forms}, not "{probe}"')
            if label != probe and not re.fullmatch(r"[A-Za-z][\w(). ]*", label):
                raise ValueError(f"the label '{label}' must be a letter, then letters or digits")
        return probes


class SolverTable(Table):
    engine: Literal["ngspice", "analytic"] | None = None  # for `pvsim run` without --engine
    merge: bool = True
    max_step: Annotated[Number, Field(ge=1e-9)] | None = None
    tolerance: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    timeout: Annotated[Positive, Field(le=1e6)] = 120.0
    waveform_points: Whole = 1_000_000
    part_losses: bool = True
    sample_points: Annotated[Whole, Field(ge=1, le=100_000_000)] | None = None


class ScenarioTables(Table):
    format_version: int = FORMAT_VERSION
    description: str = ""
    duration: Annotated[Number, Field(ge=1e-6)] | None = None  # 10 s, or all of the weather
    score_from: NonNegative = 0.0
    seed: Whole = 0
    module: ModuleTable | None = None
    modules: dict[str, ModuleTable] | None = None
    array: ArrayTable = ArrayTable()
    arrays: dict[str, FurtherArrayTable] | None = None
    conditions: Annotated[list[ConditionsTable], ONE_OR_MANY] = Field(default_factory=list)
    weather: WeatherTable | None = None
    converter: ConverterTable = ConverterTable()
    load: LoadTable = LoadTable()
    sensors: SensorsTable = SensorsTable()
    controller: ControllerTable = ControllerTable()
    board: BoardTable | None = None
    solver: SolverTable = SolverTable()
    imported: ImportedTable | None = None
    _on_board: bool = False

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this pvsim reads format {FORMAT_VERSION}, not {version}; upgrade it")
        return version

    @field_validator("modules", mode="before")
    @classmethod
    def _named_kinds(cls, kinds: Any) -> Any:
        for name, table in kinds.items() if isinstance(kinds, dict) else ():
            if name in ("module", *ModuleTable.model_fields) or not isinstance(table, dict):
                raise ValueError(
                    "each further kind has a name of its own, as in [modules.small]; "
                    "the first is [module]"
                )
            if not re.fullmatch(r"(?!\d+$)[\w-]+", str(name)):
                raise ValueError(
                    f"'{name}' cannot name a kind; use letters, digits, _ and -, with a letter"
                )
        return kinds

    @model_validator(mode="after")
    def _some_module(self) -> Self:
        if self.module is None and not self.modules:
            raise ValueError("module: is missing; add it")
        return self

    @field_validator("arrays", mode="before")
    @classmethod
    def _named(cls, arrays: Any) -> Any:
        for name, table in arrays.items() if isinstance(arrays, dict) else ():
            if name in FurtherArrayTable.model_fields or not isinstance(table, dict):
                raise ValueError(
                    "each further array has a name, as in [arrays.east]; the first is [array]"
                )
            if not re.fullmatch(r"[a-z0-9][a-z0-9_]*", str(name)) or name in ("total", "measured"):
                raise ValueError(
                    f"'{name}' cannot name an array's columns; use lower-case letters, digits "
                    "and _, and neither 'total' nor 'measured'"
                )
        return arrays

    @property
    def array_ports(self) -> dict[str, str]:
        """By each further array's name, the port of the converter's netlist that it feeds."""
        return {name: (own.port or name).lower() for name, own in (self.arrays or {}).items()}

    @model_validator(mode="after")
    def _an_input_each(self) -> Self:
        ports = list(self.array_ports.values())
        if ports and self.converter.netlist is None:
            raise ValueError(
                "arrays: a built-in converter has one input; name a converter.netlist with a "
                "port for each array, or add strings with array.parallel"
            )
        for name, port in self.array_ports.items():
            if ports.count(port) > 1:
                raise ValueError(
                    f"arrays.{name}.port: another array feeds '{port}'; give each its own"
                )
        return self

    @model_validator(mode="after")
    def _one_sky(self) -> Self:
        _check_entries(self.conditions, self.weather)
        return self

    @model_validator(mode="after")
    def _a_board_that_can_be(self, info: ValidationInfo) -> Self:
        if self.board:
            self.board.check_wiring()
            folder = (info.context or {}).get("folder", Path.cwd())
            self._on_board = kind_of(self.controller.name, folder) is SKETCH
        return self

    @property
    def on_board(self) -> bool:
        """Whether the controller is a sketch on `board`. Any other takes no notice of that."""
        return self._on_board

    @property
    def sensing(self) -> SensorsTable:
        """`sensors` as they act: a board has ADCs of its own."""
        return self.sensors.model_copy(update={"adc_bits": None}) if self.on_board else self.sensors

    @property
    def power_stage(self) -> ConverterTable:
        """`converter` as it acts: a board limits no duty."""
        limits = {"duty_min": 0.0, "duty_max": 1.0} if self.on_board else {}
        unsaid = {key: duty for key, duty in limits.items() if getattr(self.converter, key) is None}
        return self.converter.model_copy(update=unsaid)
