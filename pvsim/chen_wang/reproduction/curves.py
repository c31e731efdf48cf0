"""I-V and P-V curves: Figures 4, 7 and 10, and the simplified model beside the circuit."""

from collections.abc import Mapping, Sequence
from math import isnan

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pvsim.chen_wang.reproduction import paper, plan
from pvsim.chen_wang.reproduction.report import Table, cell
from pvsim.pv.curve import Curve, iv_curve
from pvsim.report.colours import BLUE, GREEN, GREY, ORANGE, RED
from pvsim.report.figures import new_figure
from pvsim.report.plots import label
from pvsim.scenario.scenario import Scenario
from pvsim_controllers.chen_wang import SimplifiedModel

_WATTS = EngFormatter("W", places=2)
_FITTED_B = 0.347  # V; with it eq. (1) gives Table II's maximum


def _curves(scenario: Scenario) -> list[Curve]:
    return [iv_curve(scenario.system.array, time) for time in plan.pattern_times(scenario)]


def peak_table(systems: Mapping[str, Scenario]) -> Table:
    """Each pattern's global maximum."""
    rows = [
        {"system": name, "pattern": pattern, "paper_v": v, "paper_p": p}
        | {"v": curve.v_mp, "p": curve.p_mp, "peaks": len(curve.peaks)}
        for name, scenario in systems.items()
        for pattern, curve, (v, p) in zip(
            paper.PATTERNS, _curves(scenario), paper.STATED[name].peaks, strict=True
        )
    ]
    columns = {
        "System": cell("system"),
        "Pattern": cell("pattern"),
        "Paper's voltage": cell("paper_v", ".0f", " V"),
        "Voltage": cell("v", ".1f", " V"),
        "Paper's power": cell("paper_p", ",.0f", " W"),
        "Power": cell("p", ",.0f", " W"),
        "Peaks": cell("peaks"),
    }
    note = "The modules are scaled to the uniform rows, so only the shaded ones are evidence."
    return Table("Fig. 7 and 10: global maxima", pd.DataFrame(rows), columns, note)


def _draw_curves(figure: Figure, curves: Sequence[Curve], titles: Sequence[str]) -> list[Axes]:
    """A column for each curve; returns the panels of power."""
    axes = figure.subplots(2, len(curves), sharex=True, sharey="row")
    for (current, power), curve, title in zip(axes.T, curves, titles, strict=True):
        current.plot(curve.v, curve.i, color=BLUE)
        current.plot(curve.v_mp, curve.i_mp, "o", color=RED)
        current.set_title(title)
        power.plot(curve.v, curve.p, color=BLUE)
        best = f"ours: {_WATTS(curve.p_mp)} at {curve.v_mp:.1f} V"
        power.plot(curve.v_mp, curve.p_mp, "o", color=RED, label=best, zorder=3)
        power.set_xlabel("Voltage (V)")
        label(current, "Current", "A")
        label(power, "Power", "W")
    axes[0, 0].set(xlim=(0, None), ylim=(0, None))
    axes[1, 0].set_ylim(0, 1.4 * max(curve.p_mp for curve in curves))  # room for the legends
    return list(axes[1])


def system_figure(name: str, scenario: Scenario) -> Figure:
    """Fig. 7 or 10."""
    stated = paper.STATED[name]
    figure = new_figure(13, 6.5, f"Fig. {stated.figures[0]}: curves of the {name} system")
    panels = _draw_curves(figure, _curves(scenario), paper.PATTERNS)
    for axes, (v, p) in zip(panels, stated.peaks, strict=True):
        if not isnan(v):
            axes.axvline(v, ymax=0.75, color=GREY, ls=":", label=f"paper: {v:g} V")
        if not isnan(p):
            axes.axhline(p, color=GREY, ls="--", lw=1, label=f"paper: {p / 1000:g} kW")
        axes.legend(loc="upper left", frameon=False)
    return figure


def three_panel_figure(scenario: Scenario) -> Figure:
    """Fig. 4, from one string of the 3 × 3 array. The paper does not give its pattern."""
    figure = new_figure(10, 6.5, "Fig. 4: three of Table II's modules in series")
    curves = _curves(scenario.replace({"array.parallel": 1}))[:2]
    light = ", ".join(f"{value:g}" for value in scenario.to_dict()["conditions"][1]["irradiance"])
    panels = _draw_curves(figure, curves, ["uniform", f"shaded: {light} W/m²"])
    stated = 3 * paper.MODULE_V_MP, 3 * paper.MODULE_P_MP
    text = f"3 × Table II: {stated[1]:.1f} W at {stated[0]:.1f} V"
    panels[0].plot(*stated, "+", color=GREY, ms=16, label=text)
    for axes in panels:
        axes.legend(loc="upper left", frameon=False)
    return figure


def simplified_model(scenario: Scenario) -> tuple[Table, Figure]:
    """Eq. (1) and (2) against the circuit, for Table II's module at two irradiances."""
    module = scenario.replace({"array.series": 1, "array.parallel": 1, "conditions": [{"time": 0}]})
    ratings = paper.MODULE_V_OC, paper.MODULE_I_SC
    models = {
        "eq. (1), (2) as printed": (SimplifiedModel(*ratings, printed=True), ORANGE, "--"),
        "eq. (2) corrected": (SimplifiedModel(*ratings), GREY, ":"),
        f"and B = {_FITTED_B}": (SimplifiedModel(*ratings, b=_FITTED_B), GREEN, "-."),
    }
    figure = new_figure(11, 7, "The simplified model beside the circuit, for Table II's module")
    axes, rows = figure.subplots(2, 2, sharex=True, sharey="row"), []
    v = np.linspace(0, 1.01 * paper.MODULE_V_OC, 2000)
    for (current, power), light in zip(axes.T, (1000, 500), strict=True):
        circuit = iv_curve(module.system.array.under(irradiance=light))
        lines = {"circuit": (circuit.v, circuit.i, BLUE, "-")}
        for name, (model, colour, dashes) in models.items():
            lines[name] = (v, model.current(v, light), colour, dashes)
        for name, (volts, amps, colour, dashes) in lines.items():
            current.plot(volts, amps, color=colour, ls=dashes)
            power.plot(volts, volts * amps, color=colour, ls=dashes, label=name)
            best = np.argmax(volts * amps)
            peak = {"v_mp": volts[best], "p_mp": volts[best] * amps[best]}
            rows.append({"irradiance": light, "model": name} | peak)
        current.set(title=f"{light} W/m²", xlim=(0, 22), ylim=(0, 4.1))
        power.set(xlabel="Voltage (V)", ylim=(0, 65))
        label(current, "Current", "A")
        label(power, "Power", "W")
    stated = f"Table II: {paper.MODULE_P_MP} W at {paper.MODULE_V_MP} V"
    axes[1, 0].plot(paper.MODULE_V_MP, paper.MODULE_P_MP, "+", color=RED, ms=14, label=stated)
    entries = axes[1, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False)
    columns = {
        "Irradiance": cell("irradiance", "g", " W/m²"),
        "Model": cell("model"),
        "Voltage": cell("v_mp", ".1f", " V"),
        "Power": cell("p_mp", ".1f", " W"),
    }
    title = "The simplified model's maximum, for one module"
    return Table(title, pd.DataFrame(rows), columns, f"{stated}, at 1000 W/m²."), figure
