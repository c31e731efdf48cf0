"""Telling whether a network is one of pvsim's own converters."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

from pvsim.formats.simulink.circuit.driving import Driving
from pvsim.formats.simulink.circuit.load import FoundLoad
from pvsim.formats.simulink.circuit.netlist import Naming
from pvsim.formats.simulink.circuit.network import Network
from pvsim.formats.simulink.circuit.parts import Ends, Part
from pvsim.formats.simulink.notes import Notes

_NEGLIGIBLE = 1e-3  # of the load's power, for all snubbers and leakages together
_LEAST_DUTY = 0.25  # for which that is estimated
_RANGES = {"L": (1e-9, 100.0), "C": (1e-12, 1e4)}  # that the converter's keys take

# Each part with its nodes, as pvsim/circuit/converters draws it. All have cin and cout too.
_TOPOLOGIES = {
    "boost": "load out 0, l1 pv sw, switch sw 0, diode sw out",
    "buck": "load out 0, l1 sw out, switch pv sw, diode 0 sw",
    "buck-boost": "load 0 out, l1 sw 0, switch pv sw, diode out sw",
    "sepic": "load out 0, l1 pv sw, l2 0 anode, cs sw anode, switch sw 0, diode anode out",
    "cuk": "load 0 out, l1 pv sw, l2 out anode, cs sw anode, switch sw 0, diode anode 0",
    "zeta": "load out 0, l1 sw 0, l2 cathode out, cs cathode sw, switch pv sw, diode 0 cathode",
}
_KEYS = {  # of each part's value, and of the resistance in series
    "l1": ("inductance", "inductor_resistance"),
    "l2": ("second_inductance", "inductor_resistance"),
    "cin": ("input_capacitance", "input_esr"),
    "cout": ("output_capacitance", "output_esr"),
    "cs": ("coupling_capacitance", "coupling_esr"),
}


class _Branch(NamedTuple):
    """A main part, and the resistor in series with it."""

    part: Part
    ends: Ends
    resistor: Part | None = None


@dataclass
class Match:
    """A topology, and which of the network's nodes and branches are which of its own."""

    type: str
    nodes: dict[int, str]
    branches: dict[str, tuple[_Branch, int]]  # each with 1, or -1 if it is turned round


def recognise(network: Network, load: FoundLoad) -> Match | None:
    """Find the topology that the network has, apart from snubbers and body diodes."""
    branches = _branches(network, load)
    known = {network.ground: "0", network.arrays[0].plus: "pv"}
    free = sorted({node for branch in branches for node in branch.ends} - known.keys())
    if len(free) > 3 or len(network.arrays) > 1 or network.couplings:
        return None
    for name, text in _TOPOLOGIES.items():
        (_, *load_ends), *wanted = (words.split() for words in f"{text}, cout out 0".split(", "))
        names = sorted({node for _, *ends in wanted for node in ends} - {"0", "pv"})
        for order in permutations(names) if len(names) == len(free) else ():
            nodes = known | dict(zip(free, order, strict=True))
            places = _placed(branches, nodes, [*wanted, ["cin", "pv", "0"]])
            whole = places is not None and places.keys() >= {place for place, *_ in wanted}
            if places and whole and [nodes.get(node) for node in load.ends] == load_ends:
                return Match(name, nodes, places)
    return None


def _branches(network: Network, load: FoundLoad) -> list[_Branch]:
    main = [p for p in network.parts if not p.stray and p.role != "body"]
    inner = [part for part in main if part.kind != "array" and part not in load.parts]
    branches = {part: _Branch(part, part.ends) for part in inner}
    for part in (part for part in inner if part.kind in ("L", "C")):
        for node in part.ends:
            others = [other for other in main if other is not part and node in other.ends]
            if [other.kind for other in others] == ["R"] and others[0] in branches:
                ends = [others[0].beyond(node) if end == node else end for end in part.ends]
                if not others[0].profile and not branches[part].resistor:
                    branches[part] = _Branch(part, (ends[0], ends[1]), others[0])
                    del branches[others[0]]
    return list(branches.values())


