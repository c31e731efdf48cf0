"""Choose P&O's step for a noisy sensor

A small step is lost in the noise, and a large one oscillates about the MPP. A study runs each
step with several seeds, and gives the mean with its 95% interval.
"""

import matplotlib.pyplot as plt

import pvsim

scenario = pvsim.Scenario(
    duration=20,
    module={"cec": "Canadian Solar Inc. CS6K-275M"},
    array={"series": 6},
    conditions=[{"irradiance": 400, "temperature": 0}],
    sensors={"current_noise": 0.05},  # A
)
steps = [0.25, 0.5, 1, 2, 4, 8, 16]  # V
sweep = {"controller.step_size": steps}
table = pvsim.compare(scenario, ["perturb-observe"], runs=20, sweep=sweep, jobs=1).table

best = table.loc[table.tracking_efficiency.idxmax()]
print(f"Best step: {best['controller.step_size']:g} V, with {best.tracking_efficiency:.1%}")

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
percent = 100 * table[["tracking_efficiency", "tracking_efficiency_margin"]]
ax.errorbar(steps, percent.tracking_efficiency, percent.tracking_efficiency_margin, marker="o")
ax.set(xlabel="Step (V)", ylabel="Tracking efficiency (%)", xscale="log")
ax.set_xticks(steps, map(str, steps))
ax.minorticks_off()
fig.savefig("step_size.png")
