"""Refusing a circuit that cannot be solved, by its elements' names, before an engine sees it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, islice, product

import networkx as nx

from pvsim.circuit.circuit import Circuit, Instance, law_of
from pvsim.circuit.elements import (
    ArrayPort,
    Branch,
    Capacitor,
    CurrentSource,
    Diode,
    Drive,
    Element,
    Foreign,
    Inductor,
    Resistor,
    Switch,
    VoltageSource,
)
from pvsim.circuit.expressions import GROUND, Current, Expression, Voltage, voltage
from pvsim.circuit.gating import patterns_at
from pvsim.circuit.own import INSTANCE, OwnCircuit
from pvsim.circuit.paths import (
    Conduction,
    graph_of,
    in_users_names,
    is_controlled,
    is_wire,
    listed,
    load_ends,
    nodes_of,
    route,
    shown,
    strays,
    windings,
)
from pvsim.circuit.references import couples, islands, referenced, with_leakage
from pvsim.errors import InputError, suggest, warn

_SHORT = 1e-3  # Ω, which is also what a netlist's 0 Ω becomes
_DUTIES = (0.25, 0.5, 0.75, 0.95, 0.05)
_MOST_DUTIES = 400  # combinations, for several channels
_MOST_FAULTS = 4


def checked(circuit: Circuit, imported: bool = False) -> Circuit:
    """The circuit with a DC potential for every node, or an error that names its faults.

    An `imported` one may cut an inductor's current off, as Simulink lets it; the run then warns.
    """
    circuit = referenced(circuit)
    # One error upsets several rules, so those that follow from others come later.
    _refuse(circuit, _unset_controls, _floating_parts)
    _refuse(circuit, _loose_ends)
    _refuse(circuit, _source_loops, _stranded_sources)
    _refuse(circuit, _port_faults, *(() if imported else (_cut_inductors,)))
    _warn_of_idle_drives(circuit)
    return with_leakage(circuit)


def check_converter(own: OwnCircuit) -> None:
    """Refuse what would stop a measurement on a user's converter, whatever its array and load."""
    ports = [Resistor(f"port {n}", *ends, 1.0) for n, ends in enumerate((*own.arrays, own.load), 1)]
    nothing, instance = Expression(), Instance(INSTANCE, own.subcircuit, own.nodes)
    elements = (*ports, *own.drives, *own.elements)
    circuit = Circuit(elements, 1.0, voltage(*own.load), nothing, nothing, instances=(instance,))
    _refuse(referenced(circuit), _floating_parts, _source_loops, _stranded_sources)


def _refuse(circuit: Circuit, *checks: Callable[[Circuit], Iterator[str]]) -> None:
    if faults := list(dict.fromkeys(fault for check in checks for fault in check(circuit))):
        text = ". Also, ".join(faults[:_MOST_FAULTS])
        raise InputError(f"the circuit cannot be solved: {in_users_names(circuit, text)}")


def _warn_of_idle_drives(circuit: Circuit) -> None:
    touches = Counter(node for element in circuit.elements for node in nodes_of(element))
    read = _controlling_nodes(circuit)
    for instance in circuit.instances:
        ports = dict(zip(instance.nodes, instance.subcircuit.ports, strict=False))
        for drive in circuit.of_kind(Drive) if instance.name == INSTANCE else ():
            if drive.role != "enable" and touches[drive.plus] == 1 and drive.plus not in read:
                warn(
                    f"converter.netlist: nothing uses the port '{ports[drive.plus]}', so the "
                    "controller's duty has no effect through it"
                )


def _controlling_nodes(circuit: Circuit) -> set[str]:
    """Those whose voltage an element reads. Of one that only ngspice knows, any on its card."""
    nodes = set[str]().union(*(_nodes_read(law_of(element)) for element in circuit.elements))
    foreign = {part.name.rpartition(".")[2] for part in circuit.of_kind(Foreign)}
    for instance in circuit.instances:
        ports = dict(zip(instance.subcircuit.ports, instance.nodes, strict=False))
        for card in instance.subcircuit.cards:
            if card.name in foreign or card.text[0] == "x":
                words = re.findall(r"[^ ,(){}=]+", card.text)
                nodes |= {ports.get(word, f"{instance.name}.{word}") for word in words}
    return nodes


def _nodes_read(value: Expression | None) -> set[str]:
    terms = value.walk() if value else ()
    return {node for term in terms if isinstance(term, Voltage) for node in (term.plus, term.minus)}


