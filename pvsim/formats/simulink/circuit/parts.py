"""The two-terminal parts that electrical blocks are drawn with."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, count
from typing import Any, Literal, NamedTuple

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.diagram import Block, Diagram
from pvsim.formats.simulink.gates import Gate
from pvsim.formats.simulink.profiles import Profile

Kind = Literal["R", "L", "C", "V", "I", "D", "S", "battery", "array", "wire"]
Ends = tuple[int, int]

IDEAL_CORE = 10.0  # H that stand for an infinite magnetizing inductance
LEAST_RESISTANCE = 1e-6  # Ω of a closed switch or diode, since SPICE has no ideal one


@dataclass(eq=False)
class Part:
    """Its current counts from `plus` to `minus`, which is a diode's or a switch's forward way."""

    kind: Kind
    block: Block
    plus: int
    minus: int
    value: float = 0.0  # Ω, H, F, V or A; a diode's or a switch's Ω while it conducts
    role: str = ""  # within its block: "snubber", "leakage", "body"...; empty for a main part
    initial: float | None = None  # V or A; None for the steady state
    drop: float = 0.0  # V of a diode, or of a switch that is `one_way`
    one_way: bool = False
    profile: Profile | None = None  # its value over time; a switch is closed while this is 1
    gate: Gate | None = None
    keys: dict[str, Any] = field(default_factory=dict)  # a battery's `[load]`; a junction's law

    @property
    def ends(self) -> Ends:
        """Its two nodes."""
        return self.plus, self.minus

    @property
    def stray(self) -> bool:
        """Whether it only lies beside a block's main path."""
        return self.role.endswith(("snubber", "leakage"))

    def beyond(self, node: int) -> int:
        """Give its other node."""
        return self.minus if node == self.plus else self.plus


class Store(NamedTuple):
    """An inductance (H) or capacitance (F), and its first current (A) or voltage (V)."""

    size: float
    initial: float | None = None


class Meter(NamedTuple):
    """What a block measures: the voltage between `ends`, or the current through it."""

    ends: Ends
    members: tuple[Literal["voltage", "current", "soc"], ...]  # of its output, in order


class Drawing:
    """Gathers the parts of the blocks, one block after another."""

    block: Block  # the one being drawn

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.parts: list[Part] = []
        self.couplings: list[tuple[Part, Part, float]] = []
        self.meters: dict[Block, Meter] = {}
        self.grounds: list[int] = []
        self._inner: Iterator[int] = count(-1_000_000_000, -1)

    def node(self) -> int:
        """Make a node inside a block."""
        return next(self._inner)

    def approximated(self, text: str) -> None:
        """Say how the block differs from Simulink's."""
        self.diagram.notes.approximated(self.block, text)

    def assumed(self, order: str) -> None:
        """Say how the ports are taken, for a block that no saved model has confirmed."""
        self.approximated(f"its port order is assumed: {order}; check that against the model")

    def add(self, kind: Kind, ends: Ends, value: float = 0.0, role: str = "", **more: Any) -> Part:
        """Draw one part."""
        numbers = value, more.get("drop", 0.0), more.get("initial") or 0.0
        if not all(map(math.isfinite, numbers)):
            raise InputError("one of its values is infinite or not a number")
        if value < 0 and kind in "RLCDS":
            raise InputError(f"a negative value ({value:g}) is not supported; make it positive")
        if kind in "DS" and value < LEAST_RESISTANCE:
            self.approximated(f"conducts with {LEAST_RESISTANCE:g} Ω in place of {value:g} Ω")
            value = LEAST_RESISTANCE
        self.parts.append(part := Part(kind, self.block, *ends, value, role, **more))
        return part

    def series(
        self,
        ends: Ends,
        ohms: float = 0.0,
        coil: Store | None = None,
        capacitor: Store | None = None,
        role: str = "",
    ) -> None:
        """Draw R, L and C in series. Each may be a short, or open the branch."""
        coil, capacitor = coil or Store(0.0), capacitor or Store(math.inf)
        if math.inf in (ohms, coil.size) or capacitor.size == 0:
            return
        chain: list[tuple[Kind, float, float | None]] = []
        chain += [("L", *coil)] if coil.size else []
        chain += [("C", *capacitor)] if capacitor.size != math.inf else []
        chain += [("R", ohms, None)] if ohms else []
        chain = chain or [("wire", 0.0, None)]
        nodes = [ends[0], *(self.node() for _ in chain[1:]), ends[1]]
        for at, (kind, value, initial) in enumerate(chain):
            self.add(kind, (nodes[at], nodes[at + 1]), value, role, initial=initial)

    def snubber(self, ends: Ends, ohms: float, farads: float, role: str = "snubber") -> None:
        """Draw a resistor and a capacitor in series; one of infinite size leaves the resistor."""
        self.series(ends, ohms, capacitor=Store(farads), role=role)

    def leakage(self, ends: Ends, siemens: float, role: str = "leakage") -> None:
        """Draw a conductance, unless it is less than what an open switch has anyway."""
        if abs(siemens) > 1e-9:
            self.series(ends, 1 / siemens, role=role)

    def switch(self, ends: Ends, ohms: float, control: Gate | Profile, **more: Any) -> None:
        """Draw a switch that a gate drives, or that is closed while a profile is 1."""
        if isinstance(control, Gate):
            self.add("S", ends, ohms, gate=control, **more)
        elif len(set(control.values)) > 1:
            self.add("S", ends, ohms, profile=control, **more)
        elif control.values[0] and more.pop("one_way", False):
            self.add("D", ends, ohms, **more)
        elif control.values[0]:
            self.series(ends, ohms, role="closed")

    def windings(self, ends: Sequence[Ends], henries: Sequence[Sequence[float]]) -> None:
        """Draw coupled inductors from their matrix, with the dots at the first ends."""
        coils = [self.add("L", pair, henries[n][n], f"w{n + 1}") for n, pair in enumerate(ends)]
        if not all(coil.value for coil in coils):
            raise InputError("each winding needs an inductance above 0")
        for (m, first), (n, second) in combinations(enumerate(coils), 2):
            factor = henries[m][n] / math.sqrt(first.value * second.value)
            if not abs(factor) <= 1 + 1e-9:
                raise InputError("its mutual inductance exceeds that of its windings")
            if factor:
                self.couplings.append((first, second, max(min(factor, 1.0), -1.0)))

    def behind(self, ends: Ends, ohms: float, henries: float = 0.0, role: str = "series") -> Ends:
        """Draw a series impedance from the first end, and give the ends of what lies behind it."""
        if not ohms and not henries:
            return ends
        inner = self.node()
        self.series((ends[0], inner), ohms, Store(henries), role=role)
        return inner, ends[1]


Entry = Callable[[Drawing, Block], None]


def terminals(block: Block, left: int, right: int) -> tuple[int, ...]:
    """Give a block's nodes, left and then right, if it has that many."""
    if (len(block.left), len(block.right)) != (left, right):
        raise InputError(
            "it has other ports than the plain block; turn off its thermal, fault and other "
            "optional ports"
        )
    return (*block.left, *block.right)


def two_ends(block: Block) -> Ends:
    """Give the nodes of a block that has one terminal on each side."""
    plus, minus = terminals(block, 1, 1)
    return plus, minus


def numbers(block: Block, key: str, size: int | None = None) -> list[float]:
    """Evaluate a parameter that is a vector or a matrix, row by row."""
    values = np.asarray(block.value(key))
    if values.dtype.kind not in "biuf" or size not in (None, values.size):
        raise InputError(f"{key} must be {size or 'a list of'} numbers")
    return [float(value) for value in values.flat]
