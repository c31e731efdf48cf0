"""What an expression means, by the rules of the simulator that it was written for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

from pvsim.formats.spice import functions
from pvsim.formats.spice.cards import notice
from pvsim.formats.spice.dialects import DIALECTS, LTSPICE, NGSPICE, PSPICE, Dialect
from pvsim.formats.spice.expression_parser import ExpressionError, parse
from pvsim.formats.spice.expression_tree import (
    COMPARISONS,
    FUNCTIONS,
    LOGIC,
    Binary,
    Call,
    Conditional,
    Expression,
    Name,
    Number,
    Probe,
    Unary,
    children,
    is_truth,
    nodes,
    varies,
)
from pvsim.subcircuit import Card

MOST_TERMS = 100_000  # of one expression, with its functions written out
_DECLARE = "add the line `* dialect: ltspice`, `pspice` or `ngspice` to the file"
# For each rule, what an expression means with it and without it.
_MEANINGS = {
    "caret_is_power": ("^ is a power", "^ is exclusive or"),
    "true_above_half": ("true is above 0.5", "true is anything but 0"),
    "real_power": ("(-2)**3 is -8", "(-2)**3 is 8"),
    "signed_pwr": ("pwr(-2, 2) is -4", "pwr(-2, 2) is 4"),
}


@dataclass(frozen=True)
class Function:
    """A user's `.func`."""

    card: Card
    arguments: tuple[str, ...]
    body: str


@dataclass(frozen=True)
class Definitions:
    """What the names in a subcircuit's expressions stand for."""

    parameters: Mapping[str, float | None] = field(default_factory=dict)  # None if not a number
    functions: Mapping[str, Function] = field(default_factory=dict)
    noticed: set[tuple[str, str]] = field(default_factory=set)  # each file's doubts are told once

    def read(self, text: str, card: Card) -> Expression:
        """The tree of an expression on a card, whose `simulators` give the rules."""
        try:
            return _Reading(self, card).read(text)
        except RecursionError:
            raise card.error("the expression is nested too deeply; split it up") from None