def _unset_controls(circuit: Circuit) -> Iterator[str]:
    nodes = {GROUND, *graph_of(circuit.elements)}
    for element in circuit.elements:
        for node in sorted(_nodes_read(law_of(element)) - nodes):
            yield (
                f"{listed([element])} is controlled by the floating node '{shown(node)}', which "
                f"nothing drives; {suggest(shown(node), sorted(map(shown, nodes)))}"
            )


def _floating_parts(circuit: Circuit) -> Iterator[str]:
    for island in islands(circuit):
        nodes = dict.fromkeys(shown(node) for element in island for node in nodes_of(element))
        yield (
            f"nothing connects {listed(island)} to ground, so the nodes "
            f"{', '.join(islice(nodes, 8))} are floating; connect or remove that part"
        )


def _loose_ends(circuit: Circuit) -> Iterator[str]:
    """Parts that lead to a node with nothing else on it. A test point is read, or has a source."""
    read = {GROUND}.union(_controlling_nodes(circuit), *map(_nodes_read, circuit.signals))
    touches = Counter(node for element in circuit.elements for node in nodes_of(element))
    coupled = windings(circuit)
    for tip in [node for node, count in touches.items() if count == 1 and node not in read]:
        parts: list[Branch] = []
        node = tip
        while node not in read and touches[node] == 1 + bool(parts):
            part = next(
                (e for e in circuit.elements if node in nodes_of(e) and e not in parts), None
            )
            if not isinstance(part, Resistor | Capacitor | Inductor | Diode | Switch):
                break
            parts.append(part)
            node = part.minus if node == part.plus else part.plus
        # A vendor model may have pins to spare, and a transformer a winding.
        if not parts or any(part.name.count(".") > 1 or part.name in coupled for part in parts):
            continue
        text = f"the node '{shown(tip)}' is floating, so no current flows in {listed(parts[::-1])}"
        if isinstance(parts[0], Resistor) and not any("ser_" in part.name for part in parts):
            if len(parts) == 1 or not all(isinstance(part, Resistor) for part in parts):
                warn(f"converter.netlist: {text}; check that name unless it is a test point")
        else:
            yield f"{text}; check that node's name, or remove the part"


def _source_loops(circuit: Circuit) -> Iterator[str]:
    """Loops whose current nothing limits or decides."""
    laws = [law for element in circuit.elements if (law := law_of(element))]
    fed_back = {term.element for law in laws for term in law.walk() if isinstance(term, Current)}
    wires = [e for e in circuit.of_kind(Resistor) if is_wire(e)]
    sources: list[Branch] = [*circuit.of_kind(VoltageSource), *circuit.of_kind(Drive)]
    for source in sources:
        others = [other for other in sources if other is not source]
        fixed = [other for other in others if not is_controlled(other)]
        loop = route(graph_of([*wires, *fixed, *others]), source.plus, source.minus)
        if loop is not None:
            loop = sorted([source, *loop], key=circuit.elements.index)
            # An ideal transformer's source passes its current on to the other side.
            passed_on = circuit.of_kind(Foreign) or fed_back & {part.name for part in loop}
            if not (passed_on and any(map(is_controlled, loop))):
                yield _loop(circuit, loop, "voltage sources")
        elif not is_controlled(source) and not is_wire(source):
            lossless = graph_of([*wires, *fixed, *circuit.of_kind(Inductor)])
            if loop := route(lossless, source.plus, source.minus):
                loop = sorted([source, *loop], key=circuit.elements.index)
                yield _loop(circuit, loop, "voltage sources and lossless inductors")


def _loop(circuit: Circuit, loop: list[Element], kinds: str) -> str:
    if len(loop) == 1:
        return f"the source {listed(loop)} is shorted, since both its ends are on one node"
    notes = {f"{e.name} is the load" for e in loop if e.name in circuit.load_elements}
    notes |= {f"{e.name} is the controller's drive" for e in loop if isinstance(e, Drive)}
    note = f" ({', '.join(sorted(notes))})" if notes else ""
    return (
        f"{listed(loop)} form a loop of {kinds}{note}, which shorts them; remove one, or add "
        "the resistance that is in series"
    )


