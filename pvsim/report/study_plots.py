"""Figures of a comparison of controllers, of the two engines, and of a bench."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pvsim.report.colours import BLUE, GREEN, GREY, ORANGE
from pvsim.report.figures import new_figure
from pvsim.report.plots import label
from pvsim.results.metrics import SHARES

if TYPE_CHECKING:
    from pvsim.results.comparison import ScoredComparison
    from pvsim.results.result import ScoredRun

_MOST_ROWS, _MOST_PANELS = 60, 5
_LABEL_WIDTH, _LABEL_LINES = 48, 3  # longer labels would leave no room for the panels


def comparison_figure(comparison: ScoredComparison) -> Figure:
    """One row for each controller and swept point."""
    table = comparison.table.head(_MOST_ROWS)
    count = table["runs"].max()
    basis = "one run each" if count == 1 else f"means of {count} runs, with 95% intervals"
    title = f"{comparison.scenario.name}: {basis}"
    if len(table) < len(comparison.table):
        title += f" (the first {_MOST_ROWS} of {len(comparison.table)} rows)"
    labels = [
        textwrap.wrap(text, _LABEL_WIDTH, max_lines=_LABEL_LINES, break_on_hyphens=False)
        for text in comparison.row_labels()[:_MOST_ROWS]
    ]
    pitch = max(0.45, 0.2 * max(map(len, labels)))  # inches
    figure = new_figure(13, 2.4 + pitch * len(table), title)
    efficiency, times, reached = figure.subplots(1, 3, sharey=True, width_ratios=[3, 3, 2])
    rows = np.arange(len(table))
    score = "tracking_efficiency_fair" if comparison.is_limited else "tracking_efficiency"
    means, margins = (100 * table[f"{score}{end}"] for end in ("", "_margin"))
    efficiency.errorbar(means, rows, xerr=margins.fillna(0), fmt="o", color=GREEN, capsize=3)
    if comparison.is_limited:
        efficiency.plot(100 * table["tracking_efficiency"], rows, "x", color=GREY)
    for row, scores in enumerate(table.to_dict("records")):
        for energy in comparison.energy_cells(scores).values():
            above = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            efficiency.annotate(energy, (means[row], row), **above)
            efficiency.margins(x=0.15)
    efficiency.set_yticks(rows, ["\n".join(lines) for lines in labels], parse_math=False)
    efficiency.set_ylim(len(table) - 0.5, -0.5)
    fair = "Efficiency (%): ● of what the battery could take,\n× of all the available energy"
    efficiency.set_xlabel(fair if comparison.is_limited else "Tracking efficiency (%)")
    efficiency.ticklabel_format(axis="x", useOffset=False)
    unit, size = comparison.time_unit
    for offset, name, colour in zip((-0.25, 0, 0.25), SHARES, (GREY, BLUE, ORANGE), strict=True):
        means, margins = table[name] / size, table[f"{name}_margin"].fillna(0) / size
        times.errorbar(means, rows + offset, xerr=margins, fmt="o", color=colour, capsize=3)
        share = 100 * table[f"{name}_reached"]
        reached.barh(rows + offset, share, 0.22, color=colour, label=f"{SHARES[name]:.0%}")
    # An empty row would look like a fault of the plot.
    for axes, empty, remark in (
        (efficiency, table["failed"] == table["runs"], "every run failed"),
        (times, table["t_70_reached"] == 0, "never reached"),
        (
            times,
            table["t_70_reached"].isna() & (table["failed"] < table["runs"]),
            "none: it starts dark",
        ),
    ):
        for row in rows[empty]:
            axes.text(0.03, row, remark, va="center", transform=axes.get_yaxis_transform())
    times.set_xlabel(f"Time to reach and hold a share\nof the maximum ({unit})")
    times.set_xlim(left=0)
    reached.set(xlabel="Changes in which\nit was reached (%)", xlim=(0, 100))
    figure.legend(title="Share of the\nmaximum", loc="outside right upper", frameon=False)
    for axes in figure.axes:
        label(axes, "")
    return figure


def overlay_figure(ngspice: ScoredRun, analytic: ScoredRun) -> Figure:
    """Both engines under one duty sequence, and their difference at the samples."""
    figure = new_figure(11, 7.5, f"{ngspice.scenario.name}: one duty sequence on both engines")
    power, voltage, difference = figure.subplots(3, sharex=True, height_ratios=[3, 3, 2])
    for axes, name, title, unit in (
        (power, "p_pv", "Power", "W"),
        (voltage, "v_pv", "Voltage", "V"),
    ):
        axes.plot(
            *ngspice.waveforms[["time", name]].to_numpy().T, color=BLUE, lw=2, label="ngspice"
        )
        axes.plot(
            *analytic.waveforms[["time", name]].to_numpy().T, color=ORANGE, lw=0.7, label="analytic"
        )
        label(axes, title, unit)
    power.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    gap = (analytic.samples["v_pv"] - ngspice.samples["v_pv"]) / ngspice.scenario.system.rated.v_oc
    difference.plot(ngspice.samples["time"], 100 * gap, ".", color=GREY, ms=4)
    label(difference, "Analytic − ngspice\n(% of Voc)")
    difference.set_xlabel("Time (s)")
    return figure


def leaderboard_figure(scores: pd.DataFrame, quick: bool) -> Figure:
    """A panel for each column of `scores`, with a bar for what each tracker loses."""
    names = max(2.4, 0.09 * scores.index.str.len().max())  # inches
    rows = -(-scores.shape[1] // _MOST_PANELS)
    columns, pitch = -(-scores.shape[1] // rows), 0.38 if len(scores) <= 8 else 0.26
    size = (max(names + 2.1 * columns, 6.5), 0.8 + rows * (0.7 + pitch * len(scores)))
    title = "Energy lost, in % of the available (shorter is better)"
    figure = new_figure(*size, f"{title} [quick]" if quick else title)  # a figure travels alone
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes in panels[scores.shape[1] :]:
        axes.remove()
    for axes, (title, score) in zip(panels, scores.items(), strict=False):
        lost = 100 * (1 - score)
        colours = [ORANGE if loss == lost.min() else BLUE for loss in lost]
        bars = axes.barh(range(len(lost)), lost.fillna(0), color=colours)
        axes.bar_label(bars, ["no score" if np.isnan(x) else f"{x:.2f}" for x in lost], padding=3)
        axes.set(title=textwrap.fill(title, 18), xticks=[])
        axes.margins(x=0.35)
        axes.set_xlim(left=0)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    panels[0].set_yticks(range(len(scores)), scores.index, parse_math=False)
    panels[0].invert_yaxis()
    return figure
