"""`.model` cards, taken apart and put into ngspice's terms."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pvsim.errors import suggest
from pvsim.formats.spice.cards import notice
from pvsim.formats.spice.definitions import Scope
from pvsim.formats.spice.expression_parser import number_value
from pvsim.formats.spice.syntax import CATALOGUE, assignments, is_zero, plain, setting
from pvsim.subcircuit import Card

_HEATED = {"d", "vdmos", "nmos", "pmos", "npn", "pnp", "njf", "pjf", "r", "c", "l"}
# XSPICE's analog blocks that open no file.
_BLOCKS = {"sidiode", "aswitch", "pswitch", "zener", "gain", "summer", "mult", "divide", "limit"}
_BLOCKS |= {"pwl", "hyst", "slew", "int", "d_dt", "s_xfer"}
_KINDS = _HEATED | _BLOCKS | {"sw", "csw", "vswitch", "iswitch"}
_SYNONYMS = {"res": "r", "cap": "c", "ind": "l", "lpnp": "pnp"}
_FLAG = re.compile(r"(?<![^ ,(])(?:[np]chan|oneway|noiseless)(?![^ ,)])")
_DEEPEST_BASE = 20

_IDEAL_DIODE = {"ron", "roff", "vfwd", "vrev", "rrev"}  # any of them makes a diode LTspice's
_SWITCH = {"ron", "roff", "vser", "lser", "ilimit", "level"}
# The parameters of the kinds that pvsim builds itself; ngspice names its own unknown ones.
_PARAMETERS = {
    "ideal diode": _IDEAL_DIODE | {"ilimit", "revilimit", "epsilon", "revepsilon"},
    "sw": _SWITCH | {"vt", "vh"},
    "csw": _SWITCH | {"it", "ih"},
    "vswitch": _SWITCH | {"von", "voff"},
    "iswitch": _SWITCH | {"ion", "ioff"},
}


@dataclass(frozen=True)
class Model:
    """A `.model` card, taken apart."""

    card: Card
    kind: str  # ngspice's, or "ideal diode", "vswitch" or "iswitch"
    flags: tuple[str, ...]
    values: dict[str, str]

    def resistances(self) -> dict[str, str]:
        """The values that become resistors beside the element; 0 stands for none."""
        return {key: self.values[key] for key in self._outside() if not is_zero(self.values[key])}

    def _outside(self) -> list[str]:
        keys = ("rg", "rds") if self.kind in ("nmos", "pmos") else ()
        return [key for key in keys if key in self.values]

    def text(self, name: str) -> str:
        """The card for ngspice."""
        pairs = [setting(key, v) for key, v in self.values.items() if key not in self._outside()]
        return f".model {name} {self.kind}({' '.join([*self.flags, *pairs])})"


def read_model(scope: Scope, name: str) -> Model | None:
    """The model of that name as a scope sees it."""
    source = scope.find(".model", name)
    if not isinstance(source, Card):
        return None
    if source not in scope.models:  # so that its notices come once
        scope.models[source] = _for_ngspice(_as_written(scope, source, 0))
    return scope.models[source]


def _as_written(scope: Scope, source: Card, depth: int) -> Model:
    # The vendor's name and ratings may hold any text.
    fields = rf"\b(?:{'|'.join(CATALOGUE)})=(?:\"[^\"]*\"|[^=()]*?(?=[ ,]\w+=|\)|$| [np]chan\b))"
    card = plain(source.rewritten(re.sub(fields, "", source.text)))
    found = re.fullmatch(r"\S+ [^ (]+ ?(?:ako: ?([^ (]+) ?)?([a-z_]\w*)? ?(.*)", card.text)
    assert found
    base = Model(card, "", (), {})
    if found[1]:
        other = scope.find(".model", found[1])
        if not isinstance(other, Card) or depth >= _DEEPEST_BASE:
            raise card.error(f"the model '{found[1]}' that it derives from is not defined")
        base = _as_written(scope, other, depth + 1)
    inside = found[3].strip().removeprefix("(")
    if inside.count(")") > inside.count("("):  # LTspice's libraries go on after the bracket
        inside = " ".join(inside.rsplit(")", 1))
    inside = re.sub(r" (?:dev|lot)(?:/\w+)*[ =][\d.]+ ?%?", "", inside)  # Monte Carlo tolerances
    flags = tuple(flag for flag in _FLAG.findall(inside) if flag != "noiseless")
    leading, values = assignments(card, _FLAG.sub("", inside))
    for stray in filter(None, (word.strip(",") for word in leading)):
        raise card.error(f"'{stray}' needs the form name=value", stray)
    for key, value in values.items():
        if not value or re.match(r"[-+\d.]+\w*(?:,| [\w.])", value):
            raise card.error(f"{key} needs one number, with a point for decimals", key)
        written = re.findall(rf"(?<![^ ,]){key}=([^ ,]+)", inside)
        if len({number_value(each) or each for each in written}) > 1:
            notice(card, f"{key} is given twice, and {value} is used", key)
    return Model(card, found[2] or base.kind, flags or base.flags, base.values | values)


def _for_ngspice(model: Model) -> Model:
    card, kind, values = model.card, _SYNONYMS.get(model.kind, model.kind), dict(model.values)
    if kind not in _KINDS:
        raise card.error(f"models of the kind '{kind}' are not accepted")
    if model.kind in ("res", "cap", "ind") and not re.fullmatch(r"1\.?0*", values.pop(kind, "1")):
        raise card.error(f"ngspice has no multiplier {kind.upper()}; scale the elements' values")
    if kind == "d" and _IDEAL_DIODE & set(values):
        kind = "ideal diode"
    levels = {"von", "voff", "ion", "ioff"} & set(values) and not {"vt", "it"} & set(values)
    if kind in ("vswitch", "iswitch") and {"vt", "vh", "it", "ih"} & set(values) and not levels:
        kind = "sw" if kind == "vswitch" else "csw"
        values.setdefault("roff", "1meg")
    elif kind in ("sw", "csw") and levels:
        kind = "vswitch" if kind == "sw" else "iswitch"
    if kind in _PARAMETERS:
        values = _known(card, values, _PARAMETERS[kind])
    if "t_measured" in values:
        values["tnom"] = values.pop("t_measured")
    if kind in _HEATED:  # SPICE's default, which the deck's own 25 °C would replace
        values.setdefault("tnom", "27")
    if kind == "d" and "isr" in values:  # the vendors' simulators have 2, and ngspice 39 has 1
        values.setdefault("nr", "2")
    if kind in ("nmos", "pmos") and values.get("level") == "7":  # PSpice's number for BSIM3
        values["level"] = "8"
    return Model(card, kind, model.flags, values)


def _known(card: Card, values: dict[str, str], keys: Collection[str]) -> dict[str, str]:
    for key in values:
        if key not in keys:
            fix = suggest(key, sorted(keys))
            notice(card, f"'{key}' was ignored, since this kind of model has none; {fix}", key)
    return {key: value for key, value in values.items() if key in keys}
