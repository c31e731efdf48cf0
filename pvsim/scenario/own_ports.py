"""`[converter.gates]` and `[converter.ports]`: what a subcircuit's ports are wired to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    model_serializer,
)

from pvsim.circuit.elements import Drive
from pvsim.circuit.expressions import GROUND
from pvsim.circuit.own import INSTANCE
from pvsim.errors import InputError, suggest, warn
from pvsim.formats.spice.extraction import GROUND_PORT
from pvsim.scenario.fields import Count, Number, SwitchingTime, Table

_PLUS, _MINUS = r"(?:_?p|_?pos|_?plus|\+)?", r"(?:_?[nm]|_?neg|_?minus|_?ret|_?rtn|_?return|-)"
_INPUT, _OUTPUT = r"(?:v?in|input|v?pv)", r"(?:v?out|output)"
_LIKE_AN_INPUT = rf"v?(?:solar|panel|array){_PLUS}"
_LIKE_AN_OUTPUT = rf"v?(?:bat|batt|battery|load){_PLUS}"
_DUTY, _GATE = r"d\d*|duty\w*", r"g\d*|g[hl]\d*|gate\w*|pwm\w*"
_CONTROL = rf"{_DUTY}|{_GATE}|ctrl|ctl|control"
_GROUND = rf"0|[adp]?gnd|{GROUND_PORT}|ground|com|common|ref|rtn|vss"

Port = Annotated[
    str,
    BeforeValidator(lambda name: str(name) if type(name) is int else name),
    AfterValidator(lambda name: name.strip().lower()),
]
Ports = Annotated[list[Port], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]


def _not_degrees(phase: object) -> object:
    if isinstance(phase, int | float) and 1 < phase < 360:
        raise ValueError(
            f"is a share of a period, not {phase:g}; if that is in degrees, write {phase / 360:g}"
        )
    return phase


class GateTable(Table):
    channel: Annotated[Count, Field(le=32)] = 1
    inverted: StrictBool = False
    dead_time: SwitchingTime = 0
    phase: Annotated[Number, Field(ge=0, lt=1), BeforeValidator(_not_degrees)] = 0
    high: Annotated[Number, Field(ge=-100, le=100)] = 1  # V
    reference: Port | None = None

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A flat netlist's source decides what is left out, so the defaults stay unwritten."""
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


class PortsTable(Table):
    input: Port | None = None
    input_return: Ports | None = None  # one for all arrays, or one for each
    output: Port | None = None
    output_return: Port | None = None
    ground: Ports | None = None
    enable: Port | None = None
    unconnected: Ports | None = None


@dataclass(frozen=True)
class Wiring:
    """The circuit's nodes at a subcircuit's ports, and what meets it there."""

    nodes: Mapping[str, str]  # by port
    arrays: tuple[tuple[str, str], ...]
    load: tuple[str, str]
    drives: tuple[Drive, ...]
    model: Literal["averaged", "switched"]

    def grounded(self, node: str) -> "Wiring":
        """With ground in the place of a node."""

        def moved(name: str) -> str:
            return GROUND if name == node else name

        return Wiring(
            {port: moved(name) for port, name in self.nodes.items()},
            tuple((moved(plus), moved(minus)) for plus, minus in self.arrays),
            (moved(self.load[0]), moved(self.load[1])),
            tuple(replace(drive, minus=moved(drive.minus)) for drive in self.drives),
            self.model,
        )


