"""From the blocks that are wired to the arrays to one network of parts."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import networkx as nx

from pvsim.errors import InputError
from pvsim.formats.simulink.arrays import FoundArray
from pvsim.formats.simulink.circuit import simscape, sps
from pvsim.formats.simulink.circuit.parts import Drawing, Meter, Part
from pvsim.formats.simulink.diagram import POWERGUI, Block, Diagram

_TABLES = {"sps": sps.BLOCKS, "simscape": simscape.BLOCKS}
_MOST_BLOCKS = 500
_AC = re.compile(
    r"(?i)three.?(phase|level)|two.?level|bridge|inverter|\bAC\b|machine|grounding|line$|MMC"
)
NO_INVERTERS = (
    "inverters and AC circuits are not supported yet; put a DC Voltage Source or a resistor in "
    "the place of all that follows the DC link"
)

Flow = dict[Part, int]  # a sum of parts' currents, each with its sign


@dataclass
class Network:
    """Parts whose nodes are joined wherever wires, ammeters and grounds join them."""

    parts: list[Part]
    arrays: list[Part]
    couplings: list[tuple[Part, Part, float]]
    meters: dict[Block, Meter]
    # The current through each metered block, as the sum on either side of it.
    flows: dict[Block, list[Flow]] = field(default_factory=dict)

    @property
    def ground(self) -> int:
        """The first array's minus."""
        return self.arrays[0].minus

    @property
    def nodes(self) -> set[int]:
        """All that a part touches."""
        return {node for part in self.parts for node in part.ends}

    def at(self, node: int) -> list[Part]:
        """List the parts at a node."""
        return [part for part in self.parts if node in part.ends]


def find_network(diagram: Diagram, arrays: Sequence[FoundArray]) -> Network:
    """Draw each block that the arrays reach. Those that cannot be drawn are filed as refusals."""
    d = Drawing(diagram)
    for array in arrays:
        d.block = min(array.blocks, key=lambda block: (block.kind == "Diode", block.path))
        d.add("array", (array.plus, array.minus))
    sources = list(d.parts)
    for gui in diagram.of_kind(POWERGUI):
        if "phasor" in gui.text("SimulationMode").lower():
            diagram.notes.unsupported(gui, "phasors are not supported; choose Continuous")
    _draw_reached(d, {block for array in arrays for block in array.blocks})

    joined = nx.utils.UnionFind()
    joined.union(*d.grounds)
    _renumber(d, joined)
    wires = [part for part in d.parts if part.kind == "wire"]
    flows = {block: list(_flows(d, block, wires)) for block in d.meters}
    for wire in wires:
        joined.union(*wire.ends)
    _renumber(d, joined)
    parts = [part for part in d.parts if part.kind != "wire"]
    network = Network(parts, sources, d.couplings, d.meters, flows)
    if not diagram.notes.refused:
        _drop_idle(network, diagram)
    return network


def _draw_reached(d: Drawing, absorbed: set[Block]) -> None:
    waiting = deque(node for part in d.parts for node in part.ends)
    visited, seen = set(), set(absorbed)
    while waiting:
        if (node := waiting.popleft()) in visited:
            continue
        visited.add(node)
        for block in [block for block in d.diagram.at(node) if block not in seen]:
            seen.add(block)
            d.block, before, reached = block, len(d.parts), [*block.left, *block.right]
            with d.diagram.notes.about(block):
                if block.kind not in ("PS-Simulink Converter", "Simulink-PS Converter"):
                    _draw(d, block)
                reached = [node for part in d.parts[before:] for node in part.ends]
            waiting += reached
        if len(seen) - len(absorbed) > _MOST_BLOCKS:
            raise InputError(f"the circuit has more than {_MOST_BLOCKS} blocks beside its array")
    if d.grounds:  # a sensor may read against a ground that no part leads to
        grounds = d.diagram.of_kind("Ground", "Electrical Reference")
        d.grounds += [node for ground in grounds for node in ground.left]


def _draw(d: Drawing, block: Block) -> None:
    entry = _TABLES.get(block.library, {}).get(block.kind)
    if block.problem or not entry:
        raise InputError(
            NO_INVERTERS
            if _AC.search(block.kind)
            else "this electrical block is not supported; draw it with RLC branches, diodes, "
            "switches and sources"
        )
    if block.library == "simscape":
        simscape.check_options(block)
    try:
        entry(d, block)
    except (ArithmeticError, ValueError, IndexError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("its values or its ports describe no circuit; check them") from error


def _renumber(d: Drawing, joined: nx.utils.UnionFind) -> None:
    for part in d.parts:
        part.plus, part.minus = joined[part.plus], joined[part.minus]
    for block, (ends, members) in d.meters.items():
        d.meters[block] = Meter((joined[ends[0]], joined[ends[1]]), members)


def _flows(d: Drawing, block: Block, wires: Sequence[Part]) -> Iterator[Flow]:
    """Kirchhoff's current law gives an ammeter's reading, so the netlist needs no part for it."""
    own = [part for part in d.parts if part.block is block and not part.role.endswith("snubber")]
    if [part.kind for part in own] != ["wire"]:
        plus = d.meters[block].ends[0]
        yield {part: 1 if part.plus == plus else -1 for part in own if plus in part.ends}
        return
    others = nx.Graph(wire.ends for wire in wires if wire is not own[0])
    others.add_nodes_from(own[0].ends)
    for node, sign in zip(own[0].ends, (1, -1), strict=True):
        side = nx.node_connected_component(others, node)
        if own[0].beyond(node) not in side:  # or else it is shorted
            into = {part: (part.minus in side) - (part.plus in side) for part in d.parts}
            yield {part: sign * way for part, way in into.items() if way and part is not own[0]}


def _drop_idle(network: Network, diagram: Diagram) -> None:
    """Leave out what shares no loop and no core with the first array, and so cannot affect it."""
    graph = nx.Graph((part, node) for part in network.parts for node in part.ends)
    loops = nx.Graph((first, second) for first, second, _ in network.couplings)
    loops.add_nodes_from(network.parts)
    for members in nx.biconnected_components(graph):
        nx.add_path(loops, [member for member in members if isinstance(member, Part)])
    live = nx.node_connected_component(loops, network.arrays[0])
    for array in network.arrays[1:]:
        if array not in live:
            diagram.notes.unsupported(
                array.block, "it feeds a circuit of its own; comment out all plants but one"
            )
        elif any(a.plus == array.minus or a.minus == array.plus for a in network.arrays):
            diagram.notes.approximated(
                array.block,
                "is in series with another array but has parts of its own across it, so each is "
                "scored against its own maximum, which one converter may not reach; remove those "
                "parts to make them one array",
            )
    kept = {part.block for part in live}
    for part in network.parts:
        if part.block not in kept:
            diagram.notes.left_out(part.block, "none of the array's current can flow through it")
    network.parts = [part for part in network.parts if part in live]
    network.couplings = [coupling for coupling in network.couplings if coupling[0] in live]
    idle = {part for part in loops if part not in live}
    active = [
        nx.node_connected_component(loops, p) for p in idle if p.kind in ("V", "I", "battery")
    ]
    unknown = {part for group in active if len(group) > 1 for part in group}
    for block, flows in network.flows.items():
        known = (flow for flow in flows if not unknown & flow.keys())
        network.flows[block] = [{p: flow[p] for p in flow if p in live} for flow in known]
