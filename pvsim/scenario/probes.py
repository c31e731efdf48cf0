"""The `[sensors]` table's probes as expressions."""

import re
from collections.abc import Mapping
from dataclasses import replace

from pvsim.circuit.circuit import Circuit
from pvsim.circuit.elements import ArrayPort, AveragedCell, Branch, Foreign
from pvsim.circuit.expressions import GROUND, Expression, current, voltage
from pvsim.engines.ngspice.instances import Placed
from pvsim.errors import InputError, suggest

_NAME = r"[^\s(),]+"
PROBE = re.compile(rf"(?i)\s*(?:v\s*\(\s*{_NAME}\s*(?:,\s*{_NAME}\s*)?|i\s*\(\s*{_NAME}\s*)\)\s*")

_OWN = "xconverter."
# What the arrays' netlist adds to the nodes of their wiring.
_IN_ARRAY = re.compile(r"v?(?:sun|temp)\d+|n\d+|negative|xpv\d+\..+|[ve]?(?:blocking|bypass)\d+\w*")
# Other names for the parts of a built-in converter.
_ALIASES = {"vcoil": "l1", "bswitch": "switch", "bdiode": "diode"}


def labelled(probes: object) -> object:
    """One probe, or a list of them, as a table whose labels are their texts."""
    probes = [probes] if isinstance(probes, str) else probes
    return {str(probe): probe for probe in probes} if isinstance(probes, list) else probes


def with_probes(circuit: Circuit, probes: Mapping[str, str], flat: Mapping[str, str]) -> Circuit:
    """The circuit with what each "v(node)", "v(node, node)" or "i(element)" reads, by label.

    `flat` has a flat netlist's nodes by its own names for them, which go before all others.
    """
    names, found, hidden = _Names(circuit), {}, []
    for label, probe in probes.items():
        text = "".join(probe.lower().split())
        kind, words = text[0], text[2:-1].split(",")
        if kind == "i":
            found[label] = names.current(words[0])
        else:
            words = [_OWN + flat[w] if flat.get(w, GROUND) != GROUND else w for w in words]
            found[label] = voltage(*map(names.node, words))
        if any(names.is_in_array(word) for word in words):
            hidden.append(Foreign(text, (), "it lies inside the array", "sensors.probes"))
    elements = (*circuit.elements, *hidden)
    return replace(circuit, elements=elements, probes=found | dict(circuit.probes))


class _Names:
    """What users may call the circuit's nodes and elements. The outermost of a name counts."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._nodes = {GROUND: GROUND, "gnd": GROUND}
        self._currents: dict[str, Expression] = {}
        for branch in circuit.of_kind(Branch):
            self._nodes |= {branch.plus: branch.plus, branch.minus: branch.minus}
            self._currents[branch.name] = current(branch.name)
            if isinstance(branch, AveragedCell):
                self._nodes |= {branch.anode: branch.anode, branch.cathode: branch.cathode}
                diode = current(f"{branch.name}.diode")
                self._currents[branch.name.replace("switch", "diode")] = diode
        for foreign in circuit.of_kind(Foreign):
            self._nodes |= {node: node for node in foreign.nodes}
        for instance in circuit.instances:
            ports = (f"{instance.name}.{port}" for port in instance.subcircuit.ports)
            self._nodes |= dict(zip(ports, instance.nodes, strict=True))
            if instance.name in circuit.named:  # a vendor's part, which has no elements
                for name in (instance.name[1:], instance.name):
                    self._currents[name] = current(instance.name)
        self._instances = {instance.name: Placed(instance) for instance in circuit.instances}
        if _OWN[:-1] not in self._instances:
            known = self._currents
            self._currents |= {key: known[name] for key, name in _ALIASES.items() if name in known}

    def node(self, word: str) -> str:
        for name in _spellings(word):
            if name in self._nodes:
                return self._nodes[name]
        if self.is_in_array(word):
            return word
        return self._inside_a_model(word, "v", self._nodes)

    def current(self, word: str) -> Expression:
        outer, dot, own = word.rpartition(".")
        # An ideal diode, a one-way switch and a resistor with a formula are read as B sources.
        as_source = _spellings(f"{outer}{dot}b{own}") if own.startswith(("d", "s", "r")) else ()
        for name in (*_spellings(word), *as_source):
            if name in self._currents:
                return self._currents[name]
        return current(
            word if self.is_in_array(word) else self._inside_a_model(word, "i", self._currents)
        )

    def is_in_array(self, word: str) -> bool:
        if any(name in self._nodes or name in self._currents for name in _spellings(word)):
            return False
        for index, port in enumerate(self._circuit.of_kind(ArrayPort)):
            if index == 0 or word.startswith(f"{port.name}_"):
                inner = word.removeprefix(f"{port.name}_")
                if inner in port.array.graph or _IN_ARRAY.fullmatch(inner):
                    return True
        return False

    def _inside_a_model(self, word: str, kind: str, known: Mapping[str, object]) -> str:
        """The full name of something that only ngspice knows of, if the circuit has such parts."""
        if self._circuit.of_kind(Foreign):
            for name in _spellings(word):
                outer, _, path = name.partition(".")
                placed = self._instances.get(outer)
                if placed and (placed.has(path) if kind == "i" else placed.has_node(path)):
                    return name
        choices = [f"{kind}({name.removeprefix(_OWN)})" for name in known if name not in _ALIASES]
        if kind == "v":
            graph = self._circuit.of_kind(ArrayPort)[0].array.graph
            choices += [f"v({node})" for node in graph if node.startswith(word[:2] + "_")]
        probe = f"{kind}({word})"
        raise InputError(f"sensors.probes: the circuit has no {probe}; {suggest(probe, choices)}")


def _spellings(word: str) -> tuple[str, ...]:
    return word, _OWN + word, word.removeprefix(_OWN)
