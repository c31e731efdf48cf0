"""The sampled loop of a `pi`: its gain, margins and closed-loop poles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from pvsim.errors import InputError
from pvsim.pv.module import Floats
from pvsim.results.text import si
from pvsim.studies.bode.linear import SETTLED, Complexes, Linear

_MOST_DELAY = 300  # samples
_MOST_STEPS = 1 << 15
_ON_THE_CIRCLE = 1e-11


class Sensor(NamedTuple):
    """How one of a model's outputs is read."""

    output: int
    gain: float = 1.0  # negative for a voltage, which more duty lowers
    filter_time: float = 0.0  # s
    window: float = 0.0  # s over which it is a mean


class Gains(NamedTuple):
    """Of one PI."""

    kp: float
    ki: float  # per s

    def response(self, z: Complexes, sample_time: float) -> Complexes:
        """The integral takes in the present error, as `pi`'s does."""
        return np.asarray(self.kp + self.ki * sample_time * z / (z - 1))


class Sampled:
    """From a duty that is held for a sample to the readings that the controller gets.

    The sensors go from the innermost loop outwards. `delay` (s) is theirs and the PWM's.
    """

    def __init__(
        self, model: Linear, sensors: list[Sensor], sample_time: float, delay: float
    ) -> None:
        self.sample_time = sample_time
        plant = _filtered(model, sensors)
        count = len(plant.b)
        whole = np.zeros((count + 1, count + 1))
        whole[:count] = np.column_stack([plant.a, plant.b])
        step = expm(whole * sample_time)[:count]
        # A reading is a sum of taps, each on the states and the duty of some samples before.
        self._taps: dict[int, Floats] = {}
        for row, sensor in enumerate(sensors):
            for late, weight in _instants(sensor.window, sample_time):
                back = math.floor((delay + late) / sample_time + 1e-9) + 1
                since = expm(whole * (back * sample_time - delay - late))
                tap = self._taps.setdefault(back, np.zeros((len(sensors), count + 1)))
                tap[row] += weight * np.append(plant.c[row], plant.d[row]) @ since
        self._depth = max(self._taps)
        if self._depth > _MOST_DELAY:
            raise InputError(
                f"sensors.delay: is {self._depth - 1} samples of a pi that runs every "
                f"{si(sample_time, 's')}, and bode takes fewer than {_MOST_DELAY}; shorten it, or "
                "give the pi a longer sample_time"
            )
        self._step = Linear(step[:, :-1], step[:, -1], np.eye(count), np.zeros(count))
        self.frequency = self._grid(model.modes[0])
        self.responses = self.response(self.frequency)

    def z(self, frequency: Floats) -> Complexes:
        """The shift by one sample at each frequency (Hz)."""
        return np.exp(2j * np.pi * frequency * self.sample_time)

    def response(self, frequency: Floats) -> Complexes:
        """Each sensor's, a row each."""
        z = self.z(frequency)
        operands = np.column_stack([self._step.resolvent(z), np.ones(len(z))]).T
        return np.sum([tap @ operands / z**back for back, tap in self._taps.items()], axis=0)

    @cached_property
    def system(self) -> Linear:
        """The same in discrete time; its states are the oldest tap's, and the duties since."""
        count, depth = len(self._step.b), self._depth
        unit = np.eye(count + depth)
        states, readings, moved = unit[:count], np.zeros(()), []
        for age in range(depth):
            operands = np.vstack([states, unit[count + age]])
            if depth - age in self._taps:
                readings = readings + self._taps[depth - age] @ operands
            states = np.column_stack([self._step.a, self._step.b]) @ operands
            moved.append(states)
        a = np.vstack([moved[0], unit[count + 1 :], np.zeros(count + depth)])
        return Linear(a, unit[-1], readings, np.zeros(len(readings)))

    def _grid(self, poles: Complexes) -> Floats:
        """Frequencies (Hz) up to half the sample rate, close enough to pass no crossing."""
        top = 0.5 / self.sample_time
        lowest = min(1e-6 * top, 1e-4 * np.abs(poles).min(initial=math.inf))
        parts = [
            np.geomspace(lowest, top, round(40 * math.log10(top / lowest))),
            np.linspace(0, top, 100 + 10 * self._depth),
        ]
        for pole in poles[poles.imag > 0]:  # sampling folds each resonance below `top`
            around = (pole.imag + pole.real * np.sinh(np.linspace(-6, 6, 97))) / (2 * np.pi)
            parts.append(np.abs((around + top) % (2 * top) - top))
        every = np.unique(np.concatenate(parts))
        return np.append(every[(every >= lowest) & (every < top * (1 - 1e-9))], top)


