"""The converter as a schematic with its values, or as a table where it cannot be drawn."""

from pvsim.report.schematic.parts import parts_table
from pvsim.report.schematic.symbols import schematic

__all__ = ["parts_table", "schematic"]
