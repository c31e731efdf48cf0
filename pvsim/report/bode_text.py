"""The summary of `bode` as rows of text."""

import math
from collections.abc import Iterator
from typing import Any

from pvsim.results.text import si

_METHODS = {
    "averaged": "the averaged circuit's equations",
    "switched": "the switched circuit, period by period",
    "ngspice": "ngspice's AC analysis",
}


def _seconds(time: float) -> str:
    return si(time, "s") if math.isfinite(time) else "never"


def _duty(point: dict[str, Any]) -> str:
    duties = point["duty"] if isinstance(point["duty"], list) else [point["duty"]]
    return ", ".join(f"{duty:.4f}" for duty in duties)


def point_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    v_pv, i_pv = si(summary["v_pv"], "V"), si(summary["i_pv"], "A")
    yield "Operating point", f"{v_pv}, {i_pv}, duty {_duty(summary)}"
    limit = si(summary["valid_below"], "Hz")
    yield "Model", f"from {_METHODS[summary['method']]}"
    yield "", f"for small changes, below {limit} (half the switching frequency)"
    gains = zip(summary["dc_gain"].items(), "VA", strict=False)
    listed = ", ".join(f"{name} {si(gain, unit)}" for (name, gain), unit in gains)
    yield "Gain at DC", f"{listed} for a unit of duty"
    for number, pole in enumerate(summary["poles"]):
        kind = f"resonance, damping {pole['damping']:.3g}" if pole["imaginary"] else "real"
        growing = ", UNSTABLE" * (pole["real"] >= 0)
        yield "Poles" * (not number), f"{si(pole['frequency'], 'Hz')}, {kind}{growing}"
    yield "Settling to 2%", f"{_seconds(summary['settling_time'])} after a step of the duty"
    yield from loop_rows(summary["loops"])
    if period := summary["tracker_period"]:
        shortest = summary["shortest_period"]
        verdict = "is long enough" if period >= shortest else "reads moves before they have settled"
        bound = f"at least {si(shortest, 's')}" if math.isfinite(shortest) else "none will do"
        where = " along the curve" if summary["across"] else " here"
        yield "Tracker's period", f"{bound}{where}; the scenario's {si(period, 's')} {verdict}"


def _margins(loop: dict[str, Any]) -> str:
    gain, phase = loop["gain_margin"], loop["phase_margin"]
    if not loop["stable"]:
        return "UNSTABLE" + (f"; stable below {gain:.3g} times these gains" if gain > 0 else "")
    text = f"phase margin {phase:.1f}°" if math.isfinite(phase) else "no crossover"
    if math.isfinite(gain):
        text += f", gain margin {20 * math.log10(gain):.1f} dB (×{gain:.3g})"
    if lower := loop["lower_gain_margin"]:
        text += f", unstable below ×{lower:.3g}"
    return text


def loop_rows(loops: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, loop in loops.items():
        yield f"{name.capitalize()} loop", f"kp {loop['kp']:g}, ki {loop['ki']:g}: {_margins(loop)}"
        crossings = ", ".join(si(each["frequency"], "Hz") for each in loop["gain_crossovers"])
        parts = [f"crosses over at {crossings}"] * bool(crossings)
        if loop["stable"] and loop["settling_time"]:
            parts.append(f"settles in {_seconds(loop['settling_time'])}")
        if parts:
            yield "", "; ".join(parts)


def across_rows(points: list[dict[str, Any]]) -> Iterator[tuple[str, ...]]:
    loops = (f"{name.capitalize()} loop" for name in points[0]["loops"])
    yield "Voltage", "Duty", "Gain at DC", "Resonance", "Damping", "Settling", *loops
    for point in points:
        rings = point["resonance"] is not None
        yield (
            si(point["v_pv"], "V"),
            _duty(point),
            si(point["dc_gain"]["v_pv"], "V"),
            si(point["resonance"], "Hz") if rings else "-",
            f"{point['damping']:.3g}" if rings else "-",
            _seconds(point["settling_time"]),
            *map(_margins, point["loops"].values()),
        )
