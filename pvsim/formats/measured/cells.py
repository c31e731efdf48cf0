"""A file's cells with their numbers, whatever tables and remarks they belong to."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from pvsim.errors import InputError, warn
from pvsim.formats.measured import labels
from pvsim.formats.tables.numbers import NUMBER, evident_numbers
from pvsim.formats.tables.rows import Row, file_content, sample, text_rows

_UNIT = rf"{labels.IRRADIANCE_UNIT}|{labels.TEMPERATURE_UNIT}|[mkµμu]?[AV]|[mk]?Wp?"
_WITH_UNIT = re.compile(rf"(?:[GET] ?= ?)?(.*\d) ?({_UNIT})")
_AGREEMENT = {"irradiance": 30.0, "temperature": 4.0}  # W/m², K


@dataclass(frozen=True, eq=False)
class Line:
    place: str  # such as 'line 3'
    cells: list[str]
    values: list[float]  # NaN where a cell is no number
    units: list[str]  # what follows each cell's number

    def cell(self, place: int) -> str:
        return self.cells[place] if 0 <= place < len(self.cells) else ""

    def value(self, place: int) -> float:
        return self.values[place] if 0 <= place < len(self.values) else math.nan

    def has_number(self, place: int) -> bool:
        return not math.isnan(self.value(place))

    @property
    def numbered(self) -> bool:
        return not all(map(math.isnan, self.values))

    def reading(self, place: int, name: str) -> float:
        """A cell's number, or NaN for a blank or a word; a mistyped number is an error."""
        cell = self.cell(place)
        if not self.has_number(place) and re.search(r"\d", cell) and "#" not in cell:
            raise InputError(
                f"{self.place}: '{cell}' in '{name}' is not a number; correct or empty the cell"
            )
        return self.value(place)

    def unit(self, place: int) -> str:
        return self.units[place] if 0 <= place < len(self.units) else ""

    def text(self, places: Iterable[int] | None = None) -> str:
        """The cells, or some of them, as one remark."""
        cells = self.cells if places is None else map(self.cell, places)
        return " : ".join(filter(None, cells))


def worksheets(path: Path, encoding: str | None) -> dict[str, list[Row]]:
    """The rows of each worksheet; a text file is one without a name."""
    content = file_content(path, encoding)
    if not isinstance(content, str):
        return content
    rows = text_rows(content, _delimiter(content))
    return {"": [_units_rejoined(row) if row.spaced else row for row in rows]}


def _delimiter(text: str) -> str:
    """The mark that gives the most numbers. A preamble may be longer than its table."""
    lines = sample(text.split("\n"))

    def numbers(mark: str) -> Iterator[int]:
        for line in lines:
            cells = [cell.strip(" \"'=") for cell in line.split(mark.strip(" ") or None)]
            digits = [_split(cell)[0] for cell in cells if re.search(r"\d", cell)]
            good = sum(bool(NUMBER.match(cell.replace("−", "-"))) for cell in digits)
            yield 2 * good - len(digits) if good > 1 else 0

    totals = {mark: sum(max(count, 0) for count in numbers(mark)) for mark in "\t;|, "}
    best = max(totals, key=totals.__getitem__)
    # Decimal commas make more cells, but a mark on most rows of numbers is there for a reason.
    rows = [line for line in lines if re.fullmatch(r"\W*\d[^a-df-z]*", line)]
    marks = (mark for mark in "\t;" if 2 * sum(mark in row.strip() for row in rows) > len(rows))
    return next((mark for mark in marks if totals[mark]), best if totals[best] else "")


def _units_rejoined(row: Row) -> Row:
    cells: list[str] = []
    for cell in row.cells:
        if (
            cells
            and cells[-1][-1:].isdigit()
            and NUMBER.match(cells[-1])
            and re.fullmatch(_UNIT, cell)
        ):
            cells[-1] += f" {cell}"
        elif cells or cell not in ("#", "%"):
            cells.append(cell)
    return row._replace(cells=cells)


def _split(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


def lines_of(rows: list[Row], transposed: bool = False) -> list[Line]:
    """The rows with their numbers; or the columns, for a table that lies on its side."""
    table = {f"line {row.line}": row.cells for row in rows}
    if transposed:
        columns = zip_longest(*table.values(), fillvalue="")
        table = {f"column {place}": list(cells) for place, cells in enumerate(columns, 1)}
    split = [[_split(cell) for cell in cells] for cells in table.values()]
    numbers = iter(evident_numbers([text for row in split for text, _ in row]).tolist())
    return [
        Line(place, cells, [next(numbers) for _ in row], [unit for _, unit in row])
        for (place, cells), row in zip(table.items(), split, strict=True)
    ]


def _plausible(remarks: Iterable[str]) -> list[tuple[int, str, float]]:
    """Entries with the likeliest last. A sensor that is not plugged in reads 0 or a code."""
    found = [entry for remark in remarks for entry in labels.stated(remark)]
    found = [
        (rank + 9 * (value == 0), key, value)
        for rank, key, value in found
        if -99 < value < 9999 and (value or key == "temperature")
    ]
    return sorted(found, key=lambda entry: -entry[0])


def statements(remarks: Iterable[str]) -> dict[str, float]:
    """What remarks say of each quantity: under its likeliest key, and there the last."""
    return {key: value for _, key, value in _plausible(remarks)}


def conditions_of(lines: Iterable[Line]) -> dict[str, float]:
    """The irradiance (W/m²) and temperature (°C), as far as these lines state them."""
    found = statements(line.text() for line in lines)
    return {key: found[key] for key in labels.CONDITIONS if key in found}


def warn_of_rivals(lines: Iterable[Line], where: str) -> None:
    """Say so if a condition is stated twice, differently, under keys that are equally likely."""
    found = _plausible(line.text() for line in lines)
    for key, (rank, taken) in {key: (rank, value) for rank, key, value in found}.items():
        rivals = (v for r, k, v in found if (r, k) == (rank, key))
        if other := [v for v in rivals if abs(v - taken) > _AGREEMENT.get(key, math.inf)]:
            warn(
                f"{where}states the {key} as {other[0]:g} and as {taken:g}; took {taken:g}, and "
                f"the key {key} sets it"
            )
