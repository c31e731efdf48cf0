"""The functions of MATLAB that depend on their arguments alone. A tuple is several outputs."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.matlab import operators
from pvsim.formats.matlab.fis_building import BUILDERS
from pvsim.formats.matlab.operators import as_class, class_of, elementwise, rounded, small
from pvsim.formats.matlab.values import (
    EMPTY,
    Parameter,
    String,
    check_size,
    count_of,
    matrix,
    numbers,
    scalar,
    shape_of,
    timeseries,
    truth,
    whole,
)

Function = Callable[..., Any]
EPS = float(np.finfo(float).eps)


def _real(function: Function) -> Function:
    def checked(x: np.ndarray) -> np.ndarray:
        if (np.isnan(result := function(x)) & np.isfinite(x)).any():
            raise InputError(operators.COMPLEX)
        return result

    return lambda x: elementwise(checked, x)


def _of_two(function: Function) -> Function:
    return lambda a, b: elementwise(function, a, b)


def _shape(*sizes: Any) -> tuple[int, int]:
    if any(isinstance(size, str) for size in sizes):
        raise InputError("a class name is not supported as an argument")
    lengths = [max(whole(n), 0) for size in sizes for n in numbers(size).flat[:3]] or [1]
    if len(lengths) > 2:
        raise InputError("arrays of more than two dimensions are not supported")
    check_size(lengths[0], lengths[-1])
    return lengths[0], lengths[-1]


def _filled(value: float) -> Function:
    return lambda *sizes: np.full(_shape(*sizes), value)


def _axis(array: np.ndarray, dimension: Any) -> int:
    if dimension is not None and whole(dimension) not in (1, 2):
        raise InputError("a dimension must be 1 or 2")
    return int(len(array) == 1) if dimension is None else whole(dimension) - 1


def _along(function: Function, **options: Any) -> Function:
    def reduced(x: Any, dimension: Any = None) -> np.ndarray:
        array = numbers(x)
        if class_of([x]) is not float:
            raise InputError("only doubles are supported")
        if options and (
            array.shape == (0, 0) or (isinstance(dimension, str) and dimension == "all")
        ):
            array, dimension = array.reshape(-1, 1), None
        return function(array, axis=_axis(array, dimension), **options)

    return reduced


def _extreme(pairwise: np.ufunc) -> Function:
    def extreme(x: Any, other: Any = EMPTY, dimension: Any = None) -> Any:
        if numbers(other).size:
            return elementwise(pairwise, x, other)
        if not (array := matrix(x)).size:
            return EMPTY, EMPTY
        best = pairwise.reduce(array, axis=(axis := _axis(array, dimension)), keepdims=True)
        return best, np.argmax(array == best, axis=axis, keepdims=True) + 1.0

    return extreme


def _remainder(towards: Function, by_zero: Function) -> Function:
    def remainder(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        # MATLAB takes mod(0.3, 0.1) for 0, though the quotient is not quite 3.
        nearly_whole = (y % 1 != 0) & (abs(x / y - np.rint(x / y)) <= EPS * abs(x / y))
        return np.where(y == 0, by_zero(x), np.where(nearly_whole, 0.0, towards(x, y)))

    return _of_two(remainder)


def _size(x: Any, dimension: Any = None) -> Any:
    shape = shape_of(x)
    return np.array([shape], float) if dimension is None else shape[_axis(EMPTY, dimension)]


def _linspace(first: Any, last: Any, count: Any = 100) -> np.ndarray:
    check_size(points := math.floor(scalar(count)))
    start = scalar(last if points == 1 else first)
    return np.linspace(start, scalar(last), max(points, 0)).reshape(1, -1)


def _repmat(x: Any, *sizes: Any) -> np.ndarray:
    check_size(*(times := _shape(*sizes)), x.size)
    return np.tile(x, times)


def _repelem(x: Any, times: Any) -> np.ndarray:
    if 1 not in x.shape:
        raise InputError("a vector is needed")
    counts = np.broadcast_to(numbers(times).ravel(), x.size)
    check_size(counts.sum())
    return np.repeat(x, [whole(n) for n in counts], axis=_axis(x, None))


def _reshape(x: Any, *sizes: Any) -> np.ndarray:
    rows, columns = (whole(n) for s in sizes for n in (s.flat[:3] if s.size else [-1]))
    return x.reshape((rows, columns), order="F")


def _sort(x: Any) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(x, axis=(axis := _axis(x, None)), kind="stable")
    return np.take_along_axis(x, order, axis), order + 1.0


def _find(x: Any, most: Any = None) -> np.ndarray:
    found = np.flatnonzero(numbers(x).ravel("F"))[: None if most is None else whole(most)] + 1.0
    return found.reshape(1, -1) if len(x) == 1 else found.reshape(-1, 1)


def _interp1(x: Any, y: Any, at: Any, method: Any = "linear") -> np.ndarray:
    x, y, at = numbers(x).ravel(), numbers(y).ravel(), numbers(at)
    order = np.argsort(x)
    if str(method) != "linear" or len(x) != len(y) or not (np.diff(x[order]) > 0).all():
        raise InputError(
            "only linear interpolation in one vector, at distinct points, is supported"
        )
    return np.interp(at, x[order], y[order], left=np.nan, right=np.nan)


def _vector(x: Any) -> np.ndarray:
    if 1 not in numbers(x).shape:
        raise InputError("a vector is needed")
    return numbers(x).ravel()


def _conv(a: Any, b: Any) -> np.ndarray:
    check_size(a.size * b.size / 100)
    result = np.convolve(_vector(a), _vector(b))
    return result.reshape((1, -1) if len(a if a.size > b.size else b) == 1 else (-1, 1))


def _polyval(coefficients: Any, x: Any) -> np.ndarray:
    check_size(coefficients.size, max(x.size / 100, 100))
    return np.polyval(_vector(coefficients), numbers(x))


def _diag(x: Any) -> np.ndarray:
    if 1 not in x.shape:
        return np.diag(x).reshape(-1, 1)
    check_size(x.size, x.size)
    return np.diag(x.ravel())


def _struct(*pairs: Any) -> dict[str, Any]:
    if not all(isinstance(k, str) for k in pairs[::2]) or any(isinstance(v, list) for v in pairs):
        raise InputError("only names with one value each are supported")
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _timeseries(data: Any = EMPTY, time: Any = None, *options: Any) -> Any:
    if options and (len(options) != 2 or str(options[0]).lower() != "name"):
        raise InputError("only the option 'Name' is supported")
    if isinstance(data, str):
        return timeseries(EMPTY, EMPTY, data)
    if time is None:
        time = np.arange(data.size if len(data) == 1 else len(data), dtype=float)
    return timeseries(data, time, *options[1:])


def _sprintf(form: str, *values: Any) -> str:
    if not re.fullmatch(r"([^%\\]|%%|%\d{0,2}(\.\d\d?)?[dfgs])*", form):
        raise InputError("this format is not supported")
    kinds = re.findall(r"%[\d.]*([dfgs])", form.replace("%%", ""))
    readers = {"d": whole, "f": scalar, "g": scalar, "s": lambda text: text + ""}
    return form % tuple(readers[kind](value) for kind, value in zip(kinds, values, strict=True))


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError("text is needed")
    return str(value)


def _degrees(function: Function, zero_at: float) -> Function:
    return lambda x: np.where(x % 180 == zero_at, 0.0, function(np.radians(x % 360)))


_sind, _cosd = _degrees(np.sin, 0), _degrees(np.cos, 90)
_OF_ONE: dict[str, Function] = {
    **{n: getattr(np, n) for n in ("abs", "sqrt", "exp", "expm1", "log", "log2", "log10", "log1p")},
    **{n: getattr(np, n) for n in ("floor", "ceil", "sign", "deg2rad", "rad2deg", "real")},
    **{n: getattr(np, n) for n in ("isnan", "isinf", "isfinite")},
    **{n + h: getattr(np, n + h) for n in ("sin", "cos", "tan") for h in ("", "h")},
    **{f"a{n}{h}": getattr(np, f"arc{n}{h}") for n in ("sin", "cos", "tan") for h in ("", "h")},
    "fix": np.trunc,
    "sind": _sind,
    "cosd": _cosd,
    "tand": lambda x: _sind(x) / _cosd(x),
    "asind": lambda x: np.degrees(np.arcsin(x)),
    "acosd": lambda x: np.degrees(np.arccos(x)),
    "atand": lambda x: np.degrees(np.arctan(x)),
    "db2mag": lambda x: 10 ** (x / 20),
    "mag2db": lambda x: 20 * np.log10(x),
}
_OPERATORS = {"plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^"}
_CLASSES = {"double": float, "single": np.float32} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)
}

CONSTANTS: dict[str, Function] = {
    **dict.fromkeys(("inf", "Inf"), _filled(math.inf)),
    **dict.fromkeys(("nan", "NaN"), _filled(math.nan)),
    "pi": lambda: math.pi,
    "eps": lambda x=1.0: np.spacing(abs(numbers(x))),
    "realmax": lambda: np.finfo(float).max,
    "realmin": lambda: np.finfo(float).tiny,
    "true": _filled(True),
    "false": _filled(False),
    "struct": _struct,
    "timeseries": _timeseries,
    "Simulink.Parameter": lambda value=EMPTY: Parameter(Value=value),
    "Simulink.Variant": lambda condition="": {"Condition": _text(condition)},
    **{name: BUILDERS[name] for name in ("mamfis", "sugfis")},
    "filesep": lambda: "/",
    "pwd": lambda: ".",
}
FUNCTIONS: dict[str, Function] = {
    **CONSTANTS,
    **BUILDERS,
    **{name: _real(function) for name, function in _OF_ONE.items()},
    **{name: partial(operators.binary, sign) for name, sign in _OPERATORS.items()},
    **{n: partial(lambda kind, x: as_class(numbers(x), kind), k) for n, k in _CLASSES.items()},
    **{n: _along(getattr(np, n), keepdims=True) for n in ("sum", "prod", "all")},
    **{n: _along(getattr(np, n)) for n in ("cumsum", "cumprod", "flip")},
    **dict.fromkeys(("logical", "boolean"), truth),
    "any": _along(lambda x, **how: np.any(abs(x) > 0, **how), keepdims=True),  # NaN does not count
    "mean": _along(lambda x, axis, **kept: x.sum(axis, **kept) / x.shape[axis], keepdims=True),
    "diff": lambda x: _along(np.diff)(x),
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "round": lambda x, digits=0: elementwise(
        lambda a: rounded(a * 10.0 ** whole(digits)) / 10.0 ** whole(digits), x
    ),
    "mod": _remainder(np.mod, lambda x: x),
    "rem": _remainder(np.fmod, lambda x: np.nan),
    "atan2": _of_two(np.arctan2),
    "hypot": _of_two(np.hypot),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "eye": lambda *sizes: np.eye(*_shape(*sizes)),
    "linspace": _linspace,
    "logspace": lambda a, b, count=50: 10 ** _linspace(a, b, count),
    "repmat": _repmat,
    "repelem": _repelem,
    "reshape": _reshape,
    "transpose": partial(operators.unary, "'"),
    "fliplr": lambda x: x[:, ::-1],
    "flipud": lambda x: x[::-1, :],
    "horzcat": lambda *items: operators.joined(items, 1),
    "vertcat": lambda *items: operators.joined(items, 0),
    "deal": lambda *items: items,
    "table2array": lambda table: operators.joined([*table.values()], 1),
    "size": _size,
    "numel": count_of,
    "length": lambda x: len(x) if isinstance(x, list) else count_of(x) and max(shape_of(x)),
    "isempty": lambda x: not count_of(x),
    "sort": _sort,
    "find": _find,
    "interp1": _interp1,
    "conv": _conv,
    "polyval": _polyval,
    "dot": lambda a, b: _vector(a) @ _vector(b),
    "norm": lambda x: np.linalg.norm(_vector(x)),
    "inv": lambda x: np.linalg.inv(small(numbers(x))),
    "det": lambda x: np.linalg.det(small(numbers(x))),
    "diag": _diag,
    "isfield": lambda x, name: isinstance(x, dict) and _text(name) in x,
    "num2str": operators.text_from,
    "str2double": lambda text: float(_text(text)),
    "sprintf": _sprintf,
    "string": lambda x: String(operators.text_from(x)),
    "char": _text,
    "lower": lambda text: type(text)(text.lower()),
    "upper": lambda text: type(text)(text.upper()),
    "strcmp": lambda a, b: _text(a) == _text(b),
    "strcmpi": lambda a, b: _text(a).lower() == _text(b).lower(),
    "fullfile": lambda *names: operators.joined([_text(n) + "/" for n in names], 1)[:-1],
    "readfis": _text,  # a fuzzy system stands for its file's name
}
