"""The values that capacitors and inductors start with, where their blocks set none.

Specialized Power Systems then starts from the steady state of the linear circuit: switches and
diodes are open, and an array, which is a controlled source, gives nothing yet. So all is 0
unless there is a DC source or a battery.
"""

import numpy as np

from pvsim.formats.simulink.circuit.network import Network
from pvsim.formats.simulink.circuit.parts import Part
from pvsim.formats.simulink.diagram import POWERGUI, Diagram

_ARRAY = 3e-3  # S, about a module's shunt
_SHORT = 1e6  # S of an inductor or a source
_OPEN = 1e-12  # S


def set_start(network: Network, diagram: Diagram) -> None:
    """Give each store its `initial`, as the powergui's choice of states says."""
    guis = diagram.of_kind(POWERGUI)
    rule = guis[0].text("x0status", "blocks") if guis else "blocks"
    volts = _steady_voltages(network)
    for part in network.parts:
        if part.kind not in ("L", "C"):
            continue
        if rule == "zero":
            part.initial = 0.0
        elif rule == "steady" or part.initial is None:
            steady = (volts[part.plus] - volts[part.minus]) * (_SHORT if part.kind == "L" else 1)
            part.initial = float(f"{round(steady, 4):.6g}") + 0.0


def _conductance(part: Part) -> float:
    if part.kind == "R" or (part.kind == "S" and part.profile and part.profile.values[0]):
        return 1 / part.value
    if part.kind == "battery":
        return 1 / float(part.keys["resistance"])
    return {"L": _SHORT, "V": _SHORT, "array": _ARRAY}.get(part.kind, _OPEN)


def _steady_voltages(network: Network) -> dict[int, float]:
    nodes = sorted(network.nodes)
    kinds = "Battery", "DC Voltage Source"
    sources = [part for part in network.parts if part.block.kind in kinds]
    if not sources:
        return dict.fromkeys(nodes, 0.0)
    matrix, currents = np.zeros((len(nodes), len(nodes))), np.zeros(len(nodes))
    for part in network.parts:
        across = np.zeros(len(nodes))
        across[[nodes.index(part.plus), nodes.index(part.minus)]] = 1, -1
        matrix += np.outer(across, across) * _conductance(part)
        currents += across * _conductance(part) * (part.value if part in sources else 0.0)
    matrix[(ground := nodes.index(network.ground)), ground] += _SHORT
    return dict(zip(nodes, np.linalg.lstsq(matrix, currents, rcond=1e-15)[0].tolist(), strict=True))
