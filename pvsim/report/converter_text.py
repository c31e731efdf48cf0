"""A converter and its parts in words."""

from collections.abc import Iterator

from pvsim.circuit.converters.parts import Converter
from pvsim.circuit.converters.topologies import topologies
from pvsim.results.text import si


def converter_kind(parts: Converter) -> str:
    """Such as "averaged synchronous 2-phase buck"."""
    options = ["synchronous"] * parts.synchronous + [f"{parts.phases}-phase"] * (parts.phases > 1)
    return " ".join([parts.model, *options, topologies()[parts.type].title])


def converter_rows(parts: Converter) -> list[tuple[str, str]]:
    """The kind and every part, as rows of a table under one heading."""
    kind = converter_kind(parts)
    if parts.model == "switched" or not parts.own:
        kind += f", {si(parts.switching_frequency, 'Hz')}"
    limits = _duty_limits(parts)
    if parts.own:
        own = parts.own.subcircuit
        return [("Converter", f"{own.title} from {own.cards[0].file}"), ("", f"{kind}, {limits}")]
    lines = [
        ", ".join([kind, *_stores(parts)]),
        ", ".join(_coupling(parts)),
        "in each phase: " * (parts.phases > 1) + ", ".join(_losses(parts)),
        ", ".join([*_timing(parts), *[limits] * parts.synchronous]),
    ]
    return [("Converter", lines[0]), *(("", line) for line in lines[1:] if line)]


def converter_setting(parts: Converter) -> str:
    """What a schematic does not show: the model, the frequency and the timing."""
    if parts.own:
        return ", ".join(text for _, text in converter_rows(parts))
    frequency = si(parts.switching_frequency, "Hz")
    return ", ".join([converter_kind(parts), frequency, *_timing(parts), _duty_limits(parts)])


def _duty_limits(parts: Converter) -> str:
    return f"duty from {parts.duty_min:g} to {parts.duty_max:g}"


def _capacitor(name: str, farads: float, esr: float) -> str:
    if not farads:
        return f"no {name}"
    return f"{name} {si(farads, 'F')}" + (f" (ESR {si(esr, 'Ω')})" if esr else "")


def _stores(parts: Converter) -> Iterator[str]:
    name = "L1" if parts.second_inductance else "L"
    yield f"{name} {f'{parts.phases} × ' * (parts.phases > 1)}{si(parts.inductance, 'H')}"
    yield _capacitor("Cin", parts.input_capacitance, parts.input_esr)
    yield _capacitor("Cout", parts.output_capacitance, parts.output_esr)


def _coupling(parts: Converter) -> Iterator[str]:
    if parts.second_inductance:
        yield f"L2 {si(parts.second_inductance, 'H')}"
        yield _capacitor("Cs", parts.coupling_capacitance, parts.coupling_esr)
    if parts.damping_capacitance:
        yield f"damping {si(parts.damping_capacitance, 'F')} + {si(parts.damping_resistance, 'Ω')}"


def _losses(parts: Converter) -> Iterator[str]:
    yield f"inductor {si(parts.inductor_resistance, 'Ω')}"
    switch = si(parts.switch_resistance, "Ω")
    if parts.switch:
        switch = f"{parts.switch.subcircuit.title} ({switch})"
    yield (
        f"switch {si(parts.switch_drop, 'V')} + {switch}"
        if parts.switch_drop
        else f"switch {switch}"
    )
    diode = f"{si(parts.diode_drop, 'V')} + {si(parts.diode_resistance, 'Ω')}"
    yield f"diode {parts.rectifier.title} (about {diode})" if parts.rectifier else f"diode {diode}"


def _timing(parts: Converter) -> Iterator[str]:
    times = {"rise": parts.rise_time, "fall": parts.fall_time, "dead": parts.dead_time}
    return (f"{name} time {si(time, 's')}" for name, time in times.items() if time)
