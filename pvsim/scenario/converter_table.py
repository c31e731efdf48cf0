"""The `[converter]` table, and the parts that it describes."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from pvsim.circuit.converters.parts import PARAMETERS, Converter
from pvsim.circuit.converters.topologies import rated_current, size_converter, topologies
from pvsim.circuit.loads import Load
from pvsim.errors import InputError, warn
from pvsim.formats.spice.cards import with_full_paths
from pvsim.pv.curve import Curve
from pvsim.scenario.diode_table import PartTable, SwitchTable
from pvsim.scenario.fields import (
    Count,
    Duty,
    Farads,
    Henries,
    NonNegative,
    Number,
    Ohms,
    SwitchingTime,
    Volts,
    in_other_unit,
)
from pvsim.scenario.load_table import LoadTable, build_load
from pvsim.scenario.part_notices import part_notices
from pvsim.scenario.ripple import unseen_ripple
from pvsim.scenario.start_keys import StartKeys
from pvsim.scenario.user_circuits import NetlistKeys, NetlistText, own_parts, real_parts

_DEFAULTS: dict[str, Any] = {"type": "boost", "model": "averaged", "switching_frequency": 20e3}
_DUTY_MAX = 0.98
_MOST_BITS = 16  # of a usual timer
_REPLACED_BY = {
    "switch_resistance": "switch",
    "switch_drop": "switch",
    "rise_time": "switch",
    "fall_time": "switch",
    "diode_resistance": "rectifier",
    "diode_drop": "rectifier",
}
_OF_SOME_TOPOLOGIES = {key for topology in topologies().values() for key in topology.keys}
_OF_BUILT_INS = _OF_SOME_TOPOLOGIES | {
    "input_esr",
    "output_esr",
    "switch_drop",
    "rise_time",
    "fall_time",
}

if TYPE_CHECKING:
    _Type = str
else:
    _Type = Literal[tuple(topologies())]


def _none_or_real(farads: float) -> float:
    if 0 < farads < 1e-12:
        raise ValueError(f"must be 0 or at least 1e-12 F, not {farads:g}")
    return farads


_FaradsOrNone = Annotated[
    NonNegative,
    Field(le=1e4),
    in_other_unit(1e4, 1e7, "at most 10000 F", "µF", -6),
    AfterValidator(_none_or_real),
]
_Hertz = Annotated[
    Number, Field(ge=100, le=5e6), in_other_unit(0.1, 100, "at least 100 Hz", "kHz", 3)
]


class ConverterTable(NetlistKeys, StartKeys):
    type: _Type | None = None
    model: Literal["averaged", "switched"] | None = None
    rectifier: PartTable | None = None
    switch: SwitchTable | None = None
    switching_frequency: _Hertz | None = None
    inductance: Henries | None = None
    input_capacitance: _FaradsOrNone | None = None
    output_capacitance: Farads | None = None
    inductor_resistance: Ohms | None = None
    switch_resistance: Ohms | None = None
    diode_resistance: Ohms | None = None
    diode_drop: Volts | None = None
    switch_drop: Volts | None = None
    rise_time: SwitchingTime | None = None
    fall_time: SwitchingTime | None = None
    input_esr: Ohms | None = None
    output_esr: Ohms | None = None
    synchronous: StrictBool | None = None
    dead_time: SwitchingTime | None = None
    phases: Annotated[Count, Field(le=6)] | None = None
    second_inductance: Henries | None = None
    coupling_capacitance: Farads | None = None
    coupling_esr: Ohms | None = None
    damping_capacitance: _FaradsOrNone | None = None
    damping_resistance: Ohms | None = None
    duty_min: Duty | None = None
    duty_max: Duty | None = None
    pwm_steps: Count | None = None

    @model_validator(mode="after")
    def _ordered_limits(self) -> Self:
        if (self.duty_min or 0) >= (_DUTY_MAX if self.duty_max is None else self.duty_max):
            raise ValueError("duty_min must be below duty_max")
        return self

    @model_validator(mode="after")
    def _keys_of_its_circuit(self) -> Self:
        if self.netlist and (self.rectifier or self.switch):
            raise ValueError("a netlist has its own rectifier and switch; .include their models")
        if self.model == "averaged" and (self.rectifier or self.switch):
            raise ValueError('the model of a rectifier or switch needs model = "switched"')
        for key, part in _REPLACED_BY.items():
            if getattr(self, key) is not None and getattr(self, part):
                raise ValueError(f"the {part}'s model takes the place of {key}; remove one")
        return self

    @model_validator(mode="after")
    def _keys_of_its_topology(self) -> Self:
        topology = topologies()[self.type or _DEFAULTS["type"]]
        for key in sorted(_OF_BUILT_INS):
            if getattr(self, key) in (None, getattr(Converter, key)):
                continue
            if self.netlist:
                raise ValueError(f"{key} is for a built-in converter; draw it in the netlist")
            if key in _OF_SOME_TOPOLOGIES and key not in topology.keys:
                kinds = ", ".join(name for name, other in topologies().items() if key in other.keys)
                raise ValueError(f"a {topology.title} takes no {key}; these types do: {kinds}")
        if self.dead_time and not self.synchronous:
            raise ValueError("dead_time lies between two switches; set synchronous = true")
        period = 1 / (self.switching_frequency or _DEFAULTS["switching_frequency"])
        for key in ("dead_time", "rise_time", "fall_time"):
            if (time := getattr(self, key) or 0) >= period / 4:
                raise ValueError(
                    f"{key} must be below a quarter of the period of {period:g} s, not {time:g} s"
                )
        return self


def build_converter(
    table: ConverterTable,
    load_table: LoadTable,
    rated: Curve,
    further: Mapping[str, str],
    imported: bool = False,
) -> tuple[Converter, Load]:
    """Converter and load, with the parts that were left out sized for the curve at STC.

    The values of an `imported` model were not typed here, and so are not doubted.
    """
    files = {*NetlistKeys.model_fields, *StartKeys.model_fields, "rectifier", "switch"}
    given = table.model_dump(exclude_none=True, exclude=files)
    given.setdefault("duty_max", _DUTY_MAX)
    if table.netlist:
        if table.type:  # all that counts of it is the ratio law
            given["type"] = topologies()[table.type].law
        given = own_parts(table, given, rated, further)
    given = _DEFAULTS | given
    topology = topologies()[given["type"]]
    load = build_load(load_table, rated, topology.law)
    if table.rectifier or table.switch:
        current = rated_current(topology, rated, load) / given.get("phases", 1)
        given |= real_parts(table.rectifier, table.switch, current)
    given["model"] = _model(table, given)
    _warn_of_a_short_at_rest(table, given, load)
    given.setdefault("duty_min", _least_duty(given, rated, load))
    converter = size_converter(given, rated, load)
    _check_steps(converter)
    written = table.model_dump(
        exclude_none=True, include={*PARAMETERS, *_OF_BUILT_INS, "parameters"}
    )
    # A law that was only measured may not be that of an imported Luo or quadratic converter.
    law_is_known = table.type or not imported
    # A wrong unit also upsets the reach and the ripple, so only the first cause is named.
    for message in (
        list(() if imported else part_notices(written, given, rated, load))
        or list(_out_of_reach(rated, converter, load) if law_is_known else ())
        or unseen_ripple(rated, converter, load)
    ):
        warn(message)
    return converter, load


def _check_steps(converter: Converter) -> None:
    steps, (least, most) = converter.pwm_steps, converter.step_range
    if steps and least >= most:
        raise InputError(
            f"converter.pwm_steps: {steps} leaves no two duties between duty_min and duty_max; "
            "give the timer's counts in a period, such as 256 for 8 bits"
        )
    if 0 < steps <= _MOST_BITS:
        warn(f"converter.pwm_steps: {steps} is very few; if it is in bits, write {2**steps}")


def _model(table: ConverterTable, given: dict[str, Any]) -> str:
    """The switched one where the array would be switched on and off, which has no average."""
    topology = topologies()[given["type"]]
    bare = table.input_capacitance == 0 and topology.chops_input and "own" not in given
    if not bare or given["model"] == "switched":
        return str(given["model"])
    reason = f"with no input capacitor a {topology.title} chops the array's current"
    if table.model:
        raise InputError(
            f"converter.model: {reason}, which an averaged model cannot show; "
            'set it to "switched", or give an input_capacitance'
        )
    warn(f'converter.model: {reason}, so the switched model is used; set "switched" to confirm')
    return "switched"


def _warn_of_a_short_at_rest(table: ConverterTable, given: dict[str, Any], load: Load) -> None:
    reason = given["own"].cannot_open if "own" in given else ""
    harmless = given["model"] == "averaged" and given["type"] == "boost"  # the array limits it
    if reason and load.voltage and not harmless and table.start_kind == "open":
        warn(f"converter.start: the load drives a current back through it at t = 0, since {reason}")


def _least_duty(given: dict[str, Any], rated: Curve, load: Load) -> float:
    """0, but a synchronous converter would then drive the array beyond its open circuit."""
    own = given.get("own")
    reversible = own.continuous and own.channels == 1 if own else given.get("synchronous")
    if not reversible or not load.voltage:
        return 0.0
    v_out = load.voltage / (own.turns_ratio if own else 1)
    duty = topologies()[given["type"]].duty(rated.v_oc, v_out)
    return round(duty, 3) if 0 < duty < given["duty_max"] - 1e-3 else 0.0


def resolved_converter(table: ConverterTable, converter: Converter) -> dict[str, Any]:
    """The table with the sized values filled in."""
    given = table.model_dump(exclude_none=True)
    if converter.own is None:
        own_keys = topologies()[converter.type].keys
        sized = (key for key in own_keys if getattr(converter, key) != getattr(Converter, key))
        keys = [
            key
            for key in (*_DEFAULTS, *PARAMETERS, *sized, "duty_min", "duty_max")
            if _REPLACED_BY.get(key) not in given
        ]
        return {key: getattr(converter, key) for key in keys} | given
    # A user's parts stay as the netlist has them.
    given = {
        key: getattr(converter, key) for key in ("type", "model", "duty_min", "duty_max")
    } | given
    # Text has no folder of its own to find its includes from.
    if isinstance(table.netlist, NetlistText) and table.replace:
        given["netlist"] = with_full_paths(table.netlist, table.netlist.folder)
    elif isinstance(table.netlist, NetlistText) and converter.own.subcircuit.files:
        part = converter.own.as_given
        given |= {"netlist": part.text, "subcircuit": part.name}
    return given


def _out_of_reach(rated: Curve, converter: Converter, load: Load) -> Iterator[str]:
    """A message if no duty cycle can hold the array at its rated maximum."""
    key = "load.resistance" if load.type == "resistor" else "load.voltage"
    v_out = load.voltage_at(rated.p_mp)
    topology = topologies()[converter.type]
    if converter.own and converter.own.channels > 1:  # no one law holds for its duties
        return
    referred = v_out / converter.turns_ratio
    duty = topology.duty(rated.v_mp, referred)
    if duty >= 1 or topology.duty(rated.v_mp, referred, converter.diode_drop) < 0:
        yield (
            f"{key}: a {topology.title} cannot hold the array's {rated.v_mp:.4g} V at maximum "
            f"power against {v_out:.4g} V at the load; {'lower' if duty >= 1 else 'raise'} it, "
            "or leave it out to have it sized"
        )
    elif duty > converter.duty_max:
        yield (
            f"{key}: {v_out:.4g} V from the array's {rated.v_mp:.4g} V takes a duty of {duty:.3g}, "
            f"more than converter.duty_max = {converter.duty_max:g}; lower it or leave it out"
        )
