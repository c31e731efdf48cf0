"""Write your own tracker

A controller is any object with `step`. This one sweeps the voltage whenever the power changes by
a tenth, and then holds the best point that it saw.
"""

import matplotlib.pyplot as plt
import numpy as np

import pvsim


class SweepAndHold:
    def reset(self, ratings, sample_time, rng):
        self.grid = np.linspace(0.85, 0.3, 12) * ratings.v_oc
        self.pending, self.best = list(self.grid), (0.0, 0.0)  # best is (W, V)

    def step(self, m):
        power = m.v_pv * m.i_pv
        if self.pending is None and abs(power - self.best[0]) > 0.1 * self.best[0]:
            self.pending, self.best = list(self.grid), (0.0, 0.0)
        if self.pending is not None:
            self.best = max(self.best, (power, m.v_pv))
            if self.pending:
                return pvsim.VoltageReference(self.pending.pop(0))
            self.pending = None
        return pvsim.VoltageReference(self.best[1])


result = pvsim.simulate("shaded-rooftop", SweepAndHold(), engine="analytic")
print(f"Tracking efficiency: {result.summary['tracking_efficiency']:.1%}")

samples = result.samples
fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(samples.time, samples.v_pv, label="Array")
ax.plot(samples.time, samples.v_gmpp, "k--", label="GMPP")
ax.set(xlabel="Time (s)", ylabel="Voltage (V)")
ax.legend()
fig.savefig("own_tracker.png")
