"""Whether a controller steps again before the array has answered its last step."""

import numpy as np
from numpy.typing import NDArray

from pvsim import waveforms
from pvsim.results.findings.track import Track

_FEWEST_STEPS, _MOST_STEPS = 8, 64  # that are looked at
_FEWEST_TURNS = 3
_EQUAL_STEPS = 0.7  # the usual step over a large one; a linear loop's moves are of all sizes
_WIDE = 3.5  # steps; perturb-and-observe on a settled plant spans two or three
_STILL_MOVING = 0.15  # of the voltage's range between two steps, in the last quarter of that time
_POINTS = 17  # between two steps


def outruns_plant(track: Track, places: NDArray[np.intp]) -> bool:
    """Whether equal steps wander widely in those samples, and the voltage moves up to each."""
    run, system = track.run, track.system
    if run._details["sample_stride"] > 1 or system.circuit.channels > 1:
        return False
    command = track.column("v_ref" if "v_ref" in run._columns else "duty")[places]
    sizes = np.abs(np.diff(command))
    moves = np.flatnonzero(sizes > 1e-9)
    if len(moves) < _FEWEST_STEPS or np.isnan(command).any():
        return False
    if np.count_nonzero(np.diff(np.sign(np.diff(command)[moves]))) < _FEWEST_TURNS:
        return False  # on its way, however fast
    step, large = np.quantile(sizes[moves], [0.5, 0.9])
    if step < _EQUAL_STEPS * large or np.ptp(np.quantile(command, [0.02, 0.98])) < _WIDE * step:
        return False
    time, voltage = track.rows[:, waveforms.TIME], track.rows[:, track.places[0]]
    period = 0.0 if system.converter.model == "averaged" else system.circuit.period
    instants = track.time[places[moves + 1]]
    instants = instants[instants - period >= time[0]][-_MOST_STEPS:]
    if len(instants) < _FEWEST_STEPS:
        return False
    between = np.linspace(instants[:-1], instants[1:], _POINTS, axis=1)
    lags = np.linspace(0, period, 32, endpoint=False)  # a period's mean takes out the ripple
    low, high = np.searchsorted(time, [instants[0] - period, instants[-1]])
    near = slice(max(low - 1, 0), high + 1)
    means = np.interp(between[..., None] - lags, time[near], voltage[near]).mean(axis=2)
    late, whole = np.ptp(means[:, -(_POINTS // 4 + 1) :], axis=1), np.ptp(means, axis=1)
    return bool(np.mean(late > _STILL_MOVING * whole) > 0.5)