def _stranded_sources(circuit: Circuit) -> Iterator[str]:
    sources = [s for s in circuit.of_kind(CurrentSource) if s.value != Expression()]
    fixed = {source.name for source in sources if not is_controlled(source)}
    for source in sources:
        graph = graph_of(e for e in circuit.elements if e is not source and e.name not in fixed)
        graph.add_nodes_from([source.plus, source.minus])
        if route(graph, source.plus, source.minus) is not None:
            continue
        sides = (nx.node_connected_component(graph, end) for end in (source.plus, source.minus))
        beyond = set().union(*(side for side in sides if GROUND not in side))
        follows_current = any(isinstance(term, Current) for term in source.value.walk())
        if not follows_current and not beyond & _nodes_read(source.value):  # or it is a resistor
            series = [s for s in sources if s is not source and beyond & {s.plus, s.minus}]
            yield (
                f"the current source {listed([source])} has no path"
                + (f" but through {listed(series)}" if series else "")
                + "; connect it, or put a resistor across it"
            )


def _port_faults(circuit: Circuit) -> Iterator[str]:
    arrays = circuit.of_kind(ArrayPort)
    ports = {
        "the array" if len(arrays) == 1 else f"array {number}": (port.plus, port.minus)
        for number, port in enumerate(arrays, 1)
    } | {"the load": load_ends(circuit)}
    inner = [e for e in circuit.elements if e.name not in circuit.load_elements and e not in arrays]
    shorts = graph_of(e for e in inner if is_wire(e, _SHORT) or isinstance(e, Inductor))
    sources = graph_of(e for e in inner if isinstance(e, VoltageSource) and not is_controlled(e))
    coupled = windings(circuit)
    ungrounded = graph_of([*inner, *arrays])
    ungrounded.add_nodes_from(end for ends in ports.values() for end in ends)
    ungrounded.remove_nodes_from([GROUND])
    for port, ends in ports.items():
        if (short := route(shorts, *ends)) is not None:
            yield f"{port} is shorted" + (f" by {listed(short)}" if short else "")
            continue
        if held := route(sources, *ends):
            warn(f"converter.netlist: {listed(held)} holds the voltage of {port}; is it left over?")
        own = {e.name for e in arrays if (e.plus, e.minus) == ends} or circuit.load_elements
        around = graph_of(e for e in circuit.elements if e.name not in own)
        nodes = {
            n for end in ends if end != GROUND for n in nx.node_connected_component(ungrounded, end)
        }
        near = [e for e in inner if nodes.intersection(nodes_of(e))]
        far = {
            n
            for name, pair in ports.items()
            if (name == "the load") != (port == "the load")
            for n in pair
        }
        linked = nodes & far or any(
            couples(e, coupled) or (isinstance(e, VoltageSource | CurrentSource) and not is_wire(e))
            for e in near
        )
        if route(around, *ends) is None or not linked:
            other = "the array" if port == "the load" else "the load"
            reach = f"it reaches only {listed(near)}" if near else "nothing is on its port"
            yield f"{port} is not connected to {other}: {reach}"


def _cut_inductors(circuit: Circuit) -> Iterator[str]:
    """Inductors that the gates leave without any path in each period, whatever the duties."""
    if not circuit.switched:
        return
    conduction = cache(lambda pattern: Conduction(circuit, pattern))
    period = cache(lambda duties: sorted(patterns_at(circuit, duties), key=sorted))
    mixed = product((*_DUTIES, 0.0, 1.0), repeat=circuit.channels)
    equal = ((duty,) * circuit.channels for duty in _DUTIES)
    trials = list(islice(chain(equal, (d for d in mixed if set(d) - {0, 1})), _MOST_DUTIES))
    coupled = windings(circuit)
    for inductor in circuit.of_kind(Inductor):

        def cuts(duties: tuple[float, ...], inductor: Inductor = inductor) -> list[Conduction]:
            states = map(conduction, period(duties))
            return [state for state in states if len(state.blocked(inductor)) == 2]

        if inductor.name in coupled or not all(map(cuts, trials)):
            continue
        found = cuts(trials[0])
        if len(found) == len(period(trials[0])):
            continue  # it never carries a current
        switches = found[0].cut_by(inductor, 1)
        text = (
            f"the inductor {listed([inductor])} has no path for its current while "
            f"{listed(switches)} {'are' if switches[1:] else 'is'} open"
        )
        if inductor in strays(circuit):
            warn(f"converter.netlist: {text}, so its energy is lost in a spike; add a snubber")
        elif len(switches) > 1 and any(drive.dead_time for drive in circuit.of_kind(Drive)):
            yield f"{text}, as in the dead time; add their body diodes"
        else:
            yield f"{text}; add a freewheeling diode or a snubber"
