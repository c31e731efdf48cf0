"""A built-in converter's averaged model, checked against its switched circuit."""

import warnings
from dataclasses import replace

import numpy as np

from pvsim.errors import InputError, PvsimWarning, SimulationError, warn
from pvsim.scenario.assembly import build_circuit
from pvsim.scenario.scenario import Scenario
from pvsim.studies.bode.points import I_L, V_PV, Point, Points, Target

_MOST_APART = 0.05
_HIGHEST = 0.1  # of the switching frequency


def warn_if_switching_matters(
    scenario: Scenario, time: float, channel: int, averaged: list[Point]
) -> None:
    """Compare them at each point's voltage, at `time` (s); `channel` is counted from 0."""
    system = scenario.system
    converter = replace(system.converter, model="switched")
    further = {name: array for name, array in system.arrays.items() if name}
    parts = system.array, system.rated, converter, system.load, further
    highest, gaps = _HIGHEST * converter.switching_frequency, []
    with warnings.catch_warnings(action="ignore", category=PvsimWarning):
        circuit = build_circuit(scenario.tables, *parts)
        switched = Points(replace(system, circuit=circuit), time, None, channel)
    for point in averaged:
        try:
            with warnings.catch_warnings(action="ignore", category=PvsimWarning):
                twin = _twin(switched, point)
        except SimulationError as error:
            warn(
                f"converter.model: at {point.v_pv:.4g} V the averaged response is not checked "
                f"against the switched circuit's; {error.reason}"
            )
        else:
            gaps.append((*_widest_gap(point, twin, highest), point.v_pv))
    if gaps and max(gaps)[0] > _MOST_APART:
        gap, output, frequency, voltage = max(gaps)
        warn(
            f"converter.model: at {voltage:.4g} V the averaged response of {output} differs from "
            f"the switched circuit's by {gap:.1%} at {frequency:.4g} Hz, since it leaves out "
            "ripple; --set converter.model=switched gives the switched one"
        )


def _twin(switched: Points, point: Point) -> Point:
    try:
        return switched.holding(Target(point.v_pv), point.duties)
    except InputError:  # the duty is at or beyond a limit
        return switched.at_duties(point.duties)


def _widest_gap(averaged: Point, switched: Point, highest: float) -> tuple[float, str, float]:
    """As a share, with its output and frequency (Hz), up to `highest`."""
    poles = np.append(averaged.model.modes[0], switched.model.modes[0])
    peaks = np.abs(poles) / (2 * np.pi)  # which may be narrower than the grid
    frequency = np.append(np.geomspace(1e-5 * highest, highest, 500), peaks[peaks < highest])
    ours, theirs = averaged.model.response(frequency), switched.model.response(frequency)
    # A buck's current has no gain at DC at the maximum, and in DCM the switched model has it
    # without its lag within the period. So only its gain counts, as a share of its greatest.
    gaps = {
        "v_pv": np.abs(ours[V_PV] / theirs[V_PV] - 1),
        "i_l": np.abs(np.abs(ours[I_L]) - np.abs(theirs[I_L])) / np.abs(theirs[I_L]).max(),
    }
    return max((float(g.max()), name, float(frequency[g.argmax()])) for name, g in gaps.items())
