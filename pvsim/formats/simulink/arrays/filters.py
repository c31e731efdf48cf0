"""The PV Array's filters on the voltage and current that it measures."""

from __future__ import annotations

import math

from pvsim.formats.simulink.arrays.panels import is_robust
from pvsim.formats.simulink.diagram import Block, Diagram, Tap
from pvsim.formats.simulink.profiles.tracing import bus_member

SHORTEST_FILTER = 5e-4  # s; a shorter one would force a far finer step on the controller


def filter_time(block: Block) -> float:
    """Give the filters' time constant in s. A block that breaks its algebraic loop has none."""
    if block.kind != "PV array" or block.text("BAL", "on") == "on" or is_robust(block):
        return 0.0
    return block.number("Tfilter", 0.0)


def add_filters(block: Block, diagram: Diagram) -> None:
    """Put a block's measurement filters into the diagram, ahead of all that reads its bus."""
    if not SHORTEST_FILTER <= (lag := filter_time(block)) < math.inf:
        return
    filters: dict[Tap, Block] = {}

    def filtered(tap: Tap) -> Tap:
        if tap.block is not block or (member := bus_member(tap)) not in ("voltage", "current"):
            return tap
        settings = {"Numerator": "[1]", "Denominator": f"[{lag!r} 1]"}
        path = (*block.path, f"{member} filter")
        made = Block(path, "TransferFcn", "simulink", settings, block.scope, ((tap,),), outputs=1)
        return Tap(filters.setdefault(tap, made))

    for reader in diagram.blocks:
        reader.inputs = tuple(tuple(map(filtered, signal)) for signal in reader.inputs)
    diagram.blocks += filters.values()
