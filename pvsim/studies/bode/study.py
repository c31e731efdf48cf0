"""`pvsim.bode`: the small-signal response of a scenario, and the margins of its `pi`."""

import math
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from pvsim.arguments import finite
from pvsim.engines.system import System
from pvsim.errors import InputError, PvsimError, blame, warn
from pvsim.scenario.reading import ScenarioLike, load_scenario
from pvsim.studies.bode.by_analytic import Duties
from pvsim.studies.bode.control import Control
from pvsim.studies.bode.outcome import Bode
from pvsim.studies.bode.points import Point, Points, Target
from pvsim.studies.bode.ripple_check import warn_if_switching_matters
from pvsim.studies.inspection import Instant, seconds_at, title_at

_ACROSS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95)  # of Voc
_IDLE = 1e-4  # of Isc


def bode(
    scenario: ScenarioLike,
    time: Instant = 0.0,
    *,
    voltage: float | None = None,
    duty: float | Sequence[float] | None = None,
    channel: int = 1,
    across: bool = False,
    crossover: float | None = None,
    current_crossover: float | None = None,
) -> Bode:
    """The small-signal response from the duty to the array's voltage and the inductor current.

    The operating point is the GMPP or a `pi`'s set point, unless `voltage` or `duty` is given.

    Args:
        scenario: A `Scenario`, a shipped name, or the path of a scenario or a Simulink model.
        time: The instant whose conditions hold (s), or a clock time such as `"15:30"`.
        voltage: The array's voltage at the operating point (V).
        duty: Or the duty cycle there (0 to 1); with several channels, one for each.
        channel: The channel whose duty is the input, counted from 1.
        across: Whether to add operating points across the I-V curve.
        crossover: Asks for PI gains with this crossover frequency (Hz).
        current_crossover: Asks for a cascade whose current loop has this one (Hz).

    Returns:
        An outcome with `summary`, `table`, `response(frequency)`, `plot()` and `save(folder)`.
    """
    scenario = load_scenario(scenario)
    system, seconds = scenario.system, seconds_at(scenario, time)
    asked = {"voltage": voltage, "crossover": crossover, "current_crossover": current_crossover}
    for name, value in asked.items():
        if value is not None and finite(name, value) <= 0:
            raise InputError(f"{name}: must be above 0, not {value}")
    duties = _checked_duties(system, duty, voltage, channel)
    designing = bool(crossover or current_crossover)
    control = Control.of(scenario, designing)
    control.check(crossover, current_crossover)
    with blame(scenario.label):
        points = Points(system, seconds, control.probe, channel - 1)
    if not points.curve.p_mp:
        raise InputError(f"time: the array is dark in {title_at(scenario, seconds)}; pick another")
    if points.method != "ngspice" and system.converter.own:
        for notice in system.converter.own.approximations:
            warn(notice)
    if voltage is None and duty is not None:
        point = points.at_duties(duties)
    else:
        target = Target(voltage) if voltage else control.set_point or Target(points.curve.v_mp)
        point = points.holding(target, duties)
    if abs(point.i_pv) < _IDLE * points.curve.i_sc:
        warn("duty: no current flows here, so the response says nothing of the converter at work")
    others = _along_the_curve(points, duties) if across else []
    if points.method == "averaged" and not system.converter.own:
        working = [p for p in (point, *others) if abs(p.i_pv) >= _IDLE * points.curve.i_sc]
        warn_if_switching_matters(scenario, seconds, channel - 1, working)
    if control.pi or designing:
        control.warn_of_timing(points.cycle)
        control.warn_if_bypassed()
        control.warn_if_limited(point)
    outcome = Bode(control, points, [point, *others], title_at(scenario, seconds), seconds)
    if designing:
        outcome._suggest(crossover, current_crossover)
    return outcome


def _checked_duties(
    system: System, duty: float | Sequence[float] | None, voltage: float | None, channel: int
) -> Duties:
    channels = system.circuit.channels
    if not (isinstance(channel, Integral) and 1 <= channel <= channels):
        raise InputError(f"channel: must be from 1 to {channels}, not {channel!r}")
    if duty is None and channels == 1:
        return (math.nan,)
    given = np.atleast_1d(np.array([] if duty is None else duty, object)).tolist()
    duties = tuple(finite("duty", value) for value in given)
    if len(duties) != channels:
        raise InputError(
            f"duty: the converter has {channels} channels, so give a duty for each; "
            "channel picks the one that moves"
            if channels > 1
            else "duty: the converter has one channel, so give one duty"
        )
    if not all(0 <= value <= 1 for value in duties):
        raise InputError(f"duty: must be from 0 to 1, not {duty}")
    if voltage is not None and channels == 1:
        raise InputError("duty: give a voltage or a duty, not both")
    return duties


def _along_the_curve(points: Points, duties: Duties) -> list[Point]:
    """Those of the peaks and some shares of Voc that the converter can hold."""
    curve, found = points.curve, []
    peaks = sorted(curve.peaks, key=lambda peak: -peak.p)[:5]
    for voltage in sorted([share * curve.v_oc for share in _ACROSS] + [peak.v for peak in peaks]):
        try:
            found.append(points.holding(Target(voltage), duties))
        except PvsimError as error:
            if not isinstance(error, InputError):  # which is a voltage out of reach
                warn(f"across: {voltage:.4g} V is left out; {error}")
    return found
