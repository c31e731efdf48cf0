"""What a sensor within an array reads, in terms of the array's own voltage and current.

That is known where all blocks work alike, where all the current passes the sensor, and where the
loop only adds such readings up to the whole. Anything else is refused.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.arrays.filters import SHORTEST_FILTER, filter_time
from pvsim.formats.simulink.arrays.network import AMMETERS, VOLTMETERS, Branch, ends
from pvsim.formats.simulink.arrays.panels import short, single_diode
from pvsim.formats.simulink.arrays.strings import Strings
from pvsim.formats.simulink.diagram import Block, Diagram, Tap
from pvsim.formats.simulink.profiles.profile import knots
from pvsim.formats.simulink.profiles.tracing import bus_member

_REFUSAL = (
    "the loop reads its {}, which is inside an array and is not simulated as a signal; "
    "measure at the array's terminals instead"
)


@dataclass
class Readings:
    """The measurements within one array."""

    strings: Strings
    diagram: Diagram

    def formula(self, tap: Tap) -> str:
        """Give the Python for a tap, with {v} and {i} for the array's voltage and current."""
        if 0 < (lag := filter_time(tap.block)) < SHORTEST_FILTER:
            text = f"the filter of {lag * 1e6:g} µs on its measurements is left out"
            self.diagram.notes.approximated(tap.block, text)
        if (across := self._across(tap)) is not None:
            return self._voltage(tap, *across)
        if (through := self._through(tap)) is not None:
            return self._current(tap, through)
        if tap.block.kind == "PV array" and (member := bus_member(tap)) in (
            "irradiance",
            "temperature",
        ):
            value = getattr(self.strings.panels[tap.block], member).constant
            if value is not None:
                return repr(value)
        raise InputError(
            "of its measurements, the loop may read only V_PV and I_PV, the irradiance and the "
            "temperature, each chosen with a Bus Selector"
            if tap.block.kind == "PV array"
            else _REFUSAL.format("measurement")
        )

    def _across(self, tap: Tap) -> tuple[int, int] | None:
        """Give the junctions at the - and + of a voltage; None for any other tap."""
        network, block = self.strings.network, tap.block
        if block in self.strings.panels and bus_member(tap) == "voltage":
            minus, plus = ends(block)
        elif block in network.sensors and block.kind in VOLTMETERS:
            plus, minus = ends(block)
        else:
            return None
        return network.junction[minus], network.junction[plus]

    def _through(self, tap: Tap) -> dict[Branch, int] | None:
        """Give the branches whose currents, with these signs, add up to a measured one."""
        network, block = self.strings.network, tap.block
        if block in self.strings.panels and bus_member(tap) == "current":
            return {branch: 1 for branch in network.panels if branch.block is block}
        if block not in network.sensors or block.kind not in AMMETERS:
            return None
        wires = nx.Graph(
            [ends(b) for b in network.sensors if b.kind in AMMETERS and b is not block]
        )
        wires.add_nodes_from(ends(block))
        sides = [nx.node_connected_component(wires, node) for node in ends(block)]
        sums = []
        for sign, side in zip((1, -1), sides, strict=True):
            if sides[0] != sides[1] and not side & {network.minus, network.plus}:
                inflow = (
                    (b, (ends(b.block)[1] in side) - (ends(b.block)[0] in side))
                    for b in network.branches
                )
                sums.append({branch: sign * way for branch, way in inflow if way})
        if not sums:
            raise InputError(_REFUSAL.format("current"))
        return min(sums, key=lambda terms: (len(set(terms.values())), len(terms)))

    def _voltage(self, tap: Tap, low: int, high: int) -> str:
        network = self.strings.network
        height = {
            j: n / (len(row) - 1) for row in self.strings.junctions for n, j in enumerate(row)
        }
        if network.blocking:  # their drop is not known
            height = {network.low: 0.0, network.high: 1.0}
        if low not in height or high not in height:
            raise InputError(_REFUSAL.format("voltage"))
        if {low, high} & network.inner and not self._alike:
            for terms in self._sums(tap):
                weights: Counter[int] = Counter()
                for term, sign in terms:
                    if across := self._across(term):
                        weights.update({across[0]: -sign})
                        weights.update({across[1]: sign})
                if any(weights[junction] for junction in network.inner):
                    raise InputError(_REFUSAL.format("voltage"))
            self.diagram.notes.approximated(
                tap.block,
                "its voltage is an equal share of the array's; the loop reads only the sum",
            )
        elif {low, high} & network.inner:
            self._note_alike(tap)
        return _times(height[high] - height[low], "{v}")

    def _current(self, tap: Tap, through: dict[Branch, int]) -> str:
        strings, network = self.strings, self.strings.network
        share = sum(sign * self._crossings(branch).sum() for branch, sign in through.items())
        formula, bypassed = _times(share / len(strings.paths), "{i}"), set()
        if self._alike and not self._is_whole(through):
            self._note_alike(tap)
            bypassed = self._bypassed(through)
        for terms in () if self._alike and not self._is_whole(through) else self._wholes(tap):
            if not self._is_whole(terms):
                raise InputError(_REFUSAL.format("current"))
            bypassed |= self._bypassed(terms)
        if not bypassed:
            return formula
        if all(map(self._is_brightest, bypassed)):
            self.diagram.notes.approximated(
                tap.block,
                "its current is read with its bypass diode's, which flows only while the "
                "array's voltage is negative",
            )
            return formula
        (branch, sign), *others = through.items()
        panel = strings.panels.get(branch.block)
        steady = (
            panel
            and panel.irradiance.constant is not None
            and panel.temperature.constant is not None
        )
        own = [d for d in network.bypass if d[1:] == branch[1:]]
        if not panel or others or not steady or abs(share) < len(strings.paths) or not own:
            raise InputError(_REFUSAL.format("current"))
        photocurrent, _, series, shunt, _ = panel.whole.parameters(
            panel.irradiance.values[0], panel.temperature.values[0]
        )
        most = float(f"{photocurrent / (1 + series * shunt):.6g}")
        self.diagram.notes.approximated(
            tap.block,
            f"its current is the array's up to {most:g} A, which holds in this light only",
        )
        return _times(sign, f"min({{i}}, {most!r})")

    def _wholes(self, tap: Tap) -> Iterator[dict[Branch, int]]:
        """List the currents that the loop makes of a tap's: itself, or the sums that it is in."""
        own = self._through(tap) or {}
        for terms in [[(tap, 1)]] if self._is_whole(own) else self._sums(tap):
            total: Counter[Branch] = Counter()
            for term, sign in terms:
                total.update({b: sign * way for b, way in (self._through(term) or {}).items()})
            yield dict(total)

    def _crossings(self, branch: Branch) -> np.ndarray:
        """Tell for each string whether its current passes a block or a blocking diode."""
        blocks = branch in self.strings.network.blocking
        paths = self.strings.paths
        return np.array([branch in p or (blocks and p[-1].high == branch.low) for p in paths], int)

    def _is_whole(self, terms: dict[Branch, int]) -> bool:
        """Tell whether a sum of currents takes in each string equally."""
        counts = sum(sign * self._crossings(branch) for branch, sign in terms.items())
        return bool(np.ptp(counts) == 0 and np.all(counts))

    def _bypassed(self, terms: dict[Branch, int]) -> set[Branch]:
        """Find the blocks of a sum that are behind a bypass diode which is not in it."""
        found, strings = set(), self.strings
        for string, low, high in strings.bypasses:
            span = strings.junctions[string][low], strings.junctions[string][high]
            if any(d[1:] == span and d not in terms for d in strings.network.bypass):
                found |= terms.keys() & set(strings.paths[string][low:high])
        return found

    def _is_brightest(self, branch: Branch) -> bool:
        """Tell whether no block has more photocurrent than this, at any time."""
        panels = {b: self.strings.panels[b.block] for b in self.strings.network.panels}
        times = knots([panel.irradiance for panel in panels.values()])
        currents = {
            b: self.strings.module(b).photocurrent
            * np.append(p.irradiance.at(times), p.irradiance.at(times, "before"))
            for b, p in panels.items()
        }
        return bool((currents[branch] >= 0.999 * np.max(list(currents.values()), axis=0)).all())

    @cached_property
    def _alike(self) -> bool:
        """Whether all blocks have the same voltage and current."""
        strings, found = self.strings, set()
        for path in strings.paths:
            for branch in path:
                panel = strings.panels[branch.block]
                conditions = [
                    x.tobytes()
                    for c in (panel.irradiance, panel.temperature)
                    for x in (c.times, c.values)
                ]
                found.add((len(path), repr(single_diode(strings.module(branch))), *conditions))
        heights = {(j, n) for row in strings.junctions for n, j in enumerate(row)}
        return len(found) == 1 and len(heights) == len(dict(heights))

    def _note_alike(self, tap: Tap) -> None:
        self.diagram.notes.approximated(
            tap.block, "is read as its share of the array, which holds while the light is even"
        )

    def _sums(self, tap: Tap) -> Iterator[list[tuple[Tap, int]]]:
        """List the signed terms of each block in the loop that reads a tap; alone if not a Sum."""
        for block in self._in_the_loop:
            if any(tap in signal for signal in block.inputs):
                marks = [-1 if mark == "-" else 1 for mark in block.text("Inputs") if mark in "+-"]
                marks = marks if len(marks) == len(block.inputs) else [1] * len(block.inputs)
                scalar = len(block.inputs) == 1 or all(len(s) <= 1 for s in block.inputs)
                terms = [(t, m) for s, m in zip(block.inputs, marks, strict=True) for t in s]
                yield terms if block.kind == "Sum" and scalar else [(tap, 1)]
        if not any(tap in signal for block in self._in_the_loop for signal in block.inputs):
            yield [(tap, 1)]

    @cached_property
    def _in_the_loop(self) -> set[Block]:
        """The blocks whose outputs reach the circuit."""
        waiting = [block for block in self.diagram.blocks if block.left or block.right]
        found = set(waiting)
        while waiting:
            block = waiting.pop()
            signals = [*block.inputs, *(enclosure.control for enclosure in block.within)]
            new = {tap.block for signal in signals for tap in signal} - found
            found |= new
            waiting += new
        return found


def _times(factor: float, text: str) -> str:
    factor = short(factor)
    return {1.0: text, -1.0: f"-{text}"}.get(factor, f"({factor!r} * {text})")
