"""A vendor's diode or MOSFET model as a subcircuit with known pins, and what it measures."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pvsim.engines.ngspice.bench import measure
from pvsim.engines.ngspice.values import number
from pvsim.errors import warn
from pvsim.formats.spice.definitions import Library, Scope, read_library
from pvsim.formats.spice.extraction import extract, interface
from pvsim.formats.spice.models import read_model
from pvsim.formats.spice.syntax import ports_by_role
from pvsim.pv.module import STC_THERMAL_VOLTAGE, Diode, Floats
from pvsim.subcircuit import Card, Subcircuit, Switch

_DIODE_PINS = {"anode": "a|an|anode", "cathode": "k|c|ka|cat|cath|[ck]athode"}
_MOSFET_PINS = {"drain": "d|drain(?:in)?", "gate": "g|gate(?:in)?", "source": "s|source(?:in)?"}
_THERMAL_PIN = re.compile(r"t_?(?:j|c|a|case|amb|top|bottom|junction)")
_FIT_CURRENTS = np.geomspace(0.05, 15, 40)  # A; what a module's diodes carry
_POOR_FIT = 0.03  # V
_NO_SOLUTION = "ngspice finds no DC solution for it; check `pins`, or try a simpler model of it"


def vendor_diode(file: Path, model: str | None, pins: Sequence[str] | None) -> Subcircuit:
    """A diode with the ports anode and cathode."""
    library = read_library(file, file.parent)
    # A deck may hold three diodes' models, which share a name only if they are the same.
    content = _part(library, model, pins, "diode", _DIODE_PINS).text
    name = f"diode_{zlib.crc32(content.encode()):08x}"
    part = _part(library, model, pins, name, _DIODE_PINS)
    bench = ["Bdrive a 0 V=4*v(step) - 2", "Rlimit a b 100", f"Xpart b 0 {name}"]
    drops = measure(part, bench, 2, ["v(b)"])
    if drops is not None and drops[1, 0] > 0.05 - drops[0, 0]:
        raise part.cards[0].error("it conducts from cathode to anode; set `pins` in that order")
    return part


def forward_drops(part: Subcircuit, currents: Floats) -> Floats:
    """A diode's voltages (V) at rising currents (A) in a geometric series."""
    ratio = number(np.log(currents[1] / currents[0]))
    drive = f"Bdrive 0 a I={number(currents[0])}*exp({ratio}*v(step))"
    drops = measure(part, [drive, f"Xpart a 0 {part.name}"], len(currents), ["v(a)"])
    if drops is None:
        raise part.cards[0].error(_NO_SOLUTION)
    if not 0 < drops[0, 0] < 20:
        raise part.cards[0].error("it does not conduct like a diode; check `model` and `pins`")
    return drops[:, 0]


def fitted_diode(part: Subcircuit) -> Diode:
    """Shockley's law with a resistance, fitted to the model's DC sweep at 25 °C."""
    from scipy.optimize import minimize_scalar, nnls

    drops = forward_drops(part, _FIT_CURRENTS)

    def fit(log_saturation: float) -> tuple[Floats, Floats]:
        junction = STC_THERMAL_VOLTAGE * np.log1p(_FIT_CURRENTS / np.exp(log_saturation))
        terms = np.column_stack([junction, _FIT_CURRENTS])
        values = nnls(terms, drops)[0]
        return values, terms @ values - drops

    # The saturation current is also the reverse current, and must not exceed the model's.
    reverse = measure(part, ["Vback a 0 -5", f"Xpart a 0 {part.name}"], 1, ["i(vback)"])
    most = 1e-4 if reverse is None else max(1.05 * reverse[0, 0], 1e-6)
    best = minimize_scalar(
        lambda x: np.sum(fit(x)[1] ** 2), bounds=(np.log(1e-25), np.log(most)), method="bounded"
    ).x
    (n, resistance), errors = fit(best)
    if (error := np.abs(errors).max()) > _POOR_FIT:
        warn(
            f"the curve fitted to {part.title} misses it by up to {1e3 * error:.0f} mV; the "
            "analytic engine and the available energy use that fit"
        )
    return Diode(float(np.exp(best)), max(float(n), 0.01), float(resistance), part)


