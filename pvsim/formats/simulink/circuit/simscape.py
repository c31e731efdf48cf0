"""Simscape's electrical blocks, each drawn as parts."""

from __future__ import annotations

import math
import re

from pvsim.errors import InputError
from pvsim.formats.simulink.circuit.driving import (
    electrical_profile,
    physical_control,
    value_and_profile,
)
from pvsim.formats.simulink.circuit.parts import (
    IDEAL_CORE,
    LEAST_RESISTANCE,
    Drawing,
    Ends,
    Entry,
    Kind,
    Meter,
    Store,
    terminals,
    two_ends,
)
from pvsim.formats.simulink.diagram import Block
from pvsim.formats.simulink.units import choice, is_off, quantities, quantity

# The options that must be off, on any block that has them.
_OPTIONS = re.compile(r"enable_(?!operating_limits)\w+(?<!_unit)(?<!_conf)|noise_mode|ZenerEnable")
_DIODE_MODELS = {"1": "pwl", "2": "zener", "3": "exponential"}
_JUNCTIONS = {"1": "usetwo", "2": "useisn"}
_THERMAL = 0.0256926  # V at 25 °C
_KELVIN_AT_ZERO = {"degC": 273.15, "C": 273.15, "K": 0.0}
_PROTECTION = {"1": "none", "2": "nodynamics", "3": "chargedynamics"}
_CONVERTER_PORTS = "G, 1+ and 1-, then 2+ and 2-, as in the Boost Converter"
_DEVICES = {"1": "gto", "2": "ideal", "3": "igbt", "4": "mosfet", "5": "thyristor"}


def check_options(block: Block) -> None:
    """Refuse tolerances, faults, noise and tables."""
    for key in filter(_OPTIONS.fullmatch, block.parameters):
        if not is_off(block, key):
            raise InputError(f"its option {key} is not supported; turn it off")


def _first(b: Block, *keys: str) -> float:
    """A store's start: the first of its variables that is specified, and else 0."""
    given = (key for key in keys if key in b.parameters and b.text(f"{key}_specify") != "off")
    return next((quantity(b, key) for key in given), 0.0)


def _controlled_ends(d: Drawing, b: Block) -> tuple[int, Ends]:
    """The node of a block's physical input, and its two terminals."""
    nodes = [*b.left, *b.right]
    for node in nodes if len(nodes) == 3 else ():
        if any(other.kind.startswith(("Simulink-PS", "PS ")) for other in d.diagram.at(node)):
            plus, minus = (other for other in nodes if other != node)
            return node, (plus, minus)
    raise InputError("its input must come from a Simulink-PS Converter or a PS Constant")


def _resistor(d: Drawing, b: Block) -> None:
    d.series(two_ends(b), quantity(b, "R"))


def _capacitor(d: Drawing, b: Block) -> None:
    ends = d.behind(two_ends(b), quantity(b, "r", 0.0))
    start = _first(b, "vc", "v") if "vc" in b.parameters else quantity(b, "v0", 0.0)
    d.series(ends, capacitor=Store(quantity(b, "c"), start))
    d.leakage(ends, quantity(b, "g", 0.0))


def _inductor(d: Drawing, b: Block) -> None:
    start = _first(b, "i_L", "i") if "i_L" in b.parameters else quantity(b, "i0", 0.0)
    d.series(two_ends(b), quantity(b, "r", 0.0), Store(quantity(b, "l"), start))
    d.leakage(two_ends(b), quantity(b, "g", 0.0))


def _piecewise_diode(d: Drawing, b: Block, ends: Ends, prefix: str = "", role: str = "") -> None:
    in_series, beside = (quantity(b, f"{prefix}N_{way}", 1.0) for way in ("series", "parallel"))
    ohms, drop = quantity(b, f"{prefix}Ron"), quantity(b, f"{prefix}Vf")
    d.add("D", ends, ohms * in_series / beside, role, drop=drop * in_series)
    d.leakage(ends, quantity(b, f"{prefix}Goff") * beside / in_series, f"{role or 'diode'}_leakage")


def _thermal_voltage(b: Block) -> float:
    """The V of kT/q at the temperature at which a diode was measured."""
    if (unit := b.text("Tmeas_unit", "degC")) not in _KELVIN_AT_ZERO:
        raise InputError("give its measurement temperature in degC or K")
    return _THERMAL * (b.number("Tmeas", 25.0) + _KELVIN_AT_ZERO[unit]) / 298.15


def _junction(d: Drawing, b: Block) -> None:
    """Shockley's law, from its parameters or through two points."""
    ohms, given = quantity(b, "RS", 0.0), choice(b, "prmExp", _JUNCTIONS, "usetwo")
    if given == "usetwo":
        (i1, i2), (v1, v2) = (quantities(b, key) for key in ("I12", "V12"))
        v1, v2 = v1 - ohms * i1, v2 - ohms * i2
        slope = (v1 - v2) / math.log(i1 / i2)
        saturation = (i1 / math.expm1(v1 / slope) + i2 / math.expm1(v2 / slope)) / 2
    elif given in ("useisn", "useisandn"):
        saturation, slope = quantity(b, "IS"), quantity(b, "ec") * _thermal_voltage(b)
    else:
        raise InputError("give its law by two points, or by IS and N")
    if not (0 < saturation < math.inf and 0 < slope < math.inf):
        raise InputError("its current must rise with its voltage")
    in_series, beside = (quantity(b, f"N_{way}", 1.0) for way in ("series", "parallel"))
    law = {"IS": saturation * beside, "N": slope / _THERMAL * in_series}
    d.add("D", two_ends(b), max(ohms * in_series / beside, LEAST_RESISTANCE), keys=law)
    if choice(b, "T_param", {"1": "off"}, "off") != "off":
        d.approximated("its junction stays at the temperature at which it was measured")


