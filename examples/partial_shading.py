"""Find the peaks of a shaded string

Bypass diodes split the P-V curve into hills. Only the highest, the GMPP, gives all the power.
"""

import matplotlib.pyplot as plt

import pvsim

string = pvsim.Scenario(module={"cec": "Canadian Solar Inc. CS6K-275M"}, array={"series": 6})
shadow = [{"irradiance": [1000, 1000, 1000, 700, 700, 250]}]  # W/m² on each module
curves = {
    "Unshaded": pvsim.curve(string),
    "Shaded": pvsim.curve(string.replace({"conditions": shadow})),
}

fig, (current, power) = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
for name, curve in curves.items():
    print(f"{name}: {curve.p_mp:.0f} W at {curve.v_mp:.0f} V; peaks: {len(curve.peaks)}")
    current.plot(curve.v, curve.i)
    power.plot(curve.v, curve.p, label=name)
    power.plot(curve.v_mp, curve.p_mp, "k.")
current.set(xlabel="Voltage (V)", ylabel="Current (A)")
power.set(xlabel="Voltage (V)", ylabel="Power (W)")
power.legend()
fig.savefig("partial_shading.png")
