"""The figure of a switched run's last periods."""

from matplotlib.figure import Figure

from pvsim.report.colours import BLUE, ORANGE
from pvsim.report.figures import new_figure
from pvsim.report.part_text import part_title
from pvsim.report.plots import label
from pvsim.results.result import ScoredRun

_MOST_PARTS = 12


def ripple_figure(result: ScoredRun) -> Figure | None:
    """Each part's current beside its voltage; None unless the run was switched."""
    if not (ripple := result._ripple):
        return None
    names = list(ripple.voltages)[:_MOST_PARTS]
    figure = new_figure(10, 0.9 + 1.15 * len(names), "Ripple at the end of the run")
    panels = figure.subplots(len(names), 2, sharex=True, squeeze=False)
    time = (ripple.time - ripple.time[0]) * 1e6
    sides = ("Current", ripple.currents, "A", BLUE), ("Voltage", ripple.voltages, "V", ORANGE)
    for column, (title, waveforms, unit, colour) in zip(panels.T, sides, strict=True):
        for axes, name in zip(column, names, strict=True):
            label(axes, f"{part_title(result.summary, name)} ({unit})")
            axes.ticklabel_format(axis="y", useOffset=False)
            if name in waveforms:
                axes.plot(time, waveforms[name], color=colour, linewidth=1.2)
            else:
                axes.set_yticks([])
                axes.text(0.5, 0.5, "not recorded", ha="center", transform=axes.transAxes)
        column[0].set_title(title)
        column[-1].set(xlabel="Time (µs)", xlim=(0, time[-1]))
    return figure
