"""A netlist's `.ic` line, as the values of its capacitors and inductors."""

from collections.abc import Mapping
from dataclasses import replace

from pvsim.circuit.circuit import Circuit, Start
from pvsim.circuit.elements import (
    Capacitor,
    Element,
    Foreign,
    Inductor,
    Resistor,
    VoltageSource,
)
from pvsim.circuit.expressions import GROUND, expression
from pvsim.circuit.own import OwnCircuit
from pvsim.engines.analytic.network import Scales
from pvsim.errors import warn
from pvsim.formats.spice.start_values import without_ic
from pvsim.pv.curve import Curve

_HOLD = 1e-7  # of the array's Voc/Isc: the resistance through which a node is held


def with_ic(circuit: Circuit, own: OwnCircuit, kind: str, rated: Curve) -> Circuit:
    """The circuit for that kind of start.

    As in SPICE, a start at rest is the operating point with the `.ic` nodes held. A start from
    given values (`uic`) takes a capacitor's voltage from its nodes, and 0 V for any other node.
    """
    if kind == "open" and circuit.of_kind(Foreign):
        if own.ic_currents:
            warn('converter.start: in this circuit the currents of .ic count only with "given"')
        return circuit  # only ngspice runs it, and reads the line itself
    values: dict[str, float] = {}
    if kind == "open":
        values = _at_rest(circuit, own.ic_voltages, rated) | dict(own.ic_currents)
        circuit = replace(circuit, start=Start("given"))
    elif kind == "given":
        volts = own.ic_voltages
        values = {
            store.name: own.ic_currents[store.name]
            for store in circuit.of_kind(Inductor)
            if store.initial is None and store.name in own.ic_currents
        }
        values |= {
            store.name: volts.get(store.plus, 0.0) - volts.get(store.minus, 0.0)
            for store in circuit.of_kind(Capacitor)
            if store.initial is None and volts.keys() & {store.plus, store.minus}
        }
    elements = tuple(
        replace(e, initial=values[e.name])
        if isinstance(e, Capacitor | Inductor) and e.name in values
        else e
        for e in circuit.elements
    )
    part, (instance,) = without_ic(own.subcircuit, "v"), circuit.instances
    return replace(circuit, elements=elements, instances=(replace(instance, subcircuit=part),))


def _at_rest(circuit: Circuit, voltages: Mapping[str, float], rated: Curve) -> dict[str, float]:
    from pvsim.engines.analytic.start import first_values  # the solver is slow to import

    holders: list[Element] = []
    for number, (node, volts) in enumerate(voltages.items()):
        inner = f"ic{number}"
        holders.append(VoltageSource(f"v{inner}", inner, GROUND, expression(volts)))
        holders.append(Resistor(f"r{inner}", inner, node, _HOLD * rated.v_oc / rated.i_sc))
    held = replace(circuit, elements=(*circuit.elements, *holders), probes={})
    return first_values(held, Scales(rated.v_oc, rated.i_sc))
