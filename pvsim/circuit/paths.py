"""The circuit as graphs: where a current can flow, and through which elements."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import networkx as nx

from pvsim.circuit.circuit import Circuit
from pvsim.circuit.elements import (
    AveragedCell,
    Branch,
    Coupling,
    CurrentSource,
    Diode,
    Element,
    Foreign,
    Inductor,
    Resistor,
    Switch,
    VoltageSource,
)
from pvsim.circuit.expressions import GROUND, Current, Expression, Voltage
from pvsim.circuit.gating import Gating, Pattern
from pvsim.circuit.own import INSTANCE

_LEAKAGE = 1e5  # Ω; an inductor's current through this much means kilovolts
_STRAY_SHARE, _MOST_STRAY = 0.01, 1e-6  # of the largest inductance, and in H


def nodes_of(element: Element) -> tuple[str, ...]:
    """Every node that an element touches."""
    if isinstance(element, AveragedCell):
        return element.plus, element.minus, element.anode, element.cathode
    if isinstance(element, Branch):
        return element.plus, element.minus
    return element.nodes if isinstance(element, Foreign) else ()


def graph_of(elements: Iterable[Element]) -> nx.Graph:
    """Nodes joined by the elements; an edge's `element` is the first between its nodes."""
    graph = nx.Graph()
    for element in elements:
        for ends in pairwise(nodes_of(element)):
            if not graph.has_edge(*ends):
                graph.add_edge(*ends, element=element)
    return graph


def route(graph: nx.Graph, start: str, end: str) -> list[Element] | None:
    """The fewest elements that lead from one node to another, if any do."""
    try:
        nodes = [] if start == end else nx.shortest_path(graph, start, end)
    except (nx.NetworkXNoPath, nx.NodeNotFound):
        return None
    return [graph.edges[ends]["element"] for ends in pairwise(nodes)]


def is_controlled(element: Element) -> bool:
    """Whether it is a source that follows a voltage or a current."""
    return isinstance(element, VoltageSource | CurrentSource) and any(
        isinstance(term, Voltage | Current) for term in element.value.walk()
    )


def is_wire(element: Element, most: float = 0.0) -> bool:
    """Whether it is a source of 0 V, or a resistor of at most `most` Ω."""
    if isinstance(element, Resistor):
        return 0 <= element.resistance <= most
    return isinstance(element, VoltageSource) and element.value == Expression()


def windings(circuit: Circuit) -> set[str]:
    """The names of the inductors that are coupled to another."""
    couplings = [k for k in circuit.of_kind(Coupling) if k.coefficient]
    return {name for coupling in couplings for name in (coupling.first, coupling.second)}


def strays(circuit: Circuit) -> list[Inductor]:
    """The inductors that stand for leads and tracks."""
    inductors = circuit.of_kind(Inductor)
    largest = max((inductor.inductance for inductor in inductors), default=0.0)
    return [
        coil for coil in inductors if coil.inductance <= min(_STRAY_SHARE * largest, _MOST_STRAY)
    ]


def load_ends(circuit: Circuit) -> tuple[str, str]:
    """The load's plus and minus."""
    across = next((term for term in circuit.v_out.walk() if isinstance(term, Voltage)), None)
    return (across.plus, across.minus) if across else (GROUND, GROUND)


def shown(name: str) -> str:
    """An element or node as the user's netlist names it."""
    return name.removeprefix(f"{INSTANCE}.")


def listed(elements: Iterable[Element]) -> str:
    """Their names, for a message."""
    names = list(dict.fromkeys(shown(element.name) for element in elements))
    if len(names) > 8:
        names[7:] = [f"{len(names) - 7} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def in_users_names(circuit: Circuit, text: str) -> str:
    """A message without the B in front of the switches and diodes that became formulas."""
    for card in (card for part in circuit.instances for card in part.subcircuit.cards):
        if card.name[0] == "b" and card.lines and card.lines[0][1][0] in "sSwWdD":
            text = re.sub(rf"(?<![\w']){re.escape(card.name)}\b", card.name[1:], text)
    return text


class Conduction:
    """Where an inductor's current can go under a pattern of the drives; a doubt is a path.

    A diode that breaks down below `clamp` (V) is a path in both directions.
    """

    def __init__(self, circuit: Circuit, pattern: Pattern, clamp: float = math.inf) -> None:
        self._clamp = clamp
        gating = Gating(circuit, pattern)
        self._open = {s.name: s for s in circuit.of_kind(Switch) if gating.is_open(s)}
        self._graph = nx.MultiDiGraph()
        for element in circuit.elements:
            self._graph.add_edges_from((*ends, element.name) for ends in self._ways(element))

    def blocked(self, inductor: Inductor) -> list[int]:
        """The signs of its current for which it has no way back."""
        others, ends = self._without(inductor), (inductor.minus, inductor.plus)
        return [sign for sign in (1, -1) if not nx.has_path(others, *ends[::sign])]

    def cut_by(self, inductor: Inductor, sign: int) -> list[Switch]:
        """The open switches at which that current ends."""
        others, ends = self._without(inductor), (inductor.minus, inductor.plus)
        start, end = ends[::sign]
        sides = nx.descendants(others, start) | {start}, nx.ancestors(others, end) | {end}
        side = min(sides, key=lambda nodes: (GROUND in nodes, len(nodes)))
        return [s for s in self._open.values() if (s.plus in side) != (s.minus in side)]

    def _without(self, inductor: Inductor) -> nx.MultiDiGraph:
        own = [(*ends, inductor.name) for ends in self._ways(inductor)]
        return nx.restricted_view(self._graph, [], own)

    def _ways(self, element: Element) -> Iterator[tuple[str, str]]:
        forward = backward = True
        if isinstance(element, Switch) and element.name in self._open:
            forward = element.leakage * _LEAKAGE > 1
            backward = forward or element.body_diode is not None
        elif isinstance(element, Diode):
            clamps = element.breakdown is not None and element.breakdown[0] < self._clamp
            backward = clamps or element.leakage * _LEAKAGE > 1
        elif isinstance(element, Resistor):
            forward = backward = element.resistance < _LEAKAGE
        for first, second in pairwise(nodes_of(element)):
            yield from [(first, second)] * forward + [(second, first)] * backward
