"""The panels of a run with a battery."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from pvsim.report.battery_text import current_column, stage_names, voltage_name
from pvsim.report.colours import BLUE, LIMITED, RED

if TYPE_CHECKING:
    from pvsim.results.result import ScoredRun

_MOST_TICKS = 6


def panel_heights(result: ScoredRun) -> dict[str, float]:
    """Those that this run has, by name."""
    heights = {"v_battery": 1.6, "i_battery": 1.3} if result._battery else {}
    heights |= {"charge": 1.3} if "state_of_charge" in result.summary else {}
    return heights | ({"stage": 1.3} if heights and "stage" in result.samples else {})


def draw_battery(
    axes: Mapping[str, Axes], result: ScoredRun, trace: Callable[..., object]
) -> dict[str, str]:
    """Fill those panels; `trace` draws times and values. Give each one's label."""
    account, samples = result._battery, result.samples
    if not account:
        return {}
    rows = samples if result._timescale.is_long else result.waveforms
    voltage, current = axes["v_battery"], axes["i_battery"]
    trace(voltage, rows["time"], rows["v_out"], color=BLUE, lw=0.9)
    trace(current, rows["time"], rows[current_column(result)], color=BLUE, lw=0.9)
    if limits := account.battery.charge_limits():
        style: dict[str, Any] = {"color": RED, "ls": ":", "lw": 1}
        for panel, level, name in (
            (voltage, limits.charge_voltage, "battery's limits"),
            (voltage, limits.float_voltage, ""),
            (current, limits.charge_current, ""),
        ):
            low, high = panel.get_ylim()
            if level and low < level < high + 0.1 * abs(high):  # a far one would flatten the line
                panel.axhline(level, **style)
                if name:
                    axes["power"].plot([], [], label=name, **style)
    if "charge" in axes:
        axes["charge"].plot(samples["time"], 100 * samples["state_of_charge"], color=BLUE)
    if "stage" in axes:
        _draw_stage(axes["stage"], result)
    labels = {"v_battery": f"{voltage_name(result)}\n(V)", "i_battery": "Battery\n(A)"}
    labels |= {"charge": "State of\ncharge (%)", "stage": "Stage"}
    for name in axes.keys() & labels.keys() - {"stage"}:
        axes[name].ticklabel_format(axis="y", useOffset=False)
    if result._limited.any():
        changes = np.flatnonzero(np.diff(result._limited, prepend=-1, append=-1))
        times, flags = account.edges[changes], np.append(result._limited, False)[changes]
        for name in ("v_battery", "i_battery", *(() if result._timescale.is_long else ("power",))):
            style = {"transform": axes[name].get_xaxis_transform(), "color": LIMITED, "lw": 0}
            axes[name].fill_between(times, flags, step="post", label="battery-limited", **style)
    return {name: text for name, text in labels.items() if name in axes}


def _draw_stage(axes: Axes, result: ScoredRun) -> None:
    stage, names = result.samples["stage"], stage_names(result)
    changes = stage.diff().ne(0).to_numpy(copy=True)
    changes[-1] = True
    axes.step(result.samples["time"][changes], stage[changes], where="post", color=BLUE, lw=1.2)
    if len(met := np.unique(stage[np.isfinite(stage)])) <= _MOST_TICKS:
        axes.set_yticks(met, [names.get(value, f"{value:g}") for value in met])
    axes.margins(y=0.15)