def wire(
    names: Sequence[str],
    table: PortsTable,
    gates: Mapping[str, GateTable],
    further: Mapping[str, str],
    model: str | None,
) -> Wiring:
    """Give each port its role, by the scenario's keys, by its name, or else by its place.

    `further` has the input port of each further array, by that array's name.
    """
    ports = _Ports(names)
    controls = {ports.take(name, f"converter.gates.{name}"): gate for name, gate in gates.items()}
    given = {
        key: [
            GROUND if name == GROUND else ports.take(name, f"converter.ports.{key}")
            for name in (value if isinstance(value, list) else [value])
        ]
        for key, value in table.model_dump(exclude_none=True).items()
    }
    references = [_spelt(gate.reference) for gate in gates.values() if gate.reference]
    grounds = given.get("ground", []) + ports.named(_GROUND, besides=references)
    others = [ports.take(port, f"arrays.{name}.port") for name, port in further.items()]
    for name, port in zip(further, others, strict=True):
        if "output" not in given and re.fullmatch(f"{_OUTPUT}(?:{_PLUS}|{_MINUS})", port):
            raise InputError(
                f"arrays.{name}.port: '{port}' is the output by its name; name an input, "
                "or set converter.ports.output to the port that feeds the load"
            )
    inputs = given.get("input") or ports.named(rf"{_INPUT}(?:_?1)?{_PLUS}", most=1)
    returns = given.get("input_return")
    if returns is None:
        returns = ports.named(rf"{_INPUT}(?:_?1)?{_MINUS}", most=1) or [GROUND]
        for port in others:
            stems = "|".join(map(re.escape, {port, re.sub(f"{_PLUS}$", "", port)}))
            returns += ports.named(f"(?:{stems}){_MINUS}", most=1) or returns[:1]
    output = given.get("output") or ports.named(_OUTPUT + _PLUS, most=1)
    output_return = given.get("output_return") or ports.named(_OUTPUT + _MINUS, most=1)
    enable = given.get("enable") or ports.named("en|enable", most=1)
    if not controls:
        controls = dict.fromkeys(ports.named(_CONTROL), GateTable())
        if len(controls) > 1:
            raise InputError(_several_gates(list(controls)))
    ports.free = [port for port in ports.free if port not in references]

    # Before the places count, so that `bat solar gate` is not wired backwards.
    inputs = inputs or ports.sole(_LIKE_AN_INPUT)
    output = output or ports.sole(_LIKE_AN_OUTPUT)
    inputs = [*(inputs or [ports.next("input")]), *others]
    output = output or [GROUND if output_return and not ports.free else ports.next("output")]
    controls = controls or {ports.next("duty or gate"): GateTable()}
    if ports.free:
        raise InputError(_unknown_port(ports.free[0]))
    if len(returns) not in (1, len(inputs)):
        raise InputError("converter.ports.input_return: name one for each input, or one for all")

    # Further ports get the names that they would have as inner nodes, so probes find them alike.
    nodes = {port: f"{INSTANCE}.{port}" for port in names} | {inputs[0]: "pv"}
    nodes |= {(output if output != [GROUND] else output_return or output)[0]: "out"}
    nodes |= dict.fromkeys(controls if len(controls) == 1 else (), "control")
    nodes |= dict.fromkeys([*grounds, GROUND], GROUND)
    pairs = zip(inputs, returns * len(inputs), strict=False)
    arrays = tuple((nodes[plus], nodes[minus]) for plus, minus in pairs)
    load = nodes[output[0]], nodes[next(iter(output_return), GROUND)]
    if any(plus == minus for plus, minus in (*arrays, load)):
        raise InputError("converter.ports: an input or the output has both its ends on ground")
    kind = _model(list(controls), model, bool(gates))
    drives = _drives(controls, nodes, kind == "switched")
    drives += [Drive("venable", nodes[port], GROUND, "enable") for port in enable]
    return Wiring({port: nodes[port] for port in names}, arrays, load, tuple(drives), kind)


class _Ports:
    """Hands out each port once."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self.free = names, list(names)
        self._keys: dict[str, str] = {}

    def take(self, name: str, key: str) -> str:
        if (port := _spelt(name)) not in self._names:
            fix = suggest(name, (port.replace(GROUND_PORT, "gnd") for port in self._names))
            raise InputError(f"{key}: the subcircuit has no port '{name}'; {fix}")
        earlier = self._keys.setdefault(port, key)
        if port in self.free:
            self.free.remove(port)
        elif not (key.endswith("_return") and earlier.endswith("_return")):
            raise InputError(f"{key}: {earlier} has the port '{name}' already")
        return port

    def named(
        self, pattern: str, most: int | None = None, besides: Sequence[str] = ()
    ) -> list[str]:
        found = [p for p in self.free if re.fullmatch(pattern, p) and p not in besides][:most]
        self.free = [port for port in self.free if port not in found]
        return found

    def sole(self, pattern: str) -> list[str]:
        matches = sum(bool(re.fullmatch(pattern, port)) for port in self.free)
        return self.named(pattern) if matches == 1 else []

    def next(self, role: str) -> str:
        if not self.free:
            raise InputError(
                "converter.netlist: a converter has the ports in, out, and duty or gate; "
                f"among {', '.join(self._names) or 'none'} there is no {role}"
            )
        return self.free.pop(0)


def _spelt(name: str) -> str:
    """A port's name as the checked subcircuit has it."""
    name = name.strip().lower()
    return GROUND_PORT if name == "gnd" else name


