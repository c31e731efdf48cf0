"""The figure of a module fitted to measurements."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from pvlib.pvsystem import i_from_v

from pvsim.pv.measured import MeasuredFit
from pvsim.pv.measured_fit import five_parameters
from pvsim.pv.measurements import column
from pvsim.report.colours import GREY
from pvsim.report.figures import new_figure
from pvsim.report.plots import label

_MOST_CURVES = 28  # a whole IEC 61853 matrix
_MOST_MARKERS = 80


def fit_figure(fit: MeasuredFit) -> Figure:
    """The model's I-V and P-V curves over the measurements, and its errors."""
    power = fit.spread("p_mp")
    verdict = f"error of power {power['median']:.2%} (median), {power['worst']:.2%} (worst)"
    figure = new_figure(13, 8, f"{fit.module.name}: {verdict}" + ", a poor fit" * bool(fit.faults))
    (currents, powers), (by_light, by_voltage) = figure.subplots(2, 2, height_ratios=[3, 2])
    light, heat = (column(fit.measurements, key) for key in ("irradiance", "temperature"))
    scale = Normalize(heat.min() - 1, heat.max() + 1)
    shades = ScalarMappable(scale, ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 64))))
    colours = shades.to_rgba(heat)
    traced = [row for row, m in enumerate(fit.measurements) if m.voltage]
    order = sorted(traced or range(len(light)), key=light.__getitem__)
    shown = np.unique(np.linspace(0, len(order) - 1, 12 if traced else _MOST_CURVES).astype(int))
    for row in (order[place] for place in shown):
        m, colour = fit.measurements[row], colours[row]
        five = five_parameters(fit.module, light[row], heat[row])
        fine = np.linspace(0, fit.model[row, 1], 200)
        model = i_from_v(fine, *five)
        every = len(m.voltage) // _MOST_MARKERS + 1
        volts = np.array(m.voltage[::every] or (0, m.v_mp, m.v_oc))
        amps = np.array(m.current[::every] or (m.i_sc, m.i_mp, 0))
        dots = {"color": colour, "marker": "o", "ms": 2.5 if traced else 4, "ls": "", "mfc": "none"}
        currents.plot(fine, model, color=colour, lw=0.9)
        powers.plot(fine, fine * model, color=colour, lw=0.9)
        currents.plot(volts, amps, **dots)
        powers.plot(volts, volts * amps, **dots)
        if np.isnan(m.v_mp):  # a power alone stands at the model's voltage
            powers.plot(fit.model[row, 3], m.p_mp, **dots)
        if traced:
            by_voltage.plot(
                volts, 100 * (i_from_v(volts, *five) - amps) / m.i_sc, color=colour, lw=0.9
            )
    size = 28 if len(light) < 100 else 6
    by_light.scatter(light, 100 * fit.errors["p_mp"], size, colours)
    by_light.set(xlabel="Irradiance (W/m²)", xlim=(0, 1.05 * light.max()))
    label(by_light, "Model − measured Pmp (%)")
    if traced:
        by_voltage.set_xlabel("Voltage (V)")
        label(by_voltage, "Model − measured current (% of Isc)")
    else:
        for key, name, marker in (("i_sc", "Isc", "s"), ("v_oc", "Voc", "^"), ("v_mp", "Vmp", "x")):
            by_voltage.scatter(light, 100 * fit.errors[key], size, colours, marker=marker)
            by_voltage.plot([], [], marker, color=GREY, label=name)
        by_voltage.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1))
        by_voltage.set(xlabel="Irradiance (W/m²)", xlim=by_light.get_xlim())
        label(by_voltage, "Model − measured (%)")
    for axes in (by_light, by_voltage):
        axes.axhline(0, color=GREY, lw=0.6)
    for axes, name, unit in ((currents, "Current", "A"), (powers, "Power", "W")):
        label(axes, name, unit)
        axes.set_xlabel("Voltage (V)")
        axes.set(xlim=(0, None), ylim=(0, None))
    some = f" ({len(shown)} of {len(order)})" if len(shown) < len(order) else ""
    marks = [Line2D([], [], color=GREY, marker="o", ls="", mfc="none"), Line2D([], [], color=GREY)]
    powers.legend(marks, [f"measured{some}", "model"], frameon=False, loc="upper left")
    figure.colorbar(shades, ax=figure.axes, label="Cell temperature (°C)", aspect=40, pad=0.02)
    return figure
