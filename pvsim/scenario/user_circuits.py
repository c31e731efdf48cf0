"""The keys that bring a user's netlist or a vendor's parts into the converter."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from pvsim.circuit.checks import check_converter
from pvsim.circuit.circuit import Instance, PowerStage
from pvsim.circuit.converters.parts import PARAMETERS, Converter
from pvsim.circuit.elements import Coupling, Inductor
from pvsim.circuit.expressions import Expression, current
from pvsim.circuit.own import INSTANCE, OwnCircuit
from pvsim.engines.ngspice import vendor
from pvsim.errors import InputError, blame, suggest, warn
from pvsim.formats.spice.flat import FlatNetlist
from pvsim.formats.spice.syntax import NUMBER
from pvsim.pv.curve import Curve
from pvsim.scenario.diode_table import Name, PartTable, SwitchTable
from pvsim.scenario.fields import FilePath, Number, Table
from pvsim.scenario.flat_hints import is_flat
from pvsim.scenario.flat_netlist import ReplaceTable, flat_converter
from pvsim.scenario.own_converter import OwnConverter
from pvsim.scenario.own_law import (
    opened_by_diodes,
    ratio_law,
    stays_continuous,
    why_it_cannot_open,
    windings,
)
from pvsim.scenario.own_ports import GateTable, PortsTable, wire


class NetlistText(str):
    """A netlist given in place of a file's path."""

    folder: Path  # where its includes start from


def _netlist(value: Any, info: ValidationInfo) -> str:
    from_pyspice = any(kind.__module__.startswith("PySpice.") for kind in type(value).__mro__)
    if from_pyspice or (isinstance(value, str) and "\n" in value):
        text = NetlistText(str(value).replace("\r\n", "\n"))
        text.folder = (info.context or {}).get("folder", Path.cwd())
        return text
    return TypeAdapter(FilePath).validate_python(value, context=info.context)


def _spice_value(value: Any) -> float | str:
    if isinstance(value, str):
        text = re.sub("[µμ]", "u", value.strip())
        if re.fullmatch(r"[-+\d.]+M(?![Ee][Gg]).*", text):
            raise ValueError(f"SPICE reads {value!r} as milli; write m for that, or meg")
        if NUMBER.fullmatch(text.lower()):
            return text
    elif hasattr(value, "__float__") and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise ValueError(f'must be a number, or one as SPICE writes it ("100u"), not {value!r}')


# A file's path, a PySpice object, or the netlist's own text.
Netlist = Annotated[str, PlainValidator(_netlist), PlainSerializer(str)]
SpiceValue = Annotated[Any, PlainValidator(_spice_value)]


class NetlistKeys(Table):
    """The keys of `[converter]` that only a user's netlist has."""

    netlist: Netlist | None = None
    subcircuit: Name | None = None
    parameters: dict[str, SpiceValue] | None = None
    gates: dict[str, GateTable] | None = None
    ports: PortsTable | None = None
    replace: ReplaceTable | None = None
    turns_ratio: Annotated[Number, Field(ge=1e-3, le=1e3)] | None = None

    @model_validator(mode="after")
    def _with_a_netlist(self) -> Self:
        for key in NetlistKeys.model_fields if self.netlist is None else ():
            if getattr(self, key):
                raise ValueError(f"{key} needs a netlist; name its file")
        if self.replace and (self.subcircuit or self.ports):
            raise ValueError("replace is for a flat netlist, which has no subcircuit or ports")
        return self


def own_parts(
    keys: NetlistKeys, given: Mapping[str, Any], rated: Curve, further: Mapping[str, str]
) -> dict[str, Any]:
    """The converter's `given` values, completed from a user's circuit.

    `further` has the input port of each further array, by that array's name.
    """
    assert keys.netlist
    with blame("converter.netlist"):
        if isinstance(keys.netlist, NetlistText):
            file = FlatNetlist(keys.netlist, keys.netlist.folder)
        else:
            file = FlatNetlist(Path(keys.netlist), Path(keys.netlist).parent)
    ports, gates, flat = keys.ports or PortsTable(), keys.gates or {}, None
    if keys.replace or (not keys.subcircuit and not keys.ports and is_flat(file)):
        flat = flat_converter(file, keys.replace, gates, keys.parameters, given, further, rated)
        ports, gates, further = flat.ports, flat.gates, flat.further
    with blame("converter.netlist"):
        root = (
            flat.root if flat else file.library.choose(keys.subcircuit, "subcircuit", (".subckt",))
        )
        source = OwnConverter(file.library, root)
    settings = _settings(source, keys.parameters or {}, given)
    given = {**given, **flat.given} if flat else given
    wiring = wire(source.ports, ports, gates, further, given.get("model"))
    with blame("converter.netlist"):
        own, values = source.circuit(settings, wiring, rated)
        if flat:  # its parameters were not named for pvsim: there, RL is often the load
            own, values = replace(own, flat_nodes=file.nodes), {}
        check_converter(own)
        law = given.get("type") or ratio_law(own, rated)
        own = replace(own, turns_ratio=keys.turns_ratio or _turns_ratio(own, law))
        own = replace(
            own,
            continuous=stays_continuous(own, rated, law),
            cannot_open=why_it_cannot_open(own, rated, law),
        )
        own = opened_by_diodes(own, rated, law)

    found = {key: values[word] for key, word in PARAMETERS.items() if values.get(word, 0) > 0}
    if inductance := _inductance(own, law):
        found["inductance"] = inductance
    if not 100 <= found.get("switching_frequency", 100) <= 5e6:
        raise source.header.error("fsw is the switching frequency, and must be from 100 to 5e6 Hz")
    return {**found, **given, "type": law, "model": wiring.model, "own": own}


