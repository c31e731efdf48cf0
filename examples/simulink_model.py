"""Run a Simulink model without MATLAB

A model loads like a scenario, and its workspace variables can be set. Here its own P&O block
stays on a local peak until the shade lifts at 0.5 s. Then `branch-bound` runs on the same circuit.
"""

import matplotlib.pyplot as plt

import pvsim

model = pvsim.load_scenario("boost-mppt.mdl", {"Rload": 80})  # or your own .slx
results = {
    "Its own P&O": pvsim.simulate(model, engine="analytic"),
    "branch-bound": pvsim.simulate(model, "branch-bound", engine="analytic"),
}

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
for name, result in results.items():
    print(f"{name}: {result.summary['tracking_efficiency']:.1%} of the available energy")
    ax.plot(result.samples.time, result.samples.p_pv, label=name)
ax.plot(result.samples.time, result.samples.p_gmpp, "k--", label="GMPP")
ax.set(xlabel="Time (s)", ylabel="Power (W)")
ax.legend()
fig.savefig("simulink_model.png")
