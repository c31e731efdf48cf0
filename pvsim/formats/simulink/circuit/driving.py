"""What drives switches and sources: gates that become the controller's channels, and time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.circuit.parts import Drawing, Part
from pvsim.formats.simulink.diagram import Signal
from pvsim.formats.simulink.gates import Gate, gate_at, gate_of, raw_gate
from pvsim.formats.simulink.notes import Notes
from pvsim.formats.simulink.profiles import Profile, physical_profile, profile_of
from pvsim.formats.simulink.units import signal_factor

_LOWEST, _HIGHEST = 100.0, 5e6  # Hz that the engines' PWM takes
_NOMINAL = 10e3  # Hz, where no gate has a frequency
_MOST_POINTS = 5000  # of a profile that is written into the netlist
_STAIRS = 20  # for each ramp of a resistance


def control_of(d: Drawing, signal: Signal) -> Gate | Profile:
    """Find what closes the switch whose gate gets this signal."""
    gate = gate_of(signal, d.diagram)
    if gate.fixed is not None:
        return switching(gate.fixed, ())
    if _fits(d, gate):
        return gate
    if (timed := profile_of(signal, d.diagram)) and len(timed.times) <= _MOST_POINTS:
        return _above(timed, 0.0)
    return gate if gate.raw else raw_gate(signal, d.diagram)


def electrical_profile(d: Drawing, node: int) -> Profile | None:
    """Give the profile of a Simscape physical signal in Ω, V or A."""
    if (found := physical_profile(node, d.diagram)) is None:
        return None
    source = next(
        b for b in d.diagram.at(node) if b.kind in ("PS Constant", "Simulink-PS Converter")
    )
    return replace(found, values=found.values * signal_factor(source))


def physical_control(d: Drawing, node: int, threshold: float) -> Gate | Profile:
    """Find what closes the Simscape switch whose control port is at this node."""
    if any(block.kind.startswith("PS ") for block in d.diagram.at(node)):
        return _above(_in_time(electrical_profile(d, node)), threshold)
    gate, drivers = gate_at(node, d.diagram, threshold)
    returns = {driver.right[-1] for driver in drivers if len(driver.right) == 2}
    if len(d.block.left) == 1 and returns - {d.block.right[-1]}:
        d.approximated("its gate voltage is taken against its own source or emitter")
    if gate.fixed is not None:
        return switching(gate.fixed, ())
    if _fits(d, gate):
        return gate
    if timed := electrical_profile(d, node):
        return _above(timed, threshold)
    if not gate.raw:
        raise InputError("give all gates one frequency, from 100 Hz to 5 MHz")
    return gate


def _fits(d: Drawing, gate: Gate) -> bool:
    """Whether the engines' PWM, which has one frequency, can make its pulses."""
    if not (frequency := gate.frequency) or not _LOWEST <= frequency <= _HIGHEST:
        return False
    others = (part.gate.frequency for part in d.parts if part.gate)
    return all(math.isclose(other, frequency, rel_tol=1e-6) for other in others if other)


def switching(closed: bool, times: Sequence[float]) -> Profile:
    """Give a switch's profile from its first state and the times (s) at which it changes."""
    states = [(closed + n) % 2 for n in range(1, len(times) + 1)]
    return Profile.stairs(sorted(times), states, closed) if times else Profile.steady(closed)


def corners(signal: Profile) -> list[tuple[float, float]]:
    """List a profile's times (s) and values."""
    return [(float(t), float(v)) for t, v in zip(signal.times, signal.values, strict=True)]


def _above(signal: Profile, threshold: float) -> Profile:
    crossings = [
        start + (end - start) * (threshold - before) / (after - before)
        for (start, before), (end, after) in pairwise(corners(signal))
        if (before > threshold) != (after > threshold)
    ]
    return switching(bool(signal.values[0] > threshold), crossings)


