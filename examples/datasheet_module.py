"""Model a module from its datasheet

The single-diode model is fitted to the datasheet. Its Voc on a cold morning limits the length of
a string, and its MPP on a hot roof sets the converter's lowest input.
"""

import matplotlib.pyplot as plt

import pvsim

datasheet = {
    "v_oc": 49.5,
    "i_sc": 13.85,
    "v_mp": 41.65,
    "i_mp": 12.97,
    "cells_in_series": 72,
    "alpha_sc": "+0.038 %/K",
    "beta_voc": "-0.282 %/K",
    "gamma_pmp": "-0.35 %/K",
}
module = pvsim.Scenario(module={"datasheet": datasheet})
curves = {
    celsius: pvsim.curve(module.replace({"conditions": [{"temperature": celsius}]}))
    for celsius in (-10, 25, 70)
}

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for celsius, curve in curves.items():
    print(f"{celsius:3} °C: Voc {curve.v_oc:.1f} V, MPP {curve.p_mp:.0f} W at {curve.v_mp:.1f} V")
    ax.plot(curve.v, curve.p, label=f"{celsius} °C")
ax.set(xlabel="Voltage (V)", ylabel="Power (W)")
ax.legend()
fig.savefig("datasheet_module.png")
