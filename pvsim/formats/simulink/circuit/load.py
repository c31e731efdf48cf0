"""Which parts are the load, and which way round it is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx

from pvsim.errors import InputError
from pvsim.formats.simulink.circuit.driving import corners, stairs
from pvsim.formats.simulink.circuit.network import NO_INVERTERS, Network
from pvsim.formats.simulink.circuit.parts import Ends, Part
from pvsim.formats.simulink.notes import Notes

_OPEN = 1e9  # Ω
_SHUNT = 1e-2  # Ω; no more than this beside a capacitor is no load
_LONGEST = 6  # parts in series that are looked through


@dataclass
class FoundLoad:
    """The parts that `[load]` stands for."""

    parts: list[Part]
    plus: int
    minus: int
    table: dict[str, Any]

    @property
    def ends(self) -> Ends:
        """Its two nodes."""
        return self.plus, self.minus


def find_load(network: Network, notes: Notes) -> FoundLoad:
    """Take a battery, else a voltage source, else the resistors beside the largest capacitor."""
    sources = [part for part in network.parts if part.kind == "battery"]
    sources += [p for p in network.parts if p.kind == "V" and _keeps_its_sign(p)]
    inputs = [set(array.ends) for array in network.arrays]
    sources.sort(key=lambda part: set(part.ends) in inputs)
    load = _source(sources[0]) if sources else _resistors(network)
    if not load.parts:
        notes.approximated(None, "no block is a load, so all power counts as the converter's loss")
        return load
    if _alternates(network, load):
        notes.unsupported(load.parts[0].block, f"its voltage alternates; {NO_INVERTERS}")
    names = ", ".join(dict.fromkeys(f"'{part.block.label}'" for part in load.parts))
    for part in network.parts:
        plain = part.kind == "R" and not part.role
        beside = plain and (set(part.ends) in inputs or _smoothing(network, part))
        beside = beside or (plain and _in_series(network, part, load))
        if part not in load.parts and (beside or part.kind in ("V", "I", "battery")):
            text = f"the load is {names}, so the power of this counts as the converter's loss"
            notes.approximated(part.block, text)
            if part.kind == "battery":
                notes.approximated(part.block, "keeps its first voltage, since it is not the load")
    return load


def _in_series(network: Network, resistor: Part, load: FoundLoad) -> bool:
    """Whether it alone is joined to one of the load's ends, and is more than a shunt."""
    others = ([p for p in network.at(end) if p not in load.parts] for end in load.ends)
    return resistor.value > _SHUNT and [resistor] in others


def _alternates(network: Network, load: FoundLoad) -> bool:
    """Whether no rectifier lies between the load and a winding, or two legs of a bridge."""
    linear = nx.MultiGraph()
    linear.add_nodes_from(network.nodes)
    passive = (p for p in network.parts if p.kind in ("R", "L") and not p.stray)
    linear.add_edges_from(part.ends for part in passive if part not in load.parts)
    plus, minus = (nx.node_connected_component(linear, end) for end in load.ends)
    for winding in {coil for first, second, _ in network.couplings for coil in (first, second)}:
        if plus == minus and winding.plus in plus and network.ground not in plus:
            return True
    switches = [part for part in network.parts if part.kind == "S"]
    legs = [(a.plus, a.minus, b.minus) for a in switches for b in switches if a.minus == b.plus]
    return any(
        (top, bottom) == (other[0], other[2]) and middle != other[1]
        for top, middle, bottom in legs
        for other in legs
        if middle in plus and other[1] in minus and not {top, bottom} & (plus | minus)
    )


def _keeps_its_sign(source: Part) -> bool:
    values = source.profile.values if source.profile else [source.value]
    return min(values) >= 1e-3 or max(values) <= -1e-3


def _source(part: Part) -> FoundLoad:
    if part.kind == "battery":
        return FoundLoad([part], *part.ends, part.keys)
    table: dict[str, Any] = {"type": "bus", "voltage": abs(part.value)}
    if part.profile:
        table["steps"] = [
            {"time": start, "voltage": abs(after)} | ({"ramp": end - start} if end > start else {})
            for (start, before), (end, after) in pairwise(corners(part.profile))
            if after != before
        ]
        for step, later in pairwise(table["steps"]):  # two steps cannot share an instant
            later["time"] = max(later["time"], step["time"] + step.get("ramp", 0.0) + 2e-9)
    return FoundLoad([part], *(part.ends if part.value > 0 else part.ends[::-1]), table)


def _branches(network: Network, node: int) -> Iterator[tuple[list[Part], int]]:
    """Each run of parts in series that starts at a node, at each of its lengths, with its end."""
    for first in network.at(node):
        chain, end = [first], first.beyond(node)
        while end != node and len(chain) <= _LONGEST:
            yield list(chain), end
            onward = [p for p in network.at(end) if p is not chain[-1] and not p.stray]
            if len(onward) != 1 or onward[0] in chain:
                break
            chain.append(onward[0])
            end = onward[0].beyond(end)


def _across(network: Network, ends: Ends) -> list[list[Part]]:
    return [chain for chain, end in _branches(network, ends[0]) if end == ends[1]]


def _smoothing(network: Network, resistor: Part) -> float:
    """The capacitance (F) across a resistor that a direct current can pass."""
    chains = (chain for chain in _across(network, resistor.ends) if resistor not in chain)
    plain = (c for c in chains if all(p.kind in ("R", "C") and not p.stray for p in c))
    return sum(min((p.value for p in chain if p.kind == "C"), default=0.0) for chain in plain)


