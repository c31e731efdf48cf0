"""Steady states and linear models from the analytic engine.

An averaged circuit's model is the tangent of its equations. A switched one's is the tangent of the
map from one period to the next, which holds in discontinuous conduction too.
"""

import math

import numpy as np

from pvsim.circuit.circuit import Circuit
from pvsim.circuit.elements import ArrayPort, Capacitor, Inductor, PowerSink
from pvsim.circuit.expressions import Ramps
from pvsim.engines.analytic import records_kernel as records
from pvsim.engines.analytic.network import Network, Port, Scales
from pvsim.engines.analytic.solver import Solver
from pvsim.engines.analytic.start import epsilon_for, first_values, hold_duties
from pvsim.errors import SimulationError, warn
from pvsim.pv.curve import current_at
from pvsim.pv.module import Floats
from pvsim.studies.bode.frozen import cycle_of
from pvsim.studies.bode.linear import Linear
from pvsim.studies.bode.periods import MEANS, from_edges, from_held_duty, moving_edges
from pvsim.studies.bode.tangent_kernel import cell_terms

Duties = tuple[float, ...]

_NUDGE = 1e-4  # of a state's scale, or of the duty
_STEADY = 1e-7  # of a state's scale: the last Newton step
_JITTER = 1e-3  # and at most, since the edges of a netlist's own comparator move by nanoseconds
_LADDER = ((1e-4, 3e-4), (3e-3, 1e-3), (1e-2, 5e-3))  # nudges, each with one to check it by
_AGREED, _DOUBTFUL = 2e-3, 1e-2  # of the response
_ATTEMPTS = 60
_AVERAGED_SPAN = 32  # periods over which an averaged circuit's change is taken