def vendor_switch(
    file: Path,
    model: str | None,
    pins: Sequence[str] | None,
    drive: tuple[float, float],
    current: float,
) -> Switch:
    """A MOSFET with a `drive` of (V, Ω), which must turn it on at `current` (A)."""
    part = _part(read_library(file, file.parent), model, pins, "mosfet", _MOSFET_PINS)
    voltage, gate_resistance = drive
    solved = False
    for sign in (1, -1):
        bench = [
            f"Bgate g 0 V={number(sign * voltage)}*v(step)",
            f"Vsupply supply 0 {sign * 10}",
            f"Rload supply d {number(10 / current)}",
            "Xpart d g 0 mosfet",
        ]
        found = measure(part, bench, 2, ["v(d)"])
        solved |= found is not None
        if found is not None and abs(found[0, 0]) > 9 and (on := abs(found[1, 0])) < 7:
            return Switch(part, sign * voltage, gate_resistance, on / (10 - on) * 10 / current)
    if not solved:
        raise part.cards[0].error(_NO_SOLUTION)
    raise part.cards[0].error(
        f"it does not switch {current:.3g} A with {voltage:g} V at its gate; "
        "check `gate_voltage`, and that `pins` names drain, gate and source"
    )


def _part(
    library: Library,
    model: str | None,
    pins: Sequence[str] | None,
    name: str,
    roles: dict[str, str],
) -> Subcircuit:
    """A `.model` or `.subckt` inside a subcircuit whose ports are the roles."""
    keywords = (".subckt", ".model")
    chosen = library.choose(model, "model", keywords)
    card = chosen.header if isinstance(chosen, Scope) else chosen
    assert card
    title = card.text.replace("(", " ").split()[1]
    if isinstance(chosen, Scope):
        texts = _around_subcircuit(chosen, title, pins, roles)
    else:
        found = read_model(library.top, title)
        assert found
        diode = roles is _DIODE_PINS
        if found.kind not in (
            ("d", "ideal diode", "sidiode") if diode else ("vdmos", "nmos", "pmos")
        ):
            raise card.error(f"this model is not a {'diode' if diode else 'MOSFET'}")
        nodes = [*roles, *(["source"] if found.kind in ("nmos", "pmos") else [])]
        letter = "a" if found.kind == "sidiode" else "d" if diode else "m"
        # PSpice takes a MOSFET's size from its model.
        size = [f"{key}={found.values[key]}" for key in "lw" if key in found.values]
        texts = [" ".join([f"{letter}1", *nodes, title, *size])]
    header = card.rewritten(f".subckt {title} {' '.join(roles)}")
    return extract(library, Scope(header, library.top, [*map(card.rewritten, texts)]), name)


def _around_subcircuit(
    scope: Scope, title: str, pins: Sequence[str] | None, roles: dict[str, str]
) -> list[str]:
    """The cards that connect a subcircuit's ports to the roles' nodes."""
    card: Card | None = scope.header
    assert card
    ports = interface(scope)[0]
    thermal = [port for port in ports if _THERMAL_PIN.fullmatch(port)]
    electrical = [port for port in ports if port not in thermal]
    named = [[port for port in electrical if re.fullmatch(role, port)] for role in roles.values()]
    if pins is None and (len(electrical) == len(roles) or all(len(ones) == 1 for ones in named)):
        pins = ports_by_role(electrical, list(roles.values()))
    pins = [pin.lower() for pin in pins or ()]
    if len(set(pins)) != len(roles) or len(pins) != len(roles) or set(pins) - set(ports):
        raise card.error(
            f"set `pins` to the ports that are its {', '.join(roles)}, out of {', '.join(ports)}"
        )
    nodes = dict(zip(pins, roles, strict=True))
    texts = []
    # A thermal port's voltage is a temperature. The case is held; the junction may heat up.
    held = [port for port in thermal if "j" not in port] or thermal
    for index, port in enumerate(ports):
        if port in ("0", "gnd"):
            nodes.setdefault(port, "0")
        elif port not in nodes:
            nodes[port] = node = f"pin{index + 1}"
            spare = f"r{node} {node} {'0' if port in thermal else list(roles)[-1]} 1g"
            texts.append(f"v{node} {node} 0 25" if port in held else spare)
    return [f"x1 {' '.join(nodes[port] for port in ports)} {title}", *texts]
