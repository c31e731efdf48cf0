"""Causes in the load, which no tracker's steps can cure: an open output, and a bus's ripple."""

from collections.abc import Iterator

import numpy as np

from pvsim import waveforms
from pvsim.circuit.loads.bus import Bus
from pvsim.engines.system import SAME_INSTANT
from pvsim.pv.curve import current_at
from pvsim.results.findings.finding import Finding
from pvsim.results.findings.track import Track
from pvsim.results.text import si

_PERIODS = 24  # that are measured
_TOGETHER = 16  # periods
_PHASES = 2 * np.pi * (np.arange(256) + 0.5) / 256
_REPEATS = 0.5  # of the ripple's amplitude, by which it may differ from the period's before


def open_output(track: Track) -> Iterator[Finding]:
    """All that is lost while a resistor is disconnected; a battery's absence is `full_battery`."""
    load = track.system.load
    if load.type != "resistor":
        return
    absent = np.full(len(track.time), not getattr(load, "connected", True))
    for step in load.steps:
        if "connected" in step.values:
            absent[track.time > step.start + SAME_INSTANT] = not step.values["connected"]
    absent &= track.open
    track.open &= ~absent
    if energy := track.claim(absent):
        evidence = f"The load was disconnected for {track.time_in(absent)}."
        yield Finding("out_of_reach", energy, evidence, "No duty draws power without one.")


def bus_ripple(track: Track) -> Iterator[Finding]:
    """The curve's power at the mean voltage, less its mean over the sine that the bus adds."""
    bus, time = track.system.load, track.rows[:, waveforms.TIME]
    if not (isinstance(bus, Bus) and bus.ripple_amplitude):
        return
    period, voltage = 1 / bus.ripple_frequency, track.rows[:, track.places[0]]
    usable = np.flatnonzero(track.open & (track.time - 2 * period >= time[0]))
    if not len(usable):
        return
    measured = []
    for n in np.unique(usable[np.linspace(0, len(usable) - 1, _PERIODS).astype(int)]):
        end = float(track.time[n])
        low, high = np.searchsorted(time, [end - 2 * period, end])
        near = slice(max(low - 1, 0), high + 1)
        instants = end - period * (_PHASES / (2 * np.pi) + np.array([[0], [1]]))
        v = np.interp(instants, time[near], voltage[near])
        # A controller's step has a part at this frequency too, but not the same in two periods.
        last, before = 2 * (v * np.exp(1j * _PHASES)).mean(axis=1)
        if abs(last - before) <= _REPEATS * abs(last):
            swing = v[0].mean() + abs(last) * np.append(0.0, np.sin(_PHASES[::8]))
            power = swing * current_at(track.array, swing, end - period / 2)
            measured.append((end, (power[0] - power[1:].mean()) / track.p_gmpp[n], 2 * abs(last)))
    if not measured:
        return
    ends, shares, swings = np.array(measured).T
    # Samples that are not whole periods lose unevenly, so several periods are charged together.
    _, which = np.unique(np.ceil(track.time / (_TOGETHER * period)), return_inverse=True)
    due = np.bincount(which, np.interp(track.time, ends, shares) * track.available * track.open)
    lost = np.bincount(which, track.loss * track.open)
    part = np.divide(due, lost, out=np.zeros(len(due)), where=lost > 0)
    yield Finding(
        "ripple",
        track.claim(track.open, track.loss * part[which]),
        f"The bus's ripple at {si(bus.ripple_frequency, 'Hz')} reaches the array, whose voltage "
        f"swings by {si(np.median(swings), 'V', 3)} peak to peak.",
        "Lower load.ripple_amplitude, as a larger DC link would, or reject it with a fast inner "
        "loop on the array's voltage.",
    )
