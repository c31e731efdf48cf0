"""A drawing of an array: its modules, their shade and the wires between them."""

import math
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pvsim.pv.array import Array
from pvsim.pv.layout import Layout, ModuleKind
from pvsim.pv.module import STC_IRRADIANCE, Floats
from pvsim.pv.wiring import Tie
from pvsim.report.colours import BLUE, GREY, RED
from pvsim.report.figures import new_figure

_WIDTH, _HEIGHT = 0.78, 0.7  # of a module, in a grid of one unit
_COLOURS = "cividis"
_MOST_OUTLINED = 3000  # substrings or cells
_MOST_NAMED = (16, 30)  # strings and modules; beyond them the names would not be legible


def array_figure(array: Array, time: float, title: str) -> Figure:
    """Strings run from left to right, and each module shows its substrings or cells."""
    strings, modules, _ = array.shape
    conditions = array.conditions
    light = (conditions.at(time)[0] / conditions.gain)[conditions.channel_of]
    figure = new_figure(min(4 + 0.9 * modules, 16), min(1.9 + 0.9 * strings, 11), title)
    axes = figure.subplots()
    scale = Normalize(0, max(STC_IRRADIANCE, light.max()))
    for index in range(len(array.layout.kinds)):
        _draw_kind(axes, array.layout, index, light, scale)
    figure.colorbar(ScalarMappable(scale, _COLOURS), ax=axes, label="Irradiance (W/m²)")
    if len(array.layout.kinds) > 1 and strings <= _MOST_NAMED[0] and modules <= _MOST_NAMED[1]:
        _name_kinds(axes, array.layout)

    left, right = 0.3, modules + 0.8
    wires: list[list[tuple[float, float]]]
    wires = [[(left, s), (right, s)] for s in range(1, strings + 1)]
    wires += [[(end, 0.5), (end, strings)] for end in (left, right)]
    axes.add_collection(LineCollection(wires, colors=GREY, linewidths=1, zorder=0))
    _draw_external_bypasses(axes, array)
    if array.ties:
        axes.add_collection(LineCollection([*map(_route, array.ties)], colors=RED, linewidths=1.2))
        rows, columns = np.concatenate(array.ties).T
        axes.plot(columns + 0.5, rows, "o", color=RED, ms=min(4, 80 / modules))
    if array.blocking_diode:
        axes.plot(np.full(strings, modules + 0.65), np.arange(strings) + 1, ">", color=GREY)
    for end, sign in ((left, "−"), (right, "+")):
        axes.text(end, 0.5, sign, ha="center", va="bottom", fontsize=14)
    axes.set(xlim=(0, modules + 1.1), ylim=(strings + 0.5, 0.2), xlabel="Module", ylabel="String")
    for axis, count in ((axes.xaxis, modules), (axes.yaxis, strings)):
        ticks = np.array(MaxNLocator(12, integer=True).tick_values(1, max(count, 2)))
        axis.set_ticks(ticks[(ticks >= 1) & (ticks <= count)])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return figure


def _draw_kind(axes: Axes, layout: Layout, index: int, light: Floats, scale: Normalize) -> None:
    """One mesh for all modules of a kind, with empty rows and columns for the gaps between them."""
    kind, own = layout.kinds[index], layout.kind_of == index
    strings, modules = (np.flatnonzero(own.any(axis=axis)) for axis in (1, 0))
    faces = np.where(own[..., None], light, np.nan)[np.ix_(strings, modules)]
    if light.shape[2] == layout.shape[2]:
        faces = faces[:, :, None, : len(kind.substrings)]
        edges = np.cumsum([0, *kind.substrings]) / sum(kind.substrings)
    else:
        faces = _cell_faces(kind, faces)
        edges = np.linspace(0, 1, faces.shape[3] + 1)
    rows = faces.shape[2]
    padded = np.pad(faces, [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    mosaic = padded.transpose(0, 2, 1, 3).reshape(len(strings) * (rows + 1), -1)[:-1, :-1]
    x = np.add.outer(modules + 1, _WIDTH * (edges - 0.5)).ravel()
    y = np.add.outer(strings + 1, _HEIGHT * np.linspace(-0.5, 0.5, rows + 1)).ravel()
    if light.size < _MOST_OUTLINED:  # unlike a mesh, this outlines nothing in the gaps
        axes.pcolor(x, y, mosaic, cmap=_COLOURS, norm=scale, ec="white", lw=0.4)
    else:
        axes.pcolormesh(x, y, mosaic, cmap=_COLOURS, norm=scale)


def _cell_faces(kind: ModuleKind, light: Floats) -> Floats:
    """(strings, modules, rows, columns): substrings run down and up, in columns of about 12."""
    cells = kind.module.cells_in_series
    smallest = min(kind.substrings)
    rows = max(math.ceil(smallest / 2 / math.ceil(smallest / 24)), round(cells**0.5 / 2))
    firsts = np.cumsum([0, *(math.ceil(size / rows) for size in kind.substrings)])
    faces = np.full((*light.shape[:2], rows * kind.halves, firsts[-1]), np.nan)
    for half in range(kind.halves):
        for first, span in zip(firsts, kind.substring_cells, strict=False):
            for step, cell in enumerate(span):
                column, row = divmod(step, rows)
                row = rows - 1 - row if column % 2 else row
                faces[:, :, half * rows + row, first + column] = light[:, :, half * cells + cell]
    return faces


def _name_kinds(axes: Axes, layout: Layout) -> None:
    size = min(8.0, 110 / layout.shape[1])
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for s, string in enumerate(layout.strings, 1):
        for m, index in enumerate(string, 1):
            name = layout.kinds[index].key.removeprefix("modules.")
            bottom = s + _HEIGHT / 2
            axes.text(m, bottom, name, ha="center", va="center", fontsize=size, bbox=box)


def _draw_external_bypasses(axes: Axes, array: Array) -> None:
    """Each is a bracket over its modules, above any shorter one that it overlaps."""
    taken: dict[tuple[int, int], int] = {}  # by string and module, the brackets over it
    brackets, middles = [], []
    for bypass in sorted(array.external_bypasses, key=lambda it: it.last - it.first):
        spanned = [(bypass.string, module) for module in range(bypass.first, bypass.last + 1)]
        level = max(taken.get(place, 0) for place in spanned)
        taken |= dict.fromkeys(spanned, level + 1)
        s, top = bypass.string, bypass.string - _HEIGHT / 2 - 0.06 - 0.06 * min(level, 3)
        left, right = bypass.first - 0.44 - 0.02 * level, bypass.last + 0.44 + 0.02 * level
        brackets.append([(left, s), (left, top), (right, top), (right, s)])
        middles.append(((left + right) / 2 - 0.2, top))
    if brackets:
        axes.add_collection(LineCollection(brackets, colors=BLUE, linewidths=1))
        axes.plot(*np.transpose(middles), ">", color=BLUE, ms=min(5, 80 / array.shape[1]))


def _route(tie: Tie) -> list[tuple[float, float]]:
    """A tie's wire, which keeps to the gaps between the modules."""
    points = [(tie[0][1] + 0.5, float(tie[0][0]))]
    for (string, module), (onward, after) in pairwise(tie):
        gap = string + 0.46
        points += [(module + 0.5, gap), (after + 0.5, gap), (after + 0.5, onward)]
    return points
