"""MATLAB's operators on values. Call them with NumPy's floating-point warnings off."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.matlab.syntax import COMPARISONS
from pvsim.formats.matlab.values import (
    EMPTY,
    String,
    check_size,
    matrix,
    numbers,
    scalar,
    truth,
    whole,
)

MOST_ORDER = 500  # of a matrix that is inverted, solved or raised to a power
COMPLEX = "complex numbers are not supported"


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    if ((base < 0) & (exponent % 1 > 0)).any():
        raise InputError(COMPLEX)
    return base**exponent


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".\\": lambda a, b: b / a,
    ".^": _power,
    **COMPARISONS,
    "&": lambda a, b: truth(a) & truth(b),
    "|": lambda a, b: truth(a) | truth(b),
}


def rounded(x: np.ndarray) -> np.ndarray:
    """Halves go away from zero."""
    return np.where(abs(x - np.trunc(x)) == 0.5, np.trunc(x) + np.sign(x), np.rint(x))


def as_class(x: np.ndarray, kind: Any) -> np.ndarray:
    """Integer classes round and saturate."""
    if np.dtype(kind).kind in "iu":
        x = np.clip(rounded(np.nan_to_num(x)), np.iinfo(kind).min, np.iinfo(kind).max)
    return x.astype(kind, copy=False)


def class_of(values: Sequence[Any]) -> Any:
    """The class of arithmetic on these: an integer class, or else single, or else double."""
    kinds = [v.dtype for v in values if isinstance(v, np.ndarray) and v.dtype not in (bool, float)]
    return min(kinds, key=lambda kind: kind.kind == "f", default=float)


def elementwise(function: Callable[..., Any], *values: Any) -> np.ndarray:
    arrays = [numbers(value) for value in values]
    if len(arrays) > 1 and arrays[0].shape != arrays[1].shape:
        check_size(*np.broadcast_shapes(*(array.shape for array in arrays)))
    result = function(*arrays)
    return result if result.dtype == bool else as_class(result, class_of(values))


def unary(operator: str, value: Any) -> Any:
    if operator == "~":
        return ~truth(value)
    if operator in "+-":
        return elementwise(np.negative if operator == "-" else np.positive, value)
    if not isinstance(value, np.ndarray | list):
        raise InputError("only numbers and cells are transposed here")
    return value if isinstance(value, list) else value.T


def binary(operator: str, left: Any, right: Any) -> Any:
    if isinstance(left, String) or isinstance(right, String):
        if operator == "+":
            check_size(len(joined := text_from(left) + text_from(right)))
            return String(joined)
        if operator in ("==", "~=") and isinstance(left, str) and isinstance(right, str):
            return matrix((left == right) == (operator == "=="))
    if operator in _ELEMENTWISE:
        return elementwise(_ELEMENTWISE[operator], left, right)
    a, b = numbers(left), numbers(right)
    one_a, one_b = a.size == 1, b.size == 1
    if {"*": one_a or one_b, "/": one_b, "\\": one_a, "^": one_a and one_b}[operator]:
        return elementwise(_ELEMENTWISE[f".{operator}"], left, right)
    if operator == "*":
        check_size(len(a), b.shape[1])
        check_size(a.size * b.shape[1] / 100)
        return a @ b
    if operator == "^":
        check_size(abs(exponent := whole(b)))
        return np.linalg.matrix_power(small(a), exponent)
    return _solved(a, b) if operator == "\\" else _solved(b.T, a.T).T


def small(array: np.ndarray) -> np.ndarray:
    if array.size > MOST_ORDER**2 or not np.isfinite(array).all():
        raise InputError(f"linear algebra is limited to {MOST_ORDER}×{MOST_ORDER} finite numbers")
    return array


def _solved(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if np.linalg.matrix_rank(small(a)) < a.shape[1]:
        raise InputError("a matrix division has no single solution")
    return np.linalg.solve(a, b) if a.shape[0] == a.shape[1] else np.linalg.lstsq(a, small(b))[0]


def colon(*bounds: Any) -> np.ndarray:
    """`first:last` or `first:step:last`, which reaches `last` despite rounding."""
    if any(not numbers(bound).size for bound in bounds):
        return np.zeros((1, 0))
    first, last = scalar(bounds[0]), scalar(bounds[-1])
    step = scalar(bounds[1]) if len(bounds) == 3 else 1.0
    if step == 0 or (last - first) * step < 0:
        return np.zeros((1, 0))
    check_size((last - first) / step)
    slack = 2 * np.finfo(float).eps * max(abs(first), abs(last))
    steps = round((last - first) / step)
    steps -= int(math.copysign(1, step) * (first + steps * step - last) > slack)
    points = first + step * np.arange(steps + 1.0)
    if steps and abs(points[-1] - last) <= slack:
        points[-1] = last
    return as_class(points.reshape(1, -1), class_of(bounds))


def joined(items: Sequence[Any], axis: int) -> Any:
    """`[a, b]` along axis 1, `[a; b]` along axis 0."""
    if len(items) == 1:
        return items[0]
    if any(isinstance(item, list | dict | String) for item in items):
        items = [item for item in items if not isinstance(item, np.ndarray) or item.size]
        lists = [item if isinstance(item, list) else [item] for item in items]
        check_size(100 * sum(map(len, lists)))
        if not axis and any(len(row) > 1 for row in lists):
            raise InputError("cell arrays of several rows and columns are not supported")
        return [item for row in lists for item in row]
    check_size(sum(len(item) if isinstance(item, str) else item.size for item in items))
    if any(isinstance(item, str) for item in items):
        if not axis:
            raise InputError("text of several rows is not supported")
        return "".join(chr(int(code)) for item in items for code in numbers(item).flat)
    if not (filled := [item for item in items if item.size]):
        return EMPTY
    result = np.concatenate(filled, axis)
    return result if result.dtype == bool else as_class(result.astype(float), class_of(filled))


def text_from(value: Any) -> str:
    """As `num2str` gives one number."""
    if isinstance(value, str):
        return str(value)
    if not math.isfinite(number := scalar(value)):
        return f"{number}".replace("inf", "Inf").replace("nan", "NaN")
    if number.is_integer():
        return f"{number:.0f}"
    return f"{number:.{max(math.floor(math.log10(abs(number))), 0) + 5}g}"
