"""A table of text cells: its columns by name, and their numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvsim.errors import InputError, suggest
from pvsim.formats.tables.numbers import AMBIGUOUS, NUMBER, bare_numbers, decimal_mark, to_floats
from pvsim.formats.tables.rows import sample
from pvsim.formats.tables.units import words
from pvsim.formats.weather.layout import Decimal, Origin
from pvsim.formats.weather.stamps import split_stamp
from pvsim.pv.module import Floats


def kind_of(cell: str) -> str:
    """'stamp' (date and time), 'date', 'clock', 'number', 'text', or '' if empty."""
    # Digits alone are a date only at the lengths of 20240621, 202406211305 and 20240621130500.
    decimal = re.fullmatch(r"\d+\.\d*", cell) or (cell.isdigit() and len(cell) not in (8, 12, 14))
    if not decimal and (stamp := split_stamp(cell)):
        return "date" if stamp.clock is None else "stamp" if stamp.date else "clock"
    return "number" if NUMBER.match(cell) else "text" if cell else ""


def usual_kind(cells: Iterable[str]) -> str:
    """The commonest kind, whatever words stand for missing values."""
    kinds = Counter(kind_of(cell) for cell in cells if re.search(r"\d", cell))
    if kinds["stamp"]:  # midnight is often written as the date alone
        kinds["stamp"] += kinds.pop("date", 0)
    return kinds.most_common(1)[0][0] if kinds else "text"


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # 'column 3' if the file gives none
    unit: str  # the cells between the name and the data
    cells: Sequence[str]
    named: bool = True
    alias: str = ""  # pvlib's usual name for a standard format's column

    @property
    def label(self) -> str:
        return f"{self.name} {self.unit}".strip()

    @cached_property
    def kind(self) -> str:
        return usual_kind(sample([cell for cell in self.cells if cell]))


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: list[Column]
    lines: Sequence[int]  # of each row in the file
    standard: str = ""  # the format, if pvlib read it
    time: Column | None = None  # the times that pvlib gave
    origin: Origin = Origin()  # noqa: RUF009 (a tuple)

    def column(self, name: str, key: str) -> Column:
        """The column of that name; letter case, punctuation and a unit in brackets may differ."""
        plain = words(name)
        for matches in (
            lambda c: c.name == name,
            lambda c: c.alias == name != "",
            lambda c: c.name.casefold() == name.strip().casefold(),
            lambda c: plain in (words(c.name), words(c.label)),
            lambda c: plain == words(re.sub(r"[(\[][^(\[]*[)\]]$", "", c.name)),
            lambda c: plain.replace(" ", "") == words(c.name).replace(" ", ""),
            lambda c: (plain or "column 1") == f"column {self.columns.index(c) + 1}",
        ):
            if len(found := list(filter(matches, self.columns))) == 1:
                return found[0]
            if found:
                places = quoted((f"column {self.columns.index(c) + 1}" for c in found), " or ")
                raise InputError(f"has several columns '{name}'; set {key} to {places}")
        hint = suggest(name, [column.name for column in self.columns])
        garbled = "" if name.isascii() else "; if its names are garbled, set weather.encoding"
        raise InputError(f"has no column '{name}' for {key}; {hint}{garbled}")

    def numbers(self, column: Column, decimal: Decimal | None, largest: float = np.inf) -> Floats:
        """The values, NaN where a cell is empty or a word. `largest` is the most plausible."""
        cells = pd.Series(column.cells, dtype=object)
        texts = bare_numbers(cells)
        mark = decimal or decimal_mark(texts) or self._mark(column, texts, largest)
        values = to_floats(texts, mark).reindex(cells.index).to_numpy(float, copy=True)
        # A cell that starts as a number must be one, though 1.#QNAN is a word.
        wrong = np.isnan(values) & cells.str.match(r"[-+.,]?\d(?!\.#)")
        self.require(~wrong, "is not a number; correct or empty the cell", column)
        return values

    def _mark(self, column: Column, texts: pd.Series, largest: float) -> str:
        """The decimal mark of a column whose own numbers prove none."""
        if (doubtful := texts[texts.str.fullmatch(AMBIGUOUS)]).empty:
            return "."
        mark = doubtful.iloc[0][-4]
        if to_floats(doubtful, mark).max() * 1000 > largest:
            return str(mark)
        others = [cell for c in self.columns if c.kind == "number" for cell in sample(c.cells)]
        proven = decimal_mark(bare_numbers(pd.Series(others, dtype=object)))
        if not proven and (mark == "," or texts.str.fullmatch(r"\d{3}").any()):
            problem = 'may have a decimal or a thousands mark; set weather.decimal = "," or "."'
            self.require(np.arange(len(self.lines)) != doubtful.index[0], problem, column)
        return str(proven or mark)

    def require(self, valid: ArrayLike, problem: str, column: Column | None = None) -> None:
        """Stop at the first row that is not valid, with its line and its cell in `column`."""
        if not np.all(valid):
            row = int(np.argmin(valid))
            cell = f"'{column.cells[row]}' in '{column.name}' " if column else ""
            raise InputError(f"line {self.lines[row]}: {cell}{problem}")

    def where(self, key: Column, cell: str) -> Self:
        """The rows that have this cell in `key`."""
        rows = [row for row, other in enumerate(key.cells) if other == cell]
        columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def quoted(texts: Iterable[str], joint: str = ", ") -> str:
    return joint.join(f'"{text}"' for text in texts)
