"""Operating points: the duty that holds a voltage or a current, and the linear model there."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from pvsim.circuit.elements import ArrayPort, Foreign
from pvsim.engines.analytic.network import Scales
from pvsim.engines.system import System
from pvsim.errors import InputError, SimulationError
from pvsim.pv.curve import iv_curve
from pvsim.studies.bode.by_analytic import ByAnalytic, Duties
from pvsim.studies.bode.by_ngspice import ByNgspice
from pvsim.studies.bode.frozen import check_for_ac, frozen
from pvsim.studies.bode.linear import Linear

V_PV, I_PV, V_OUT, I_L, I_L_INSTANT, PROBE = range(6)  # a model's outputs

_LEAST_DUTY = 2e-4  # from 0 and 1, so that it can be nudged both ways
_TRIED_DUTIES = 13


class Target(NamedTuple):
    """The steady value that is wanted of an output, and the key that asks for it."""

    value: float
    output: int = V_PV
    unit: str = "V"
    key: str = "voltage"
    of: str = "the array"


@dataclass(frozen=True, eq=False)
class Point:
    """A steady state (V, A), and the model from the duty to each output about it."""

    duties: Duties
    v_pv: float
    i_pv: float
    v_out: float
    i_l: float
    probed: float  # or i_l at the instant, without a probe
    model: Linear
    with_pwm: Linear  # the same from a duty that is held, with the timing of a gate's edges


class Points:
    """Those of a system at `time` (s). The duty of `channel`, counted from 0, is the input."""

    def __init__(self, system: System, time: float, probe: str | None, channel: int) -> None:
        probes = {probe: system.circuit.probes[probe]} if probe else {}
        circuit = frozen(system.circuit, time, probes)
        self.curve = iv_curve(circuit.of_kind(ArrayPort)[0].array)
        self._channel, self._converter = channel, system.converter
        self._solver: ByAnalytic | ByNgspice
        if circuit.of_kind(Foreign):
            check_for_ac(circuit)
            self._solver, self.method = ByNgspice(replace(system, circuit=circuit)), "ngspice"
        else:
            self._solver = ByAnalytic(circuit, Scales(system.rated.v_oc, system.rated.i_sc))
            self.method = "switched" if self._solver.cycle else "averaged"
        self.cycle = self._solver.cycle  # s; 0 for an averaged circuit

    def at_duties(self, duties: Duties) -> Point:
        """With a duty for each channel."""
        duties = self._with(duties, min(max(duties[self._channel], _LEAST_DUTY), 1 - _LEAST_DUTY))
        try:
            v_pv, i_pv, v_out, i_l, *_, probed = self._solver.steady(duties).tolist()
            models = self._solver.linearised(duties, self._channel)
        except SimulationError as error:
            shown = ", ".join(f"{duty:.4g}" for duty in duties)
            raise SimulationError(f"at a duty of {shown}, {error.reason}") from None
        return Point(duties, v_pv, i_pv, v_out, i_l, probed, *models)

    def holding(self, target: Target, others: Duties) -> Point:
        """At the lowest duty that meets the target; further channels keep `others`."""
        value, unit = target.value, target.unit
        scale = self.curve.v_oc if unit == "V" else self.curve.i_sc

        def excess(duty: float) -> float:
            return float(self._solver.steady(self._with(others, duty))[target.output] - value)

        def between(low: float, high: float) -> Point:
            try:
                found = brentq(excess, low, high, xtol=1e-8)
            except SimulationError as error:
                raise SimulationError(f"near {value:.4g} {unit}, {error.reason}") from None
            if abs(excess(found)) > 2e-3 * scale:
                raise SimulationError(
                    f"at a duty of {found:.4g} {target.of} jumps past {value:.4g} {unit}"
                )
            return self.at_duties(self._with(others, found))

        least = max(self._converter.duty_min, _LEAST_DUTY)
        most = min(self._converter.duty_max, 1 - _LEAST_DUTY)
        tried: list[tuple[float, float]] = []
        failure, failed = SimulationError("no steady state was found"), list[float]()
        for duty in np.linspace(least, most, _TRIED_DUTIES).tolist():
            try:
                tried.append((duty, excess(duty)))
            except SimulationError as error:
                failure, failed = error, [*failed, duty]
                continue
            for (low, before), (high, now) in pairwise(tried[-2:]):
                if before * now <= 0:
                    return between(low, high)
        reached = [value + off for _, off in tried]
        if failed and (not tried or (failed[0] < tried[0][0]) == (value > reached[0])):
            raise SimulationError(f"at a duty of {failed[-1]:.3g}, {failure.reason}")
        if np.ptp(reached) < 1e-4 * scale:
            raise InputError(
                f"converter: {target.of} stays at {reached[0]:.4g} {unit} at every duty"
            )
        top = int(np.argmax(reached))
        if target.output == PROBE and value > reached[top] and 0 < top < len(tried) - 1:
            # On the load's side of the converter, a reading peaks with the power.
            low, high = tried[top - 1][0], tried[top + 1][0]
            peak = minimize_scalar(lambda duty: -excess(duty), bounds=(low, high))
            if peak.fun <= 0:
                return between(low, peak.x)
            reached.append(value - peak.fun)
        lowest, highest = (round(end(reached) / scale, 6) * scale + 0 for end in (min, max))
        raise InputError(
            f"{target.key}: no duty from {least:.2g} to {most:.4g} holds {target.of} at "
            f"{value:.4g} {unit}; give a {'voltage' if unit == 'V' else 'current'} from "
            f"{lowest:.4g} to {highest:.4g} {unit}, or a duty"
        )

    def _with(self, duties: Duties, duty: float) -> Duties:
        return (*duties[: self._channel], duty, *duties[self._channel + 1 :])