def _turns_ratio(own: OwnCircuit, law: str) -> float:
    primary, secondary = windings(own) or (None, None)
    if not primary or not secondary or primary.inductance == secondary.inductance:
        return 1.0
    ratio = math.sqrt(secondary.inductance / primary.inductance)
    warn(
        f"converter.turns_ratio: from the windings, the regulator takes the output to be "
        f'{ratio:.4g} times that of a {law}; set turns_ratio, and type ("buck-boost" for a '
        'flyback, "buck" for a forward converter), to confirm or correct it'
    )
    return ratio


def _inductance(own: OwnCircuit, law: str) -> float:
    """What the regulator takes the switch to charge, in H; 0 if that is not known."""
    coils = {e.name: e.inductance for e in own.elements if isinstance(e, Inductor)}
    if found := windings(own):
        pairs = (e for e in own.elements if isinstance(e, Coupling))
        coupled = {name for pair in pairs for name in (pair.first, pair.second)}
        choke = max((size for name, size in coils.items() if name not in coupled), default=0.0)
        if law == "buck-boost":  # a flyback stores its energy in the transformer
            return found[0].inductance
        return choke / own.turns_ratio**2 if law == "buck" else choke or found[0].inductance
    first, second = f"{INSTANCE}.{own.inductor}", f"{INSTANCE}.l2"
    if not (coils.get(first) and coils.get(second)) or first == second or law != "buck-boost":
        return coils.get(first, 0.0)
    return 1 / (1 / coils[first] + 1 / coils[second])  # a SEPIC's two act in parallel


def _settings(
    source: OwnConverter, parameters: Mapping[str, float | str], given: Mapping[str, Any]
) -> dict[str, str]:
    """The subcircuit's parameters that the scenario sets, by name or through a part's key."""
    settings = {name.lower(): str(value).lower() for name, value in parameters.items()}
    for name in settings.keys() - set(source.parameters):
        raise InputError(
            f"converter.parameters.{name}: the subcircuit has no such parameter; "
            + suggest(name, source.parameters)
        )
    for key in PARAMETERS.keys() & given.keys():
        if (name := PARAMETERS[key]) in source.parameters:
            if name in settings:
                raise InputError(f"converter.{key}: parameters.{name} sets it too; remove one")
            settings[name] = str(given[key])
        elif key != "switching_frequency":
            warn(
                f"converter.{key}: the subcircuit has no parameter '{name}', so this only "
                "informs the regulator and does not change the circuit"
            )
    return settings


def own_stage(converter: Converter) -> PowerStage:
    """A user's converter as elements."""
    own = converter.own
    assert own
    period = 1 / converter.switching_frequency
    if (dead_time := max(drive.dead_time for drive in own.drives)) >= period / 4:
        raise InputError(
            f"converter.gates: dead_time must be below a quarter of the period of {period:g} s, "
            f"not {dead_time:g} s"
        )
    return PowerStage(
        (*own.drives, *own.elements),
        current(f"{INSTANCE}.{own.inductor}") if own.inductor else Expression(),
        own.arrays,
        own.load,
        (Instance(INSTANCE, own.subcircuit, own.nodes),),
    )


def real_parts(
    rectifier: PartTable | None, switch: SwitchTable | None, current: float
) -> dict[str, Any]:
    """The converter's values for vendor parts that carry about `current` (A)."""
    parts: dict[str, Any] = {"model": "switched"}
    if rectifier:
        with blame("converter.rectifier"):
            diode = vendor.vendor_diode(Path(rectifier.file), rectifier.model, rectifier.pins)
            half, full = vendor.forward_drops(diode, np.array([current / 2, current])).tolist()
        parts["rectifier"] = diode
        parts["diode_drop"] = max(2 * half - full, 0.0)
        parts["diode_resistance"] = max(2 * (full - half) / current, 0.0)
    if switch:
        drive = switch.gate_voltage, switch.gate_resistance
        with blame("converter.switch"):
            mosfet = vendor.vendor_switch(
                Path(switch.file), switch.model, switch.pins, drive, current
            )
        parts |= {"switch": mosfet, "switch_resistance": mosfet.resistance}
    return parts
