"""The kinds of element. Names of elements and nodes are in lower case, as SPICE reads them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pvsim.circuit.expressions import Expression, current, maximum, minimum, voltage, where
from pvsim.pv.array import Array


@dataclass(frozen=True)
class Branch:
    """An element between two nodes. Its current flows through it from `plus` to `minus`."""

    name: str
    plus: str
    minus: str

    @property
    def voltage(self) -> Expression:
        """Across it, in V."""
        return voltage(self.plus, self.minus)


@dataclass(frozen=True)
class Resistor(Branch):
    resistance: float  # Ω; 0 is a short


@dataclass(frozen=True)
class Capacitor(Branch):
    capacitance: float  # F
    initial: float | None = None  # V, for a run that starts from given values
    held: bool = False  # every run starts with `initial`, like a battery's state of charge


@dataclass(frozen=True)
class Inductor(Branch):
    inductance: float  # H
    initial: float | None = None  # A, for a run that starts from given values


@dataclass(frozen=True)
class Coupling:
    """Mutual inductance; the dots are at the inductors' `plus` nodes."""

    name: str
    first: str
    second: str
    coefficient: float  # from -1 to 1


@dataclass(frozen=True)
class VoltageSource(Branch):
    """Independent or controlled."""

    value: Expression  # V


@dataclass(frozen=True)
class CurrentSource(Branch):
    """Independent or controlled."""

    value: Expression  # A


@dataclass(frozen=True)
class Diode(Branch):
    """Straight segments, from the anode `plus` to the cathode `minus`."""

    knees: tuple[tuple[float, float], ...]  # each a voltage (V), and the conductance (S) it adds
    leakage: float = 0.0  # S
    breakdown: tuple[float, float] | None = None  # the reverse voltage (V) and conductance (S)

    @cached_property
    def value(self) -> Expression:
        """Its current, in A."""
        total = self.voltage * self.leakage
        for knee, conductance in self.knees:
            total += maximum(self.voltage - knee, 0.0) * conductance
        if self.breakdown:
            total -= maximum(-self.voltage - self.breakdown[0], 0.0) * self.breakdown[1]
        return total


@dataclass(frozen=True)
class Switch(Branch):
    """Closed while `control` is positive."""

    control: Expression
    resistance: float  # Ω while closed
    drop: float = 0.0  # V against a current from `plus` to `minus`
    blocks_reverse: bool = False  # also while closed
    body_diode: tuple[float, float] | None = None  # its drop (V) and conductance (S), while open
    leakage: float = 0.0  # S while open
    hysteresis: float = 0.0  # to either side, in the unit of `control`

    @cached_property
    def value(self) -> Expression:
        """Its current, in A."""
        across = self.voltage
        if self.drop or self.blocks_reverse:
            reverse = 0.0 if self.blocks_reverse else minimum(across, 0.0)
            across = maximum(across - self.drop, 0.0) + reverse
        closed, opened = across / self.resistance, self.voltage * self.leakage
        if self.body_diode:
            opened += minimum(self.voltage + self.body_diode[0], 0.0) * self.body_diode[1]
        return where(self.control, closed, opened, self.hysteresis)


@dataclass(frozen=True)
class Drive(Branch):
    """The voltage source through which a controller's channel reaches the circuit.

    `role` says what it carries; all but a duty are `high` or 0 V, and OFF makes each 0 V.

    - "duty": the duty as a share of `high`, for an averaged converter;
    - "gate": PWM, high while the duty is above its `carrier`;
    - "crossover": pulses of half the rise and fall times, inside the edges of such a gate;
    - "enable": `high` unless the channel is OFF.
    """

    role: Literal["duty", "gate", "crossover", "enable"]
    channel: int = 1
    inverted: bool = False  # the complement, of a duty or gate
    phase: float = 0.0  # its period starts this share of a period late
    dead_time: float = 0.0  # s between a gate and its complement; both carry the value
    rise_time: float = 0.0  # s, of a crossover
    fall_time: float = 0.0  # s
    high: float = 1.0  # V
    carrier: Literal["rising", "falling", "triangle"] = "rising"  # a triangle starts at 0

    @property
    def timing(self) -> str:
        """Its key in `pwm_kernel.ROLES`."""
        return self.carrier if self.role == "gate" and self.carrier != "rising" else self.role


@dataclass(frozen=True)
class ArrayPort(Branch):
    """A PV array, which gives its current out of `plus`."""

    array: Array


@dataclass(frozen=True)
class PowerSink(Branch):
    """A load of constant power, which becomes a resistor below `least_voltage`."""

    power: Expression  # W
    least_voltage: float  # V


@dataclass(frozen=True)
class AveragedCell(Branch):
    """A switch from `plus` to `minus` and its diode, averaged over a period in CCM and DCM.

    The switch is a voltage source, and its current is `Current(name)`. The diode is a current
    source, and its current is `Current(name + ".diode")`. docs/converter.md has the equations.
    """

    anode: str
    cathode: str
    channel: int
    charging: Expression  # V across the inductance while the switch is closed, losses aside
    inductance: float  # H that the cell sees: its inductors in parallel
    switch_resistance: float  # Ω
    diode_resistance: float  # Ω
    diode_drop: float  # V
    soft_voltage: float  # V; it rounds the corner at zero current
    switch_drop: float = 0.0  # V
    loop_resistance: float = 0.0  # Ω of ESR that the pulsed current meets
    body_drop: float | None = 0.0  # V of the switch's body diode; None if it blocks reverse current
    synchronous: bool = False  # a second switch lies across the diode, unless the channel is OFF
    dead_time: float = 0.0  # s
    rise_time: float = 0.0  # s
    fall_time: float = 0.0  # s

    @property
    def inputs(self) -> tuple[Expression, Expression, Expression]:
        """What switch and diode carry (A) and block (V) in turn, and `charging`: i, u and a."""
        carried = current(self.name) + current(f"{self.name}.diode")
        return carried, self.voltage + voltage(self.cathode, self.anode), self.charging

    def soft_current(self, frequency: float) -> float:
        """The span (A) in which a dead time's current changes sign: about its change meanwhile."""
        return self.soft_voltage * max(200 * self.dead_time, 0.5 / frequency) / self.inductance


@dataclass(frozen=True)
class Foreign:
    """An element of a user's netlist that only ngspice can simulate."""

    name: str
    nodes: tuple[str, ...]
    what: str  # for a refusal, such as "a MOSFET model"
    place: str = ""  # its file and line


Element = Branch | Coupling | Foreign
