"""The converter's loss and stress by part, as tables whose first row is the header."""

import re
from collections.abc import Mapping
from typing import Any

from pvsim.results.part_losses import converter_losses
from pvsim.results.ripple import PERIODS
from pvsim.results.text import percent, si
from pvsim.results.timescale import Timescale

_TITLES = {
    "inductor": "Inductor windings",
    "switch": "Switch conduction",
    "synchronous_switch": "Synchronous switch",
    "diode": "Diode conduction",
    "switching": "Switching loss",
    "capacitors": "Capacitors' ESR",
    "other": "Other",
}
_STRESSES = {
    "peak_current": ("Peak current", "A"),
    "rms_current": ("RMS current", "A"),
    "current_ripple": ("Ripple p-p", "A"),
    "peak_voltage": ("Peak voltage", "V"),
    "voltage_ripple": ("Swing p-p", "V"),
}
_NOTICEABLE = 5e-4  # of the converter's loss
_NO_LOSS = 1e-6  # of the available energy


def part_loss_rows(summary: Mapping[str, Any], scale: Timescale) -> list[tuple[str, ...]]:
    """Each part's energy, and its shares of the loss and of the energy drawn; none if none."""
    losses, drawn = converter_losses(summary), summary["energy"]
    total = sum(losses.values())
    if total <= _NO_LOSS * summary["energy_available"] or summary["converter_efficiency"] is None:
        return []
    shown = [(_TITLES.get(k, k), e) for k, e in losses.items() if abs(e) > _NOTICEABLE * total]
    rows = [
        (name, scale.energy(e), percent(e / total), percent(e / drawn if drawn > 0 else None))
        for name, e in [*shown, ("Total", total)]
    ]
    return [("Converter loss", "Energy", "Of the loss", "Of the energy drawn"), *rows]


def stress_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Each part's currents and voltages in a switched run's last periods; none in other runs."""
    if not (ripple := summary.get("ripple")):
        return []
    rows: list[tuple[str, ...]] = [("Part", *(title for title, _ in _STRESSES.values()))]
    for name, part in ripple["parts"].items():
        cells = (
            "-" if part[k] is None else si(part[k], unit) for k, (_, unit) in _STRESSES.items()
        )
        rows.append((part_title(summary, name), *cells))
    return rows


def part_title(summary: Mapping[str, Any], name: str) -> str:
    """A part of the summary's `ripple`, as the schematic names it."""
    converter = summary["scenario"]["converter"]
    found = re.fullmatch(r"(switch|diode|ssync)(\d*)", name)
    if not found or converter.get("netlist"):
        return name.capitalize()
    kind, phase = found.groups()
    title = "Sync" if kind == "ssync" else kind.capitalize()
    return f"{title} {phase or 1}" if converter.get("phases", 1) > 1 else title


def ripple_caption(summary: Mapping[str, Any]) -> str:
    """What the `stress_rows` cover."""
    periods = f"the run's last {PERIODS} switching periods"
    if summary["ripple"]["steady"]:
        return f"Steady ripple in {periods}; earlier peaks may be higher."
    return f"Ripple in {periods}, which are not steady: run for longer, or hold the duty."
