"""Whether a run drove a vendor's diode or MOSFET beyond its breakdown or its rated voltage."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from pvsim.circuit.circuit import Instance
from pvsim.circuit.expressions import Expression, voltage
from pvsim.engines.ngspice.bench import measure
from pvsim.engines.ngspice.values import number
from pvsim.engines.system import System
from pvsim.errors import PvsimError
from pvsim.pv.array import Array
from pvsim.pv.module import Floats
from pvsim.subcircuit import Card, Subcircuit

_POINTS = 300
_SERIES_RESISTANCE = 100.0  # Ω
_LEAST_CURRENT = 1e-3  # A
_LEAST_STEEPNESS = 8.0  # d(ln I)/d(ln V); a resistor has 1, and leakage a few
_MOST_VALUES = 1 << 20  # in one array of the conditions


@dataclass(frozen=True)
class BlockingPart:
    """A diode or MOSFET, as a vendor's `model` to measure or as the `card` of a `.model`."""

    label: str
    card: Card
    model: Subcircuit | None = None
    across: Expression = field(default_factory=Expression)  # V that it blocks
    polarity: int = 1  # -1 for a P channel


def converter_parts(system: System) -> list[BlockingPart]:
    """The converter's parts whose voltage ngspice is to record."""
    converter = system.converter
    parts: list[BlockingPart] = []
    for instance in system.circuit.instances:
        model, nodes = instance.subcircuit, instance.nodes
        if model is converter.rectifier:
            label, across, polarity = "rectifier", voltage(nodes[1], nodes[0]), 1
        elif converter.switch and model is converter.switch.subcircuit:
            polarity = 1 if converter.switch.gate_voltage > 0 else -1
            label, across = "switch", voltage(nodes[0], nodes[2]) * polarity
        else:
            parts += _own_parts(instance)
            continue
        label = f"converter.{label}: {model.title}"
        parts.append(BlockingPart(label, model.cards[0], model, across, polarity))
    return parts


def overvoltages(
    system: System, peaks: Mapping[str, float], samples: Mapping[str, Floats]
) -> dict[str, str]:
    """A warning for each overdriven part, by its label.

    `peaks` has the highest voltage (V) that each of `converter_parts` blocked, and `samples` the
    run's columns, with the time and each array's voltage.
    """
    stressed = [(part, peaks.get(part.label, 0.0)) for part in converter_parts(system)]
    for name, array in system.arrays.items():
        column, prefix = (f"v_pv_{name}", f"arrays.{name}: ") if name else ("v_pv", "")
        stressed += _array_parts(array, samples["time"], samples[column], prefix)
    found = {}
    for part, peak in stressed:
        rating = _stated(part.card, "vpk|vds")
        knee = _measured_breakdown(part, peak) if part.model else _stated(part.card, "bv|vrev")
        if knee and peak >= knee:
            rated = f" and its rating of {rating:g} V" if rating and peak > rating else ""
            problem = (
                f"its breakdown at about {knee:.3g} V{rated}, so it conducts when it should block"
            )
        elif rating and peak > rating:
            problem = f"its rating of {rating:g} V, where a real one may break down"
        else:
            continue
        found[part.label] = (
            f"{part.label} is driven to {peak:.4g} V, beyond {problem}; "
            "choose a part for a higher voltage"
        )
    return found


def _own_parts(own: Instance) -> Iterator[BlockingPart]:
    """The D and M elements of a user's subcircuit whose models state a limit."""
    body = own.subcircuit.body
    if any(card.name.startswith(".if") for card in body):  # their nodes may not exist
        return
    ports = {"0": "0", "gnd": "0"} | dict(zip(own.subcircuit.ports, own.nodes, strict=True))
    models = {card.text.split()[1]: card for card in body if card.name == ".model"}
    for card in body:
        name, *words = card.text.split()
        model = next((models[word] for word in words if word in models), None)
        if name[0] not in "dm" or not model or not _stated(model, "vpk|vds|bv"):
            continue
        if re.search(r"\btype *= *\"?(?:zener|tvs)", _as_written(model)):  # made to break down
            continue
        ends = [words[1], words[0]] if name[0] == "d" else [words[0], words[2]]
        if re.search(r"\b(?:pchan|pmos)\b", model.text):
            ends.reverse()
        across = voltage(*(ports.get(end, f"{own.name}.{end}") for end in ends))
        yield BlockingPart(f"converter.netlist: {name.upper()}", model, across=across)


