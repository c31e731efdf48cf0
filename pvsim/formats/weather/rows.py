"""Finding the weather table among a file's rows, or in a frame: its names, units and data."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pvsim.errors import InputError, warn
from pvsim.formats.tables.rows import Row, cell_text, sample
from pvsim.formats.tables.units import words
from pvsim.formats.weather import names
from pvsim.formats.weather.sheet import Column, Sheet, kind_of, usual_kind


def sheet_from_rows(rows: list[Row]) -> Sheet:
    """The table, told from the rest by what the file's later rows hold."""
    later = [row.cells for row in sample(rows[len(rows) // 2 :])]
    width = max(map(len, later), default=0)
    kinds = [usual_kind(row[place] for row in later if place < len(row)) for place in range(width)]
    valued = [place for place, kind in enumerate(kinds) if kind != "text"]
    if not valued:
        raise InputError("holds no table of numbers; it needs a time and an irradiance column")
    first, last = _data_span(rows, kinds, valued)
    scores = [_header_score(rows[i : min(i + 3, first)], valued) for i in range(first)]
    top = max(reversed(range(first)), key=scores.__getitem__, default=-1)
    if top < 0 and rows[0].cells == [str(place) for place in range(width)]:
        top, first = 0, 1  # pandas numbers the columns that have no names
    if top < 0 and all(map(str.isdigit, rows[0].cells)):
        warn(f"weather: took line {rows[0].line} as readings; if it holds names, put a word in it")
    if top >= 0 and all(kind_of(rows[top].cell(place)) != "text" for place in valued):
        warn(f"weather: took line {rows[top].line} as the columns' names, though it holds numbers")
    units = [row for row in rows[:top][-1:] if top > 0 and all(map(names.is_unit, row.cells))]
    units += [row for row in rows[top + 1 : first] if "number" not in map(kind_of, row.cells)]

    # Files that were joined end to end repeat their heading.
    heading = {tuple(row.cells) for row in rows[: top + 1] + units}
    body, remarks = [], []
    for row in rows[top + 1 : last + 1]:
        if tuple(row.cells) in heading or row.cells[0].startswith("#"):
            continue
        if re.search(r"\d", "".join(row.cells)):
            body.append(row)
        elif top >= 0 and len(set(row.cells) & set(rows[top].cells) - {""}) > 1:
            raise InputError(
                f"line {row.line}: starts a table with other columns than line {rows[top].line}; "
                "give both the same columns, or split the file"
            )
        else:
            remarks.append(row)
    if remarks:
        warn(f"weather: left out rows without any number, first on line {remarks[0].line}")
    if footer := rows[last + 1 :]:
        warn(f"weather: left out the rows from line {footer[0].line} on, which have no time")

    header = _aligned(rows[top].cells, kinds, body) if top >= 0 else [""] * width
    if body and body[0].spaced:
        # One word too many or too few moves all that follow; half a last row is only cut off.
        if short := next((row for row in body[:-1] if len(row.cells) <= valued[-1]), None):
            problem = f"has {len(short.cells)} cells, and spaces do not show which is missing"
            raise InputError(f"line {short.line}: {problem}; write NaN there")
        if len(header) > (width := max(len(row.cells) for row in body)):
            problem = f"has {len(header)} names over {width} columns"
            raise InputError(f"line {rows[top].line}: {problem}; put names with spaces in quotes")
    columns = []
    for place, name in enumerate(header):
        unit = " ".join(row.cell(place) for row in units).strip()
        cells = [row.cell(place) for row in body]
        columns.append(Column(name or f"column {place + 1}", unit, cells, bool(name)))
    return Sheet(columns, [row.line for row in body])


def _data_span(rows: list[Row], kinds: list[str], valued: list[int]) -> tuple[int, int]:
    """The first and last row with a value in the column that most likely holds the time."""
    key = next((place for place in valued if kinds[place] != "number"), valued[0])
    if kinds[key] == "date" and "clock" in kinds:  # the date may be given once a day
        key = kinds.index("clock")
    allowed = {"number"} if kinds[key] == "number" else {"stamp", "date", "clock"}

    def is_data(row: Row) -> bool:
        return kind_of(row.cell(key)) in allowed

    def is_names(row: Row) -> bool:
        texts = sum(kind_of(row.cell(place)) == "text" for place in valued)
        return not is_data(row) and 2 * texts > len(valued) and not row.cells[0].startswith("#")

    starts = (index for index, row in enumerate(rows) if is_data(row))
    first = next(starts, 0)
    last = next((index for index in reversed(range(len(rows))) if is_data(rows[index])), first)
    # A title may start with a date or a number, but then the names are still to come.
    while not any(map(is_names, rows[:first])) and any(map(is_names, rows[first:last][:8])):
        first = next(starts)
    return first, last


def _header_score(above: list[Row], valued: list[int]) -> float:
    """How much the first of these rows above the data looks like the columns' names."""
    row = above[0]
    cells = {row.cell(place) for place in valued}
    if not {"year", "month"} & set(map(words, cells)):  # else 'Hour' is a name, not a unit
        cells = {cell for cell in cells if not names.is_unit(cell)}
    worth = {"text": 1.0, "number": 0.4}
    score = sum(worth.get(kind_of(cell), 0) for cell in cells)
    score += (any(map(names.is_time, cells)) + bool({*map(names.light_in, cells)} - {None})) / 2
    # A station's own keys and values may come before the names, as in NSRDB and SAM files.
    score -= len(above) > 2 and "number" in map(kind_of, above[1].cells)
    # A title fills the first cell, while names reach the last column.
    return score + 2 * (row.cell(valued[-1]) in cells)


def _aligned(cells: list[str], kinds: list[str], body: list[Row]) -> list[str]:
    """One name for each column of the data."""
    header = [" ".join(cell.split()) for cell in cells]
    header[0] = header[0].lstrip("#% ")
    if len(header) == len(kinds) - 1:
        if kinds[:2] == ["date", "clock"] and names.is_time(header[0]):  # split at its space
            header.insert(1, "")
        elif kinds[0] == "stamp" and not names.is_time(header[0]):  # R's row names
            header.insert(0, "")
    if long := next((row for row in body if any(row.cells[len(header) :])), None):
        raise InputError(
            f"line {long.line}: has {len(long.cells)} cells under {len(header)} names; name every "
            "column, and separate them with semicolons if the numbers have decimal commas"
        )
    return header


def sheet_from_frame(data: Any, above: int = 0) -> Sheet:
    """The table in a frame or mapping, with `above` lines before its first row."""
    try:
        frame = pd.DataFrame(plain_columns(data), dtype=object).map(cell_text)
    except ValueError as error:
        raise InputError(str(error)) from None
    columns = [
        Column(name or f"column {place}", "", cells.tolist(), bool(name))
        for place, (name, cells) in enumerate(frame.items(), 1)
    ]
    return Sheet(columns, range(above + 1, above + 1 + len(frame)))


def plain_columns(data: Any) -> dict[str, list[Any]]:
    """A frame, series or mapping of columns as lists that JSON holds; an index comes first."""
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
        raise ValueError(f"must be a pandas frame or a table of columns, not {type(data).__name__}")
    frame = pd.DataFrame(data, copy=True)
    frame = frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame
    frame.columns = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        # Plain whole numbers are what is left of the row count after a selection.
        if (name := str(index.name or "")) not in frame and (name or index.dtype.kind not in "iu"):
            frame.insert(0, name, index)
    for name in frame.columns[frame.columns.duplicated()]:
        raise ValueError(f"has two columns named '{name}'; rename one")
    frame = frame.astype(object).where(frame.notna() & ~frame.isin([math.inf, -math.inf]), None)
    return {
        name: [v if v is None or isinstance(v, int | float) else cell_text(v) for v in values]
        for name, values in frame.to_dict("list").items()
    }
