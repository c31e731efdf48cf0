"""Simulink's blocks that compare, decide and route. A choice that is constant drops the rest."""

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.matlab.syntax import COMPARISONS
from pvsim.formats.simulink.control.arithmetic import operands
from pvsim.formats.simulink.control.entry import entry
from pvsim.formats.simulink.control.formulas import cases_of
from pvsim.formats.simulink.control.site import Site
from pvsim.formats.simulink.control.terms import Term, boolean, literal, number, truth

_TESTS = {"isInf": "math.isinf", "isNaN": "math.isnan", "isFinite": "math.isfinite"}


def _relation(b: Site, key: str, default: str) -> str:
    return b.choice(key, default, *(sign for sign in COMPARISONS if sign != default)).replace(
        "~", "!"
    )


@entry("RelationalOperator")
def _compare(b: Site) -> Term:
    if test := _TESTS.get(b.text("Operator")):
        return boolean(f"{test}({b.input()})")
    return boolean(f"{b.input(1)} {_relation(b, 'Operator', '>=')} {b.input(2)}")


@entry("Compare To Zero", harmless="LogicOutDataTypeMode")
def _compare_to_zero(b: Site) -> Term:
    return boolean(f"{b.input()} {_relation(b, 'relop', '<=')} 0")


@entry("Compare To Constant", harmless="LogicOutDataTypeMode")
def _compare_to_constant(b: Site) -> Term:
    return boolean(f"{b.input()} {_relation(b, 'relop', '<=')} {b.tunable('const', 3, 'level')}")


@entry("Interval Test")
def _interval(b: Site) -> Term:
    left, right = (
        "<=" if b.flag(f"IntervalClosed{end}", True) else "<" for end in ("Left", "Right")
    )
    low, high = b.tunable("lowlimit", -0.5, "low"), b.tunable("uplimit", 0.5, "high")
    return boolean(f"{low} {left} {b.input()} {right} {high}")


@entry("Logic", harmless="Inputs")
def _logic(b: Site) -> Term:
    name = b.choice("Operator", "AND", "OR", "NAND", "NOR", "XOR", "NXOR", "NOT")
    if name == "NOT":
        return boolean(f"not {b.truth()}")
    result, *others = (truth(term) for _, term in operands(b, "+", "2"))
    word = {"AND": "and", "OR": "or", "XOR": "!="}[name.removeprefix("N")]
    for other in others:
        result = boolean(f"{result} {word} {other}")
    return boolean(f"not {result}") if name.startswith("N") else result


def _either(test: str, yes: Term, no: Term) -> Term:
    if yes.type == no.type == "boolean":
        return boolean(f"{yes} if {test} else {no}")
    return Term(f"{number(yes)} if {test} else {number(no)}")


@entry("Switch", harmless="Threshold")
def _switch(b: Site) -> Term:
    criterion = b.choice("Criteria", "u2 >= Threshold", "u2 > Threshold", "u2 ~= 0")
    test = b.truth(2)
    if criterion != "u2 ~= 0" and b.raw(2).type != "boolean":  # a boolean has no threshold
        sign = ">=" if ">=" in criterion else ">"
        test = boolean(f"{b.input(2)} {sign} {b.tunable('Threshold', 0, 'threshold')}")
    if (known := b.known(test)) is not None:
        return b.raw(1 if known else 3)
    return _either(test, b.raw(1), b.raw(3))


