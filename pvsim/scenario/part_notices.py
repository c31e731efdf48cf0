"""Values of the converter's and the load's parts that look like another unit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import log10
from typing import Any

from pvsim.circuit.converters.parts import PARAMETERS
from pvsim.circuit.converters.topologies import rated_current, size_converter, topologies
from pvsim.circuit.loads import Load
from pvsim.pv.curve import Curve

_LEAST_FREQUENCY = 1e3  # Hz
_MOST_DIODE_DROP = 20.0  # V
_MOST_LOSS = 0.1  # in one part, of the rated power
_MOST_RISE = 0.25  # of a battery's voltage

# An inductor or capacitor is doubted only if it is large both in itself and for its array.
_LARGE_STORE, _TIMES_SIZED = 0.1, 100  # H or F; of the sized value
_STORES = {"inductance": "H", "second_inductance": "H"} | {
    f"{place}_capacitance": "F" for place in ("input", "output", "coupling", "damping")
}
_PREFIXES = {-3: "m", -6: "µ", -9: "n"}


def part_notices(
    written: Mapping[str, Any], given: Mapping[str, Any], rated: Curve, load: Load
) -> Iterator[str]:
    """A message for each doubtful value in a `[converter]` table as written, and in the load.

    `given` is that table with its defaults and what a user's circuit adds.
    """
    v_out = load.voltage_at(rated.p_mp)
    if load.type == "battery" and v_out > (1 + _MOST_RISE) * load.voltage:
        yield (
            f"load.resistance: {load.resistance:g} Ω lifts the battery from {load.voltage:g} V to "
            f"{v_out:.4g} V at the rated power; if it is in mΩ, write {load.resistance / 1e3:g}"
        )
    plain = {key: given[key] for key in given if key not in _STORES}
    sized = size_converter(plain, rated, load)
    topology = topologies()[sized.type]
    current = rated_current(topology, rated, load)
    duty = min(max(topology.duty(rated.v_mp, v_out), 0.0), 1.0)
    # The mean square current in each resistance, as a share of the cell's.
    shares = {
        "inductor_resistance": topology.winding_resistance(replace(sized, inductor_resistance=1)),
        "switch_resistance": duty,
        "diode_resistance": 1 - duty,
        "coupling_esr": duty * (1 - duty),
    }
    blocked = topology.cell_voltages(rated.v_mp, v_out)[1]
    for key, part, value in _values(written):
        doubt = None
        if part in _STORES and value:
            doubt = _store(value, getattr(sized, part), _STORES[part])
        elif part in shares:
            doubt = _resistance(value, shares[part] * current**2 / sized.phases / rated.p_mp)
        elif part.endswith("_esr"):
            doubt = _esr(value, (rated.v_mp if part == "input_esr" else v_out) ** 2 / rated.p_mp)
        elif part.endswith("_drop"):
            doubt = _drop(value)
        elif part in ("rise_time", "fall_time"):
            doubt = _edge(value, blocked * current * sized.switching_frequency / 2 / rated.p_mp)
        elif part == "switching_frequency":
            doubt = _frequency(value)
        if doubt:
            yield f"converter.{key}: {doubt}"


def _values(written: Mapping[str, Any]) -> Iterator[tuple[str, str, float]]:
    """The key, part and value of each number, also among a subcircuit's parameters."""
    parameters = {name.lower(): value for name, value in written.get("parameters", {}).items()}
    yield from ((part, part, value) for part, value in written.items() if part != "parameters")
    for part, name in PARAMETERS.items():
        if part not in written and isinstance(parameters.get(name), float):
            yield f"parameters.{name}", part, parameters[name]


def _store(value: float, sized: float, unit: str) -> str | None:
    if value < max(_LARGE_STORE, _TIMES_SIZED * sized):
        return None
    power = min(_PREFIXES, key=lambda power: abs(log10(value / sized) + power))
    return (
        f"{value:g} {unit} is far more than the {sized:g} {unit} that suits this array; "
        f"if it is in {_PREFIXES[power]}{unit}, write {value:g}e{power}"
    )


def _resistance(value: float, loss_per_ohm: float) -> str | None:
    if (loss := value * loss_per_ohm) <= _MOST_LOSS:
        return None
    cost = f"about {loss:.0%} of" if loss < 1 else "more than"
    # Nobody writes a part's mΩ as a number below 1.
    hint = f"; if it is in mΩ, write {value / 1e3:g}" if value >= 1 else ""
    return f"{value:g} Ω costs {cost} the rated power{hint}"


def _esr(value: float, impedance: float) -> str | None:
    if value < max(1.0, 0.25 * impedance):
        return None
    return (
        f"{value:g} Ω leaves the capacitor little use beside its port's {impedance:.3g} Ω; "
        f"if it is in mΩ, write {value / 1e3:g}"
    )


def _edge(value: float, loss_per_second: float) -> str | None:
    if (loss := value * loss_per_second) <= _MOST_LOSS:
        return None
    return f"{value:g} s costs about {loss:.0%} of the rated power in switching loss"


def _drop(value: float) -> str | None:
    if value <= _MOST_DIODE_DROP:
        return None
    return (
        f"{value:g} V is far more than a semiconductor drops; if it is in mV, write {value / 1e3:g}"
    )


def _frequency(value: float) -> str | None:
    if value >= _LEAST_FREQUENCY:
        return None
    return f"{value:g} Hz is very slow for a converter; if it is in kHz, write {value:g}e3"