def _diode(d: Drawing, b: Block) -> None:
    if (model := choice(b, "ModelType", _DIODE_MODELS, "pwl")) == "pwl":
        _piecewise_diode(d, b, two_ends(b))
    elif model == "exponential":
        _junction(d, b)
    else:
        raise InputError(f"the diode model '{model}' is not supported; choose 'Piecewise linear'")
    linear = "C_PWL" if "C_PWL" in b.parameters else "CJ"  # the first is older releases' name
    farads = quantity(b, linear if model == "pwl" else "CJ0", 0.0)
    if farads or choice(b, "Q_param", {"1": "off"}, "off") != "off":
        d.approximated("its junction capacitance and reverse recovery are left out")
    if math.isfinite(quantity(b, "BV", math.inf)):
        d.approximated("its reverse breakdown is left out")


def _protection(d: Drawing, b: Block, ends: Ends, role: str = "body") -> None:
    """The diode that the parameters `diode_...` describe, from the anode to the cathode."""
    kind = choice(b, "diode_param", _PROTECTION, "none")
    if kind in ("none", "external") and role:
        return
    if choice(b, "diodeModelType", {}, "pwl") != "pwl":
        raise InputError("a tabulated diode is not supported; choose 'Piecewise linear'")
    _piecewise_diode(d, b, ends, "diode_", role)
    if kind not in ("none", "nodynamics"):
        d.approximated("its diode's charge dynamics are left out")


def _device(d: Drawing, b: Block, device: str, gate: int, ends: Ends) -> None:
    control = physical_control(d, gate, quantity(b, "Vth"))
    if device == "igbt":
        d.switch(ends, quantity(b, "Ron"), control, drop=quantity(b, "Vf"), one_way=True)
    elif device == "mosfet" or device.startswith("ideal"):
        d.switch(ends, quantity(b, "Rds" if device == "mosfet" else "Ron"), control)
    else:
        raise InputError(f"the device '{device}' is not supported; choose a MOSFET or an IGBT")
    d.leakage(ends, quantity(b, "Goff"))
    _protection(d, b, ends[::-1])


def _transistor(device: str) -> Entry:
    def draw(d: Drawing, b: Block) -> None:
        gate, plus, minus = terminals(b, 1, 2)
        _device(d, b, device, gate, (plus, minus))

    return draw


def _switch(d: Drawing, b: Block) -> None:
    node, ends = _controlled_ends(d, b)
    d.switch(ends, quantity(b, "R_closed"), physical_control(d, node, quantity(b, "Threshold")))
    d.leakage(ends, quantity(b, "G_open"))


def _converter(d: Drawing, b: Block) -> None:
    """A boost or a buck, with its inductor and its output capacitor."""
    if not b.text("SourceFile", "nonsynchronous").endswith("nonsynchronous"):
        raise InputError("only its nonsynchronous form is supported; draw it with two MOSFETs")
    gate, supply, common, out, out_return = terminals(b, 3, 2)
    middle = d.node()
    coil, switch, diode = (supply, middle), (middle, common), (middle, out)
    if b.kind == "Buck Converter":
        d.assumed(_CONVERTER_PORTS)
        coil, switch, diode = (middle, out), (supply, middle), (common, middle)
    d.add("wire", (common, out_return))
    d.series(coil, quantity(b, "Rl"), Store(quantity(b, "Lf"), _first(b, "iL")))
    _converter_switch(d, b, gate, switch)
    _protection(d, b, diode, role="")
    capacitor = Store(quantity(b, "Cf"), _first(b, "vc"))
    d.series((out, common), quantity(b, "Rf"), capacitor=capacitor)


def _chopper(d: Drawing, b: Block) -> None:
    if not b.text("SourceFile", "quadrant1").endswith("quadrant1"):
        raise InputError("only its form for the first and second quadrant is supported")
    gates, supply, common, out, out_return = terminals(b, 3, 2)
    feeders = [other for other in d.diagram.at(gates) if other.kind == "Two-Pulse Gate Multiplexer"]
    if not feeders:
        raise InputError("drive it through a Two-Pulse Gate Multiplexer")
    if (len(feeders[0].left), feeders[0].right) != (2, (gates,)):
        raise InputError("set its multiplexer's gate-control port to PS")
    d.assumed(f"{_CONVERTER_PORTS}, and G1 is the upper switch's")
    d.add("wire", (common, out_return))
    for gate, place in zip(feeders[0].left, ((supply, out), (out, common)), strict=True):
        _converter_switch(d, b, gate, place)


