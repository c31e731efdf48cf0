"""The blocks that make a signal from time. Each gives the profiles of one output's elements."""

from __future__ import annotations

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.profiles import recorded
from pvsim.formats.simulink.profiles.entry import Rule, Timed
from pvsim.formats.simulink.profiles.profile import Profile
from pvsim.formats.simulink.profiles.waveforms import sine, step, waveform_generator


def _constant(b: Timed) -> list[Profile]:
    values = b.numbers("Value", 1.0)
    boolean = b.block.text("OutDataTypeStr") == "boolean"
    return [Profile.steady(value != 0 if boolean else value) for value in values]


def _clock(b: Timed) -> list[Profile]:
    end = b.endless()
    return [Profile.through([0, end], [0, end])]


def _step(b: Timed) -> list[Profile]:
    return [step(*values) for values in b.each(Time=1.0, Before=0.0, After=1.0)]


def _ramp(b: Timed) -> list[Profile]:
    first, end = "X0" if b.block.text("X0") else "InitialOutput", b.endless()
    return [
        Profile.through([min(start, end), end], [initial, initial + slope * max(end - start, 0)])
        for slope, start, initial in b.each(slope=1.0, start=0.0, **{first: 0.0})
    ]


def _stairs(b: Timed) -> list[Profile]:
    if b.block.library == "simscape" or not b.block.text("e"):
        raise InputError("is read only as the block of Specialized Power Systems; use that one")
    return [b.held(Profile.stairs(b.numbers("t"), b.numbers("e")), b.sample_time("Ts"))]


def _repeating(b: Timed) -> list[Profile]:
    times = b.numbers("rep_seq_t")
    return [Profile.through(times, b.numbers("rep_seq_y")).repeated(times[-1], b.endless())]


def _repeating_stairs(b: Timed) -> list[Profile]:
    values, period = b.numbers("OutValues"), b.sample_time("tsamp")
    if not period:
        raise InputError("inherits its sample time; give it one")
    one = Profile.stairs(np.arange(len(values)) * period, values)
    return [b.held(one.repeated(len(values) * period, b.endless()), period)]


def _repeating_interpolated(b: Timed) -> list[Profile]:
    times, values, period = b.numbers("TimeValues"), b.numbers("OutValues"), b.sample_time("tsamp")
    method = b.block.text("LookUpMeth", "Interpolation-Use End Values")
    if method.startswith("Interpolation"):
        one = Profile.through(times, values)
    elif method == "Use Input Below":
        one = Profile.stairs(times, values, values[0])
    else:
        raise InputError(f"its lookup method '{method}' is not supported; choose interpolation")
    if times[-1] >= b.diagram.stop_time:
        return [b.held(one, period)]
    return [b.held(one.repeated(times[-1], b.endless()), period)]


def _pulses(b: Timed) -> list[Profile]:
    by_time = b.block.text("PulseType", "Sample based") == "Time based"
    unit, found = 1.0 if by_time else b.sample_time(default=1.0), []
    for height, period, width, delay in b.each(Amplitude=1, Period=2, PulseWidth=1, PhaseDelay=0):
        length = period * width / 100 if by_time else width * unit
        train = step(length, height, 0.0).repeated(period * unit, b.endless())
        found.append(train.delayed(delay * unit, 0.0))
    return found


def _sine(b: Timed) -> list[Profile]:
    if b.block.text("SineType", "Time based") != "Time based":
        raise InputError("is read only with the sine type 'Time based'; choose that")
    period, found = b.sample_time(), []
    for amplitude, frequency, phase, bias in b.each(Amplitude=1, Frequency=1, Phase=0, Bias=0):
        wave = sine(amplitude, frequency, phase, b.endless(), period)
        found.append(Profile(wave.times, wave.values + bias))
    return found


def _generator(b: Timed) -> list[Profile]:
    form, found = b.block.text("WaveForm", "sine"), []
    if form != "sine":  # the manual does not give the sign with which the other forms begin
        raise InputError(
            f"its {form} wave is not supported here; use a Pulse Generator or Repeating Sequence"
        )
    turn = 1.0 if b.block.text("Units", "Hertz") == "rad/sec" else 2 * np.pi
    for amplitude, frequency in b.each(Amplitude=1.0, Frequency=1.0):
        found.append(sine(amplitude, frequency * turn, 0.0, b.endless(), 0.0))
    return found


def _at_its_rate(rule: Rule, default: float = -1.0) -> Rule:
    return lambda b: [b.held(profile, b.sample_time(default=default)) for profile in rule(b)]


SOURCES: dict[str, Rule] = {
    "Constant": _constant,
    "Ground": lambda b: [Profile.steady(0.0)],
    "Clock": _clock,
    "DigitalClock": _at_its_rate(_clock, 1.0),
    "Step": _at_its_rate(_step),
    "Ramp": _ramp,
    "Stair Generator": _stairs,
    "Timer": _stairs,
    "Repeating table": _repeating,
    "Repeating Sequence Stair": _repeating_stairs,
    "Repeating Sequence Interpolated": _repeating_interpolated,
    "DiscretePulseGenerator": _pulses,
    "Sin": _at_its_rate(_sine),
    "SignalGenerator": _generator,
    "WaveformGenerator": _at_its_rate(waveform_generator, 0.1),
    "Signal Builder": _at_its_rate(recorded.signal_builder),
    "SignalEditor": _at_its_rate(recorded.signal_editor),
    "FromWorkspace": _at_its_rate(recorded.from_workspace),
}
