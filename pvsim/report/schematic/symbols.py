"""Drawing a ladder with schemdraw: the array on the left, the load on the right, ground below."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import schemdraw
from schemdraw import elements

from pvsim.circuit.expressions import GROUND
from pvsim.engines.system import System
from pvsim.report.colours import BLUE, INK
from pvsim.report.schematic.ladder import Chain, Ladder, Rung, ladder
from pvsim.report.schematic.parts import Part, load_nodes, parts_of

Point = tuple[float, float]

# Each symbol, and whether schemdraw starts it at its part's `plus`.
_SYMBOLS: dict[str, tuple[Callable[[], Any], bool]] = {
    "array": (elements.Solar, False),
    "battery": (elements.Battery, True),
    "capacitor": (elements.Capacitor, True),
    "constant power": (elements.RBox, True),
    "current source": (elements.SourceI, True),
    "diode": (elements.Diode, True),
    "inductor": (elements.Inductor, True),
    "mosfet": (partial(elements.NMos2, diode=True), True),
    "one-way mosfet": (elements.NMos2, True),
    "p-mosfet": (partial(elements.PMos2, diode=True), True),
    "resistor": (elements.Resistor, True),
    "switch": (elements.Switch, True),
    "voltage source": (elements.SourceV, False),
}
_FLIPPED = ("inductor", "switch", "mosfet", "one-way mosfet", "p-mosfet")
_HEIGHT, _SPAN, _LINE, _LETTER = 4.2, 2.2, 0.42, 0.2  # a shunt, a series part, text; drawing units
_GATE, _BESIDE = 0.9, 0.6  # the room for a MOSFET's gate, and between a part and its label
_MOST_PARTS, _FONT_SIZE = 60, 12


def schematic(system: System) -> str | None:
    """The circuit with its values as SVG; None for a user's netlist that is not a plain ladder."""
    drawn = drawing(system)
    return drawn.get_imagedata("svg").decode() if drawn else None


def drawing(system: System) -> schemdraw.Drawing | None:
    """The same before it is rendered."""
    parts = parts_of(system)
    if not parts or len(parts) > _MOST_PARTS or parts[0].minus != GROUND:
        return None
    plus, minus = load_nodes(system)
    found = ladder(parts, parts[0].plus, minus if plus == GROUND else plus)
    return _Sheet(found).drawing if found and GROUND in (plus, minus) else None


def _lines(part: Part) -> list[str]:
    return [part.name, *part.values]


def _width(chain: Chain) -> float:
    return _LETTER * max(len(line) for part, _ in chain for line in _lines(part))


def _has_gate(chain: Chain) -> bool:
    return any("mosfet" in part.kind for part, _ in chain)


def _headroom(chain: Chain) -> float:
    """What a series chain takes above its wire."""
    return _BESIDE + _LINE * max(len(_lines(part)) for part, _ in chain) + 0.5


class _Sheet:
    """The last phase stands on the ground rail, and the others lie above it."""

    def __init__(self, circuit: Ladder) -> None:
        self.drawing = schemdraw.Drawing(canvas="svg", show=False)
        self.drawing.config(
            fontsize=_FONT_SIZE, font="sans-serif", color=INK, lw=1.4, bgcolor="white", margin=0.7
        )
        self._ends: Counter[Point] = Counter()
        self._rail: list[float] = []
        fork = self._shunts(circuit.input, 0.0, _HEIGHT)
        ends, y = [], _HEIGHT
        for phase in reversed(circuit.phases):
            ends.append((self._phase(phase, fork, y), y))
            y += _HEIGHT + 0.6 + max(sum(map(_headroom, rung.series)) for rung in phase)
        join = max(x for x, _ in ends)
        for end in ends:
            self._wire(end, (join, end[1]))
        for x in (fork, join):
            self._wire(*((x, y) for _, y in ends))
        self._shunts(circuit.output, join, _HEIGHT, onward=False)
        self._wire(*((x, 0.0) for x in self._rail))
        self.drawing.add(elements.Ground().at((self._rail[0], 0.0)).theta(0))
        self._ends[self._rail[0], 0.0] += 1
        for point, count in self._ends.items():
            if count > 2:
                self.drawing.add(elements.Dot(radius=0.07).at(point))

    def _phase(self, rungs: list[Rung], x: float, y: float) -> float:
        """Draw it to the right of a point, and return where it ends."""
        for rung in rungs:
            end = x + max(len(c) * max(_SPAN, _width(c) + 0.7) for c in rung.series)
            levels = [y]
            for chain in rung.series[:-1]:
                levels.append(levels[-1] + _headroom(chain) + _GATE * _has_gate(rung.series[-1]))
            for chain, level in zip(rung.series, levels, strict=True):
                self._chain(chain, (x, level), (end, level))
            for side in (x, end):
                self._wire(*((side, level) for level in levels))
            x = self._shunts(rung.shunts, end, y)
        return x

    def _shunts(self, chains: list[Chain], x: float, y: float, onward: bool = True) -> float:
        """Draw them side by side from a point, and return where the next series part starts."""
        taps = [x]
        for place, chain in enumerate(chains):
            x += _GATE if _has_gate(chain) else 0.3 * (place > 0)
            foot = (x, y - _HEIGHT)
            self._chain(chain, (x, y), foot)
            if y == _HEIGHT:
                self._rail.append(x)
            else:
                self.drawing.add(elements.Ground().at(foot).theta(0))
            taps.append(x)
            x += _width(chain) + 2 * _BESIDE
        end = max(taps[-1], x - _SPAN + 0.4) if onward else taps[-1]
        self._wire(*((tap, y) for tap in (*taps, end)))
        return end

    def _chain(self, chain: Chain, start: Point, end: Point) -> None:
        (x, y), count = start, len(chain)
        between = [
            (x + (end[0] - x) * n / count, y + (end[1] - y) * n / count) for n in range(1, count)
        ]
        for (part, forward), ends in zip(chain, pairwise([start, *between, end]), strict=True):
            self._symbol(part, *ends[:: 1 if forward else -1])
        self._ends.update([start, end])

    def _symbol(self, part: Part, plus: Point, minus: Point) -> None:
        make, from_plus = _SYMBOLS[part.kind]
        first, last = (plus, minus) if from_plus else (minus, plus)
        symbol, upright = make().endpoints(first, last), plus[0] == minus[0]
        # Gates point away from the labels, and coils' turns towards them.
        backward = last[1] < first[1] if upright else last[0] > first[0]
        if backward != (part.kind in _FLIPPED):
            symbol.flip()
        self.drawing.add(symbol)
        x, y, lines = (plus[0] + minus[0]) / 2, (plus[1] + minus[1]) / 2, _lines(part)
        bottom = y - _LINE * (len(lines) - 1) / 2 if upright else y + _BESIDE + _LINE / 2
        style: dict[str, Any] = {"halign": "left" if upright else "center", "valign": "center"}
        for row, line in enumerate(lines):
            at = x + (_BESIDE + 0.1) * upright, bottom + _LINE * (len(lines) - 1 - row)
            colour = BLUE if row == 0 else INK
            plain = line.replace("$", "＄")  # schemdraw reads what lies between two as mathematics
            text = elements.Label().at(at).theta(0)
            self.drawing.add(text.label(plain, ofst=0, color=colour, **style))

    def _wire(self, *points: Point) -> None:
        for start, end in pairwise(points):
            if start != end:
                self.drawing.add(elements.Line().endpoints(start, end))
                self._ends.update([start, end])
