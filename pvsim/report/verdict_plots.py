"""Figures of the charger suite."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvsim.report.colours import BLUE, GREEN, GREY, ORANGE, RED
from pvsim.report.figures import new_figure
from pvsim.report.plots import label
from pvsim.results import verdicts
from pvsim.results.verdicts import CLOSE_UP, MEASURES, Check, Verdict

_PANELS = {
    "p_pv": ("Array power", "W"),
    "v_pv": ("Array voltage", "V"),
    "v_out": ("Output voltage", "V"),
    "i_out": ("Output current", "A"),
    "duty": ("Duty; none if off", ""),
}
_COLOURS = {verdicts.PASS: GREEN, verdicts.NOT_REACHED: ORANGE, verdicts.SKIPPED: "#888888"}


def outcome_figure(table: pd.DataFrame, quick: bool, narrow: bool = False) -> Figure:
    """The `outcome_table` as a grid; a `narrow` one has a row for each case."""
    outcomes = table.set_index("Controller")
    outcomes = outcomes.T if narrow else outcomes
    width = 8.5 + 0.09 * outcomes.index.str.len().max()
    figure = new_figure(width, 1.0 + 0.45 * len(outcomes), "Charger suite" + " [quick]" * quick)
    axes = figure.subplots()
    for (row, column), outcome in np.ndenumerate(outcomes.to_numpy()):
        axes.barh(row, 0.94, 0.86, column - 0.47, color=_COLOURS.get(outcome, RED))
        axes.text(column, row, outcome, ha="center", va="center", color="white", weight="bold")
    axes.set_xticks(range(outcomes.shape[1]), outcomes.columns)
    axes.set_yticks(range(len(outcomes)), outcomes.index, parse_math=False)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.margins(0.01)
    axes.invert_yaxis()
    return figure


def failure_figure(verdict: Verdict, controller: str) -> Figure:
    """The whole run with each unmet limit, beside a close-up of the first harm."""
    waveform = pd.DataFrame(verdict.waveform)
    waveform["duty"] = waveform["duty"].where(waveform["switching"] > 0)
    title = "\n".join([f"{controller}, {verdict.case}: {verdict.outcome}", *verdict.reasons])
    figure = new_figure(12, 8 + 0.2 * len(verdict.unmet), title)
    panels = figure.subplots(len(_PANELS), 2, sharex="col", width_ratios=[5, 2])
    instant = max(verdict.unmet, key=lambda check: MEASURES[check["name"]].at_most)["time"]
    near = waveform[(waveform["time"] - instant).abs() <= CLOSE_UP]
    for row, (signal, (name, unit)) in zip(panels, _PANELS.items(), strict=True):
        for axes, shown in zip(row, (waveform, near), strict=True):
            if signal == "p_pv":
                axes.plot(shown["time"], shown["p_gmpp"], color=GREY, lw=0.8, label="Available")
            marker = "." if signal == "duty" else ""  # a lone sample draws no line
            axes.plot(shown["time"], shown[signal], color=BLUE, lw=0.9, marker=marker, ms=1.5)
            for check in verdict.unmet:
                if MEASURES[check["name"]].signal == signal:
                    _mark(axes, check)
            label(axes, name if shown is waveform else "", unit)
        row[0].axvline(instant, color=ORANGE, lw=0.8)
        if row[0].get_legend_handles_labels()[0]:
            row[0].legend(fontsize=8, loc="best")
    spans = ((0, waveform["time"].iloc[-1]), (max(instant - CLOSE_UP, 0), instant + CLOSE_UP))
    for axes, span in zip(panels[-1], spans, strict=True):
        axes.set(xlim=span, xlabel="Time (s)")
        axes.ticklabel_format(axis="x", useOffset=False)
    panels[0, 1].set_title("Around the orange line", fontsize=10)
    return figure


def _mark(axes: Axes, check: Check) -> None:
    """The limit over the time that is judged; or that time alone, if the limit is no level."""
    measure = MEASURES[check["name"]]
    title, _, limit = verdicts.check_cells(check)
    span, name = (check["start"], check["end"]), f"{title} {limit}"
    if check["level"] or measure.unit == _PANELS[measure.signal][1] != "":
        level = check["level"] or check["limit"] * (-1 if check["name"] == "reverse_current" else 1)
        axes.plot(span, [level] * 2, color=RED, ls=":" if check["level"] else "--", label=name)
    else:
        axes.axvspan(*span, color=RED, alpha=0.07, lw=0, label=name)