def _resistors(network: Network) -> FoundLoad:
    direct = nx.MultiGraph()
    direct.add_edges_from((*p.ends, p) for p in network.parts if p.kind != "C" and not p.stray)
    inputs = [set(array.ends) for array in network.arrays]

    def carries(part: Part) -> bool:
        return bool(nx.has_path(nx.restricted_view(direct, [], [(*part.ends, part)]), *part.ends))

    # The input's side is what the array reaches without an inductor or a switch.
    near = nx.DiGraph(part.ends for part in network.parts if part.kind == "D")
    near.add_edges_from(
        p.ends[::way] for p in network.parts if p.kind == "R" and not p.stray for way in (1, -1)
    )
    near.add_nodes_from(network.nodes)
    near.remove_edges_from(list(near.out_edges(network.ground)))
    supply = network.arrays[0].plus
    input_side = {network.ground, supply, *nx.descendants(near, supply)}

    def rank(ends: Ends, part: Part) -> tuple[bool, bool, bool, float, float]:
        farads = _smoothing(network, Part("R", part.block, *ends)) if part.value > _SHUNT else 0.0
        return set(ends) not in inputs, farads > 0, not input_side >= set(ends), farads, part.value

    resistors = [part for part in network.parts if part.kind == "R" and not part.role]
    places = [
        (ends, part)
        for part in list(filter(carries, resistors)) or [r for r in resistors if r.value >= 1]
        for ends in (part.ends, *_with_others_in_series(network, part))
    ]
    if not places:
        return _open_output(network)
    ends, _ = max(places, key=lambda place: rank(*place))
    chains = [chain for chain in _across(network, ends) if _is_load(network, chain)]
    parts = [part for chain in chains for part in chain]
    # A timed switch's snubber goes with it.
    timed = {part.block for part in parts if part.kind == "S"}
    parts += [part for part in network.parts if part.block in timed and part not in parts]
    return FoundLoad(parts, *_polarity(network, parts, ends), _resistor_table(chains))


def _open_output(network: Network) -> FoundLoad:
    """No load, across the largest capacitor beyond the input."""
    inputs = [set(array.ends) for array in network.arrays]
    stores = [
        p for p in network.parts if p.kind == "C" and not p.role and set(p.ends) not in inputs
    ]
    if not stores:
        raise InputError("no load was found; end the circuit in a resistor, a battery or a source")
    ends = _polarity(network, [], max(stores, key=lambda part: part.value).ends)
    return FoundLoad([], *ends, {"type": "resistor", "resistance": _OPEN, "connected": False})


def _with_others_in_series(network: Network, resistor: Part) -> Iterator[Ends]:
    """The ends of a resistor with the resistors and timed switches that follow it."""
    for node in resistor.ends:
        for chain, end in _branches(network, node):
            if chain[0] is resistor and chain[1:] and _is_load(network, chain):
                yield node, end


def _is_load(network: Network, chain: Sequence[Part]) -> bool:
    """Whether it has resistors and timed switches alone, and is no sensor's divider."""
    if all(part.kind == "R" for part in chain):
        read = {n for m in network.meters.values() if m.members == ("voltage",) for n in m.ends}
        if any(read & set(first.ends) & set(second.ends) for first, second in pairwise(chain)):
            return False
    timed = all(p.kind == "R" or (p.kind == "S" and p.profile and not p.one_way) for p in chain)
    return timed and any(p.kind == "R" and not p.role for p in chain)


def _resistor_table(chains: Sequence[Sequence[Part]]) -> dict[str, Any]:
    changes = {p: stairs(p.profile) for chain in chains for p in chain if p.profile}

    def ohms(part: Part, time: float) -> float:
        if part not in changes:
            return part.value
        value = [value for start, value in changes[part] if start <= time][-1]
        return value if part.kind == "R" else part.value if value else math.inf

    def keys(time: float) -> dict[str, Any]:
        siemens = sum(1 / sum(ohms(part, time) for part in chain) for chain in chains)
        if siemens < 1 / _OPEN:
            return {"connected": False}
        return {"resistance": float(f"{1 / siemens:.10g}"), "connected": True}

    times = sorted({time for steps in changes.values() for time, _ in steps} - {0.0})
    states = [keys(time) for time in (0.0, *times)]
    first = next((state["resistance"] for state in states if state["connected"]), _OPEN)
    if all(state["connected"] for state in states):
        states = [{"resistance": state["resistance"]} for state in states]
    steps = [{"time": time} | state for time, state in zip(times, states[1:], strict=True)]
    return (
        {"type": "resistor", "resistance": first} | states[0] | ({"steps": steps} if steps else {})
    )


def _polarity(network: Network, load: Sequence[Part], ends: Ends) -> Ends:
    """A current can freewheel through the diodes and the load in one direction only."""
    paths = nx.DiGraph()
    paths.add_nodes_from(ends)
    shunts = [set(ends), *(set(array.ends) for array in network.arrays)]
    for part in network.parts:
        if part.kind == "array":
            paths.add_edge(part.minus, part.plus)
        elif part.kind == "D":
            paths.add_edge(*part.ends)
        elif part.kind in ("R", "L") or (part.kind == "S" and part.profile):
            bleeds = part.kind == "R" and (set(part.ends) in shunts or _smoothing(network, part))
            if not (part in load or part.stray or bleeds):
                paths.add_edges_from([part.ends, part.ends[::-1]])
    ways = [way for way in (ends, ends[::-1]) if nx.has_path(paths, way[1], way[0])]
    if len(ways) == 1:
        return ways[0]
    return ends[::-1] if ends[0] == network.ground or ends[1] == network.arrays[0].plus else ends
