"""Which end of a flat netlist's load is plus. A resistor does not say, so ngspice is asked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pvsim.engines.ngspice.process import run_to_end
from pvsim.engines.ngspice.values import DEVICE_OPTIONS
from pvsim.errors import SimulationError, blame, warn
from pvsim.formats.spice.extraction import extract
from pvsim.formats.spice.flat import FlatNetlist
from pvsim.pv.curve import Curve
from pvsim.scenario.flat_drives import FlatDrive
from pvsim.subcircuit import Card

_DUTY = 0.4
_PERIODS = (40, 1000)  # large parts need the longer run
_PLAIN = 0.05  # of Vmp
_TIMEOUT = 20.0  # s


def output_polarity(
    flat: FlatNetlist,
    kept: Sequence[Card],
    arrays: Sequence[Sequence[str]],
    load: Sequence[str],
    drives: Sequence[FlatDrive],
    found: Mapping[str, Any],
    parameters: Mapping[str, str],
    rated: Curve,
) -> int:
    """The sign of the voltage across `load` as the converter starts from Vmp; 0 if unclear."""
    impedance, period = rated.v_mp / rated.i_mp, 1 / found.get("switching_frequency", 20e3)
    bench = [f"rtrial {' '.join(load)} {10 * impedance}", f"etrial trial 0 {' '.join(load)} 1"]
    for n, (plus, minus) in enumerate(arrays):
        bench.append(f"vtrial{n} trial{n} {minus} {rated.v_mp}")
        bench.append(f"rtrial{n} trial{n} {plus} {0.05 * impedance}")
    for n, drive in enumerate(drives):
        first, second = (drive.off, drive.on)[:: -1 if drive.timing.get("inverted") else 1]
        times = (drive.timing.get("phase", 0.0), 1e-3, 1e-3, _DUTY, 1.0)
        wave = f"pulse({first} {second} {' '.join(str(share * period) for share in times)})"
        value = first + _DUTY * (second - first) if found["model"] == "averaged" else wave
        bench.append(f"vtrial_gate{n} {drive.node} {drive.reference} {value}")
    # The rest may read the currents of sources that are gone.
    gone = flat.elements.keys() - {card.name for card in kept}
    bench += [f"{name} trial_{name} 0 0" for name in sorted(gone) if name[0] == "v"]
    with blame("converter.netlist"):
        root = flat.wrapped(["trial"], [*kept, *map(Card, bench)])
        part = extract(flat.library, root, "own", parameters)
    mean = 0.0
    for periods in _PERIODS:
        lines = ["pvsim: polarity", part.text, "Xpart trial own", ".save none"]
        lines.append(f".options {DEVICE_OPTIONS} method=gear rshunt=1e8 abstol=1e-9")
        lines += [f".tran {period / 10} {periods * period} 0 {period / 10} uic", ".end"]
        try:
            job = {"deck": "\n".join(lines), "vectors": ["time", "v(trial)"]}
            time, volts = np.frombuffer(run_to_end(job, _TIMEOUT)[0]).reshape(-1, 2).T
        except SimulationError as error:
            warn(f"the trial run for the load's polarity failed: {error.reason}")
            return 0
        if len(time) < 2 or time[-1] < 10 * period:
            return 0
        mean = float(np.interp(np.linspace(time[-1] / 2, time[-1], 997), time, volts).mean())
        if abs(mean) > _PLAIN * rated.v_mp:
            break
    return int(np.sign(mean)) if abs(mean) > 0.01 * rated.v_mp else 0
