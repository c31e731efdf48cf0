"""branch_bound.c: it decides as the Python does, and builds for a Cortex-M0."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import pvsim
from helpers import ROOT, scenario
from pvsim.errors import InputError
from pvsim.scenario.nameplate import nameplate
from pvsim.scenario.sensors import CONTROLLER_STREAM
from pvsim_controllers import (
    BranchBound,
    Measurement,
    bounds,
    branch_bound,
    dither,
    noise,
    pacing,
    probing,
    restart,
    searching,
)

SOURCE = ROOT / "controllers/examples/branch_bound.c"
BOTH = (SOURCE, "branch-bound")
ARM = "arm-none-eabi-gcc"
M0 = (
    "-mcpu=cortex-m0 -mthumb -std=c99 -pedantic -Wall -Wextra -Wdouble-promotion -Werror "
    "-ffreestanding -Os -nostdlib -Wl,-e,branch_bound_step"
)
NOISY = {"voltage_noise": 0.1, "current_noise": 0.004}
COARSE = {"adc_bits": 10, "offset": {"i_pv": 0.02}}
SLOW_PARTS = {"inductance": 5e-3, "input_capacitance": 2e-3}
PLANTS = {  # sample time, the length of each light, tables
    "sized": (0.05, 15, {"sensors": NOISY}),
    "late": (0.05, 8, {"sensors": NOISY | COARSE | {"delay": 0.1}, "converter": {"type": "buck"}}),
    "slow": (0.002, 0.8, {"sensors": COARSE | {"delay": 0.002}, "converter": SLOW_PARTS}),
}


def lit(name, plant, **keys):
    sample_time, hold, tables = PLANTS[plant]
    lights = [
        {"irradiance": 1000},
        {"irradiance": 1000, "shade": [{"modules": "1-2", "irradiance": 300}]},
        {"irradiance": 1000, "shade": [{"modules": "1-2", "irradiance": 900}]},
        {"irradiance": 0, "shade": []},
        {"irradiance": 400},
    ]
    return scenario(
        duration=hold * len(lights),
        seed=1,
        array={"series": 6},
        conditions=[{"time": hold * n} | light for n, light in enumerate(lights)],
        controller={"name": str(name), "sample_time": sample_time} | keys,
        **tables,
    )


@pytest.mark.parametrize(
    ("plant", "keys"),
    [*((plant, {}) for plant in PLANTS), ("sized", {"tolerance": 0.1, "period": 4, "jump": 0.3})],
)
def test_it_asks_for_the_voltages_that_the_python_asks_for(plant, keys):
    """From the same readings: in two closed loops, rounding would soon tip an ADC's count."""
    run = lit(SOURCE, plant, **keys)
    c, python = pvsim.simulate(run, engine="analytic").samples, BranchBound(**keys)
    rng = np.random.default_rng([run.tables.seed, CONTROLLER_STREAM])
    python.reset(nameplate(run), run.system.sample_time, rng)
    readings = c[["time", "v_pv_measured", "i_pv_measured", "v_out_measured", "i_out_measured"]]
    answers = [
        (python.step(Measurement(*row)).voltage, python.signals["searching"])
        for row in readings.to_numpy().tolist()
    ]
    assert (c.searching.diff() > 0).sum() >= 3
    np.testing.assert_allclose(c[["v_ref", "searching"]], answers, rtol=2e-4)


def test_it_scores_as_the_python_does():
    runs = (pvsim.simulate(lit(name, "sized"), engine="analytic") for name in BOTH)
    c, python = (run.summary["tracking_efficiency"] for run in runs)
    assert c == pytest.approx(python, abs=0.001) and c > 0.95


def test_its_constants_are_those_of_the_python():
    """A short run does not meet them all."""
    modules = (noise, pacing, restart, dither, bounds, searching, probing, branch_bound)
    found = re.findall(r"(?:#define | BB_)([A-Z_]+) (?:= )?(\d[\d.e-]*)", SOURCE.read_text())
    in_c = {name: float(value) for name, value in found}
    for module in modules:
        prefix = module.__name__.rpartition(".")[2].upper()
        for name, value in vars(module).items():
            if name.isupper() and isinstance(value, int | float):
                name = name.lstrip("_")
                assert in_c.get(f"{prefix}_{name}", in_c.get(name)) == value, (prefix, name)


@pytest.mark.parametrize("keys", [{"tolerance": 1}, {"period": 0}, {"jump": -1}])
def test_it_refuses_the_keys_that_the_python_refuses(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))} must be above 0"):
        pvsim.simulate(lit(SOURCE, "sized", **keys), engine="analytic")


@pytest.mark.skipif(not shutil.which(ARM), reason=f"needs {ARM}")
def test_it_builds_for_a_cortex_m0_on_single_precision_alone(tmp_path):
    built = tmp_path / "tracker.elf"
    subprocess.run([ARM, *M0.split(), SOURCE, "-lgcc", "-o", built], check=True)
    listing = subprocess.check_output(["arm-none-eabi-nm", "-S", built], text=True)
    symbols = re.findall(r"^\w+ \w+ (\w) (\w+)$", listing, re.MULTILINE)
    assert ("T", "__aeabi_fmul") in symbols
    assert not [name for _, name in symbols if re.match(r"__aeabi_(c?d|\w+2d)|__\w+df", name)]
    assert not [name for kind, name in symbols if kind in "bBdD"]  # all state is the caller's


def test_a_cpp_program_links_with_it(tmp_path):
    main = tmp_path / "main.cpp"
    main.write_text(
        f'#define BRANCH_BOUND_HEADER\n#include "{SOURCE}"\n'
        "int main() { static branch_bound t; bb_ratings r = {22.3f, 5.9f, 18.2f};\n"
        "return !branch_bound_init(&t, &r, 0.02f, 1) || branch_bound_step(&t, 20, 0, 12) <= 0; }\n"
    )
    compile_c = ["cc", "-c", "-DBRANCH_BOUND_NO_PVSIM", SOURCE, "-o", tmp_path / "tracker.o"]
    subprocess.run(compile_c, check=True)
    subprocess.run(["c++", main, tmp_path / "tracker.o", "-o", tmp_path / "main"], check=True)
    assert subprocess.run([tmp_path / "main"]).returncode == 0