@dataclass(frozen=True)
class _Reading:
    definitions: Definitions
    card: Card
    arguments: Mapping[str, Expression] = field(default_factory=dict)
    callers: tuple[str, ...] = ()
    sizes: dict[int, tuple[Expression, int]] = field(default_factory=dict)
    caret_is_power: bool = False

    @property
    def _dialects(self) -> list[Dialect]:
        return [rules for name, rules in DIALECTS.items() if name in self.card.simulators]

    def read(self, text: str) -> Expression:
        try:
            caret_is_power = "^" in text and self._caret(text)
            tree = parse(text, self._dialects[0].logic, caret_is_power)
            if len(set(re.findall(r"[&|^]", text))) > 1:
                for other in self._dialects[1:]:
                    if parse(text, other.logic, caret_is_power) != tree:
                        self._notice(
                            "LTspice ranks &, | and ^ alike, and others do not; add brackets"
                        )
            return replace(self, caret_is_power=caret_is_power)._meaning(tree)
        except ExpressionError as error:
            raise self.card.error(str(error), error.word) from None

    def _notice(self, text: str) -> None:
        if (self.card.file, text) not in self.definitions.noticed:
            self.definitions.noticed.add((self.card.file, text))
            notice(self.card, text)

    def _rule(self, rule: str, matters: bool = True, among: list[Dialect] | None = None) -> bool:
        """Whether a rule holds, with a notice if the possible simulators disagree on it."""
        first, *others = among or self._dialects
        holds: bool = getattr(first, rule)
        if matters and (rivals := [d.title for d in others if getattr(d, rule) != holds]):
            self._notice(
                f"{_MEANINGS[rule][not holds]} here, as in {first.title}, but in {rivals[0]} "
                f"{_MEANINGS[rule][holds]}; to settle it, {_DECLARE}"
            )
        return holds

    def _caret(self, text: str) -> bool:
        """Whether ^ is a power. Nobody raises a comparison to a power, or writes x xor 2."""

        def sides(as_power: bool) -> list[tuple[Expression, Expression]]:
            found = nodes(parse(text, PSPICE.logic, as_power))
            return [(n.left, n.right) for n in found if isinstance(n, Binary) and n.operator == "^"]

        def logical(side: Expression) -> bool:
            match side:
                case Binary("^") | Call("buf" | "inv" | "u" | "stp"):
                    return True
            return is_truth(side)

        if self._dialects == [NGSPICE]:
            return True
        operands = [side for pair in sides(False) for side in pair]
        if all(map(logical, operands)):
            return False
        exponents = [node for _, exponent in sides(True) for node in nodes(exponent)]
        numeric = not any(isinstance(node, Name | Probe | Call) for node in exponents)
        if NGSPICE in self._dialects:
            return self._rule("caret_is_power", not numeric, self._dialects[::-1])
        if numeric and not self.card.declared:
            self._notice("^ is a power here, but LTspice and PSpice have exclusive or; write **")
            return True
        if not all(logical(side) or isinstance(side, Probe) for side in operands):
            self._notice(f"^ is exclusive or, as in {self._dialects[0].title}; a power is **")
        return False

    def _meaning(self, tree: Expression) -> Expression:
        match tree:
            case Name(name) if name in self.arguments:
                return self.arguments[name]
            case Name(name) if name not in self.definitions.parameters:
                return Number(functions.CONSTANTS[name]) if name in functions.CONSTANTS else tree
            case Probe(kind, names) if kind in self.definitions.functions:
                return self._meaning(Call(kind, tuple(parse(n, {}, True) for n in names)))
            case Probe(kind, names):
                return Probe(kind, tuple(map(self._node, names)))
            case Unary("-", Binary("**", Number(base), exponent)) if self._signed_base():
                return self._meaning(Binary("**", Number(-base), exponent))
        parts = [self._meaning(child) for child in children(tree)]
        match tree:
            case Unary("+"):
                tree = parts[0]
            case Unary("-"):
                tree = functions.negative(parts[0])
            case Unary():
                tree = Unary("!", self._truth(parts[0]))
            case Binary(operator):
                tree = self._binary(operator, *parts)
            case Conditional():
                tree = Conditional(self._truth(parts[0]), *parts[1:])
            case Call(name):
                tree = self._call(name, parts)
        if self._size(tree) > MOST_TERMS:
            raise ExpressionError(f"the limit for an expression is {MOST_TERMS:,} terms")
        return tree

    def _size(self, tree: Expression) -> int:
        # Arguments are shared, not copied, so counting them each time could take for ever.
        if id(tree) not in self.sizes:
            self.sizes[id(tree)] = tree, 1 + sum(map(self._size, children(tree)))
        return self.sizes[id(tree)][1]

    def _node(self, name: str) -> str:
        match self.arguments.get(name):
            case Name(given):
                return given
            case Number(value):
                return f"{value:.15g}"
        return name

    def _signed_base(self) -> bool:
        if LTSPICE in self._dialects and len(self._dialects) > 1:
            self._notice("LTspice reads -2**x as (-2)**x, and others as -(2**x); add brackets")
        return self._dialects[0] is LTSPICE

    def _truth(self, tree: Expression) -> Expression:
        if is_truth(tree):
            plain = isinstance(tree, Unary | Binary) and tree.operator != "*"
            return tree if plain else Binary(">", tree, Number(0.5))
        known = self._number(tree)
        if self._rule("true_above_half", known is None or (known != 0 and known <= 0.5)):
            return Binary(">", tree, Number(0.5))
        return Binary("!=", tree, Number(0))

    def _number(self, tree: Expression) -> float | None:
        """A number's value, or a parameter's own; only for judging whether a doubt matters."""
        if isinstance(tree, Name):
            return self.definitions.parameters.get(tree.name)
        return tree.value if isinstance(tree, Number) else None

    def _may_be_negative(self, tree: Expression) -> bool:
        match tree:
            case Number() | Name():
                return (self._number(tree) or 0) < 0
            case Call("abs" | "exp" | "sqrt" | "pwr" | "uramp" | "cosh"):
                return False
            case Call("max", arguments):
                return all(map(self._may_be_negative, arguments))
            case Call("min", (a, b)) | Binary("+" | "*" | "/", a, b) | Conditional(_, a, b):
                return self._may_be_negative(a) or self._may_be_negative(b)
        return not is_truth(tree)

    def _binary(self, operator: str, left: Expression, right: Expression) -> Expression:
        if operator == "**":
            return self._power(left, right, self._dialects)
        if operator == "^" and self.caret_is_power:  # which speaks for ngspice
            return self._power(left, right, sorted(self._dialects, key=lambda d: d is not NGSPICE))
        if operator == "^":
            return Binary("!=", self._truth(left), self._truth(right))
        if operator in LOGIC:
            return Binary(operator, self._truth(left), self._truth(right))
        if operator in COMPARISONS:
            return Binary(operator, left, right)
        if operator == "%":
            return self._built_in("mod", [left, right])
        return functions.arithmetic(operator, left, right)

    def _power(self, base: Expression, exponent: Expression, among: list[Dialect]) -> Expression:
        known = self._number(exponent)
        parity = None if known is None else known % 2
        # A root of a negative number is a mistake in any dialect, which only LTspice turns into 0.
        matters = parity == 1 or (parity != 0 and among[0].real_power)
        if self._rule("real_power", matters and self._may_be_negative(base), among):
            return functions.real_power(base, exponent)
        return Call("pwr", (base, exponent))

    def _call(self, name: str, arguments: list[Expression]) -> Expression:
        if not (own := self.definitions.functions.get(name)):
            return self._built_in(functions.SYNONYMS.get(name, name), arguments)
        if name in self.callers:
            raise ExpressionError(f"the function '{name}' calls itself", name)
        bound = _bound(name, own.arguments, arguments)
        callers = (*self.callers, name)
        return replace(self, card=own.card, arguments=bound, callers=callers).read(own.body)

    def _built_in(self, name: str, arguments: list[Expression]) -> Expression:
        only = self._dialects[0] if len(self._dialects) == 1 else None
        match name, arguments:
            case _ if (name, len(arguments)) in functions.RANDOM:
                self._notice(f"{name}() gives its nominal value here, not a random one")
                return arguments[0] if functions.RANDOM[name, len(arguments)] else Number(0)
            case "if", [condition, then, otherwise]:
                return Conditional(self._truth(condition), then, otherwise)
            case "xor", [left, right]:
                return Binary("!=", self._truth(left), self._truth(right))
            case "table" | "pwl", _:
                return functions.interpolation(name, arguments)
            case "min" | "max", [_, _, *_]:
                return reduce(lambda a, b: Call(name, (a, b)), arguments)
            case "u", [x] if only is NGSPICE:  # a half at 0
                return Binary("/", Binary("+", Call("sgn", (x,)), Number(1)), Number(2))
            case "u", [x]:
                return Binary(">", x, Number(0))
            case "sqrt", [x] if only is LTSPICE and self._may_be_negative(x):
                return functions.real_power(x, Number(0.5))
            case "pow", [x, y]:  # outside sources, ngspice's keeps the sign too
                return (
                    self._power(x, y, self._dialects) if varies(x) else functions.real_power(x, y)
                )
            case "pwr", [x, y] if varies(x):
                signed = self._rule("signed_pwr", self._may_be_negative(x))
                return self._built_in("pwrs", [x, y]) if signed else Call(name, (x, y))
            case "sdt", [x]:
                return Call(name, (x, Number(0)))
            case "sdt", [_, _, _]:
                raise ExpressionError("an integral's reset is not supported; switch a capacitor")
        if name in functions.DERIVED:
            names, body = functions.DERIVED[name]
            bound = _bound(name, tuple(names.split()), arguments)
            neutral = Card(body, simulators=frozenset({"pspice"}))
            return _Reading(Definitions(), neutral, bound, (), self.sizes).read(body)
        if FUNCTIONS.get(name) == len(arguments):
            return Call(name, tuple(arguments))
        if name in (*FUNCTIONS, "if", "xor", "u", "pow"):
            raise ExpressionError(f"{name}() has the wrong number of arguments", name)
        raise ExpressionError(f"'{name}' is not defined, and pvsim has no such function", name)


def _bound(name: str, names: tuple[str, ...], values: list[Expression]) -> dict[str, Expression]:
    if len(names) != len(values):
        raise ExpressionError(f"write {name}({', '.join(names)})", name)
    return dict(zip(names, values, strict=True))