@dataclass(frozen=True, eq=False)
class Loop:
    """The last of `gains`, broken at its output, with those before it closed."""

    plant: Sampled
    gains: tuple[Gains, ...]

    def seen(self, frequency: Floats | None = None) -> Complexes:
        """What the last PI acts on, at the frequencies (Hz) or else at the plant's."""
        plant = self.plant
        readings = plant.responses if frequency is None else plant.response(frequency)
        z = plant.z(plant.frequency if frequency is None else frequency)
        if len(self.gains) == 1:
            return np.asarray(readings[0])
        inner = self.gains[0].response(z, plant.sample_time)
        return np.asarray(readings[1] * inner / (1 + inner * readings[0]))

    def gain(self, frequency: Floats | None = None) -> Complexes:
        """The loop gain, likewise."""
        z = self.plant.z(self.plant.frequency if frequency is None else frequency)
        return self.gains[-1].response(z, self.plant.sample_time) * self.seen(frequency)

    @cached_property
    def closed(self) -> Linear:
        """In discrete time, from the reference to the reading that it is held against."""
        plant, loops = self.plant.system, len(self.gains)
        count = len(plant.b)
        unit = np.eye(count + loops + 1)  # the plant's states, the integrals, and the reference
        readings, rows, wanted = plant.c @ unit[:count], np.zeros_like(unit[:-1]), unit[-1]
        for n in reversed(range(loops)):
            error, (kp, ki) = wanted - readings[n], self.gains[n]
            if ki:
                rows[count + n] = unit[count + n] + ki * self.plant.sample_time * error
            wanted = kp * error + rows[count + n]
        rows[:count] = plant.a @ unit[:count] + np.outer(plant.b, wanted)
        return Linear(rows[:, :-1], rows[:, -1], readings[[loops - 1], :-1], np.zeros(1))

    @property
    def is_nested(self) -> bool:
        """Whether another loop lies over it."""
        return len(self.gains) < len(self.plant.responses)

    @cached_property
    def _judged_from(self) -> float:
        """The frequency (Hz) below which it is left to the loop over it.

        At a held current the array's voltage drifts: at a buck's maximum, more duty draws no more.
        """
        above = self.plant.frequency[np.abs(self.gain()) >= 1]
        return float(above.max(initial=0)) / 3 * self.is_nested

    @cached_property
    def radius(self) -> float:
        """The magnitude of the largest closed-loop pole, but for such a drift."""
        poles = sorted(np.linalg.eigvals(self.closed.a), key=abs)
        slow = math.exp(2 * math.pi * self._judged_from * self.plant.sample_time)
        if self._judged_from and not poles[-1].imag and 1 / slow < poles[-1].real < slow:
            poles.pop()
        return float(abs(poles[-1]))

    @property
    def stable(self) -> bool:
        """Whether every closed-loop pole lies inside the unit circle."""
        return self.radius < 1 - _ON_THE_CIRCLE

    @property
    def modulus_margin(self) -> float:
        """How near the loop gain comes to −1."""
        return float(np.abs(1 + self.gain())[self.plant.frequency >= self._judged_from].min())

    def settling_time(self) -> float:
        """The time (s) after a step of the reference from which the reading stays within 2%."""
        if not self.stable:
            return math.inf
        closed = self.closed
        final = np.linalg.solve(np.eye(len(closed.b)) - closed.a, closed.b)
        horizon = 2 * len(final) - 12 / math.log(max(self.radius, 1e-3))
        while True:  # the slowest pole may hardly show, and then a finer look follows
            stride = math.ceil(horizon / _MOST_STEPS)
            leap, left = np.linalg.matrix_power(closed.a, stride), final[:, None]
            while left.shape[1] * stride < horizon:
                left, leap = np.hstack([left, leap @ left]), leap @ leap
            errors = np.abs(closed.c[0] @ left)
            samples = stride * (1 + np.flatnonzero(errors >= SETTLED * errors[0]).max())
            if stride == 1 or samples > horizon / 16:
                return float(samples * self.plant.sample_time)
            horizon /= 8

    def summary(self) -> dict[str, Any]:
        """Its margins, with every crossing (Hz). A gain margin is a factor; phases are in °."""
        judged = self.plant.frequency >= self._judged_from
        frequency, values = self.plant.frequency[judged], self.gain()[judged]

        def at(hertz: float) -> complex:
            return complex(self.gain(np.array([hertz]))[0])

        def roots(measure: Any, on_grid: Floats) -> list[float]:
            changes = np.flatnonzero(on_grid[:-1] * on_grid[1:] < 0)
            return [brentq(measure, frequency[n], frequency[n + 1], rtol=1e-9) for n in changes]

        unity = roots(lambda hertz: abs(at(hertz)) - 1, np.abs(values) - 1)
        real = [*roots(lambda hertz: at(hertz).imag, values.imag[:-1]), float(frequency[-1])]
        phases = {hertz: float(np.angle(-at(hertz), deg=True)) for hertz in unity}
        factors = {hertz: 1 / abs(at(hertz)) for hertz in real if at(hertz).real < 0}
        below = [factor for factor in factors.values() if factor < 1]
        above = [factor for factor in factors.values() if factor >= 1]
        if self.stable:
            gain_margin = min(above, default=math.inf)
            phase_margin = min(map(abs, phases.values()), default=math.inf)
        else:  # it has no margins, but lower gains may be stable
            helping = (factor for factor in below if self._scaled(0.99 * factor).stable)
            gain_margin, phase_margin = max(helping, default=math.nan), math.nan
        return self.gains[-1]._asdict() | {
            "stable": self.stable,
            "crossover": unity[-self.is_nested] if unity else None,
            "phase_margin": phase_margin,
            "gain_margin": gain_margin,
            "lower_gain_margin": max(below, default=0.0) if self.stable else math.nan,
            "modulus_margin": self.modulus_margin if self.stable else math.nan,
            "settling_time": None if self.is_nested else self.settling_time(),
            "gain_crossovers": [{"frequency": f, "phase_margin": p} for f, p in phases.items()],
            "phase_crossovers": [{"frequency": f, "gain_margin": g} for f, g in factors.items()],
        }

    def _scaled(self, factor: float) -> Loop:
        kp, ki = self.gains[-1]
        return Loop(self.plant, (*self.gains[:-1], Gains(factor * kp, factor * ki)))


def _instants(window: float, sample_time: float) -> list[tuple[float, float]]:
    """The ages (s) and weights that make a mean over the window."""
    if not window:
        return [(0.0, 1.0)]
    nodes, weights = np.polynomial.legendre.leggauss(4 if sample_time >= window else 8)
    return list(zip(window * (nodes + 1) / 2, weights / 2, strict=True))


def _filtered(model: Linear, sensors: list[Sensor]) -> Linear:
    """With an output for each sensor, and without the modes that no sensor sees."""
    model = model.outputs([sensor.output for sensor in sensors])
    poles, residues = model.modes
    model = Linear.of_modes(poles, residues, model.d)
    gains = np.array([sensor.gain for sensor in sensors])
    a, b, c, d = model.a, model.b, model.c * gains[:, None], model.d * gains
    for row, sensor in enumerate(sensors):
        if time := sensor.filter_time:
            a, b, c = np.pad(a, (0, 1)), np.append(b, d[row] / time), np.pad(c, ((0, 0), (0, 1)))
            a[-1], a[-1, -1] = c[row] / time, -1 / time
            c[row], c[row, -1], d[row] = 0.0, 1.0, 0.0
    return Linear(a, b, c, d)