def _converter_switch(d: Drawing, b: Block, gate: int, ends: Ends) -> None:
    _device(d, b, choice(b, "device_type", _DEVICES, "ideal"), gate, ends)
    if choice(b, "snubber_type", {"0": "exclude"}, "exclude") not in ("exclude", "none"):
        d.snubber(ends, quantity(b, "Rs"), quantity(b, "Cs"))


def _mutual(d: Drawing, b: Block) -> None:
    first, first_return, second, second_return = terminals(b, 2, 2)
    one, two = quantity(b, "L1"), quantity(b, "L2")
    shared = quantity(b, "k") * math.sqrt(abs(one * two))
    d.windings([(first, first_return), (second, second_return)], [[one, shared], [shared, two]])
    for coil, key in zip(d.parts[-2:], ("i1", "i2"), strict=True):
        coil.initial = _first(b, key)


def _transformer(d: Drawing, b: Block) -> None:
    first, first_return, second, second_return = terminals(b, 2, 2)
    turns = 1.0, 1 / quantity(b, "n")
    henries = [[IDEAL_CORE * m * n for n in turns] for m in turns]
    d.windings([(first, first_return), (second, second_return)], henries)
    d.approximated(f"its ideal core has a magnetizing inductance of {IDEAL_CORE:g} H")


def _drives_a_gate(d: Drawing, node: int) -> bool:
    """Whether a source's output goes to transistors' gates, whose `Gate` then stands for it."""
    gated = (other for other in d.diagram.at(node) if "Vth" in other.parameters)
    return any(other.left[:1] == (node,) for other in gated)


def _pwm_source(d: Drawing, b: Block) -> None:
    if not _drives_a_gate(d, b.right[0]):
        raise InputError("it is supported as a gate's driver only; wire it straight to the gate")


def _controlled(kind: Kind) -> Entry:
    def draw(d: Drawing, b: Block) -> None:
        if kind == "V" and _drives_a_gate(d, b.left[0]):
            return
        node, ends = _controlled_ends(d, b)
        least = max(quantity(b, "Rmin", 0.0), 1e-6) if kind == "R" else -math.inf
        ends = ends[::-1] if kind == "I" else ends  # the arrow's head is the first
        d.add(kind, ends, **value_and_profile(electrical_profile(d, node), least))

    return draw


def _dc_source(d: Drawing, b: Block) -> None:
    d.add("V", two_ends(b), quantity(b, "v0"))


def _dc_current(d: Drawing, b: Block) -> None:
    d.add("I", two_ends(b)[::-1], quantity(b, "i0"))


def _battery(d: Drawing, b: Block) -> None:
    if choice(b, "prm_AH", {"1": "infinite"}, "infinite") != "infinite" or not is_off(b, "prm_dyn"):
        raise InputError("a finite capacity and charge dynamics are not supported; turn them off")
    symmetric = is_off(b, "prm_dir") or choice(b, "prm_dir", {}, "") == "nocurrentdirectionality"
    if not (symmetric and is_off(b, "prm_R2")):
        raise InputError("current directionality and self-discharge are not supported; unset them")
    volts = quantity(b, "Vnom")
    keys = {"type": "battery", "voltage": volts, "resistance": max(quantity(b, "R1"), 1e-6)}
    d.add("battery", two_ends(b), volts, keys=keys)


def _sensor(d: Drawing, b: Block) -> None:
    plus, _, minus = terminals(b, 1, 2)
    if b.kind == "Current Sensor":
        d.add("wire", (plus, minus))
    d.meters[b] = Meter((plus, minus), ("current" if b.kind == "Current Sensor" else "voltage",))


def _solver(d: Drawing, b: Block) -> None:
    if b.text("DoDC") == "on":
        d.approximated("the circuit starts from its blocks' values, and not from a steady state")


BLOCKS: dict[str, Entry] = {
    "Resistor": _resistor,
    "Capacitor": _capacitor,
    "Inductor": _inductor,
    "Mutual Inductor": _mutual,
    "Ideal Transformer": _transformer,
    "Variable Resistor": _controlled("R"),
    "Diode": _diode,
    "MOSFET": _transistor("mosfet"),
    "MOSFET (Ideal, Switching)": _transistor("mosfet"),
    "IGBT": _transistor("igbt"),
    "IGBT (Ideal, Switching)": _transistor("igbt"),
    "Ideal Semiconductor Switch": _transistor("ideal"),
    "Switch": _switch,
    "Boost Converter": _converter,
    "Buck Converter": _converter,
    "Two-Quadrant Chopper": _chopper,
    "DC Voltage Source": _dc_source,
    "DC Current Source": _dc_current,
    "Controlled Voltage Source": _controlled("V"),
    "Controlled Current Source": _controlled("I"),
    "Controlled PWM Voltage": _pwm_source,
    "Battery": _battery,
    "Electrical Reference": lambda d, b: d.grounds.extend(b.left),
    "Current Sensor": _sensor,
    "Voltage Sensor": _sensor,
    "Solver Configuration": _solver,
    "Open Circuit": lambda d, b: None,
}
