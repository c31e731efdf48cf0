"""How the array moves about its peak: it swings, rests beside it, or is still on its way."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsim import waveforms
from pvsim.engines.system import SAME_INSTANT
from pvsim.pv.module import Floats
from pvsim.results.findings.finding import Finding
from pvsim.results.findings.settling import outruns_plant
from pvsim.results.findings.track import Track
from pvsim.results.metrics import changes_in
from pvsim.results.text import si

Places = NDArray[np.intp]

_FEWEST, _FEWEST_AT_REST = 12, 4  # samples, from which a pattern can be told
_PIECES, _SHORTEST_PIECE = 48, (400, 10.0)  # at most so many, of at least (samples, s)
_VISIBLE = 0.01  # of the peak's voltage; a smaller miss or swing costs next to nothing
_OUTLYING = 3.0  # times the usual distance from the median voltage
_SUSTAINED = 0.4  # the least ratio between the swings early and late in a piece
_FEWEST_CROSSINGS = 4
_FAST_LIGHT = 0.02  # of the available power, in a second
_IDLE = 0.02  # of the available power

_ON_THE_WAY = {
    "start": (
        "Most of it went before the tracker first came to the peak.",
        "Start nearer to it, or take larger or faster steps; score_from leaves the start out.",
    ),
    "light": (
        "The array strayed from the peak, mostly while the light was changing.",
        "A tracker can lag behind the light, or take its change for the effect of a step: "
        "try a shorter controller.sample_time or another step.",
    ),
    "search": (
        "The array was on the move away from the peak: searching, or coming back after a change.",
        "Fewer or shorter searches, or a faster approach, would save some of it.",
    ),
}


class _Part(NamedTuple):
    """Some samples, and the share of their loss that has one cause."""

    places: Places
    share: float = 1.0


def motion(track: Track) -> Iterator[Finding]:
    """Split what is left of the loss by the way in which the voltage moves."""
    miss = track.v / np.maximum(track.v_peak, 1e-12) - 1
    parts: dict[str, list[_Part]] = defaultdict(list)
    for places in _pieces(track):
        for cause, part in _causes(track, places, miss[places]):
            parts[cause].append(part)
    costs = {
        cause: [track.loss[p.places].sum() * p.share for p in each] for cause, each in parts.items()
    }
    totals = {cause: float(sum(each)) for cause, each in costs.items()}
    if passing := {cause: totals.pop(cause) for cause in _ON_THE_WAY if cause in totals}:
        words = _ON_THE_WAY[max(passing, key=passing.__getitem__)]
        yield Finding("transients", sum(passing.values()), *words)
    for cause, energy in totals.items():
        worst = parts[cause][int(np.argmax(costs[cause]))].places
        yield Finding(cause, energy, *_WORDS[cause](track, worst))


def _pieces(track: Track) -> Iterator[Places]:
    """The open samples between each two changes of light or load; a long stretch is cut up."""
    count = len(track.time)
    changes = np.ravel(changes_in(track.system)) + SAME_INSTANT
    cuts = np.union1d([0, count], np.searchsorted(track.time, changes))
    samples, seconds = _SHORTEST_PIECE
    size = max(count / _PIECES, samples, seconds / track.seconds.max())
    for low, high in pairwise(cuts.tolist()):
        places = low + np.flatnonzero(track.open[low:high])
        if len(places):
            yield from np.array_split(places, max(int(len(places) / size), 1))


def _causes(track: Track, places: Places, miss: Floats) -> Iterator[tuple[str, _Part]]:
    """`miss` is the voltage's distance from the peak's, as a share of that."""
    light = track.p_gmpp[places]
    changing = np.abs(np.diff(light)).sum() > _FAST_LIGHT * track.available[places].sum()
    voltage = track.v[places]
    held = np.abs(voltage - np.median(voltage)) <= _VISIBLE / 4 * np.median(voltage)
    if len(places) >= _FEWEST and held.mean() > 0.75:  # whether or not the peak moves
        away = np.abs(miss) > _VISIBLE
        yield from _passing(track, places, away & ~held, miss, changing)
        if (beside := places[away & held]).size and not _aliased(track, beside):
            yield "off_peak", _Part(beside)
        return
    centre = float(np.median(miss))
    distance = np.abs(miss - centre)
    usual = float(np.quantile(distance, 0.75))
    inside = distance <= _OUTLYING * usual + _VISIBLE / 2
    early, _, late = (np.quantile(d, 0.75) if len(d) else 0 for d in np.array_split(distance, 3))
    sides = np.sign(miss - centre)[distance > usual / 2]
    at_peak = track.astray[places].mean() < 0.5
    swings = (
        at_peak
        and np.count_nonzero(np.diff(sides)) >= _FEWEST_CROSSINGS
        and min(early, late) >= _SUSTAINED * max(early, late)
        and np.ptp(miss[inside]) > _VISIBLE
    )
    rests = abs(centre) > _VISIBLE and usual < abs(centre) / 10
    # Judged late in the piece, when a sound controller has arrived.
    later = slice(len(places) // 2, None)
    restless = np.quantile(distance[later], 0.75) >= max(_SUSTAINED * usual, _VISIBLE)
    if at_peak and restless and not changing and outruns_plant(track, places[later]):
        yield "unsettled", _Part(places[inside])
        yield "search", _Part(places[~inside])
        return
    if rests and len(places) < _FEWEST_AT_REST:
        return
    if not (rests or (swings and not changing and len(places) >= _FEWEST)):
        inside[:] = False
    yield from _passing(track, places, ~inside & (np.abs(miss) > _VISIBLE), miss, changing)
    if not inside.any():
        return
    places, miss = places[inside], miss[inside]
    # Near a peak the loss goes with the square of the miss, whose mean is bias² + variance.
    swinging = float(miss.var() / (miss**2).mean()) if swings else 0.0
    if abs(centre) <= max(_VISIBLE, usual):  # the swing spans the peak
        swinging = 1.0
    if swinging:
        yield "oscillation", _Part(places, swinging)
    if swinging < 1 and not _aliased(track, places):
        yield "off_peak", _Part(places, 1 - swinging)


def _passing(
    track: Track, places: Places, away: NDArray[np.bool_], miss: Floats, changing: bool
) -> Iterator[tuple[str, _Part]]:
    """The samples that are `away` from the peak, by what they follow."""
    if track.starts[places[0]] == 0:
        arrived = (np.abs(miss) <= _VISIBLE) | (miss * miss[0] < 0)
        starting = ~np.logical_or.accumulate(arrived)
        yield "start", _Part(places[away & starting])
        away = away & ~starting
    yield "light" if changing else "search", _Part(places[away])


def _aliased(track: Track, places: Places) -> bool:
    """Whether thinned samples show one side of a swing that the waveforms show to span the peak."""
    if track.run._details["sample_stride"] == 1:
        return False
    rows = track.run._recording.rows
    ends = track.time[places[[len(places) // 2, -1]]]
    rows = rows[slice(*np.searchsorted(rows[:, waveforms.TIME], ends))]
    above = rows[:, track.places[0]] > np.interp(rows[:, waveforms.TIME], track.time, track.v_peak)
    return not len(rows) or 0.1 < above.mean() < 0.9


def _swing(track: Track, places: Places) -> str:
    low, high = np.quantile(track.v[places] - track.v_peak[places], [0.02, 0.98])
    peak = si(np.median(track.v_peak[places]), "V")
    return f"The array's voltage swings by {si(high - low, 'V', 3)}, with the peak at {peak}."


def _oscillation(track: Track, places: Places) -> tuple[str, str]:
    noisy = "v_pv_measured" in track.run._columns
    further = " Noise, an ADC's steps or a delay in the readings can widen the swing." * noisy
    return _swing(track, places), f"Take smaller steps, or lower the gain of a loop.{further}"


def _unsettled(track: Track, places: Places) -> tuple[str, str]:
    return (
        "The array is still moving from one step when the controller takes the next, so the "
        f"steps are misjudged. {_swing(track, places)}",
        "Wait longer between steps (controller.sample_time), or make the plant faster: "
        "less capacitance and inductance, or more damping.",
    )


def _off_peak(track: Track, places: Places) -> tuple[str, str]:
    v, peak = (float(np.median(values[places])) for values in (track.v, track.v_peak))
    evidence = (
        f"Around {track.scale.moment(track.time[places[len(places) // 2]])} the array stays near "
        f"{si(v, 'V')}, {abs(v / peak - 1):.0%} {'above' if v > peak else 'below'} the peak at "
        f"{si(peak, 'V')}"
    )
    if np.median(track.p[places] / track.p_gmpp[places]) < _IDLE:
        evidence += ", and gives next to nothing"
    converter, duty = track.system.converter, np.median(track.column("duty")[places])
    if track.system.circuit.channels == 1:
        for limit in (converter.duty_min, converter.duty_max):
            evidence += f", with the duty at its limit of {limit:g}" * bool(
                abs(duty - limit) < 1e-3
            )
    if len(track.system.arrays) > track.system.circuit.channels:
        return f"{evidence}.", "Arrays that share a duty cannot each be held at their own peak."
    return (
        f"{evidence}.",
        "Unless the controller is meant to hold it there, check its reference, its limits "
        "and the sign and size of its steps.",
    )


_WORDS = {"oscillation": _oscillation, "unsettled": _unsettled, "off_peak": _off_peak}
