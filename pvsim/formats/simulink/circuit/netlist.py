"""The network as a SPICE subcircuit, under the names of its blocks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from pvsim.formats.simulink.circuit.driving import Driving, corners, stairs
from pvsim.formats.simulink.circuit.load import FoundLoad
from pvsim.formats.simulink.circuit.network import Network
from pvsim.formats.simulink.circuit.parts import Part
from pvsim.formats.simulink.profiles import Profile

_OPEN = "1g"  # Ω of a switch or diode that is off
_EDGE = 1e-9  # s that a source's step takes
_SUFFIXES = {12: "t", 9: "g", 6: "meg", 3: "k", 0: "", -3: "m", -6: "u", -9: "n", -12: "p"}
_RESERVED = {"rload", "vload", "vpv", "vcontrol", "venable", "rrc", "crc", "irc", "csoc", "isoc"}
_RESERVED |= {"load", "source", "shell", "codemodel", "verilog"}  # read as commands


@dataclass
class Naming:
    """What probes call the network's nodes and parts."""

    nodes: dict[int, str] = field(default_factory=dict)
    parts: dict[Part, str] = field(default_factory=dict)
    # -1 for a part that is turned round against its name, and 0 for one that is not there.
    signs: dict[Part, int] = field(default_factory=dict)


def number(value: float) -> str:
    """Write a value as SPICE users do, such as 470u."""
    power = int(f"{value:.9e}".partition("e")[2]) // 3 * 3
    if power not in _SUFFIXES or 0.1 <= abs(value) < 1:
        return f"{value:.10g}"
    return f"{value / 10.0**power:.10g}{_SUFFIXES[power]}"


