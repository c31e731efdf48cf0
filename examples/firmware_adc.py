"""Test C firmware against its ADC

pvsim compiles `firmware_adc.c` and steps it in the loop. In dim light a coarse ADC turns the P-V
curve into a sawtooth, and the tracker stalls on a tooth. It needs a C compiler.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import pvsim

firmware = Path(__file__).with_suffix(".c")
board = pvsim.Scenario(
    duration=6,
    module={"cec": "Canadian Solar Inc. CS6K-275M"},
    conditions=[{"irradiance": 200}],
    load={"type": "bus", "voltage": 48},
)

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
results = {}
for bits in (12, 8):
    scenario = board.replace({"sensors.adc_bits": bits})
    result = results[bits] = pvsim.simulate(scenario, firmware, engine="analytic")
    print(f"{bits} bits: {result.summary['tracking_efficiency']:.1%} of the available energy")
    ax.plot(result.samples.time, result.samples.p_pv, label=f"{bits}-bit ADC")
ax.plot(result.samples.time, result.samples.p_gmpp, "k--", label="MPP")
ax.set(xlabel="Time (s)", ylabel="Power (W)")
ax.legend()
fig.savefig("firmware_adc.png")
