"""Dividing a sheet into its tables, each with its columns' meanings and the remarks above it."""

import re
from dataclasses import dataclass, field

from pvsim.errors import InputError
from pvsim.formats.measured import labels
from pvsim.formats.measured.cells import Line, conditions_of
from pvsim.formats.measured.grids import Grid, grids_at
from pvsim.pv.measurements import KEY_POINTS
from pvsim.pv.traced import FEWEST_POINTS

_HEADING_LINES = 4  # names, and then units, remarks or a rule


@dataclass
class Table:
    """Columns of curves, of key points or of conditions alone."""

    names: list[str]  # with their units
    keys: list[str | None]  # the quantity of each column
    above: list[Line] = field(default_factory=list)
    heading: list[Line] = field(default_factory=list)  # the names, and all down to the first row
    rows: list[Line] = field(default_factory=list)
    named: bool = True

    @property
    def has_curves(self) -> bool:
        return {"voltage", "current"} <= set(self.keys)

    def places(self, *keys: str) -> list[int]:
        return [place for place, key in enumerate(self.keys) if key in keys]

    def best(self, key: str) -> int | None:
        """The column that is likeliest to hold a quantity."""
        return min(self.places(key), key=lambda p: labels.rank(key, self.names[p]), default=None)

    def holds(self, line: Line) -> bool:
        """Whether a line is one of its rows, and no remark."""
        keys = ("voltage", "current") if self.has_curves else (*KEY_POINTS, *labels.CONDITIONS)
        places = self.places(*keys)
        if line.cells[0].startswith("#") or any(
            not line.has_number(p) and labels.quantity(line.cell(p)) for p in places
        ):
            return False
        units = (labels.conditions_in(line.cell(p)) for p in places if line.unit(p))
        if self.has_curves and any(units):  # a title
            return False
        numbers = sum(map(line.has_number, places))
        mistyped = sum(bool(re.match(r"[-+]?\d", line.cell(p))) for p in places)
        return numbers >= 2 or (numbers == 1 and mistyped >= 2)

    def is_ended_by(self, line: Line) -> bool:
        """Whether a line names the columns of another table, which is of no use here."""
        cells = {line.cell(place) for place in range(len(self.keys)) if not line.has_number(place)}
        return not line.numbered and sum(bool(re.search(r"[^\W\d]{2}", c)) for c in cells) >= 3


def divided(lines: list[Line], title: str) -> tuple[list[Table], list[Grid], list[Line]]:
    """A sheet's tables, its grids, and the remarks after the last of them."""
    tables: list[Table] = []
    grids: list[Grid] = []
    remarks: list[Line] = []
    table: Table | None = None
    index = 0
    while index < len(lines):
        line = lines[index]
        is_row = table is not None and table.holds(line)
        if not is_row and (found := grids_at(lines, index, remarks, title)):
            grids += found
            index += 1 + len(found[0].rows)
            table, remarks = None, []
            continue
        if table and is_row:
            _require_width(table, line)
            if table.has_curves and table.rows and conditions_of(remarks):
                tables.append(table := Table(table.names, table.keys, remarks, named=table.named))
            table.rows.append(line)
            remarks = []
        elif heading := _heading(lines, index) or (None if table else _unnamed(lines, index)):
            table, first = heading
            table.above, table.heading = remarks, lines[index:first]
            index, remarks = first, []
            tables.append(table)
            continue
        else:
            remarks.append(line)
            if table and table.is_ended_by(line):
                table = None
        index += 1
    return [table for table in tables if table.rows], grids, remarks


def _require_width(table: Table, line: Line) -> None:
    whole = all(re.fullmatch(r"[-+]?\d+", cell) for cell in line.cells if cell)
    if table.named and whole and any(line.cells[len(table.names) :]):
        raise InputError(
            f"{line.place}: has {len(line.cells)} cells under {len(table.names)} names; name "
            "every column, and separate them with semicolons if the numbers have decimal commas"
        )


def _heading(lines: list[Line], index: int) -> tuple[Table, int] | None:
    """The table whose names are on this line, and the index of its first row."""
    top = lines[index]
    if sum(bool(cell) for cell in top.cells) < 2:
        return None
    if not any(map(labels.quantity, top.cells)):
        return None
    names = [cell.lstrip("#% ") for cell in top.cells]
    following = lines[index + 1 : index + 1 + _HEADING_LINES]
    for skipped, line in enumerate(following, 1):
        # A key with its value beside it is a remark, though a table may stand next to it.
        valued = [top.has_number(p + 1) and not top.unit(p + 1) for p in range(len(names))]
        keys = [None if valued[p] else labels.quantity(name) for p, name in enumerate(names)]
        if "voltage" in keys and "current" not in keys:  # a family, named by its conditions
            keys = [
                "current" if labels.conditions_in(name) and key in (None, "irradiance") else key
                for name, key in zip(names, keys, strict=True)
            ]
        if "voltage" not in keys:
            keys = ["p_mp" if key == "power" and "p_mp" not in keys else key for key in keys]
        if {"voltage", "current"} <= set(keys):  # where a plain t is the time
            keys = [None if name == "t" else key for name, key in zip(names, keys, strict=True)]
        table = Table(names, keys)
        enough = table.has_curves or len({*keys} & {*KEY_POINTS, *labels.CONDITIONS}) >= 2
        if not table.places("voltage", *KEY_POINTS) and grids_at(lines, index + skipped, [], ""):
            return None  # the names of a grid's axes
        if enough and table.holds(line):
            return table, index + skipped
        if _holds_units(line):
            names = [f"{name} {line.cell(place)}".strip() for place, name in enumerate(names)]
        elif not enough or _names_columns(line):
            return None
    return None


def _holds_units(line: Line) -> bool:
    spelt = r"[mkµμu]?[AVW]|(?:milli)?(?:volts?|amp\w*)"
    unit = rf"[(\[]?(?:in )?(?:{labels.IRRADIANCE_UNIT}|{labels.TEMPERATURE_UNIT}|{spelt})[)\]]?"
    units = sum(bool(re.fullmatch(unit, cell.lstrip("# "), re.IGNORECASE)) for cell in line.cells)
    return units >= 2 and not line.numbered


def _names_columns(line: Line) -> bool:
    return sum(labels.quantity(cell) is not None for cell in line.cells) >= 2


def _unnamed(lines: list[Line], index: int) -> tuple[Table, int] | None:
    """A curve without a header: two columns of numbers, or three of which one is their product."""
    rows = lines[index : index + FEWEST_POINTS]
    filled = [[place for place, cell in enumerate(row.cells) if cell] for row in rows]
    places = filled[0]
    if len(rows) < FEWEST_POINTS or any(other != places for other in filled):
        return None
    if len(places) not in (2, 3) or not all(row.has_number(p) for row in rows for p in places):
        return None
    if len(places) == 3:
        last = rows[-1]
        volts, amps, watts = (abs(last.value(place)) for place in places)
        if abs(volts * amps - watts) > 0.05 * watts:
            return None
    keys: list[str | None] = [None] * (places[-1] + 1)
    keys[places[0]], keys[places[1]] = "voltage", "current"
    names = [f"column {place + 1}" for place in range(len(keys))]
    if index and not lines[index - 1].numbered:  # names that are not known may still give units
        names = [lines[index - 1].cell(place) or name for place, name in enumerate(names)]
    return Table(names, keys, named=False), index
