"""Writing one table as CSV, Parquet, MATLAB or SPICE data."""

import re
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsim.errors import InputError, suggest

_SHORT_TABLE = 2000  # rows; from here on Arrow writes the CSV, many times faster than pandas
_BLOCK = 50_000  # rows
_MATLAB_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)
# Operators, and names that stand for several vectors.
_NGSPICE_KEYWORDS = re.compile("and|or|not|eq|ne|gt|lt|ge|le|all[viy]?", re.IGNORECASE)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Twelve significant digits. Text that a spreadsheet would run as a formula is quoted."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+@-]", value) else value

    text = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{name: text[name].map(inert) for name in text})
    table = table.rename(columns=inert)
    if len(table) < _SHORT_TABLE or (table.dtypes != np.float64).any():
        table.to_csv(path, index=False, float_format="%.12g")
        return
    from pyarrow import Table, array, csv

    with path.open("wb") as file:
        file.write(table.head(0).to_csv(index=False, lineterminator="\n").encode())
        for start in range(0, len(table), _BLOCK):
            columns = _twelve_digits(table.iloc[start : start + _BLOCK].to_numpy().T)
            arrays = [array(column, from_pandas=True) for column in columns]
            rows = Table.from_arrays(arrays, list(map(str, table.columns)))
            csv.write_csv(rows, file, csv.WriteOptions(include_header=False))


def _twelve_digits(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rounded, since Arrow writes every digit. Below 1e-11 a few more may remain."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (11 - np.floor(np.log10(np.abs(values))))
        rounded = np.round(values * scale) / scale
    return np.where(np.isfinite(rounded), rounded, values)


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    table.to_parquet(path, index=False)


def _identifiers(names: Iterable[str], keywords: re.Pattern[str]) -> list[str]:
    """Distinct names that MATLAB and SPICE accept: 'v(sw)' becomes 'v_sw', and 'end' 'xEnd'."""
    given = [str(name) for name in names]
    stems = []
    for name in given:
        # MATLAB allows 63 characters, which leaves room for a prefix and a number.
        stem = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:56]
        if keywords.fullmatch(stem):
            stem = f"x{stem.capitalize()}"  # as matlab.lang.makeValidName does
        stems.append(stem if stem[:1].isalpha() else f"x{stem}")
    chosen, taken = list(stems), set()
    # A name that is valid as it stands never goes to another column.
    for place in sorted(range(len(given)), key=lambda place: stems[place] != given[place]):
        number = place
        while chosen[place].lower() in taken:
            chosen[place], number = f"{stems[place]}_{number}", number + 1
        taken.add(chosen[place].lower())
    return chosen


def _write_mat(table: pd.DataFrame, path: Path) -> None:
    from scipy.io import savemat

    names = _identifiers(table.columns, _MATLAB_KEYWORDS)
    columns = dict(zip(names, table.to_numpy(float).T, strict=True))
    with path.open("wb") as file:
        savemat(file, columns, oned_as="column", long_field_names=True)


def _write_raw(table: pd.DataFrame, path: Path) -> None:
    """ngspice's binary rawfile."""
    kinds = {"time": "time", "v": "voltage", "i": "current", "p": "power"}
    header = [
        "Title: pvsim",
        f"Date: {time.asctime()}",
        "Plotname: Transient Analysis",
        # Readers take the dialect from this line. ngspice runs it, so it is a comment.
        "Command: * ngspice rawfile written by pvsim",
        "Flags: real",
        f"No. Variables: {table.shape[1]}",
        f"No. Points: {len(table)}",
        "Variables:",
        *(
            f"\t{index}\t{name}\t{kinds.get(name.split('_')[0], 'notype')}"
            for index, name in enumerate(_identifiers(table.columns, _NGSPICE_KEYWORDS))
        ),
        "Binary:\n",
    ]
    with path.open("wb") as file:
        file.write("\n".join(header).encode())
        file.write(np.ascontiguousarray(table.to_numpy("<f8")).data)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "csv": write_csv,
    "parquet": _write_parquet,
    "mat": _write_mat,
    "raw": _write_raw,
}


def checked_formats(formats: Iterable[str]) -> list[str]:
    """The formats named, each of which may be a list with commas."""
    given = list(formats) if isinstance(formats, Iterable) else [formats]
    if not all(isinstance(item, str) for item in given):
        raise InputError(f"formats: must be names such as ['csv', 'mat'], not {formats!r}")
    text = formats if isinstance(formats, str) else ",".join(given)
    names = [name.strip(" .").lower() for name in text.split(",") if name.strip()]
    if not names and (given or isinstance(formats, str)):  # only an empty list means no tables
        names = [text]
    for name in names:
        if name not in WRITERS:
            raise InputError(f"there is no format '{name}'; {suggest(name, WRITERS)}")
    return list(dict.fromkeys(names))
