"""Laying any figure out anew for one column of a paper: panels in a stack, and small type."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox

WIDTH = 3.5  # in
_SMALL, _LARGE = 7.0, 8.0  # pt
_DPI = 300
_PANEL = (0.6, 1.7)  # in; the least and the most height of a panel
_PAGE = 9.0  # in; panels shrink to keep a figure within it, as far as they can
_LINE = 1.3 * _SMALL / 72  # in
_THINNER = 0.65  # of lines and markers
_ROW_LABEL = 20  # characters


def fit_column(figure: Figure) -> None:
    """Make it 3.5 in wide, with text of 7 and 8 pt, and as tall as its panels need."""
    if figure.get_figwidth() == WIDTH:
        return
    FigureCanvasAgg(figure)  # its renderer measures text
    panels = [axes for axes in figure.axes if axes.get_subplotspec() and not _is_twin(axes)]
    panels.sort(key=lambda axes: (_cell(axes).colspan.start, _cell(axes).rowspan.start))
    for axes in panels:
        _name_rows(axes)
    heights = [_height(axes) for axes in panels]
    grid = _stack(panels, heights)
    figure.set_size_inches(WIDTH, sum(heights) + 1.2 * len(panels) + 1)
    _shrink(figure)
    engine: Any = figure.get_layout_engine()
    engine.set(h_pad=0.03, w_pad=0.03, hspace=0, wspace=0)
    for title in figure.texts:
        title.set_fontsize(_LARGE)
        _wrap(title, WIDTH - 0.1)
    for legend in list(figure.legends):
        _legend(figure, legend, WIDTH - 0.1, "", loc="outside lower center")
    legends = {axes: own for axes in figure.axes if (own := axes.get_legend())}
    for legend in legends.values():
        legend.set_in_layout(False)
    for axes, height in zip(panels, heights, strict=True):
        _wrap(axes.yaxis.label, height)
    engine.execute(figure)
    for axes in figure.axes:
        _fit_texts(axes, legends.get(axes))
    figure.set_dpi(_DPI)
    least = [
        max(0.7 * full, _rows_height(axes)) for axes, full in zip(panels, heights, strict=True)
    ]
    for _ in range(2):  # ticks change with a panel's height, and the margins with them
        engine.execute(figure)
        shares = sum(axes.get_position(original=True).height for axes in panels)
        margins = figure.get_figheight() * (1 - shares)
        fitted = np.maximum(np.multiply(heights, min((_PAGE - margins) / sum(heights), 1)), least)
        grid.set_height_ratios(fitted)
        figure.set_figheight(margins + fitted.sum())
        for axes, height in zip(panels, fitted, strict=True):
            _wrap(axes.yaxis.label, height + 0.1)
    engine.execute(figure)
    for axes in panels:
        _drop_crowded(axes.texts)


def _cell(axes: Axes) -> Any:
    return axes.get_subplotspec()


def _is_twin(axes: Axes) -> bool:
    """Whether it lies over an earlier one."""
    return axes is not next(other for other in axes.figure.axes if _cell(other) == _cell(axes))


def _row_names(axes: Axes) -> list[str]:
    if not isinstance(axes.yaxis.get_major_locator(), FixedLocator | StrCategoryLocator):
        return []
    return axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))


def _name_rows(axes: Axes) -> None:
    """A panel that leaned on its left neighbour's labels gets its own, in short lines."""
    axes.tick_params(axis="y", labelleft=True)
    if names := _row_names(axes):
        lines = [textwrap.fill(name, _ROW_LABEL, break_on_hyphens=False) for name in names]
        axes.set_yticks(axes.get_yticks(), lines, parse_math=False)


def _height(axes: Axes) -> float:
    """In inches: a share of what it had, or what its named rows or its true scale need."""
    box, figure = axes.get_position(original=True), axes.get_figure()
    assert isinstance(figure, Figure)
    if axes.get_aspect() != "auto":
        return min(max((WIDTH - 0.6) * axes.get_data_ratio(), _PANEL[0]), 3.0)
    height = min(max(0.6 * box.height * figure.get_figheight(), _PANEL[0]), _PANEL[1])
    rows = _rows_height(axes)
    return max(0.6 * height, rows) if rows else height


def _rows_height(axes: Axes) -> float:
    """What the names of its rows need (in), if it has any."""
    lines = [name.count("\n") + 1 for name in _row_names(axes)]
    return len(lines) * (0.04 + _LINE * max(lines, default=0))


