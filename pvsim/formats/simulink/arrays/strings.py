"""An array's network as strings of modules, with ties and diodes: the keys of `[array]`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.arrays.diodes import PlainDiode, leakage, plain_diode
from pvsim.formats.simulink.arrays.network import Branch, Network
from pvsim.formats.simulink.arrays.panels import Panel, scaled, short, single_diode
from pvsim.formats.simulink.diagram import Block
from pvsim.formats.simulink.notes import Notes
from pvsim.pv import wiring
from pvsim.pv.module import STC_IRRADIANCE, Module

_MOST_LISTED = 10_000  # modules of one block; more are written as one large module
_LEAST_LEAKAGE = 1e-7  # S; less costs no cell a millionth of its current
Span = tuple[int, int, int]  # a string, and the junctions in it below and above a diode; from 0


@dataclass
class Strings:
    """Ways from the negative terminal to the positive that take in every PV block.

    A block that several must pass is split into as many equal parts, side by side.
    """

    network: Network
    panels: dict[Block, Panel]
    notes: Notes

    @cached_property
    def paths(self) -> list[list[Branch]]:
        """The blocks of each string, from the negative terminal up."""
        leaving, entering = defaultdict(list), defaultdict(list)
        for branch in sorted(self.network.panels, key=_drawn_at):
            leaving[branch.low].append(branch)
            entering[branch.high].append(branch)
        used: Counter[Branch] = Counter()
        paths = []
        for branch in [*leaving[self.network.low], *self.network.panels]:
            if used[branch]:
                continue
            path = [branch]
            while below := entering[path[0].low]:
                path.insert(0, min(below, key=used.__getitem__))
            while above := leaving[path[-1].high]:
                path.append(min(above, key=used.__getitem__))
            used.update(path)
            paths.append(path)
        return paths

    @cached_property
    def parts(self) -> Counter[Branch]:
        """In how many strings each block is."""
        return Counter(branch for path in self.paths for branch in path)

    @cached_property
    def junctions(self) -> list[list[int]]:
        """Those of each string, from the negative terminal up."""
        return [[path[0].low, *(branch.high for branch in path)] for path in self.paths]

    def module(self, branch: Branch) -> Module:
        """Give what a block is in each of its strings."""
        return scaled(self.panels[branch.block].whole, 1.0, 1 / self.parts[branch])

    @cached_property
    def bypasses(self) -> dict[Span, tuple[PlainDiode, float]]:
        """The diode across each stretch of a string that has one, and its leakage (S)."""
        across: dict[tuple[int, int], list[Block]] = defaultdict(list)
        for diode in self.network.bypass:
            across[diode.low, diode.high].append(diode.block)
        found = {}
        for (low, high), blocks in across.items():
            rows = [(n, row) for n, row in enumerate(self.junctions) if low in row and high in row]
            if not rows:
                raise InputError(f"'{blocks[0].label}' joins two strings; put it across one")
            diodes = [diode for diode in map(plain_diode, blocks) if diode]
            drop = min(diodes).forward_voltage
            ohms = [diode.resistance for diode in diodes if diode.forward_voltage == drop]
            if len(ohms) < len(blocks):
                self.notes.approximated(blocks[0], "of diodes in parallel, only the lowest conduct")
            each = short(len(rows) / sum(1 / ohm for ohm in ohms)) if all(ohms) else 0.0
            leak = sum(map(leakage, blocks)) / len(rows)
            for n, row in rows:
                found[n, row.index(low), row.index(high)] = PlainDiode(drop, each), leak
        return found

    def tables(self) -> tuple[list[dict[str, Any]], list[list[int]], dict[str, Any]]:
        """Give the kinds of module, which stands where, and the other keys of `[array]`."""
        if len(self.network.branches) == 1:
            return _one_block(self.panels[self.network.panels[0].block])
        kinds: list[dict[str, Any]] = []
        layout = [[0] * len(path) for path in self.paths]
        for string, path in enumerate(self.paths):
            for place in range(len(path)):
                if (kind := self._kind(string, place)) not in kinds:
                    kinds.append(kind)
                layout[string][place] = kinds.index(kind)
        lengths = list(map(len, self.paths))
        array: dict[str, Any] = {"series": lengths}
        if len(set(lengths)) == 1:
            array = {"series": lengths[0], "parallel": len(lengths)}
        array |= self._ties(lengths)
        if external := self._external():
            array["external_bypass"] = external
        for diode in self.network.blocking:
            given = plain_diode(diode.block)
            assert given is not None
            array |= {"blocking_diodes": True, "blocking_diode": given._asdict()}
            if leakage(diode.block) > _LEAST_LEAKAGE:
                self.notes.approximated(diode.block, "its leakage when it blocks is left out")
        if self.network.blocking and len(self.network.blocking) != len(lengths):
            raise InputError("its strings join below their blocking diodes; give each its own")
        return kinds, layout, array

    def _kind(self, string: int, place: int) -> dict[str, Any]:
        branch = self.paths[string][place]
        module, irradiance = self.module(branch), self.panels[branch.block].irradiance
        # A resistor across several modules is cut into one across each.
        leak = sum(
            leak * (high - low)
            for (n, low, high), (_, leak) in self.bypasses.items()
            if n == string and low <= place < high
        )
        if leak > _LEAST_LEAKAGE:
            suns = 1.0 if module.constant_shunt else float(irradiance.values.max()) / STC_IRRADIANCE
            shunt = 1 / (1 / module.resistance_shunt + leak / (suns or 1.0))
            module = replace(module, resistance_shunt=shunt)
            self.notes.approximated(
                branch.block,
                "the resistance across its bypass diode is taken into its shunt, "
                "as it is in its brightest light",
            )
        kind: dict[str, Any] = {"single_diode": single_diode(module), "bypass_diodes": 0}
        if own := self.bypasses.get((string, place, place + 1)):
            kind |= {"bypass_diodes": 1, "bypass_diode": own[0]._asdict()}
        return kind

    def _ties(self, lengths: list[int]) -> dict[str, Any]:
        places: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for string, row in enumerate(self.junctions, 1):
            for module, junction in enumerate(row[1:-1], 1):
                places[junction].append((string, module))
        ties = [tuple(tie) for tie in places.values() if len(tie) > 1]
        if not ties:
            return {}
        patterns = {"total-cross-tied": wiring.cross_ties, "bridge-link": wiring.bridge_ties}
        for name, pattern in patterns.items():
            if set(pattern(lengths)) == set(ties):
                return {"wiring": name}
        return {
            "ties": [
                {"strings": _positions(string for string, _ in tie), "after": tie[0][1]}
                if np.ptp(np.array(tie)[:, 1]) == 0
                else {"between": list(map(list, tie))}
                for tie in ties
            ]
        }

    def _external(self) -> list[dict[str, Any]]:
        strings: dict[tuple[int, int, PlainDiode], list[int]] = defaultdict(list)
        for (string, low, high), (diode, _) in sorted(self.bypasses.items()):
            if high - low > 1:
                strings[low, high, diode].append(string + 1)
        return [
            ({"strings": _positions(found)} if len(found) < len(self.paths) else {})
            | {"modules": f"{low + 1}-{high}", "diode": diode._asdict()}
            for (low, high, diode), found in strings.items()
        ]


def _drawn_at(branch: Branch) -> list[int]:
    """Order blocks from left to right, so that strings between ties are the drawing's columns."""
    return list(map(int, re.findall(r"-?\d{1,9}", branch.block.text("Position"))[:2]))


def _positions(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def _one_block(panel: Panel) -> tuple[list[dict[str, Any]], list[list[int]], dict[str, Any]]:
    """Write the counts that are whole as counts, and take the others into the module."""
    listed = panel.series * panel.parallel <= _MOST_LISTED
    series, parallel = (
        int(count) if listed and count.is_integer() and count <= _MOST_LISTED else 1
        for count in (panel.series, panel.parallel)
    )
    module = scaled(panel.module, panel.series / series, panel.parallel / parallel)
    kind = {"single_diode": single_diode(module), "bypass_diodes": 0}
    return [kind], [[0]], {"series": series, "parallel": parallel}
