"""A circuit's elements as the parts that an engineer would draw."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from pvsim.circuit.converters.topologies import topologies
from pvsim.circuit.elements import (
    ArrayPort,
    AveragedCell,
    Branch,
    Capacitor,
    Coupling,
    CurrentSource,
    Diode,
    Drive,
    Element,
    Foreign,
    Inductor,
    PowerSink,
    Resistor,
    Switch,
    VoltageSource,
)
from pvsim.circuit.own import INSTANCE
from pvsim.engines.system import System
from pvsim.results.text import si

_KINDS = {
    Resistor: "resistor",
    Capacitor: "capacitor",
    Inductor: "inductor",
    Diode: "diode",
    Switch: "switch",
    VoltageSource: "voltage source",
    CurrentSource: "current source",
    PowerSink: "constant power",
    ArrayPort: "array",
    AveragedCell: "averaged switch",
    Drive: "PWM",
}


@dataclass(frozen=True)
class Part:
    """One symbol. `plus` is a source's plus, a diode's anode or the high side of a MOSFET."""

    name: str
    kind: str
    plus: str
    minus: str
    values: tuple[str, ...] = ()  # the lines of its label, under the name


def load_nodes(system: System) -> tuple[str, str]:
    """The load's plus and minus."""
    converter = system.converter
    return converter.own.load if converter.own else topologies()[converter.type].load


def parts_of(system: System) -> list[Part] | None:
    """The array, the converter and the load; None if a netlist has parts without a symbol."""
    inside = [e for e in _converter(system) if not isinstance(e, Drive | ArrayPort)]
    ports = system.circuit.of_kind(ArrayPort)
    if not system.converter.own:
        parts = list(_built_in(system, inside))
    elif all(isinstance(e, Resistor | Capacitor | Inductor | Diode | Switch) for e in inside):
        parts = [_part(e) for e in inside if isinstance(e, Branch)]
    else:
        return None
    if len(ports) > 1:
        return None
    rated = ("at STC:", si(system.rated.p_mp, "W"), si(system.rated.v_mp, "V"))
    return [Part("Array", "array", ports[0].plus, ports[0].minus, rated), *parts, *_load(system)]


def parts_table(system: System) -> pd.DataFrame:
    """Each element of the converter with its kind, nodes and values, and where the ports are."""
    rows = []
    for element in _converter(system):
        if isinstance(element, Coupling):
            coils = f"{_name(element.first)} and {_name(element.second)}"
            rows.append(
                (_name(element.name), "coupling", "", f"{coils}, k = {element.coefficient:g}")
            )
        elif isinstance(element, Foreign):
            rows.append(
                (_name(element.name), "SPICE element", _nodes(*element.nodes), element.what)
            )
        else:
            part = _part(element)
            rows.append(
                (part.name, part.kind, _nodes(part.plus, part.minus), ", ".join(part.values))
            )
    rows.append(("Load", system.load.type, _nodes(*load_nodes(system)), ""))
    return pd.DataFrame(rows, columns=["Part", "Kind", "Nodes", "Values"])


def _converter(system: System) -> list[Element]:
    """Without the load and the sensors' filters."""
    circuit, own = system.circuit, system.converter.own
    if own:
        return [*circuit.of_kind(ArrayPort), *own.elements, *own.drives]
    end = min(i for i, e in enumerate(circuit.elements) if e.name in circuit.load_elements)
    return list(circuit.elements[:end])  # the load follows the converter, and the filters the load


def _name(name: str) -> str:
    return name.removeprefix(f"{INSTANCE}.").capitalize()


def _nodes(*nodes: str) -> str:
    return ", ".join(node.removeprefix(f"{INSTANCE}.") for node in nodes)


def _part(element: Branch) -> Part:
    name = _name(element.name)
    if isinstance(element, ArrayPort):
        name = f"Array {element.name.partition('_')[2]}".strip()
    return Part(name, _KINDS[type(element)], element.plus, element.minus, tuple(_values(element)))


def _values(element: Branch) -> Iterator[str]:
    match element:
        case Resistor():
            yield si(element.resistance, "Ω")
        case Capacitor():
            yield si(element.capacitance, "F")
        case Inductor():
            yield si(element.inductance, "H")
        case Diode(knees=[(drop, conductance)]) if conductance:
            yield from (si(drop, "V"), si(1 / conductance, "Ω"))
        case Switch():
            yield si(element.resistance, "Ω")
            yield from [si(element.drop, "V")] * bool(element.drop)
            yield from ["body diode"] * bool(element.body_diode)
            yield from ["one way"] * element.blocks_reverse
        case VoltageSource() | CurrentSource():
            unit = "V" if isinstance(element, VoltageSource) else "A"
            yield "controlled" if element.value.terms else si(element.value.constant, unit)
        case Drive():
            yield f"{'inverted ' * element.inverted}{element.role} of channel {element.channel}"