def word(text: str) -> str:
    """Rebuild a name from letters, digits and underscores."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", text))[:40]


def unique(name: str, taken: set[str], joint: str = "_") -> str:
    """Give the name, or else it with a number, and take it. Case does not count."""
    names = (name if n == 1 else f"{name}{joint}{n}" for n in count(1))
    free = next(name for name in names if name.lower() not in taken)
    taken.add(free.lower())
    return free


def write_netlist(
    title: str, network: Network, load: FoundLoad, drive: Driving, inputs: Sequence[str]
) -> tuple[str, dict[str, Any], Naming]:
    """Give the text, the keys of `[converter.ports]` that it needs, and its names.

    `inputs` are the ports of the further arrays.
    """
    naming, links = Naming({network.ground: "0"}), list[str]()
    ports: list[str] = []

    def port(node: int, name: str) -> str:
        if node == network.ground and name not in inputs:
            return "0"
        if (known := naming.nodes.setdefault(node, name)) != name:
            links.append(f"Vlink_{name} {known} {name} 0")  # a node has only one port
        ports.append(name)
        return name

    port(network.arrays[0].plus, "pv")
    keys: dict[str, Any] = {}
    if load.minus == network.ground:
        port(load.plus, "out")
    else:
        keys = {"output": port(load.plus, "out"), "output_return": port(load.minus, "outn")}
    for array, name in zip(network.arrays[1:], inputs, strict=True):
        port(array.plus, name)
        keys.setdefault("input_return", ["0"]).append(port(array.minus, f"{name}_n"))
    ports += drive.gates

    parts = [part for part in network.parts if part.kind != "array" and part not in load.parts]
    _name(naming, parts, {*ports, "0", "gnd", "out", "source", "soc", "rc", "control"})
    loads = ", ".join(dict.fromkeys(word(part.block.name) for part in load.parts)) or "none"
    lines = [
        f"* The circuit of the Simulink model {word(title)}.",
        f"* The array and the load ({loads}) are in the scenario.",
        "* Node 0 is the array's minus. Capacitors and inductors start at their ic, or else at 0.",
        "",
        f".subckt converter {' '.join(ports)}",
        *links,
    ]
    writer = _Writer(naming, drive, says_zero=load.table["type"] != "resistor")
    for block in dict.fromkeys(part.block for part in parts):
        own = [part for part in parts if part.block is block]
        label = re.sub(r"[^A-Za-z0-9 ()/_,.-]+", " ", f"{block.label} ({block.kind})")
        lines += ["", f"* Block {label[:200]}"]
        lines += [
            line for part in sorted(own, key=lambda p: p.stray) for line in writer.lines(part)
        ]
    for n, (first, second, factor) in enumerate(network.couplings, 1):
        lines.append(f"K{n} {naming.parts[first]} {naming.parts[second]} {factor:.12g}")
    if not drive.ports:
        lines += ["", "* No switch follows the gate.", "Rno_switch gate 0 1"]
    models = [f".model {name} {text}" for text, name in writer.models.items()]
    return "\n".join([*lines, "", *models, ".ends converter", ""]), keys, naming


def _name(naming: Naming, parts: Sequence[Part], taken_nodes: set[str]) -> None:
    taken = set(_RESERVED)
    for part in sorted(parts, key=lambda part: bool(part.role)):
        letter = "V" if part.kind == "battery" else part.kind
        stem = word(f"{word(part.block.name)} {part.role}")
        fits = stem[:1].upper() == letter and not (letter == "S" and stem.startswith("Series"))
        naming.parts[part] = unique(stem if fits else f"{letter}_{stem}".rstrip("_"), taken)
    switched = {node for part in parts if part.gate for node in part.ends}
    switched &= {node for part in parts if part.kind == "L" for node in part.ends}
    numbers = count(1)
    for node in dict.fromkeys(node for part in parts for node in part.ends):
        if node not in naming.nodes:
            name = "sw" if node in switched else f"x{next(numbers)}"
            naming.nodes[node] = unique(name, taken_nodes, "")


class _Writer:
    """Writes parts, and gathers the models that they share."""

    def __init__(self, naming: Naming, drive: Driving, says_zero: bool) -> None:
        self._naming, self._drive, self._says_zero = naming, drive, says_zero
        self.models: dict[str, str] = {}

    def _model(self, kind: str, text: str) -> str:
        same = sum(name.startswith(kind) for name in self.models.values())
        return self.models.setdefault(text, f"{kind}{same + 1}")

    def lines(self, part: Part) -> Iterator[str]:
        name = self._naming.parts[part]
        plus, minus = (self._naming.nodes[node] for node in part.ends)
        start, value = f"{name} {plus} {minus}", number(part.value)
        diode = f"D(Vfwd={number(part.drop)} Ron={value} Roff={_OPEN})"
        if part.kind == "D":
            if law := " ".join(f"{key}={size:.8g}" for key, size in part.keys.items()):
                diode = f"D({law} RS={value} TNOM=25)"
            yield f"{start} {self._model('diode', diode)}"
        elif part.kind == "S":
            gate = self._drive.ports.get(part, f"timer_{name}")
            if part.profile:
                yield f"V{gate} {gate} 0 {_pwl(part.profile)}"
            way = f" Vser={number(part.drop)} oneway" if part.one_way else ""
            model = self._model("switch", f"SW(Vt=0.5 Ron={value} Roff={_OPEN}{way})")
            yield f"{start} {gate} 0 {model}"
        elif part.kind == "battery":
            yield f"{name} cell_{name} {minus} {value}"
            yield f"Rcell_{name} {plus} cell_{name} {number(part.keys['resistance'])}"
        elif part.profile:
            law = (
                f"R={{{_choice(stairs(part.profile))}}}" if part.kind == "R" else _pwl(part.profile)
            )
            yield f"{start} {law}"
        elif part.initial or (part.kind == "C" and self._says_zero):
            yield f"{start} {value} ic={number(part.initial or 0.0)}"
        else:
            yield f"{start} {value}"


def _pwl(profile: Profile) -> str:
    words, last = [], -1.0
    for time, value in corners(profile):
        last = max(time, last + _EDGE, 0.0)
        words.append(f"{last:.14g} {value:.10g}")
    return f"PWL({'  '.join(words)})"


def _choice(steps: Sequence[tuple[float, float]]) -> str:
    """The value of the last step before `time`, halved so that it nests only a little."""
    if not (middle := len(steps) // 2):
        return number(steps[0][1])
    return (
        f"if(time < {steps[middle][0]:.12g}, {_choice(steps[:middle])}, {_choice(steps[middle:])})"
    )