def _in_time(signal: Profile | None) -> Profile:
    if signal is None:
        raise InputError(
            "its input may depend on time alone; feed it from constants, steps, ramps or a "
            "Signal Builder"
        )
    if len(signal.times) > _MOST_POINTS:
        raise InputError(f"its input has more than {_MOST_POINTS} points; thin them out")
    return signal


def value_and_profile(signal: Profile | None, least: float = -math.inf) -> dict[str, Any]:
    """Give a part's `value` at the start, and its `profile` if that changes."""
    signal = _in_time(signal)
    values = np.maximum(signal.values, least)
    if not np.isfinite(values).all():
        raise InputError("its input must stay finite")
    changing = Profile(signal.times, values) if np.ptp(values) else None
    return {"value": float(values[0]), "profile": changing}


def stairs(signal: Profile) -> list[tuple[float, float]]:
    """List the time (s) and value of each change, with a ramp as stairs."""
    points = corners(signal)
    steps = {0.0: points[0][1]}
    count = max(min(_STAIRS, 10 * _STAIRS // len(points)), 1)
    for (start, before), (end, after) in pairwise(points):
        for step in range(count if end > start and before != after else 0):
            time = start + (end - start) * step / count
            steps[max(time, 0.0)] = before + (after - before) * (step + 0.5) / count
        steps[max(end, 0.0)] = after
    changes = list(steps.items())
    return [changes[0], *(new for old, new in pairwise(changes) if new[1] != old[1])]


def has_ramps(signal: Profile) -> bool:
    """Tell whether it changes other than by steps."""
    return any(a[0] != b[0] and a[1] != b[1] for a, b in pairwise(corners(signal)))


@dataclass
class Driving:
    """The gates as `[converter]` and the netlist have them."""

    channels: list[Gate]
    ports: dict[Part, str]  # of each switch
    gates: dict[str, dict[str, Any]]  # the keys of each port
    keys: dict[str, Any]  # further ones of `[converter]`


def driving(parts: Sequence[Part], notes: Notes) -> Driving:
    """Give gates that follow one duty one channel, and those that are alike one port."""
    switches = [(part, part.gate) for part in parts if part.gate]
    channels: dict[object, Gate] = {}
    tables: dict[Part, dict[str, Any]] = {}
    for part, gate in sorted(switches, key=lambda pair: pair[1].inverted):
        channels.setdefault(gate.channel, gate)
        table = {"inverted": gate.inverted, "phase": gate.phase, "dead_time": gate.dead_time}
        number = list(channels).index(gate.channel) + 1
        tables[part] = {"channel": number} | {key: value for key, value in table.items() if value}
    distinct = list({str(table): table for table in tables.values()}.values()) or [{"channel": 1}]
    names = [f"gate{n}" for n in range(1, len(distinct) + 1)] if distinct[1:] else ["gate"]
    frequency = next((gate.frequency for _, gate in switches if gate.frequency), _NOMINAL)
    keys: dict[str, Any] = {"switching_frequency": float(f"{frequency:.12g}")}
    if not all(gate.latched for _, gate in switches):
        keys["duty_update"] = "immediate"
        for gate in (gate for _, gate in switches if gate.latched):
            notes.approximated(gate.block, "takes a new duty at once, as the other gates do")
    pulsed = [gate for _, gate in switches if not gate.raw]
    if pulsed and pulsed[0].carrier != "rising":
        keys["carrier"] = pulsed[0].carrier
    for gate in (gate for gate in pulsed if gate.carrier != pulsed[0].carrier):
        notes.approximated(gate.block, f"has a {pulsed[0].carrier} carrier, as the first gate does")
    if not switches:
        notes.approximated(None, "no gate ever changes a switch, so no tracker acts on the circuit")
    return Driving(
        list(channels.values()) or [Gate()],
        {part: names[distinct.index(table)] for part, table in tables.items()},
        dict(zip(names, distinct, strict=True)),
        keys,
    )
