"""The Python for what sensors and blocks' measurement outputs read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pvsim.errors import InputError
from pvsim.formats.simulink.arrays import FoundArray
from pvsim.formats.simulink.circuit.load import FoundLoad
from pvsim.formats.simulink.circuit.netlist import Naming, unique, word
from pvsim.formats.simulink.circuit.network import Flow, Network
from pvsim.formats.simulink.circuit.parts import Ends, Meter, Part
from pvsim.formats.simulink.diagram import Block, Diagram, Tap

_SCALES = {"1": 1.0, "inherit": 1.0, "V": 1.0, "A": 1.0, "mV": 1e3, "mA": 1e3, "kV": 1e-3}
_COLUMNS = {"v_pv", "i_pv", "v_out", "i_out", "i_l", "i_battery", "state_of_charge"}


@dataclass
class Sensing:
    """Answers for the taps of one circuit, and adds to `sensors` the probes that it needs."""

    diagram: Diagram
    arrays: Sequence[FoundArray]
    network: Network
    load: FoundLoad
    naming: Naming
    sensors: dict[str, object]

    def reading(self, tap: Tap) -> str | None:
        """Give the Python for a tap; None if it is no measurement."""
        if tap.block.kind == "PS-Simulink Converter":
            return self._converted(tap.block)
        for array, part in zip(self.arrays, self.network.arrays, strict=True):
            if found := array.reading(tap, self._of_array(part, "v"), self._of_array(part, "i")):
                return found
        if meter := self.network.meters.get(tap.block):
            return self._measured(tap, meter)
        if tap.block.left or tap.block.right:
            raise InputError("it is not in the array's circuit; remove it from the controller")
        return None

    def _converted(self, block: Block) -> str | None:
        node = block.left[0]
        sensors = (b for b in self.diagram.at(node) if b.kind.endswith("Sensor"))
        sensor = next((sensor for sensor in sensors if sensor.right[:1] == (node,)), None)
        if sensor is None:
            raise InputError("wire it straight to a Voltage Sensor or a Current Sensor")
        if (unit := block.text("Unit", "1")) not in _SCALES:
            raise InputError(f"its unit '{unit[:20]}' is not supported; choose V or A")
        found = self.reading(Tap(sensor))
        return found if _SCALES[unit] == 1 else f"({_SCALES[unit]!r} * {found})"

    def _measured(self, tap: Tap, meter: Meter) -> str:
        members, element = list(meter.members), tap.element
        if isinstance(element, str) and members[1:]:
            members = [member for member in members if member in element.lower()]
        elif isinstance(element, int):
            members = members[element : element + 1]
        if len(members) != 1:
            raise InputError("pick one of its measurements with a Bus Selector or a Demux")
        if members == ["voltage"]:
            return self._voltage(meter.ends)
        if members == ["current"]:
            return self._current(tap.block)
        if all(part.block is not tap.block for part in self.load.parts):
            raise InputError("only the battery that is the load has a state of charge here")
        return '(100.0 * m.probes["state_of_charge"])'

    def _of_array(self, part: Part, letter: str) -> str:
        if place := self.network.arrays.index(part):
            return f'm.probes["{letter}_pv_{self.arrays[place].name}"]'
        return f"m.{letter}_pv"

    def _voltage(self, ends: Ends) -> str:
        known = {self.load.ends: "m.v_out"}
        known |= {array.ends: self._of_array(array, "v") for array in self.network.arrays}
        if ends[0] == ends[1]:
            return "0.0"
        if ends in known or ends[::-1] in known:
            return known.get(ends) or f"-{known[ends[::-1]]}"
        if not self.naming.nodes.keys() >= set(ends):
            raise InputError("one of its terminals is not on the array's circuit; connect it")
        names = [self.naming.nodes[node] for node in ends]
        return self._probe("v", names[:1] if names[1] == "0" else names)

    def _current(self, block: Block) -> str:
        sign = -1 if block.kind == "Battery" else 1  # positive while it discharges
        sums = [terms for flow in self.network.flows[block] if (terms := self._terms(flow))]
        if {} in self.network.flows[block]:
            return "0.0"
        if not sums:
            raise InputError("its current cannot be told here; put it in series with one block")
        terms = min(sums, key=lambda terms: (sum(isinstance(t, Part) for t in terms), len(terms)))
        text = ""
        for term, way in terms.items():
            python = term if isinstance(term, str) else self._probe("i", [self.naming.parts[term]])
            text += f" {'+' if way * sign > 0 else '-'} {python}"
        text = text[3:] if text[1] == "+" else f"-{text[3:]}"
        return f"({text})" if len(terms) > 1 else text

    def _terms(self, flow: Flow) -> dict[str | Part, int]:
        """The flow with the array's and the load's currents as Python; empty if it cannot be."""
        flow, terms = dict(flow), dict[str | Part, int]()
        for node, entering in ((self.load.plus, 1), (self.load.minus, -1)):
            feeds = [part for part in self.load.parts if node in part.ends]
            ways = {flow.get(p, 0) * (entering if p.plus == node else -entering) for p in feeds}
            if ways in ({1}, {-1}):
                terms["m.i_out"] = terms.get("m.i_out", 0) + ways.pop()
                flow = {part: way for part, way in flow.items() if part not in feeds}
        for part, way in flow.items():
            if part.kind == "array":
                terms[self._of_array(part, "i")] = -way
            elif part in self.naming.parts or part in self.naming.signs:
                terms[part] = way * self.naming.signs.get(part, 1)
            elif part.kind == "R" and not part.profile and set(part.ends) == set(self.load.ends):
                forward = 1 if part.plus == self.load.plus else -1
                key = f"(m.v_out / {part.value!r})"
                if key in terms:
                    return {}
                terms[key] = way * forward
            else:
                return {}
        return {term: way for term, way in terms.items() if way}

    def _probe(self, letter: str, names: Sequence[str]) -> str:
        probes = self.sensors.setdefault("probes", {})
        assert isinstance(probes, dict)
        text = f"{letter}({', '.join(names)})"
        label = next((label for label, known in probes.items() if known == text), None)
        label = label or unique(word(text).lower(), {*probes, *_COLUMNS})
        probes[label] = text
        return f'm.probes["{label}"]'
