"""Charge a battery: bulk, absorption and float

`cc-cv` tracks the MPP until a 12 V lead-acid battery reaches 14.4 V, holds that while the current
falls, and then floats it.
"""

import matplotlib.pyplot as plt

import pvsim

charger = pvsim.Scenario(
    duration=3 * 3600,
    module={"cec": "Canadian Solar Inc. CS6K-275M"},
    conditions=[{"irradiance": 700}],
    converter={"type": "buck"},
    load={
        "type": "battery",
        "chemistry": "lead-acid",
        "cells": 6,
        "capacity_ah": 70,
        "state_of_charge": 0.7,
    },
    controller={"name": "cc-cv", "tracker": "perturb-observe", "sample_time": 0.5},
)
result = pvsim.simulate(charger, engine="analytic")
samples, hours = result.samples, result.samples.time / 3600
print(f"Highest voltage: {samples.v_out.max():.2f} V")
print(f"State of charge at the end: {result.summary['state_of_charge']:.1%}")

fig, (voltage, current) = plt.subplots(2, sharex=True, figsize=(7, 3.4), layout="constrained")
voltage.plot(hours, samples.v_out)
voltage.set(ylabel="Battery (V)")
current.plot(hours, samples.i_out)
current.set(xlabel="Time (h)", ylabel="Current (A)")
fig.savefig("battery_charging.png")