class ByAnalytic:
    """The outputs are v_pv, i_pv, v_out and i_l; then i_l again, at the instant, and the probes."""

    def __init__(self, circuit: Circuit, scales: Scales) -> None:
        self._circuit, self._scales = circuit, scales
        self.cycle = cycle_of(circuit)
        self._span = self.cycle or _AVERAGED_SPAN * circuit.period
        wanted = [*circuit.signals[:3], circuit.i_l, circuit.i_l, *circuit.probes.values()]
        self._count = len(wanted)
        self._network = network = Network(circuit, wanted, scales, epsilon_for(circuit))
        self._solver = solver = Solver(circuit, network, scales, 0.01)
        self._rows = np.empty(4096)
        solver.run["rows_at"], solver.run["row_capacity"] = self._rows.ctypes.data, len(self._rows)
        solver.run["window"] = self.cycle
        solver.limit_steps(self._span)
        self._schedule = solver.drives.copy(), solver.waves.copy()
        stores = (e for e in circuit.elements if isinstance(e, Capacitor | Inductor))
        names = [store.name for store in stores if store.name in network.states]
        self._stores = [network.states[name] for name in names]
        self._sizes = network.state_scales[self._stores]
        at_rest = first_values(circuit, scales)
        self._at_rest = np.array([at_rest[name] for name in names]) / self._sizes
        self._known: dict[Duties, Floats] = {}
        # A carrier may start late, and every period must be like the next.
        waves = (key for key in network.states if isinstance(key, Ramps))
        late = max((wave.times[0] for wave in waves), default=0.0)
        self._begin = math.ceil(late / self._span) * self._span
        self._waves = network.first_states()
        if self._begin:
            self._run_until(self._begin, self._at_rest, (0.5,) * circuit.channels)
            self._schedule = self._schedule[0], solver.waves.copy()
            self._waves = solver.states.copy()

    def steady(self, duties: Duties) -> Floats:
        """The outputs in the steady state."""
        return self._after(self._steady_state(duties), duties)[1]

    def linearised(self, duties: Duties, channel: int) -> tuple[Linear, Linear]:
        """From that channel's duty (counted from 0) to the outputs, about the steady state.

        The first is the circuit's response, and the second includes the timing of its PWM.
        """
        x = self._steady_state(duties)
        if not self.cycle:
            return (model := self._of_equations(x, duties, channel)), model
        periods = self._checked_periods(x, duties, channel)
        if any(factor.real <= -1 for factor in np.linalg.eigvals(periods.a)):
            raise SimulationError("the circuit oscillates at half the switching frequency")
        edges = moving_edges(self._circuit, channel + 1, duties[channel])
        return from_edges(periods, self.cycle, edges), from_held_duty(periods, self.cycle)

    def _run_until(
        self, end: float, x: Floats, duties: Duties, before: Duties = (), begin: float = 0.0
    ) -> list[float]:
        solver, states = self._solver, self._waves.copy()
        solver.drives[:], solver.waves[:] = self._schedule
        solver.run["time"], solver.run["last_span"], solver.applied[:] = begin, -1, math.nan
        states[self._stores] = x * self._sizes
        solver.restart(states)
        solver.forget_events()  # a recalled one errs by too much for differences of nudges
        hold_duties(solver, before or duties)
        solver.drives["cycle"] += round(begin / self._circuit.period)
        solver.duties[:] = duties
        while (outcome := solver.kernel(solver.address, math.nan, end))[0]:
            solver.run["rows"] = 0
            if outcome[0] != records.ROWS_FULL:
                solver.serve(outcome[0])
        return list(outcome[1:])

    def _after(
        self, x: Floats, duties: Duties, before: Duties = (), spans: int = 1
    ) -> tuple[Floats, Floats]:
        """The stores, in their scales, and the outputs; `before` are the last period's duties."""
        means = self._run_until(self._begin + spans * self._span, x, duties, before, self._begin)
        outputs = np.append(means, self._solver.outputs[MEANS : self._count])
        return self._solver.states[self._stores] / self._sizes, outputs

    def _steady_state(self, duties: Duties) -> Floats:
        """Newton's method on the change in a span, from the nearest duties that are known."""
        if duties in self._known:
            return self._known[duties]
        nearest = min(self._known, key=lambda other: math.dist(other, duties), default=None)
        x, unit = self._known[nearest] if nearest else self._at_rest, np.eye(len(self._stores))
        for attempt in range(_ATTEMPTS):
            if attempt % 10 == 0:  # plain time brings it among the steady state's modes
                x = self._after(x, duties, spans=20 * 3 ** (attempt // 10))[0]
            end = self._after(x, duties)[0]
            step = _NUDGE * (0.1 if attempt < 20 else 10)
            nudged = [self._after(x + nudge, duties)[0] - end for nudge in step * unit]
            slopes = np.reshape(nudged, unit.shape).T / step - unit
            move = np.linalg.lstsq(slopes, x - end, rcond=1e-9)[0]
            size = np.abs(move).max(initial=0)
            allowed = min(_STEADY * 1.4**attempt, _JITTER)
            if size < allowed and np.abs(x - end).max(initial=0) < _JITTER:
                self._known[duties] = x + move
                return self._known[duties]
            x = self._after(x + move * min(1.0, 0.2 / max(size, 1e-300)), duties)[0]
        raise SimulationError("no steady state was found")

    def _of_equations(self, x: Floats, duties: Duties, channel: int) -> Linear:
        network, solver = self._network, self._solver
        self._after(x, duties)
        mode, count = solver.equations(), len(network.state_scales)
        # Each port's tangent gives its output by the states and the duty, which is a last column.
        by_duty = np.zeros(len(network.ports))
        by_wanted = np.zeros((len(by_duty), len(mode.outputs)))
        for index, port in enumerate(network.ports):
            rows = [network.wanted.index(value) for value in port.inputs]
            slopes, by_duty[index] = self._tangent(index, port, solver.outputs[rows], channel)
            np.add.at(by_wanted[index], rows, slopes)
        states = np.zeros((count, len(x) + 1))
        states[self._stores, range(len(x))] = 1
        for drive in network.drives:
            if drive.role == "duty" and drive.channel == channel + 1:
                states[network.states[drive.name], -1] = drive.high * (-1 if drive.inverted else 1)
        driven = by_wanted @ mode.outputs[:, :count] @ states
        driven[:, -1] += by_duty
        loop = np.eye(len(by_duty)) - by_wanted @ mode.outputs[:, count:]
        operands = np.vstack([states, np.linalg.solve(loop, driven)])
        rates, outputs = mode.dynamics[self._stores] @ operands, mode.outputs @ operands
        outputs = outputs[: self._count]
        return Linear(rates[:, :-1], rates[:, -1], outputs[:, :-1], outputs[:, -1])

    def _tangent(
        self, index: int, port: Port, inputs: Floats, channel: int
    ) -> tuple[Floats, float]:
        """A port's slopes by its inputs, and by the duty."""
        element = port.element
        if isinstance(element, ArrayPort):
            step = 0.1 * _NUDGE * self._scales.voltage
            currents = current_at(element.array, inputs[0] + np.array([-step, step]))
            return np.diff(currents) / (2 * step), 0.0
        if isinstance(element, PowerSink):
            volts = max(inputs[0], element.least_voltage)
            sign = -1 if inputs[0] > element.least_voltage else 1
            return np.array([sign * inputs[1], inputs[0]]) / volts**2, 0.0
        row, duty = int(port.name != element.name), self._solver.duties[element.channel - 1]
        terms, step = np.empty((3, 2, 4)), 0.01 * _NUDGE
        around = duty, max(duty - step, 0.0), duty + step
        for filled, value in zip(terms, around, strict=True):
            cell_terms(self._solver.address, index, value, inputs, filled)
        by_duty = (terms[2, row, 0] - terms[1, row, 0]) / (around[2] - around[1])
        return terms[0, row, 1:], by_duty * (element.channel == channel + 1)

    def _checked_periods(self, x: Floats, duties: Duties, channel: int) -> Linear:
        """The map by the smallest nudge that another confirms."""
        z, tried = np.exp(1j * np.geomspace(1e-5, 0.5, 60)), []
        for nudges in _LADDER:
            maps = [self._of_periods(x, duties, channel, nudge) for nudge in nudges]
            first, second = (each.resolvent(z) @ each.c[0] + each.d[0] for each in maps)
            tried.append(((np.abs(first - second) / (np.abs(first) + 1e-6)).max(), maps[0]))
            if tried[-1][0] < _AGREED:
                break
        spread, periods = min(tried, key=lambda pair: pair[0])
        if spread > _DOUBTFUL:
            warn(
                f"duty: at {duties[channel]:.4g} the response varies by {spread:.1%} with the size "
                "of the change, as on the edge of DCM or with a comparator's edges"
            )
        return periods

    def _of_periods(self, x: Floats, duties: Duties, channel: int, size: float) -> Linear:
        """The last period's duty is a state too, since an interleaved phase still runs on it."""

        def period(change: Floats) -> Floats:
            before, now = list(duties), list(duties)
            before[channel] += change[-2]
            now[channel] += change[-1]
            end, outputs = self._after(x + change[:-2], tuple(now), tuple(before))
            return np.concatenate([end, change[-1:], outputs])

        count = len(x) + 1
        sizes = [size] * len(x) + [min(size, duties[channel] / 2, (1 - duties[channel]) / 2)] * 2
        changes = np.array([period(nudge) - period(-nudge) for nudge in np.diag(sizes)])
        slopes = changes.T / (2 * np.array(sizes))
        states, outputs = slopes[:count], slopes[count:]
        return Linear(states[:, :-1], states[:, -1], outputs[:, :-1], outputs[:, -1])