def _built_in(system: System, elements: list[Element]) -> Iterator[Part]:
    """Parasitic resistances become labels; gate drives and numerical aids are left out."""
    named = {element.name: element for element in elements}
    for element in elements:
        if isinstance(element, Capacitor | Inductor):
            yield from _with_resistance(element, elements)
        elif re.fullmatch(r"x?switch\d*", element.name):
            yield from _cell(system, element, named)


def _with_resistance(store: Capacitor | Inductor, elements: list[Element]) -> Iterator[Part]:
    part = _part(store)
    inner = store.minus.startswith("coil") or store.minus.endswith("_esr")
    series = next((e for e in elements if isinstance(e, Resistor) and e.plus == store.minus), None)
    if not (inner and series):
        yield part
    elif store.name == "cdamp":  # a resistor that is fitted on purpose
        yield from (part, replace(_part(series), name="Rdamp"))
    else:
        title = "ESR" if isinstance(store, Capacitor) else "DCR"
        lossy = [f"{title} {si(series.resistance, 'Ω')}"] * bool(series.resistance)
        yield replace(part, minus=series.minus, values=(*part.values, *lossy))


def _cell(system: System, switch: Element, named: dict[str, Element]) -> Iterator[Part]:
    """A phase's switch, and its diode or synchronous rectifier."""
    given, tag = system.converter, switch.name.partition("switch")[2]
    other = (named.get(f"{name}{tag}") for name in ("diode", "xdiode", "xssync"))
    rectifier = next(filter(None, other), None)
    p_channel = bool(given.switch and given.switch.gate_voltage < 0)
    high, low = _ends(switch, p_channel)
    if isinstance(switch, AveragedCell):
        anode, cathode, blocks = switch.anode, switch.cathode, switch.body_drop is None
    else:
        assert rectifier
        anode, cathode = _ends(rectifier, p_channel)[:: -1 if "ssync" in rectifier.name else 1]
        blocks = isinstance(switch, Switch) and switch.blocks_reverse
    kind = "p-mosfet" if p_channel else "mosfet"
    closed = (given.switch.subcircuit.title if given.switch else si(given.switch_resistance, "Ω"),)
    drop = (si(given.switch_drop, "V"),) if given.switch_drop and not given.switch else ()
    number = (tag or "1") if given.phases > 1 else ""
    one_way = ("one way",) * blocks
    yield Part(
        f"Switch {number}".strip(),
        "one-way mosfet" if blocks else kind,
        high,
        low,
        closed + drop + one_way,
    )
    diode: tuple[str, ...] = si(given.diode_drop, "V"), si(given.diode_resistance, "Ω")
    if given.synchronous:
        body = () if given.switch or given.rectifier else (f"diode {diode[0]}",)
        yield Part(f"Sync {number}".strip(), kind, cathode, anode, closed + body)
    if given.rectifier or not given.synchronous:
        diode = (given.rectifier.title,) if given.rectifier else diode
        yield Part(f"Diode {number}".strip(), "diode", anode, cathode, diode)


def _ends(element: Element, p_channel: bool) -> tuple[str, str]:
    """A diode's anode and cathode, or a switch's high and low side."""
    if isinstance(element, Branch):
        return element.plus, element.minus
    assert isinstance(element, Foreign)
    first, *gate, last = element.nodes
    return (last, first) if gate and p_channel else (first, last)


def _load(system: System) -> Iterator[Part]:
    """With its values at the start."""
    load, (plus, minus) = system.load, load_nodes(system)
    ohms, name = (si(load.resistance, "Ω"),), load.type.capitalize()
    notes = [text for text in load.details() if "beside" not in text]
    notes += ["disconnected"] * (not getattr(load, "connected", True))
    notes += ["at the start"] * bool(load.steps)
    for element in system.circuit.of_kind(Branch):
        if element.name in ("iconsumer", "pconsumer"):
            key, unit = ("current", "A") if element.name == "iconsumer" else ("power", "W")
            drawn = (si(getattr(load, key), unit), *["at the start"] * bool(load.steps))
            yield replace(_part(element), name="Consumer", values=drawn)
    if not load.voltage and load.type != "battery":
        yield Part("Load", "resistor", plus, minus, (*ohms, *notes))
        return
    if load.resistance:
        yield Part("Rint", "resistor", plus, "inside the load", ohms)
        plus = "inside the load"
    kind = "battery" if load.type == "battery" else "voltage source"
    yield Part(name, kind, plus, minus, (si(load.voltage, "V"), *notes))