def _array_parts(
    array: Array, time: Floats, v_pv: Floats, prefix: str
) -> Iterator[tuple[BlockingPart, float]]:
    """The array's vendor diodes with their highest reverse voltage (V), on either engine.

    A bypass diode blocks the open-circuit voltage of its substring or modules, and a blocking
    diode what its string's falls short of the array's voltage. `prefix` starts each label.
    """
    models = {key: diode.model for key, diode in array.diodes.items() if diode.model}
    if not models:
        return
    channel_of, peaks = array.conditions.channel_of, dict.fromkeys(array.diodes, 0.0)
    shares = array.layout.shares(channel_of.shape[2])
    pieces = len(time) * channel_of.size // _MOST_VALUES + 1
    for at in np.array_split(np.arange(len(time)), min(pieces, len(time))):
        values = array.parameters(*array.conditions.at(time[at], "before"))
        light, saturation, _, _, thermal = np.moveaxis(values, -1, 0)
        module_voc = thermal * np.log1p(light.clip(min=0) / saturation)
        modules = (module_voc[:, channel_of] * shares).sum(axis=3)
        blocked = [("array.blocking_diode", v_pv[at] - modules.sum(axis=2).min(axis=1))]
        for index, kind in enumerate(array.layout.kinds):
            share = max(kind.substrings) / kind.module.cells_in_series
            own = module_voc[:, array.kind_of_channel == index]
            blocked.append((f"{kind.key}.bypass_diode", own * share))
        for bypass in array.external_bypasses:
            spanned = modules[:, bypass.string - 1, bypass.first - 1 : bypass.last]
            blocked.append((f"{bypass.key}.diode", spanned.sum(axis=1)))
        for key, volts in blocked:
            peaks[key] = max(peaks.get(key, 0.0), float(volts.max()))
    for key, model in models.items():
        yield BlockingPart(f"{prefix}{key}: {model.title}", model.cards[0], model), peaks[key]


def _as_written(card: Card) -> str:
    return " ".join(text.partition(";")[0] for _, text in card.lines).lower()


def _stated(card: Card, keys: str) -> float | None:
    """The lowest voltage (V) that a `.model` gives as a plain number under one of the keys."""
    text = _as_written(card)
    found = re.findall(rf"\b(?:{keys}) *= *-?(\d+\.?\d*(?:e[-+]?\d+)?)(k?)v?(?![\w.])", text)
    volts = [float(digits) * (1e3 if kilo else 1) for digits, kilo in found]
    return min(volts) if volts and text.lstrip().startswith(".model") else None


def _measured_breakdown(part: BlockingPart, peak: float) -> float | None:
    """The voltage (V) where the model's reverse current turns steep, if that is near `peak`."""
    assert part.model
    if peak < 1:
        return None
    # In steps of a few per cent, so that a part at the same voltage reuses the sweep.
    top = 1.05 ** np.ceil(np.log(1.05 * peak + 1) / np.log(1.05))
    pins = "0 held" if len(part.model.ports) == 2 else "held 0 0"
    bench = [
        f"Bdrive drive 0 V={number(part.polarity * top / _POINTS)}*(v(step) + 1)",
        f"Rlimit drive held {_SERIES_RESISTANCE:g}",
        f"Xpart {pins} {part.model.name}",
    ]
    try:
        swept = measure(part.model, bench, _POINTS, ["v(drive)", "v(held)"])
    except PvsimError:  # a finished run must not be lost to this check
        swept = None
    if swept is None:
        return _stated(part.card, "bv|vrev")
    drive, held = part.polarity * swept.T
    # Single points can be a milliampere off, so only a current that stays up counts.
    current = np.minimum.accumulate((drive - held)[::-1])[::-1] / _SERIES_RESISTANCE
    if current[-1] < 5 * _LEAST_CURRENT:
        return None
    rise, stretch = (np.diff(np.log(values.clip(min=1e-12))) for values in (current, held))
    broken = (current[1:] > _LEAST_CURRENT) & (rise > _LEAST_STEEPNESS * stretch)
    return float(held[1:][broken][0]) if broken.any() else None