def _placed(
    branches: list[_Branch], nodes: dict[int, str], wanted: list[list[str]]
) -> dict[str, tuple[_Branch, int]] | None:
    places: dict[str, tuple[_Branch, int]] = {}
    for branch in branches:
        ends, kind = [nodes[node] for node in branch.ends], branch.part.kind
        fitting = [
            (place, way)
            for place, *own in wanted
            for way in ((1, -1) if kind in ("L", "C") else (1,))
            if place[0] == kind.lower() and own == ends[::way] and place not in places
        ]
        if not fitting:
            return None
        places[fitting[0][0]] = branch, fitting[0][1]
    return places


def as_built_in(
    match: Match, network: Network, load: FoundLoad, drive: Driving, notes: Notes
) -> tuple[dict[str, Any], Naming] | None:
    """Give the keys of `[converter]` and the probes' names, if the built-in would act alike."""
    switch, diode = (match.branches[name][0].part for name in ("switch", "diode"))
    bodies = [part for part in network.parts if part.role == "body"]
    strays = [part for part in network.parts if part.stray and part not in load.parts]
    # The built-in buck's switch blocks reverse current, and the others' have a body diode.
    blocks = switch.one_way and not bodies
    alike = match.type == "boost" or (blocks if match.type == "buck" else bool(bodies))
    loss = _stray_loss(match, strays, load, drive.keys["switching_frequency"])
    read = {node for meter in network.meters.values() for node in meter.ends}
    if not (
        alike
        and all(body.ends == switch.ends[::-1] for body in bodies)
        and switch.gate
        and not diode.keys
        and drive.gates == {"gate": {"channel": 1}}
        and loss < _NEGLIGIBLE
        and read <= match.nodes.keys()
        and min(switch.drop, diode.drop) >= 0
    ):
        return None

    keys: dict[str, Any] = {"type": match.type, "input_capacitance": 0.0}
    initial = {}
    naming = Naming(match.nodes, {switch: "switch", diode: "diode"})
    naming.signs = dict.fromkeys((*bodies, *strays), 0)
    for name, ((part, _, resistor), way) in match.branches.items():
        if name not in _KEYS:
            continue
        ohms, (least, most) = resistor.value if resistor else 0.0, _RANGES[part.kind]
        keys[_KEYS[name][0]] = part.value
        if keys.setdefault(_KEYS[name][1], ohms) != ohms or not least <= part.value <= most:
            return None
        naming.parts[part], naming.signs[part] = name.capitalize(), way
        if resistor:
            along = resistor.plus == part.minus or resistor.minus == part.plus
            naming.parts[resistor], naming.signs[resistor] = (
                name.capitalize(),
                way * (2 * along - 1),
            )
        if part.initial or (part.kind == "C" and load.table["type"] != "resistor"):
            initial[name.capitalize()] = way * (part.initial or 0.0) + 0.0
    keys |= {"switch_resistance": switch.value, "switch_drop": switch.drop}
    keys |= {"diode_resistance": diode.value, "diode_drop": diode.drop}
    keys = {key: v for key, v in keys.items() if v or not key.endswith(("_esr", "switch_drop"))}
    keys |= {"damping_capacitance": 0.0} if "cs" in match.branches else {}
    for part in strays:
        notes.left_out(
            part.block,
            f"its snubber or leakage; together, these take at most {100 * loss:.2g}% of the power",
        )
    return keys | ({"initial": initial} if initial else {}), naming


def _stray_loss(match: Match, strays: list[Part], load: FoundLoad, frequency: float) -> float:
    """An upper estimate of what snubbers and leakages take, as a share of the load's power.

    Each blocks at most the output's voltage in a boost, and that over the duty in the others.
    A resistor takes V²/R, and one behind a capacitor the lesser of V²/4R and C·V²·f.
    """
    if not strays:
        return 0.0
    steps = [load.table, *load.table.get("steps", ())]
    if load.table["type"] != "resistor" or not all(step.get("connected", True) for step in steps):
        return math.inf
    siemens = 0.0
    for block, role in {(part.block, part.role) for part in strays}:
        own = {p.kind: p.value for p in strays if (p.block, p.role) == (block, role)}
        direct = 1 / own["R"] if "R" in own else math.inf
        siemens += min(direct / 4, own["C"] * frequency) if "C" in own else direct
    blocked = 1.0 if match.type == "boost" else 1 / _LEAST_DUTY
    return float(max(step["resistance"] for step in steps) * blocked**2 * siemens)
