"""Reading a fuzzy system, and writing it as a `pvsim_controllers.fuzzy.FuzzySystem`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pvsim.errors import InputError, blame
from pvsim.formats.matlab.fis_building import listed
from pvsim.textfile import read_text
from pvsim_controllers.fuzzy import METHODS, FuzzySystem

IMPORT = "from pvsim_controllers import fuzzy"
MOST_BYTES = 1_000_000
MOST_SETS = 1000  # of all inputs, and of all outputs
MOST_POINTS = 1001

_KEYS = ("AndMethod", "OrMethod", "ImpMethod", "AggMethod", "DefuzzMethod")
_SYNONYMS = {"algebraic_product": "prod", "algebraic_sum": "probor"}  # Octave's names
_OLDER = {"inputs": "input", "outputs": "output", "rules": "rule", "parameters": "params"}
_OLDER |= {"membershipfunctions": "mf", "implicationmethod": "impmethod"}
_OLDER |= {"aggregationmethod": "aggmethod", "defuzzificationmethod": "defuzzmethod"}
_RULE_WORDS = ("if", "then", "is", "not", "and", "or", "with")
_SET = re.compile(r"'(.*)'\s*:\s*'(\w+)'\s*,\s*\[([^\]]*)\]")
_RULE = re.compile(r"([^,]*),([^(]*)\(([^)]*)\)\s*:\s*([12])")

Sets = dict[str, dict[str, tuple[Any, ...]]]


@dataclass(frozen=True)
class Fis:
    """The arguments of a `FuzzySystem`. Names are rebuilt from a safe alphabet."""

    inputs: Sets
    outputs: Sets
    ranges: dict[str, tuple[float, float]]
    rules: list[str]
    methods: dict[str, str]

    def system(self, points: int = 101) -> FuzzySystem:
        if not 2 <= points <= MOST_POINTS:
            raise InputError(f"a fuzzy output is sampled at 2 to {MOST_POINTS} points")
        try:
            return FuzzySystem(
                self.inputs, self.outputs, self.ranges, self.rules, points=points, **self.methods
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def source(self, points: int = 101) -> list[str]:
        """The lines of a Python expression that builds it, given `IMPORT`."""
        self.system(points)
        lines = []
        for role, variables in (("inputs", self.inputs), ("outputs", self.outputs)):
            lines.append(f"{role}={{")
            for name, sets in variables.items():
                lines.append(f'    "{name}": {{')
                lines += [f'        "{key}": {_tuple(shape)},' for key, shape in sets.items()]
                lines.append("    },")
            lines.append("},")
        ranges = ", ".join(f'"{name}": {_tuple(limits)}' for name, limits in self.ranges.items())
        lines += [f"ranges={{{ranges}}},", "rules=[", *(f'    "{r}",' for r in self.rules), "],"]
        lines += [f'{key}="{m}",' for key, m in self.methods.items() if m != METHODS[key][0]]
        lines += [f"points={points},"] if points != 101 else []
        return ["fuzzy.FuzzySystem(", *(f"    {line}" for line in lines), ")"]


def read_fis(path: Path) -> Fis:
    """Read and check a Mamdani or Sugeno system."""
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path.name}: is too large; the limit is {MOST_BYTES // 10**6} MB")
    text = read_text(path)
    with blame(path.name):
        fis = _fis(*_sections(text))
        fis.system()
    return fis


def fis_of(struct: dict[str, Any]) -> Fis:
    """Check a system that a script has built, or an older release has saved as a struct."""
    try:
        system = _lowered(struct)
        head = {key.lower(): system[key.lower()] for key in ("Type", *_KEYS)}
        sections = {"system": head}
        for role in ("input", "output"):
            head[f"num{role}s"] = str(len(variables := listed(system[role])))
            for number, variable in enumerate(map(_lowered, variables), 1):
                sets = [*map(_lowered, listed(variable["mf"]))]
                sections[f"{role}{number}"] = {
                    "name": variable["name"] + "",
                    "range": _row(variable["range"]),
                    "nummfs": str(len(sets)),
                } | {
                    f"mf{k}": f"'{s['name']}':'{s['type']}',[{_row(s['params'])}]"
                    for k, s in enumerate(sets, 1)
                }
        rules = [
            f"{_row(r['antecedent'])}, {_row(r['consequent'])} ({_row(r['weight'])}) : "
            f"{r['connection']:g}"
            for r in map(_lowered, listed(system["rule"]))
        ]
        head["numrules"] = str(len(rules))
        fis = _fis(sections, rules)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("its value is not a fuzzy system; save that with writeFIS") from None
    fis.system()
    return fis


def _lowered(struct: dict[str, Any]) -> dict[str, Any]:
    return {_OLDER.get(key.lower(), key.lower()): value for key, value in struct.items()}


def _row(values: Any) -> str:
    return " ".join(repr(float(value)) for value in np.ravel(values))


def _sections(text: str) -> tuple[dict[str, dict[str, str]], list[str]]:
    sections: dict[str, dict[str, str]] = {}
    rules, title = [], ""
    for line in map(str.strip, text.split("\n")):
        if not line or line[0] in "%#":
            continue
        if len(line) > 10_000:
            raise InputError("it has a line that is too long")
        if heading := re.fullmatch(r"\[\s*(\w+)\s*\]", line):
            title = heading[1].lower()
        elif title == "rules":
            rules.append(line)
        else:
            key, _, value = line.partition("=")
            sections.setdefault(title, {})[key.strip().lower()] = value.strip()
    return sections, rules


def _entry(sections: dict[str, dict[str, str]], title: str, key: str) -> str:
    try:
        return sections[title.lower()][key.lower()]
    except KeyError:
        raise InputError(f"[{title}] lacks {key}; is it a whole .fis file?") from None


def _count(sections: dict[str, dict[str, str]], title: str, key: str, most: int) -> int:
    text = _entry(sections, title, key)
    if not re.fullmatch("[0-9]{1,9}", text) or int(text) > most:
        raise InputError(f"{key} of [{title}] must be a count of at most {most}, not {text[:20]!r}")
    return int(text)


def _fis(sections: dict[str, dict[str, str]], rules: list[str]) -> Fis:
    kind, *chosen = (_entry(sections, "System", k).strip("'\"").lower() for k in ("Type", *_KEYS))
    type_2 = any(key.startswith("typered") for key in sections["system"])
    if kind not in ("mamdani", "sugeno") or type_2:
        raise InputError("only type-1 Mamdani and Sugeno systems are supported")
    methods = {key: _SYNONYMS.get(m, m) for key, m in zip(METHODS, chosen, strict=True)}
    if (kind == "sugeno") != methods["defuzzification"].startswith("wt"):
        raise InputError(f"a {kind} system cannot have the DefuzzMethod {chosen[-1][:20]!r}")
    if kind == "sugeno":  # it always multiplies and sums, whatever the file says
        del methods["implication"], methods["aggregation"]
    (inputs, _), (outputs, ranges) = (_variables(sections, role) for role in ("Input", "Output"))
    if not rules:
        raise InputError("it has no rules")
    if len(rules) != _count(sections, "System", "NumRules", 5000):
        raise InputError(
            f"it has {len(rules)} rules, and NumRules={sections['system'].get('numrules')}"
        )
    sentences = []
    for number, rule in enumerate(rules, 1):
        with blame(f"rule {number}"):
            sentences.append(_rule(rule, inputs, outputs))
    return Fis(inputs, outputs, ranges, sentences, methods)


def _variables(
    sections: dict[str, dict[str, str]], role: str
) -> tuple[Sets, dict[str, tuple[float, float]]]:
    variables: Sets = {}
    ranges = {}
    for number in range(1, max(_count(sections, "System", f"Num{role}s", 50), 1) + 1):
        title = f"{role}{number}"
        name = _name(_entry(sections, title, "Name"), title.lower(), variables)
        limits = _numbers(_entry(sections, title, "Range").strip("[]"))
        if len(limits) != 2 or not -math.inf < limits[0] <= limits[1] < math.inf:
            raise InputError(f"the Range of [{title}] must be two rising numbers")
        ranges[name] = (limits[0], limits[1])
        room = MOST_SETS - sum(map(len, variables.values()))
        sets = variables.setdefault(name, {})
        for k in range(1, _count(sections, title, "NumMFs", room) + 1):
            if not (found := _SET.fullmatch(_entry(sections, title, f"MF{k}"))):
                raise InputError(f"MF{k} of [{title}] must read 'name':'type',[parameters]")
            sets[_name(found[1], f"mf{k}", sets)] = (found[2].lower(), *_numbers(found[3]))
    return variables, ranges


def _rule(text: str, inputs: Sets, outputs: Sets) -> str:
    if not (found := _RULE.fullmatch(text)):
        raise InputError(f"{text[:40]!r} must read like '1 2, 3 (1) : 1'")
    weights = _numbers(found[3])
    if len(weights) != 1 or not 0 <= weights[0] <= 1:
        raise InputError("its weight must be from 0 to 1")
    premises, conclusions = _clauses(found[1], inputs), _clauses(found[2], outputs)
    weight = weights[0] if premises or found[4] == "1" else 0.0
    premise = (" and " if found[4] == "1" else " or ").join(premises)
    ending = "" if weight == 1 else f" with {weight!r}"
    return f"if {premise} then {', '.join(conclusions)}{ending}"


def _clauses(text: str, variables: Sets) -> list[str]:
    if len(indices := _numbers(text)) != len(variables):
        raise InputError(f"{text.strip()[:40]!r} must have {len(variables)} numbers")
    clauses = []
    for index, (name, sets) in zip(indices, variables.items(), strict=True):
        if not index.is_integer() or abs(index) > len(sets):
            raise InputError(f"{name} has no membership function {index:g}")
        if index:
            clauses.append(f"{name} is {'not ' * (index < 0)}{list(sets)[int(abs(index)) - 1]}")
    return clauses


def _numbers(text: str) -> list[float]:
    try:
        found = [float(word) for word in re.split(r"[\s,;]+", text) if word]
        if not any(map(math.isnan, found)):
            return found
    except ValueError:
        pass
    raise InputError(f"{text.strip()[:40]!r} must be numbers")


def _name(text: str, otherwise: str, taken: Iterable[str]) -> str:
    text = unicodedata.normalize("NFKD", text.replace("Δ", "d"))
    name = "_".join(re.findall(r"[A-Za-z0-9+-]+", re.sub("[\u0300-\u036f]", "", text)))[:40]
    name = name or otherwise
    while name in taken or name in _RULE_WORDS:
        name = f"{name}_{otherwise}"
    return name


def _tuple(items: Iterable[Any]) -> str:
    def written(item: Any) -> str:
        if isinstance(item, str):
            return f'"{item}"'
        return repr(item).removesuffix(".0") if math.isfinite(item) else f'float("{item}")'

    return f"({', '.join(map(written, items))})"
