"""The values of a converter's parts."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Literal

from pvsim.circuit.own import OwnCircuit
from pvsim.subcircuit import Subcircuit, Switch

# The parts' names as parameters of a subcircuit.
PARAMETERS = {
    "inductance": "l",
    "input_capacitance": "cin",
    "output_capacitance": "cout",
    "inductor_resistance": "rl",
    "switch_resistance": "ron",
    "diode_resistance": "rd",
    "diode_drop": "vf",
    "switching_frequency": "fsw",
}


@dataclass(frozen=True)
class Converter:
    """Every part value of the converter; inductors and semiconductors are those of one phase.

    With a user's circuit or parts, the values only guide the regulator and the solver.
    """

    type: str  # a built-in topology; for a user's circuit, its ratio law
    model: Literal["averaged", "switched"]
    switching_frequency: float  # Hz
    inductance: float  # H
    input_capacitance: float  # F
    output_capacitance: float  # F
    inductor_resistance: float  # Ω
    switch_resistance: float  # Ω
    diode_resistance: float  # Ω
    diode_drop: float  # V
    duty_min: float
    duty_max: float
    soft_voltage: float  # V; the averaged model's `vsoft`, which users do not set
    pwm_steps: int = 0  # from a duty of 0 to 1; 0 for any duty
    synchronous: bool = False
    phases: int = 1
    switch_drop: float = 0.0  # V
    dead_time: float = 0.0  # s
    rise_time: float = 0.0  # s
    fall_time: float = 0.0  # s
    input_esr: float = 0.0  # Ω
    output_esr: float = 0.0  # Ω
    second_inductance: float = 0.0  # H; this and the next four are 0 with a single inductor
    coupling_capacitance: float = 0.0  # F
    coupling_esr: float = 0.0  # Ω
    damping_capacitance: float = 0.0  # F
    damping_resistance: float = 0.0  # Ω
    own: OwnCircuit | None = None  # in place of the built-in circuit
    rectifier: Subcircuit | None = None  # in place of its diode
    switch: Switch | None = None  # in place of its switch

    @property
    def turns_ratio(self) -> float:
        """By which a user's transformer multiplies the ratio law."""
        return self.own.turns_ratio if self.own else 1.0

    @property
    def step_range(self) -> tuple[int, int]:
        """The least and the most of the PWM's steps whose duties lie within the limits."""
        steps = self.pwm_steps
        return ceil(self.duty_min * steps - 1e-9), floor(self.duty_max * steps + 1e-9)

    @property
    def subcircuits(self) -> dict[str, Subcircuit]:
        """What comes from the user's files, by its key in the scenario."""
        found = {
            "netlist": self.own and self.own.subcircuit,
            "rectifier": self.rectifier,
            "switch": self.switch and self.switch.subcircuit,
        }
        return {key: part for key, part in found.items() if part}
