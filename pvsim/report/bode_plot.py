"""Gains and phases against frequency."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from pvsim.report.colours import BLUE, GREY, ORANGE, RED
from pvsim.report.figures import new_figure
from pvsim.results.text import si

_TITLES = {
    "v_pv": "Duty to array voltage (V)",
    "i_l": "Duty to inductor current (A)",
    "current_loop": "Current loop",
    "voltage_loop": "Voltage loop",
}


def bode_figure(table: pd.DataFrame, summary: Mapping[str, Any], title: str) -> Figure:
    """A column for each response, and a line for each operating point; the first is bold."""
    shown = [name for name in _TITLES if {f"{name}_db", f"suggested_{name}_db"} & {*table}]
    figure = new_figure(1.5 + 4 * len(shown), 6.5, f"{title}, {si(summary['v_pv'], 'V')}")
    grid = figure.subplots(2, len(shown), sharex="col", squeeze=False)
    points = dict(iter(table.groupby("voltage", sort=False)))
    first, *others = points
    shades = colormaps["viridis"].resampled(len(others) + 2)
    styles: dict[Any, dict[str, Any]] = {
        voltage: {"color": shades(n + 1), "lw": 0.9} for n, voltage in enumerate(others)
    }
    styles[first] = {"color": "black" if others else BLUE, "lw": 1.8}
    for name, (gain, phase) in zip(shown, grid.T, strict=True):
        for axes, column in ((gain, f"{name}_db"), (phase, f"{name}_phase")):
            for voltage in sorted(points) if column in table else ():
                rows = points[voltage]
                label = si(voltage, "V") if name == shown[0] else None
                axes.semilogx(rows["frequency"], rows[column], label=label, **styles[voltage])
            if (suggested := f"suggested_{column}") in table:
                rows = points[first]
                axes.semilogx(
                    rows["frequency"], rows[suggested], "--", color=ORANGE, label="Suggested gains"
                )
            axes.grid(alpha=0.3, which="both")
            axes.margins(x=0)
        gain.set_title(_TITLES[name], fontsize=10)
        if name.endswith("_loop"):
            _mark_margins(gain, phase, summary["loops"].get(name.removesuffix("_loop")))
        if (others and name == shown[0]) or f"suggested_{name}_db" in table:
            gain.legend(fontsize=8, loc="lower left")
        phase.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 9]))
        phase.xaxis.set_major_formatter(EngFormatter())
        phase.set_xlabel("Frequency (Hz)")
    grid[0, 0].set_ylabel("Gain (dB)")
    grid[1, 0].set_ylabel("Phase (°)")
    return figure


def _mark_margins(gain: Axes, phase: Axes, loop: Mapping[str, Any] | None) -> None:
    gain.axhline(0, color=GREY, lw=0.8)
    phase.axhline(-180, color=GREY, lw=0.8)
    if not loop:
        return
    for axes, crossings in ((phase, "gain_crossovers"), (gain, "phase_crossovers")):
        for crossing in loop[crossings][:6]:
            axes.axvline(crossing["frequency"], color=RED, lw=0.8, ls=":")
    margins = f"margins {loop['phase_margin']:.0f}° and ×{loop['gain_margin']:.3g}"
    gain.set_title(f"{gain.get_title()}: {margins if loop['stable'] else 'unstable'}", fontsize=10)
