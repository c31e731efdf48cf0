"""MATLAB's operators, on scalars and element by element."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import zip_longest

from pvsim.formats.matlab.syntax import COMPARISONS
from pvsim.formats.matlab.translation.values import (
    DOUBLE,
    INTEGERS,
    LOGICAL,
    SINGLE,
    Array,
    Numeric,
    RefusedError,
    Scalar,
    Shape,
    Text,
    Value,
    as_array,
    described,
    literal,
    numeric,
    position,
    shaped,
)
from pvsim.formats.matlab.translation.writing import Writer
from pvsim_controllers import matlab

_SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def common_kind(values: Sequence[Numeric]) -> str:
    """The class of a result: an integer type goes before single, and that before double."""
    kinds = {value.kind for value in values}
    if len(whole := kinds & set(INTEGERS)) > 1:
        raise RefusedError(f"{' and '.join(sorted(whole))} cannot be combined")
    return whole.pop() if whole else SINGLE if SINGLE in kinds else DOUBLE


def called(name: str, *arguments: Scalar, where: str = "") -> Scalar:
    """A call of a function in `pvsim_controllers.matlab`."""
    texts, constant = [argument.real for argument in arguments], None
    if None not in (known := [argument.constant for argument in arguments]):
        with suppress(matlab.MatlabError):
            constant = getattr(matlab, name)(*known, *[where] * bool(where))
    return Scalar(f"matlab.{name}({', '.join(texts + [where] * bool(where))})", DOUBLE, constant)


def cast(value: Scalar, kind: str) -> Scalar:
    """The value in a numeric class."""
    if value.kind == kind:
        return value
    if kind == DOUBLE:
        return Scalar(value.real, kind, value.constant)
    limits = map(literal, INTEGERS.get(kind, ()))
    result = called("single" if kind == SINGLE else "integer", value, *limits)
    if value.is_literal and result.constant == value.constant:
        return Scalar(value.real, kind, value.constant)
    return replace(result, kind=kind)


def in_kind(function: Callable[..., Scalar], *operands: Scalar) -> Scalar:
    """A function of doubles, as MATLAB applies it to other classes."""
    if (kind := common_kind(operands)) == SINGLE:
        operands = tuple(cast(operand, SINGLE) for operand in operands)
    return cast(function(*operands), kind)


def truth(out: Writer, value: Scalar) -> Scalar:
    if value.kind == LOGICAL:
        return value
    if value.is_literal and value.constant == value.constant:
        return literal(value.constant != 0, LOGICAL)
    return Scalar(f"matlab.logical({value.real}, {out.where})", LOGICAL)


def negation(out: Writer, value: Scalar) -> Scalar:
    if (value := truth(out, value)).is_literal:
        return literal(not value.constant, LOGICAL)
    if value.text.endswith(" is None)") and value.text.count("(") == 1:
        return Scalar(value.text.replace(" is ", " is not "), LOGICAL)
    return Scalar(f"(not {value.text})", LOGICAL)


def negative(value: Scalar) -> Scalar:
    constant = None if value.constant is None else -value.constant
    if value.is_literal and constant is not None:
        return cast(literal(constant), common_kind([value]))
    return cast(Scalar(f"(-{value.real})", DOUBLE, constant), common_kind([value]))


def as_int(value: Scalar) -> Scalar:
    """A whole literal as an int; anything else as it is."""
    number = value.constant
    if value.is_literal and value.kind == DOUBLE and number and number.is_integer():
        return Scalar(f"({number:.0f})", DOUBLE, number, (int(number), int(number)))
    return value


def arithmetic(out: Writer, sign: str, a: Scalar, b: Scalar) -> Scalar:
    """`+`, `-`, `*`, `/` or `^`."""
    return in_kind(partial(_on_doubles, out, sign), a, b)


def _on_doubles(out: Writer, sign: str, a: Scalar, b: Scalar) -> Scalar:
    x, y = a.constant, b.constant
    if sign == "^":
        is_real = (b.is_literal and (y or 0.0).is_integer()) or (a.is_literal and (x or 0) > 0)
        return called("power", a, b, where="" if is_real else out.where)
    if sign == "/":
        quotient = called("divide", a, b)
        return replace(quotient, text=f"({a.real} / {b.real})") if y else quotient
    constant = None if x is None or y is None else _SUMS[sign](x, y)
    left, right = as_int(a), as_int(b)
    if left.bounds and right.bounds:  # a loop's counter stays an int, which needs no check as index
        ends = [_SUMS[sign](p, q) for p in left.bounds for q in right.bounds]
        if (a.bounds or b.bounds) and max(map(abs, ends)) < 2**53:
            return Scalar(f"({left.text} {sign} {right.text})", bounds=(min(ends), max(ends)))
    return Scalar(f"({a.real} {sign} {b.real})", DOUBLE, constant)


def compared(sign: str, a: Scalar, b: Scalar) -> Scalar:
    if {a.kind, b.kind} == {SINGLE, DOUBLE}:
        a, b = cast(a, SINGLE), cast(b, SINGLE)
    known = None not in (a.constant, b.constant)
    constant = float(COMPARISONS[sign](a.constant, b.constant)) if known else None
    if a.is_literal and b.is_literal:
        return literal(constant or 0, LOGICAL)
    return Scalar(f"({a.text} {sign.replace('~', '!')} {b.text})", LOGICAL, constant)


def logic(out: Writer, sign: str, a: Scalar, b: Scalar) -> Scalar:
    """`&`, `|` or, for xor, `^`."""
    return Scalar(f"({truth(out, a).text} {sign} {truth(out, b).text})", LOGICAL)


def binary(out: Writer, sign: str, left: Value, right: Value) -> Numeric:
    """Any operator between two operands, but for `&&`, `||` and `:`."""
    if isinstance(left, Text) or isinstance(right, Text):
        raise RefusedError("a text cannot be computed with; compare texts with strcmp")
    a, b = numeric(left), numeric(right)
    if sign in COMPARISONS:
        return elementwise(out, partial(compared, sign), a, b)
    if sign in "&|":
        return elementwise(out, partial(logic, out, sign), a, b)
    if sign.endswith("\\"):
        sign, a, b = sign.replace("\\", "/"), b, a
    if sign == "*" and isinstance(a, Array) and isinstance(b, Array):
        if not (a.length or b.length):
            return _product(out, a, b)
        a, b = (out.scalar(a), b) if a.length else (a, out.scalar(b))
    if sign in ("/", "^"):
        if any(isinstance(v, Array) and not v.length for v in (b, a if sign == "^" else b)):
            raise RefusedError("dividing by a matrix, and its powers, are not supported")
        a, b = out.scalar(a) if sign == "^" else a, out.scalar(b)
    return elementwise(out, partial(arithmetic, out, sign[-1]), a, b)


def elementwise(out: Writer, function: Callable[..., Scalar], *values: Value) -> Numeric:
    """A function of scalars over arrays, which are expanded where their extent is 1."""
    operands = [numeric(value) for value in values]
    if not (arrays := [operand for operand in operands if isinstance(operand, Array)]):
        return function(*operands)
    operands = [out.held(each) if isinstance(each, Scalar) else each for each in operands]
    mismatch = RefusedError(f"the sizes {' and '.join(map(described, arrays))} do not agree")
    first = min(arrays, key=lambda array: (bool(array.length), array.size))
    if varies := any(array.length for array in arrays):
        for array in arrays:
            if not array.is_vector or (array.shape[0] == 1) != (first.shape[0] == 1):
                raise mismatch
            if array.count != first.count:
                out.require(f"{array.count} == {first.count}", "the sizes do not agree")
        shape = first.shape
    else:
        extents = [set(each) - {1} for each in zip_longest(*(a.shape for a in arrays), fillvalue=1)]
        if any(len(each) > 1 for each in extents):
            raise mismatch
        shape = tuple(max(each, default=1) for each in extents)

    def element(operand: Numeric, k: str) -> Scalar:
        if isinstance(operand, Scalar):
            return operand
        return operand.at(k if varies or operand.shape == shape else tiled(k, shape, operand.shape))

    def at(k: str) -> Scalar:
        return function(*(element(operand, k) for operand in operands))

    return Array(shape, at("k").kind, at, length=first.length)


def subscripts(k: str, shape: Sequence[int]) -> list[str]:
    """The position along each dimension."""
    found, stride = [], 1
    for axis, extent in enumerate(shape):
        is_last = all(later == 1 for later in shape[axis + 1 :])
        along = f"{k} // {stride}" if is_last else f"{k} // {stride} % {extent}"
        found.append(position(along) if extent > 1 else "0")
        stride *= extent or 1
    return found


def flat(along: Sequence[str], shape: Sequence[int]) -> str:
    """The inverse of `subscripts`."""
    terms, stride = [], 1
    for each, extent in zip(along, shape, strict=False):
        terms.append(f"{each} * {stride}")
        stride *= extent
    return position(" + ".join(terms))


def tiled(k: str, shape: Shape, tile: Shape) -> str:
    """The position in an array that is repeated to fill `shape`."""
    along = zip(subscripts(k, shape), shape, tile, strict=False)
    return flat([p if m == n else "0" if n == 1 else f"({p} % {n})" for p, m, n in along], tile)


def transposed(value: Value) -> Numeric:
    if isinstance(array := numeric(value), Scalar):
        return array
    if len(array.shape) > 2:
        raise RefusedError("only a vector or matrix can be transposed")
    shape, source = array.shape[::-1], array
    if array.is_vector:
        return replace(array, shape=shape)
    return Array(
        shape, array.kind, lambda k: source.at(flat(subscripts(k, shape)[::-1], shape[::-1]))
    )


def summed(out: Writer, terms: Array) -> Scalar:
    """The sum of the elements, each added in its own class."""
    kind = common_kind([terms])
    total = Scalar(out.kept("0.0", "total"), kind if kind == SINGLE else DOUBLE)
    with out.counting(terms.count) as k:
        term = cast(terms.at(k), total.kind)
        out.emit(f"{total.text} = {arithmetic(out, '+', total, term).text}")
    return cast(total, kind)


def _product(out: Writer, a: Array, b: Array) -> Numeric:
    if len(a.shape) > 2 or len(b.shape) > 2 or a.shape[1] != b.shape[0]:
        raise RefusedError(f"{described(a)} cannot be multiplied by {described(b)}")
    shape = a.shape[0], b.shape[1]

    def element(k: str) -> Scalar:
        row, column = subscripts(k, shape)

        def term(j: str) -> Scalar:
            x, y = a.at(flat([row, j], a.shape)), b.at(flat([j, column], b.shape))
            return arithmetic(out, "*", x, y)

        return summed(out, as_array(shaped((a.shape[1], 1), common_kind([a, b]), term)))

    return out.tabulated(shape, common_kind([a, b]), element)