def _several_gates(ports: Sequence[str]) -> str:
    return (
        f"converter.gates: say how each of the ports {', '.join(ports)} is driven, as in "
        f"{ports[0]} = {{ channel = 1 }} and {ports[1]} = "
        "{ channel = 1, inverted = true, dead_time = 200e-9 } or { channel = 2 }"
    )


def _unknown_port(port: str) -> str:
    return (
        f"converter.netlist: nothing says what the port '{port}' is for; name it under "
        "[converter.gates] if it is a gate, as the port of an [arrays.NAME], or under "
        "[converter.ports] as ground, input_return, output_return, enable or unconnected"
    )


def _model(
    controls: Sequence[str], given: str | None, listed: bool
) -> Literal["averaged", "switched"]:
    gates = [port for port in controls if re.fullmatch(_GATE, port)]
    if given == "averaged" and gates:
        raise InputError(f"converter.model: the port '{gates[0]}' needs model = \"switched\"")
    if given or gates:
        return "averaged" if given == "averaged" else "switched"
    if all(re.fullmatch(_DUTY, port) for port in controls):
        return "averaged"
    if listed:
        return "switched"
    warn(
        f"converter.model: the port '{controls[0]}' gets the duty as 0 to 1 V; "
        'set model = "switched" for a gate signal, or "averaged" to confirm'
    )
    return "averaged"


def _drives(
    gates: Mapping[str, GateTable], nodes: Mapping[str, str], switched: bool
) -> list[Drive]:
    """One for each port; the waveforms show the first, so that is channel 1's own gate."""
    channels = {gate.channel for gate in gates.values()}
    for missing in sorted(set(range(1, max(channels))) - channels):
        raise InputError(f"converter.gates: no port is on channel {missing}; count them from 1")
    drives = []
    for port in sorted(gates, key=lambda p: (gates[p].channel, gates[p].inverted, gates[p].phase)):
        gate, key = gates[port], f"converter.gates.{port}"
        if not gate.high:
            raise InputError(f"{key}.high: is the voltage while the gate is on, and cannot be 0")
        if not switched and (gate.dead_time or gate.phase):
            warn(f"{key}: an averaged netlist gets only the duty, with no dead_time or phase")
        reference = _spelt(gate.reference or GROUND)
        if reference == port:
            raise InputError(f"{key}.reference: must be another node, such as the switch's source")
        inner = GROUND if reference in (GROUND, GROUND_PORT) else f"{INSTANCE}.{reference}"
        drive = Drive(
            "vcontrol" if len(gates) == 1 else f"vcontrol_{port}",
            nodes[port],
            nodes.get(reference, inner),
            "gate" if switched else "duty",
            gate.channel,
            gate.inverted,
            high=gate.high,
        )
        if switched:
            drive = replace(drive, phase=gate.phase, dead_time=_dead_time(gate, gates, key))
        drives.append(drive)
    return drives


def _dead_time(gate: GateTable, gates: Mapping[str, GateTable], key: str) -> float:
    """What either of a gate and its complement gives holds for both."""
    leg = [g for g in gates.values() if (g.channel, g.phase) == (gate.channel, gate.phase)]
    if len(times := {other.dead_time for other in leg} - {0}) > 1:
        raise InputError(f"{key}.dead_time: its complement has another; give it once")
    if gate.dead_time and not any(other.inverted for other in leg):
        warn(f"{key}.dead_time: is not used, since no gate of its channel and phase is inverted")
        return 0.0
    return next(iter(times), 0.0)
