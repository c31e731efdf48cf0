"""Design a PI loop for the array's voltage

`bode` linearises the circuit and suggests gains for a crossover. The full simulation then shows
the loop's answer to a step of its reference.
"""

import matplotlib.pyplot as plt

import pvsim


class ReferenceStep:
    def step(self, m):
        return pvsim.VoltageReference(92 if m.time < 0.2 else 94)


scenario = pvsim.load_scenario("inner-loop", {"duration": 0.3})
fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
responses = {}
for crossover in (10, 30):  # Hz
    suggestion = pvsim.bode(scenario, voltage=93, crossover=crossover).summary["suggestion"]
    margin = suggestion["loops"]["voltage"]["phase_margin"]
    ki = suggestion["keys"]["controller.inner.ki"]
    print(f"{crossover} Hz: ki = {ki:.2f} /(V·s), phase margin {margin:.0f}°")

    tuned = scenario.replace(suggestion["keys"])
    waveforms = pvsim.simulate(tuned, ReferenceStep(), engine="analytic").waveforms
    after = responses[crossover] = waveforms[waveforms.time > 0.19]
    ax.plot((after.time - 0.2) * 1e3, after.v_pv, label=f"Crossover at {crossover} Hz")
ax.set(xlabel="Time after the step (ms)", ylabel="Array voltage (V)")
ax.legend()
fig.savefig("voltage_loop.png")
