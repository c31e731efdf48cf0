"""The rows of delimited text or of a workbook, as cells of text."""

import contextlib
import csv
import datetime as dt
import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pvsim.errors import InputError
from pvsim.textfile import read_bytes, read_text

_SAMPLE = 200  # rows that tell what a column holds
_DELIMITERS = "\t;|,"  # the comma is last, since the others' numbers may hold one
# Spaces end a cell, but not after a `#`, before AM or PM, or before a unit in brackets.
_SPACED_CELL = re.compile(
    r'"[^"]*"|[(\[]\S*|\S*:\S*\s+[ap]m\b|(?:^[#%]\s+)?\S+(?:\s+[(\[]\S*[^\d\s.,]\S*[)\]](?!\S))?',
    re.IGNORECASE,
)
# East Asian full-width forms, the typographic minus and the zero-width space.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 0x2D, 0x200B: None}


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]
    spaced: bool = False  # split at spaces, which cannot show an empty cell

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


def file_content(path: Path, encoding: str | None) -> str | dict[str, list[Row]]:
    """A text file's text, or a workbook's rows by worksheet."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an .xls or password-protected workbook; save it as .xlsx or CSV")
    # A logger that loses power leaves zero bytes at the end.
    return read_text(path, encoding).replace("\ufeff", "").rstrip("\0\n")


def text_rows(text: str, delimiter: str = "") -> list[Row]:
    """The rows that are not blank. A line `sep=` overrides `delimiter`, and that the guess."""
    before, zero, _ = text.partition("\0")
    if zero:
        if (line := before.count("\n") + 1) == 1 or re.search(r"[\x01-\x08]", before):
            raise InputError("is not text or a workbook; save it as CSV or .xlsx")
        raise InputError(f"line {line}: has zero bytes, as after a loss of power; remove the line")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        lines[0] = ""
    delimiter = declared[1] if declared else delimiter or _delimiter(lines)
    if delimiter == " ":
        cells = ([_bare(c.strip('"')) for c in _SPACED_CELL.findall(line)] for line in lines)
        return [Row(line, row, spaced=True) for line, row in enumerate(cells, 1) if any(row)]
    # The blank line at the end is a row of its own unless an open quote swallows it.
    ended = (f"{line}\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    with contextlib.suppress(csv.Error):  # a cell that is too long has the same cause
        for record in reader:
            if line > len(lines):
                return rows
            if any(row := [_bare(cell) for cell in record]):
                rows.append(Row(line, row))
            line, start = reader.line_num + 1, line
        line = start
    raise InputError(f"line {line}: a quote is never closed; close or remove it")


def _delimiter(lines: list[str]) -> str:
    filled = [line for line in lines[:2000] if line.strip() and not line.startswith("#")]
    # Titles come first, and a total or half a row last.
    later = filled[(len(filled) - 1) // 2 : -1] or filled
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in later]
    counts = {mark: sum(mark in line.lstrip() for line in unquoted) for mark in _DELIMITERS}
    return next((mark for mark in counts if 2 * counts[mark] >= max(len(unquoted), 1)), " ")


def _bare(cell: str) -> str:
    """Without padding, or the marks with which spreadsheets keep a value as text."""
    cell = cell.strip()
    if not cell.isascii():
        cell = " ".join(cell.translate(_PLAIN).split())
    return cell.lstrip("=").strip("'\"") if cell.startswith(("'", '="')) else cell


def _workbook_rows(data: bytes) -> dict[str, list[Row]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)
    except Exception as error:  # a damaged archive can raise nearly anything
        raise InputError(f"is no readable workbook ({error}); save it as .xlsx or CSV") from None
    texts = {name: sheet.map(cell_text).to_numpy().tolist() for name, sheet in book.items()}
    return {name: [Row(*row) for row in enumerate(texts[name], 1) if any(row[1])] for name in book}


def cell_text(value: Any) -> str:
    """A workbook's or frame's value as a text file would hold it."""
    if value is None:
        return ""
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        text = repr(value)
        # A further zero keeps 1.234 from looking like a thousand and more.
        return text + "0" if text[-4:-3] == "." else text
    return _bare(str(value))


def sample(items: Sequence[Any]) -> Sequence[Any]:
    """Enough evenly spread items to tell their kind."""
    return items[:: len(items) // _SAMPLE + 1]
