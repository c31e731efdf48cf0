"""Size a boost's inductor: CCM or DCM

The switched model shows the ripple. With too small an inductor the current falls to zero in each
period (DCM), and its peak is far above the array's current.
"""

import matplotlib.pyplot as plt

import pvsim

boost = pvsim.Scenario(
    duration=0.05,
    module={"cec": "Canadian Solar Inc. CS6K-275M"},
    array={"series": 3},
    converter={"model": "switched", "switching_frequency": 20e3, "input_capacitance": 100e-6},
    load={"type": "bus", "voltage": 200},
    controller={"name": "fixed-duty"},
)

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
periods = {}
for mode, inductance, duty in [("CCM", 1e-3, 0.53), ("DCM", 80e-6, 0.4)]:
    sized = boost.replace({"converter.inductance": inductance, "controller.duty": duty})
    waveforms = pvsim.simulate(sized, engine="analytic").waveforms
    last = periods[mode] = waveforms[waveforms.time >= 0.0498]  # four periods
    print(f"{inductance * 1e6:.0f} µH, {mode}: {last.i_l.min():z.1f} to {last.i_l.max():.1f} A")
    ax.plot((last.time - 0.0498) * 1e6, last.i_l, label=f"{inductance * 1e6:.0f} µH, {mode}")
ax.set(xlabel="Time (µs)", ylabel="Inductor current (A)", ylim=(-1, 30))
ax.legend(ncols=2, loc="upper right")
fig.savefig("inductor_ripple.png")
