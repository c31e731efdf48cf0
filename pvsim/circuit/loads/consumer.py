"""A consumer of constant current or power, which stands beside another load."""

from pvsim.circuit.circuit import LoadCircuit
from pvsim.circuit.elements import CurrentSource, Element, PowerSink
from pvsim.circuit.expressions import Expression, current, minimum, voltage
from pvsim.circuit.loads.load import Load


def consumer(load: Load, plus: str, minus: str, least_voltage: float) -> LoadCircuit:
    """What draws a load's `current` and `power`; below `least_voltage` (V) it is a resistor."""
    elements: list[Element] = []
    if most := max(load.levels("current")):
        drawn = minimum(load.profile("current"), voltage(plus, minus) * (most / least_voltage))
        elements.append(CurrentSource("iconsumer", plus, minus, drawn))
    if max(load.levels("power")):
        elements.append(PowerSink("pconsumer", plus, minus, load.profile("power"), least_voltage))
    return LoadCircuit(tuple(elements), sum((current(e.name) for e in elements), Expression()))
