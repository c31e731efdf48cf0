"""The panels of a long run, whose samples are far too many to be told apart."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator
from numpy.typing import ArrayLike

from pvsim.pv.array import Array
from pvsim.pv.layout import ABSENT
from pvsim.pv.module import Floats
from pvsim.report.colours import LIMITED, ORANGE
from pvsim.report.loss_text import CAUSES, has_shade_or_mismatch, split_losses
from pvsim.report.series import grouped
from pvsim.results.result import total_of
from pvsim.results.timescale import TICK_STEPS, Timescale

if TYPE_CHECKING:
    from pvsim.results.result import ScoredRun

COLOURS = {
    "drawn": "#7fb2dc",
    "tracking": ORANGE,
    "battery": LIMITED,
    "mismatch": "#f2c14e",
    "lost_light": "#9aa5b1",
    "modules": "#1b7f5c",
}
_GROUPS, _MOST_TICKS = 720, 9
_WHOLE_TICKS: dict[str, Any] = {"integer": True, "nbins": 4, "min_n_ticks": 1}
_DIMMEST = 1.0  # W/m²; in less light there is no shadow to speak of


def draw_band(axes: Axes, time: ArrayLike, values: ArrayLike, **style: Any) -> None:
    """A signal's mean as a line, over a pale band from its lowest to its highest value."""
    middle, mean, low, high = grouped(time, values, _GROUPS)
    axes.fill_between(middle, low, high, color=style["color"], alpha=0.2, lw=0)
    axes.plot(middle, mean, **style)


def mark_times(axes: Axes, scale: Timescale, end: float) -> None:
    """Label an axis that is in seconds with round times of the run's own scale."""
    steps = (step for step in TICK_STEPS if end / step <= _MOST_TICKS)
    step = next(steps, TICK_STEPS[-1] * np.ceil(end / TICK_STEPS[-1] / _MOST_TICKS))
    axes.xaxis.set_major_locator(MultipleLocator(step, offset=-scale.time_of_day % step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: scale.tick(time, step)))
    axes.set_xlabel(scale.axis_title)


def mean_powers(result: ScoredRun) -> tuple[Floats, dict[str, Floats]]:
    """The middles (s) of the run's windows, and the ideal and available powers (W) in each."""
    edges, energies = result._edges, result._ideals | {"available": result._available}
    widths = np.maximum(np.diff(edges), 1e-12)
    return edges[:-1] + widths / 2, {name: energy / widths for name, energy in energies.items()}


def draw_power(axes: Axes, result: ScoredRun) -> float:
    """The power drawn, with each loss stacked on it; give the highest (W)."""
    time, powers = mean_powers(result)
    samples = result.samples
    column = total_of(result.scenario.system, "p_pv")
    drawn = np.interp(time, *grouped(samples["time"], samples[column], _GROUPS)[:2])
    tops = {"drawn": drawn}
    if "battery_limited" in samples:
        left = samples[total_of(result.scenario.system, "p_gmpp")] - samples[column]
        left = grouped(samples["time"], left * samples["battery_limited"], _GROUPS)[:2]
        tops["battery"] = drawn + np.interp(time, *left)
    tops["tracking"] = powers["available"]
    if shaded := has_shade_or_mismatch(result.summary):
        tops |= {"mismatch": powers["cells"], "lost_light": powers["unshaded"]}
    names = CAUSES | {"drawn": "drawn", "tracking": "tracking loss"}
    for depth, (name, top) in enumerate(tops.items()):
        style: dict[str, Any] = {"color": COLOURS[name], "lw": 0, "zorder": 1 - depth / 10}
        axes.fill_between(time, top, label=names[name].lower(), **style)
    if shaded:
        axes.plot(time, powers["modules"], color=COLOURS["modules"], lw=1, label="ideal optimisers")
    return float(max(top.max() for top in tops.values()))


def draw_losses(axes: Axes, result: ScoredRun) -> None:
    """A bar for each cause of loss, and one for what ideal optimisers would have gained."""
    summary, scale = result.summary, result._timescale
    losses = split_losses(summary)
    bars = {CAUSES[cause]: energy for cause, energy in losses.items()}
    regained = summary["energy_module_level"] - summary["energy"] - losses.get("battery", 0.0)
    verb = "regain at most" if "battery" in losses else "would regain"
    bars[f"Ideal optimisers\n{verb}"] = regained
    shares = [100 * energy / summary["energy_unshaded"] for energy in bars.values()]
    drawn = axes.barh(list(bars), shares, color=[COLOURS[name] for name in (*losses, "modules")])
    noticeable = (e * (abs(share) > 1e-4) for e, share in zip(bars.values(), shares, strict=True))
    axes.bar_label(drawn, [scale.energy(energy) for energy in noticeable], padding=3)
    axes.set_xlabel(f"% of the ideal {scale.energy(summary['energy_unshaded'])}")
    axes.invert_yaxis()
    axes.margins(x=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def draw_shade(axes: Axes, result: ScoredRun) -> None:
    """A row for each module, which is as dark as its darkest part."""
    arrays, end = result.scenario.system.arrays.values(), result._end
    times = (np.arange(_GROUPS) + 0.5) * end / _GROUPS
    lost = np.vstack([_light_lost(array, times) for array in arrays])
    extent = (0, end or 1, 0.5, len(lost) + 0.5)
    axes.imshow(lost, "Greys", vmin=0, vmax=1, aspect="auto", origin="lower", extent=extent)
    axes.images[0].set_interpolation("nearest" if len(lost) < 100 else "antialiased")
    for last in np.cumsum([n for array in arrays for n in array.layout.lengths])[:-1][:20]:
        axes.axhline(last + 0.5, color=COLOURS["drawn"], lw=0.6)
    axes.yaxis.get_major_locator().set_params(**_WHOLE_TICKS)
    axes.set_ylabel("Module")
    title = "Shade on each module's darkest part (black: no light left)"
    axes.set_title(title, loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)


def _light_lost(array: Array, times: Floats) -> Floats:
    """(modules, times): the share of the unshaded light, or else of the brightest module's."""
    conditions, clear = array.conditions, array.conditions.unshaded
    places = array.layout.substring_of(conditions.channel_of.shape[2]) != ABSENT
    present, lost = places.any(axis=2), []
    for time in times:
        light = np.min(conditions.at(time)[0][conditions.channel_of], 2, initial=1e9, where=places)
        full = clear.at(time)[0][clear.channel_of[..., 0]] if clear else light[present].max()
        lost.append(np.where(full > _DIMMEST, 1 - light / np.maximum(full, _DIMMEST), 0)[present])
    return np.transpose(lost)
