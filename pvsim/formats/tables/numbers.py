"""Numbers as each country writes them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvsim.pv.module import Floats

NUMBER = re.compile(
    r"^(\()?(?P<number>[-+–]?(?:\d[\d.,'’]*(?: \d{3}(?!\d)[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?)"
    r" ?(?P<unit>[km]?W ?/ ?c?m\^?[2²]|[°º]? ?[CFK]|ms|s|min|h|%)?(?P<minus>(?(1)\)|-?))$",
    re.IGNORECASE,
)
AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # its mark may be decimal or separate thousands


def evident_numbers(cells: Sequence[str]) -> Floats:
    """Each cell's value or NaN, under the decimal mark that they prove; '1,234' alone is 1.234."""
    texts = bare_numbers(pd.Series(cells, dtype=object))
    mark = decimal_mark(texts) or ("." if texts.str.contains(r"\.").any() else ",")
    return np.asarray(to_floats(texts, mark).reindex(range(len(cells))), dtype=float)


def bare_numbers(cells: pd.Series) -> pd.Series:
    """The cells that hold a number, as its sign, digits and marks. (1.5) and 1.5- are negative."""
    parts = cells.str.extract(NUMBER).dropna(subset="number")
    numbers = parts["number"].str.replace("[ '’]", "", regex=True).str.replace("–", "-")
    return numbers.mask(parts["minus"].isin([")", "-"]), "-" + numbers)


def decimal_mark(numbers: pd.Series) -> str | None:
    """The decimal mark that most of the numbers prove, if any does."""
    clear = numbers[~numbers.str.fullmatch(AMBIGUOUS)]
    points, commas = (clear.str.fullmatch(rf"[^{m}]*[{m}][^.,]*").sum() for m in ".,")
    return None if points == commas else "." if points > commas else ","


def to_floats(numbers: pd.Series, decimal: str) -> pd.Series:
    """The values, or NaN where the marks are in impossible places."""
    group = "," if decimal == "." else "."
    grouped = numbers.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{decimal}]\d*)?")
    numbers = numbers.mask(grouped, numbers.str.replace(group, "")).str.replace(",", ".")
    return numbers.mask(numbers.str.contains(r"\..*\.|^-[-+]")).map(float)
