"""A model's electrical blocks as pvsim's converter, load and sensors.

To support another block, add an entry to `sps.BLOCKS` or `simscape.BLOCKS` that draws it.
"""

from collections.abc import Sequence

from pvsim.formats.simulink.arrays import FoundArray
from pvsim.formats.simulink.circuit.built_in import as_built_in, recognise
from pvsim.formats.simulink.circuit.driving import driving, has_ramps
from pvsim.formats.simulink.circuit.found import NETLIST_FILE, FoundCircuit
from pvsim.formats.simulink.circuit.load import find_load
from pvsim.formats.simulink.circuit.netlist import write_netlist
from pvsim.formats.simulink.circuit.network import find_network
from pvsim.formats.simulink.circuit.sensing import Sensing
from pvsim.formats.simulink.circuit.start import set_start
from pvsim.formats.simulink.diagram import Diagram, Tap

__all__ = ["NETLIST_FILE", "FoundCircuit", "build_circuit"]


def build_circuit(diagram: Diagram, arrays: Sequence[FoundArray]) -> FoundCircuit:
    """Find the circuit that the arrays feed. What is refused goes to the diagram's notes."""
    notes = diagram.notes
    if not arrays:
        return FoundCircuit(reading=_any_reading)
    network = find_network(diagram, arrays)
    drive = driving(network.parts, notes)
    found = FoundCircuit(channels=drive.channels, reading=_any_reading)
    if notes.refused:  # the controller is still looked through, for its own refusals
        return found
    with notes.about(None):
        load = find_load(network, notes)
        set_start(network, diagram)
        for part in network.parts:
            if part.kind == "R" and part.profile and has_ramps(part.profile):
                notes.approximated(part.block, "its resistance follows ramps in stairs")
        match = recognise(network, load)
        if built_in := match and as_built_in(match, network, load, drive, notes):
            converter, naming = built_in
        else:
            further = [array.name for array in arrays[1:]]
            found.netlist, ports, naming = write_netlist(
                diagram.name, network, load, drive, further
            )
            converter = {"netlist": NETLIST_FILE} | ({"ports": ports} if ports else {})
            if match:
                converter["type"] = match.type
            if drive.gates != {"gate": {"channel": 1}}:
                converter["gates"] = drive.gates
        converter |= {"model": "switched", **drive.keys}
        converter |= {"start": "given", "duty_min": 0.0, "duty_max": 1.0}
        sensors: dict[str, object] = {"period_means": False}
        found.tables = {"converter": converter, "load": load.table, "sensors": sensors}
        found.reading = Sensing(diagram, arrays, network, load, naming, sensors).reading
    return found


def _any_reading(tap: Tap) -> str | None:
    """Stands in for the sensors of a circuit that is refused."""
    return "0.0" if tap.block.left or tap.block.right else None