def _stack(panels: Sequence[Axes], heights: Sequence[float]) -> GridSpec:
    """One below the other, column after column."""
    figure = panels[0].figure
    grid = figure.add_gridspec(len(panels), 1, height_ratios=heights)
    cells = [_cell(axes) for axes in panels]
    for axes in panels:  # a row's quantity may be named only at its left end
        rows = (other for other in panels if _cell(other).rowspan == _cell(axes).rowspan)
        if not (axes.get_ylabel() or _row_names(axes)):
            axes.set_ylabel(next(rows).get_ylabel())
    for axes in figure.axes:
        if _cell(axes):
            axes.set_subplotspec(grid[cells.index(_cell(axes))])
    return grid


def _shrink(figure: Figure) -> None:
    for axes in figure.axes:
        axes.tick_params(which="both", labelsize=_SMALL, width=0.5, pad=2, grid_linewidth=0.4)
        axes.spines[:].set_linewidth(0.5)
        for line in axes.lines:
            _thin(line)
        for dots in axes.collections:
            if isinstance(dots, PathCollection):
                dots.set_sizes(dots.get_sizes() * _THINNER**4)
    for text in figure.findobj(Text):
        text.set_fontsize(_SMALL)


def _thin(line: Line2D) -> None:
    line.set_linewidth(max(_THINNER * line.get_linewidth(), 0.5))
    line.set_markersize(0.55 * line.get_markersize())
    line.set_markeredgewidth(_THINNER * line.get_markeredgewidth())


def _length(text: Text) -> float:
    """Along its lines, in inches."""
    box = text.get_window_extent()
    return float((box.height if text.get_rotation() == 90 else box.width) / text.figure.dpi)


def _wrap(text: Text, inches: float) -> None:
    """Break its lines to that length, between words unless one is far longer."""
    lines = text.get_text().splitlines()
    count = max(map(len, lines), default=0)
    while count > 4 and (length := _length(text)) > inches:
        count = min(count - 1, int(1.1 * count * inches / length))
        options: dict[str, Any] = {"break_long_words": count > 30, "break_on_hyphens": False}
        text.set_text("\n".join(textwrap.fill(line, max(count, 4), **options) for line in lines))


def _fit_texts(axes: Axes, legend: Legend | None) -> None:
    """Fit what runs along a panel's width. Its legend goes above it, clear of the data."""
    width = WIDTH * axes.get_position(original=True).width
    titles = [text for text in axes.get_children() if isinstance(text, Text)]
    titles = [text for text in titles if text not in axes.texts and text.get_text()]
    for text in (axes.xaxis.label, *titles):
        _wrap(text, width)
    if legend:
        heading = "\n".join(text.get_text() for text in titles)
        for text in titles:
            text.set_text("")
        room = WIDTH * axes.get_position(original=True).x1 - 0.3  # it may overhang on the left
        legend = _legend(axes, legend, room, heading, loc="lower left", bbox_to_anchor=(0, 1))
        if legend.get_window_extent().width > (width - 0.05) * axes.figure.dpi:
            legend.set_loc("lower right")
            legend.set_bbox_to_anchor((1, 1))
    boxes = [text.get_window_extent() for text in axes.get_xticklabels() if text.get_text()]
    if any(left.padded(1).overlaps(right) for left, right in pairwise(boxes)):
        axes.tick_params(axis="x", labelrotation=90)


def _drop_crowded(texts: Sequence[Text]) -> None:
    """Hide each label inside a panel that would cover an earlier one, as in a large array."""
    taken: list[Bbox] = []
    for text in texts:
        if (box := text.get_window_extent()).count_overlaps(taken):
            text.set_visible(False)
        else:
            taken.append(box)


def _legend(owner: Axes | Figure, old: Legend, width: float, heading: str, **place: Any) -> Legend:
    """Replace it by one with as many columns as fit in `width` (in)."""
    handles: list[Any] = list(old.legend_handles)
    for text in old.get_texts():
        _wrap(text, width - 0.35)
    for handle in handles:
        if isinstance(handle, Line2D):
            _thin(handle)
    labels = [text.get_text() for text in old.get_texts()]
    title = "\n".join(filter(None, [heading, old.get_title().get_text().replace("\n", " ")]))
    style: dict[str, Any] = {"fontsize": _SMALL, "title_fontsize": _SMALL, "frameon": False}
    style |= {"columnspacing": 1, "handletextpad": 0.4, "labelspacing": 0.25, "borderpad": 0}
    for columns in range(min(len(labels), 5), 0, -1):
        old.remove()
        old = owner.legend(handles, labels, ncols=columns, title=title, **style, **place)
        for text in old.get_texts():
            text.set_parse_math(False)
        if old.get_window_extent().width <= width * owner.figure.dpi:
            break
    return old
