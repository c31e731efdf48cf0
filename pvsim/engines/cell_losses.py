"""The power that an averaged cell takes, by part. docs/losses.md has the equations."""

import numpy as np

from pvsim.circuit.circuit import Circuit
from pvsim.circuit.elements import AveragedCell, Drive
from pvsim.circuit.expressions import Expression, current
from pvsim.pv.module import Floats

_NONE = 1e-6  # of the cell's current


def cell_signals(cell: AveragedCell, circuit: Circuit) -> list[Expression]:
    """What `cell_powers` needs: i, u and a, the switch's voltage, the diode's current, the duty.

    The last is whether a synchronous cell is enabled.
    """
    diode = current(f"{cell.name}.diode")
    levels = {d.role: d.voltage / d.high for d in circuit.of_kind(Drive)}
    enabled = levels["enable" if cell.synchronous else "duty"]
    return [*cell.inputs, cell.voltage, diode, levels["duty"], enabled]


def cell_powers(cell: AveragedCell, frequency: float, signals: list[Floats]) -> dict[str, Floats]:
    """In W, from the values of `cell_signals`."""
    powers = _with_diode(cell, frequency, signals)
    if not cell.synchronous:
        return powers
    enabled, driven = signals[-1] > 0.5, _synchronous(cell, frequency, signals)
    return {
        part: np.where(enabled, driven.get(part, 0.0), powers.get(part, 0.0))
        for part in powers | driven
    }


def _crossover(cell: AveragedCell, frequency: float, i: Floats, half: Floats, d: Floats) -> Floats:
    """The mean current (A) that the switch carries while it still blocks."""
    valley = np.maximum(i - half, 0.0)
    peak = np.maximum(i + half, 0.0) if cell.synchronous else valley + 2 * half
    switching = np.abs(d - 0.5) < 0.5 - 1e-12
    return switching * frequency * (cell.rise_time * valley + cell.fall_time * peak) / 2


def _with_diode(cell: AveragedCell, frequency: float, signals: list[Floats]) -> dict[str, Floats]:
    i, u, a, v_switch, i_diode, d, _ = signals
    rise, boundary = d * (a - cell.switch_drop), 2 * cell.inductance * frequency
    half = np.maximum(rise, cell.soft_voltage) / boundary
    lost = _crossover(cell, frequency, i, np.maximum(rise, 0.0) / boundary, d)
    forward = i_diode + lost
    freewheels = (forward > _NONE * np.abs(i)) & (i > 0) | (i > half)
    pulse = np.maximum(i, half)  # the mean current while there is any
    square = freewheels * i * pulse
    closed = d * cell.switch_resistance * square + cell.switch_drop * (i - forward)
    return {
        "inductor": freewheels * (pulse - i) * (a - v_switch),
        "switch": np.where(freewheels, closed, v_switch * i),
        "diode": (1 - d) * cell.diode_resistance * square + cell.diode_drop * forward,
        "switching": u * lost,
        "capacitors": d * (1 - d) * cell.loop_resistance * square,
    }


def _synchronous(cell: AveragedCell, frequency: float, signals: list[Floats]) -> dict[str, Floats]:
    i, u, a, _, _, d, _ = signals
    half = np.maximum(d * a, 0.0) / (2 * cell.inductance * frequency)
    dead = (d > 1e-12) * np.minimum(cell.dead_time * frequency, (1 - d) / 2)
    soft = cell.soft_current(frequency)
    forward = np.clip((i - half) / soft, -0.5, 0.5) + np.clip((i + half) / soft, -0.5, 0.5)
    return {
        "switch": d * i * (cell.switch_resistance * i + cell.switch_drop * (1 + forward) / 2),
        "synchronous_switch": (1 - d - 2 * dead) * cell.switch_resistance * i**2,
        "diode": 2 * dead * i * (cell.diode_resistance * i + cell.diode_drop * forward),
        "switching": u * _crossover(cell, frequency, i, half, d),
        "capacitors": d * (1 - d) * cell.loop_resistance * i**2,
    }