@entry("MultiPortSwitch", harmless="Inputs DataPortIndices zeroidx")
def _multiport_switch(b: Site) -> Term:
    orders = ("One-based contiguous", "Zero-based contiguous", "Specify indices")
    order = b.choice("DataPortOrder", *orders)
    spare = b.choice("DataPortForDefault", "Last data port", "Additional data port")[0] == "A"
    strict = b.text("DiagnosticForDefault", "Error") == "Error"
    first = 0 if order == orders[1] or b.block.text("zeroidx") == "on" else 1
    ports = len(b.block.inputs) - 1
    elements = b.vector(2) if ports == 1 else []  # it then picks from one vector
    cases = [[float(first + k)] for k in range(len(elements) or ports - spare)]
    if order == orders[2]:
        cases = cases_of(b, "DataPortIndices", "{1,2,3}")
    if not all(cases) or not cases or ports < 1:
        raise InputError("it has no data input")

    def data(position: int) -> Term:
        return elements[position] if elements else b.raw(position + 2)

    last = len(elements) - 1 if elements else ports - 1
    index = b.let(f"matlab.fix({b.input(1)})", "index")
    if (known := b.known(index)) is not None:
        found = [position for position, case in enumerate(cases) if known in case]
        if strict and not found:
            raise InputError(f"its control input is {known}, which selects no data port")
        return data(found[0] if found else last)
    tests = [" or ".join(f"{index} == {literal(value)}" for value in case) for case in cases]
    if strict:
        b.do(f'matlab.require({" or ".join(tests)}, "a Multiport Switch selects no data port")')
    result = data(last)
    for position in reversed(range(min(last, len(tests)))):
        result = _either(tests[position], data(position), result)
    return result


@entry("Relay")
def _relay(b: Site) -> str:
    eps = float(np.finfo(float).eps)
    if b.fixed("OffSwitchValue", eps) > b.fixed("OnSwitchValue", eps):
        raise InputError("its switch-off point is above its switch-on point")
    on, off = b.tunable("OnSwitchValue", eps, "on at"), b.tunable("OffSwitchValue", eps, "off at")
    closed, value = b.state(literal(False), "is on"), b.let(b.input(), "in")
    b.set(closed, f"{value} >= {on} or ({closed} and not {value} <= {off})")
    high, low = b.tunable("OnOutputValue", 1, "on"), b.tunable("OffOutputValue", 0, "off")
    return f"{high} if {closed} else {low}"


@entry("Selector", whole=True, harmless="InputPortWidth OutputSizes Indices")
def _selector(b: Site) -> list[Term]:
    b.choice("NumberOfDimensions", "1")
    first = b.choice("IndexMode", "One-based", "Zero-based") == "One-based"
    options = ("Index vector (dialog)", "Starting index (dialog)", "Select all")
    option, elements = b.choice("IndexOptions", *options), b.vector()
    if option == "Select all":
        return elements
    indices = [index - first for index in b.numbers("Indices", [1, 3])]
    if option == options[1]:
        count = min(b.count("OutputSizes", 1), len(elements) + 1)
        indices = [indices[0] + offset for offset in range(count)]
    if not all(index in range(len(elements)) for index in indices):
        raise InputError(f"it selects elements that its input of {len(elements)} does not have")
    return [elements[int(index)] for index in indices]


@entry("Concatenate", whole=True, harmless="NumInputs ConcatenateDimension")
def _concatenate(b: Site) -> list[Term]:
    b.choice("Mode", "Vector")
    return [term for port in range(len(b.block.inputs)) for term in b.vector(port + 1)]


@entry("Width", whole=True, harmless="DataType")
def _width(b: Site) -> Term:
    return literal(len(b.vector()))


@entry("StringConstant")
def _string(b: Site) -> Term:
    """The text stays among the constants, under a name that never reaches the source."""
    text = b.value("String", "Hello!")
    if not isinstance(text, str):
        raise InputError("its String is no text")
    name = f"self.{b.program.name('string')}"
    b.program.constants[name], b.program.origins[name] = text, set()
    return Term(name, "string")


@entry("StringCompare", harmless="NumberOfCharacters")
def _compare_strings(b: Site) -> Term:
    texts = [b.known(b.raw(port)) for port in (1, 2)]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("only constant strings can be compared")
    first, second = (str(t) if b.flag("CaseSensitive", True) else str(t).lower() for t in texts)
    if b.choice("CompareOption", "Entire string", "First N characters") != "Entire string":
        count = b.count("NumberOfCharacters", 1)
        first, second = first[:count], second[:count]
    return literal(first == second)
