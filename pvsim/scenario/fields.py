"""The kinds of value that scenario tables are made of."""

import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
)

MOST_IRRADIANCE = 10_000.0  # W/m²
TEMPERATURE_RANGE = (-100.0, 150.0)  # °C


class Table(BaseModel):
    """A table that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)


def plain(value: Any) -> Any:
    """NumPy values and tuples as Python's own, and no `true` where a number belongs."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return list(value) if isinstance(value, tuple | range) else value


Number = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(plain)]
Positive = Annotated[Number, Field(gt=0), Field(ge=1e-30)]
NonNegative = Annotated[Number, Field(ge=0)]
PerhapsInfinite = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(plain)]
Share = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(plain), Field(ge=0)]
Count = Annotated[int, BeforeValidator(plain), Field(ge=1, le=10**6)]


def _one_or_list(single: Any) -> PlainValidator:
    """Unlike a union, it reports only the fault of the form that was written."""
    one, many = TypeAdapter(single), TypeAdapter(list[Count])

    def check(value: Any) -> Any:
        if (value := plain(value)) == []:
            raise ValueError("is an empty list; give a number, or a list of them")
        return (many if isinstance(value, list) else one).validate_python(value)

    return PlainValidator(check)


AS_WRITTEN = PlainSerializer(lambda value: value, return_type=Any)
Counts = Annotated[int | list[int], _one_or_list(Count), AS_WRITTEN]
WholeOrCounts = Annotated[int | list[int], _one_or_list(Whole), AS_WRITTEN]
# A single table may stand for a list of one.
ONE_OR_MANY = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)


def in_other_unit(low: float, high: float, rule: str, unit: str, power: int) -> BeforeValidator:
    """Refuse a number between `low` and `high` with the value to write if it is in `unit`."""

    def check(value: Any) -> Any:
        if isinstance(value, int | float) and not isinstance(value, bool) and low < value < high:
            raise ValueError(
                f"must be {rule}, not {value:g}; if that is in {unit}, write {value * 10**power:g}"
            )
        return value

    return BeforeValidator(check)


# Parts, within ranges far wider than real ones and still safe for the solvers.
Henries = Annotated[
    Number, Field(ge=1e-9, le=100), in_other_unit(100, 1e6, "at most 100 H", "µH", -6)
]
Farads = Annotated[
    Number, Field(ge=1e-12, le=1e4), in_other_unit(1e4, 1e7, "at most 10000 F", "µF", -6)
]
Ohms = Annotated[Number, Field(ge=0, le=1e9)]
Volts = Annotated[Number, Field(ge=0, le=1e7)]
Duty = Annotated[Share, in_other_unit(1, 101, "from 0 to 1", "%", -2)]
SwitchingTime = Annotated[NonNegative, in_other_unit(0.01, 1e5, "far below a period", "ns", -9)]


class File(str):
    """The full path of a file that a scenario names."""


def _located(value: Any, info: ValidationInfo) -> File:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise ValueError(f"must be a file's path in quotes, not {value!r}")
    folder = (info.context or {}).get("folder", Path.cwd())
    path = folder / os.path.expanduser(value)  # noqa: PTH111 (never raises)
    if not os.path.exists(path):  # noqa: PTH110 (never raises)
        path = folder / str(value).replace("\\", "/")  # as written on Windows
    return File(path)


# Relative to the scenario file.
FilePath = Annotated[str, PlainValidator(_located), PlainSerializer(str)]


def _finite(value: Any, unit: str) -> float:
    value = plain(value)
    if not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        hint = "; write it without quotes" if isinstance(value, str) else ""
        raise ValueError(f"must be a finite number in {unit}, not {value!r}{hint}")
    return float(value)


def check_irradiance(value: Any) -> float:
    """An irradiance in W/m², or a ValueError that says what is wrong with it."""
    if not 0 <= (number := _finite(value, "W/m²")) <= MOST_IRRADIANCE:
        raise ValueError(f"must be from 0 to {MOST_IRRADIANCE:g} W/m², not {number:g}")
    return number


def check_temperature(value: Any) -> float:
    """A cell temperature in °C, or a ValueError that says what is wrong with it."""
    low, high = TEMPERATURE_RANGE
    if not low <= (number := _finite(value, "°C")) <= high:
        hint = f"; if that is kelvin, write {number - 273.15:g}" if 200 < number < 420 else ""
        raise ValueError(f"must be from {low:g} to {high:g} °C, not {number:g}{hint}")
    return number


def _per_module(check: Callable[[Any], float]) -> PlainValidator:
    def nested(value: Any, depth: int = 0) -> Any:
        value = plain(value)
        if isinstance(value, list) and depth < 2:
            return [nested(item, depth + 1) for item in value]
        return check(value)

    return PlainValidator(lambda value: nested(value))


Irradiance = Annotated[float, PlainValidator(check_irradiance)]
Temperature = Annotated[float, PlainValidator(check_temperature)]
# A number, a list along the string, or one such list for each string.
IrradianceMap = Annotated[Any, _per_module(check_irradiance)]
TemperatureMap = Annotated[Any, _per_module(check_temperature)]


def position_ranges(text: str) -> list[range]:
    """The positions in a text such as '1-4, 7', counted from 1."""
    ranges = []
    for item in text.split(","):
        found = re.fullmatch(r"\s*(\d+)\s*(?:[-–]\s*(\d+)\s*)?", item)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise ValueError(f'must be positions counted from 1, such as "1-4, 7", not "{text}"')
        ranges.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return ranges


def _positions(value: Any) -> str:
    value = plain(value)
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    position_ranges(text)
    return text


Positions = Annotated[str, PlainValidator(_positions)]
