"""`pvsim.bode`: against closed forms, ngspice's AC analysis, and runs of the loop."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from pvlib import pvsystem

import pvsim
from helpers import ROOT
from pvsim.studies.bode.by_ngspice import ByNgspice
from pvsim.studies.bode.frozen import frozen

pytestmark = pytest.mark.filterwarnings("ignore::pvsim.PvsimWarning")

MODULE = "Canadian Solar Inc. CS6K-275M"
L, C, R, BUS, F = 500e-6, 47e-6, 0.05, 60.0, 20e3
FREQUENCY = np.geomspace(1, F / 2, 60)
S = 2j * np.pi * FREQUENCY
IDEAL = {"switch_resistance": 0, "diode_resistance": 0, "diode_drop": 0}
BUCK = {"converter.type": "buck", "converter.input_capacitance": 220e-6, "load.voltage": 12}
CASCADE = {"controller.probe": "il", "sensors.probes": {"il": "i(l1)"}}


def plant(changes=None):
    parts = {"inductance": L, "input_capacitance": C, "inductor_resistance": R}
    return pvsim.Scenario(
        duration=0.1,
        module={"cec": MODULE},
        converter=parts | IDEAL,
        load={"type": "bus", "voltage": BUS},
    ).replace(changes or {})


@pytest.fixture(scope="module")
def array():
    """The current (A) and the conductance (S) at a voltage, by pvlib."""
    entry = pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6K_275M"]
    diode = entry[["I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref"]].astype(float)

    def at(voltage):
        low, here, high = pvsystem.i_from_v(voltage + np.array([-1e-3, 0, 1e-3]), *diode)
        return here, (low - high) / 2e-3

    return at


def assert_alike(found, expected, share=0.01, degrees=1.0):
    ratio = np.asarray(found) / expected
    assert np.abs(np.abs(ratio) - 1).max() < share
    assert np.abs(np.angle(ratio, deg=True)).max() < degrees


def boost_response(conductance, esr=0.0, inductance=L, resistance=R, s=S):
    admittance = conductance + s * C / (1 + s * C * esr)
    v_pv = -BUS / (1 + (s * inductance + resistance) * admittance)
    return np.array([v_pv, -admittance * v_pv])


@pytest.mark.parametrize(
    ("voltage", "esr", "phases"), [(None, 0, 1), (15, 0, 1), (36, 0.2, 1), (28, 0.05, 3)]
)
def test_a_boost_has_its_closed_form(array, voltage, esr, phases):
    changes = {"converter.input_esr": esr, "converter.phases": phases, "load.ripple_amplitude": 3}
    found = pvsim.bode(plant(changes), voltage=voltage)
    assert found.summary["v_pv"] == pytest.approx(voltage or 31.3, rel=1e-5)
    expected = boost_response(array(voltage or 31.3)[1], esr, L / phases, R / phases)
    assert_alike(found.response(FREQUENCY), expected, 1e-3, 0.1)
    assert len(found.summary["poles"]) <= 2


def test_a_buck_has_its_closed_form(array):
    found = pvsim.bode(plant(BUCK), duty=0.45)
    voltage = found.summary["v_pv"]
    current, conductance = array(voltage)
    assert 0.45 * voltage == pytest.approx(12 + R * current / 0.45)
    admittance, impedance = conductance + S * 220e-6, S * L + R
    v_pv = -(current / 0.45 * impedance + 0.45 * voltage) / (admittance * impedance + 0.45**2)
    assert_alike(found.response(FREQUENCY), [v_pv, (0.45 * v_pv + voltage) / impedance], 1e-3, 0.1)


@pytest.mark.parametrize("model", ["averaged", "switched"])
def test_discontinuous_conduction_has_its_closed_form(array, model):
    parts = {"inductance": 20e-6, "inductor_resistance": 0, "input_capacitance": 4.7e-3}
    changes = {f"converter.{key}": value for key, value in (parts | {"model": model}).items()}
    found = pvsim.bode(plant(changes))
    # The mean current is d²·v·BUS / (2·L·f·(BUS − v)).
    (current, conductance), duty = array(31.3), found.summary["duty"]
    assert duty**2 == pytest.approx(current * 40e-6 * F * (BUS - 31.3) / (31.3 * BUS), rel=5e-3)
    s = S[FREQUENCY < 50]
    drawn = current * BUS / (31.3 * (BUS - 31.3))
    expected = -2 * current / duty / (s * 4.7e-3 + conductance + drawn)
    assert_alike(found.response(FREQUENCY[: len(s)])[0], expected)
    assert found.summary["resonance"] is None


def test_resonance_damping_and_settling_are_those_of_a_run(array):
    summary = pvsim.bode(plant({"sensors.delay": 0.01}), voltage=20).summary
    conductance = array(20)[1]
    natural = np.sqrt((1 + R * conductance) / (L * C))
    assert summary["resonance"] == pytest.approx(natural / (2 * np.pi), rel=1e-4)
    assert summary["damping"] == pytest.approx((R / L + conductance / C) / (2 * natural), rel=1e-3)
    assert summary["shortest_period"] == pytest.approx(summary["settling_time"] + 0.01)
    start = {"converter.start": "periodic", "converter.start_duty": summary["duty"]}
    step = {"controller.name": "fixed-duty", "controller.duty": summary["duty"] + 1e-3}
    scenario = plant(start | step | {"controller.sample_time": 2e-5, "solver.tolerance": 0.01})
    run = pvsim.simulate(scenario, engine="analytic").samples
    change = 1e-3 * summary["dc_gain"]["v_pv"]
    outside = run["time"][(run["v_pv"] - 20 - change).abs() > 0.02 * abs(change)]
    assert summary["settling_time"] == pytest.approx(outside.max(), rel=0.02)


BATTERY = {"load.type": "battery", "load.chemistry": "lifepo4", "load.capacity_ah": 10}
BATTERY |= {"load.power": 100, "load.rc_resistance": 0.05, "load.rc_capacitance": 0.1}
SHADE = {"array.series": 3, "conditions": [{"irradiance": [1000, 700, 300]}]}
DIM = {"conditions": [{"irradiance": 60}]}


@pytest.mark.parametrize(
    "changes",
    [
        {"converter.type": "boost", "load.type": "resistor", "converter.output_esr": 0.1},
        {"converter.type": "boost", "converter.phases": 2, "converter.input_esr": 0.1} | DIM,
        {"converter.type": "buck", "converter.synchronous": True, "converter.dead_time": 2e-7},
        {"converter.type": "buck", "load.cells": 4} | BATTERY,
        {"converter.type": "buck-boost"} | SHADE,
        {"converter.type": "sepic"} | DIM,
        {"converter.type": "cuk", "load.type": "resistor", "converter.rise_time": 1e-7},
        {"converter.type": "zeta", "converter.coupling_esr": 0.05},
    ],
    ids=lambda changes: changes["converter.type"],
)
def test_it_agrees_with_ngspices_ac_analysis(changes):
    scenario = pvsim.Scenario(module={"cec": MODULE}).replace(changes)
    found, system = pvsim.bode(scenario), scenario.system
    ngspice = ByNgspice(replace(system, circuit=frozen(system.circuit, 0.0, {})))
    frequency, responses = ngspice.response((found.summary["duty"],), 0)
    valid = (frequency >= 1) & (frequency <= found.summary["valid_below"])
    assert_alike(found.response(frequency[valid]), responses[[0, 3]][:, valid])


def test_an_averaged_netlist_has_the_closed_form(array):
    found = pvsim.bode(plant({"converter.netlist": str(ROOT / "netlists/boost_averaged.cir")}))
    assert (found.summary["method"], found.A.shape) == ("ngspice", (2, 2))
    assert_alike(found.response(FREQUENCY), boost_response(array(31.3)[1]), 1e-3, 0.1)


def test_a_switched_netlist_has_the_closed_form(array):
    own = {"converter.netlist": str(ROOT / "netlists/boost_switched.cir")}
    own |= {"converter.switch_resistance": 1e-4, "converter.diode_resistance": 1e-4}
    found = pvsim.bode(plant(own), voltage=20)
    assert found.summary["method"] == "switched"
    assert_alike(found.response(FREQUENCY), boost_response(array(20)[1], resistance=R + 1e-4))


def test_the_time_picks_the_light_and_the_load():
    steps = {"conditions": [{"irradiance": 1000}, {"time": 0.05, "irradiance": 500}]}
    steps["load.steps"] = [{"time": 0.05, "voltage": 80}]
    summary = pvsim.bode(plant(steps), 0.05).summary
    assert summary["dc_gain"]["v_pv"] == pytest.approx(-80, rel=0.01)
    assert summary["i_pv"] == pytest.approx(4.4, rel=0.01)


def held(changes, voltage=28.0):
    keys = {"controller.name": "pi", "controller.voltage": voltage}
    return plant(keys | {"controller.sample_time": 1 / F} | changes)


def after_a_nudge(scenario, voltage, duration):
    """The error (V) in each sample of a run that starts a little off its steady state."""
    duty = pvsim.bode(scenario, voltage=voltage + 0.02).summary["duty"]
    start = {"converter.start": "periodic", "converter.start_duty": duty, "duration": duration}
    run = pvsim.simulate(scenario.replace(start), engine="analytic")
    return run.samples["v_pv"].to_numpy() - voltage


LATE = {"sensors.delay": 130e-6, "sensors.filter_time": 1e-4, "controller.sample_time": 1e-4}
CURRENT_LOOP = CASCADE | {"controller.current_kp": 0.08, "controller.current_ki": 200}


@pytest.mark.parametrize(
    "changes",
    [
        {"controller.ki": 2},
        {"controller.ki": 2, "controller.kp": 5e-4} | LATE,
        {"controller.ki": 2, "controller.kp": 2e-3, "converter.model": "switched"},
        {"controller.ki": 2, "controller.sample_time": 2e-3, "sensors.delay": 4e-3},
        {"controller.kp": 0.1, "controller.ki": 50} | CURRENT_LOOP,
        {"controller.kp": 0.5, "controller.ki": 200} | CURRENT_LOOP | BUCK,
    ],
    ids=["plain", "late", "switched", "slow", "cascade", "buck-cascade"],
)
def test_the_gain_margin_is_where_a_run_goes_unstable(changes, monkeypatch):
    monkeypatch.setenv("PVSIM_COMPILE", "0")
    loop = pvsim.bode(held(changes)).summary["loops"]["voltage"]
    assert loop["stable"]
    duration = 1500 * changes.get("controller.sample_time", 1 / F)
    for share in (0.96, 1.04):
        factor = share * loop["gain_margin"]
        gains = {f"controller.{key}": factor * loop[key] for key in ("kp", "ki")}
        scenario = held(changes | gains)
        judged = pvsim.bode(scenario, voltage=28).summary["loops"]["voltage"]
        assert judged["stable"] == (share < 1)
        assert judged["gain_margin"] == pytest.approx(1 / share, rel=1e-3)
        errors = after_a_nudge(scenario, 28.0, duration)
        early, late = np.ptp(errors[100:200]), np.ptp(errors[-100:])
        assert late < 0.7 * early if share < 1 else late > min(1.4 * early, 0.5)


def test_every_crossover_is_counted_as_python_control_counts_them():
    control = pytest.importorskip("control")
    changes = {"controller.ki": 0.5, "controller.kp": 4e-3, "sensors.gain": 1.03}
    found = pvsim.bode(held(changes | {"sensors.delay": 2 / F}), voltage=20)
    z = control.tf([1, 0], [1], 1 / F)
    pi = 4e-3 + 0.5 / F * z / (z - 1)
    gain = -1.03 * pi * control.tf(control.c2d(found.state_space()[0, 0], 1 / F)) / z**2
    loop = found.summary["loops"]["voltage"]
    assert len(loop["gain_crossovers"]) == 3
    for crossing in loop["gain_crossovers"]:
        there = gain(np.exp(2j * np.pi * crossing["frequency"] / F))
        assert -there == pytest.approx(np.exp(1j * np.radians(crossing["phase_margin"])), abs=1e-5)
    # The first crossover alone would promise a wide margin.
    assert loop["gain_crossovers"][0]["phase_margin"] > 80
    assert np.abs(control.feedback(gain).poles()).max() > 1
    assert not loop["stable"]


@pytest.mark.parametrize(
    ("changes", "asked"),
    [
        (LATE, {"crossover": 60}),
        ({}, {"crossover": 300, "current_crossover": 2500}),
        (BUCK, {"crossover": 300, "current_crossover": 2000}),
    ],
    ids=["voltage", "cascade", "buck-cascade"],
)
def test_suggested_gains_cross_over_and_settle_as_promised(changes, asked, monkeypatch):
    monkeypatch.setenv("PVSIM_COMPILE", "0")
    scenario = held(changes, 31.3)
    suggestion = pvsim.bode(scenario, **asked).summary["suggestion"]
    tuned = scenario.replace(suggestion["keys"])
    loop = pvsim.bode(tuned).summary["loops"]["voltage"]
    assert loop["crossover"] == pytest.approx(asked["crossover"], rel=0.01)
    assert (loop["phase_margin"] > 40, loop["gain_margin"] > 2) == (True, True)

    class Step:
        def step(self, m):
            return pvsim.VoltageReference(31.3 - 0.05 * (m.time > 0.075))

    table = tuned.to_dict()["controller"]
    inner = {key: value for key, value in table.items() if key != "voltage"}
    tracked = tuned.replace({"controller": {"inner": inner}, "duration": 0.15})
    run = pvsim.simulate(tracked, Step(), engine="analytic").samples
    outside = run["time"][(run["v_pv"] - 31.25).abs() > 1e-3]
    assert outside.max() - 0.1 == pytest.approx(loop["settling_time"], rel=0.1)


OFF_TRUE = {
    "sensors.gain": {"v_pv": 1.03, "i_pv": 0.97},
    "sensors.offset": {"v_pv": 1, "i_pv": 0.2},
}
AMPERES = {"controller.name": "pi", "controller.sample_time": 1 / F, "controller.current": 4}


@pytest.mark.parametrize(
    ("changes", "name", "value"),
    [
        ({"controller.current": None, "controller.voltage": 30}, "v_pv", 29 / 1.03),
        ({}, "i_pv", 3.8 / 0.97),
        (CASCADE, "i_l", 4),
        (CURRENT_LOOP | {"controller.current_limit": 3}, "i_l", 3),
        (CASCADE | BUCK | {"controller.current": 21}, "i_l", 21),  # just below its peak
    ],
    ids=["voltage", "current", "probe", "limit", "buck"],
)
def test_the_point_is_where_a_pi_holds_its_set_point(changes, name, value):
    keys = AMPERES | OFF_TRUE | {"controller.ki": 2} | changes
    summary = pvsim.bode(plant({k: v for k, v in keys.items() if v is not None})).summary
    assert summary[name] == pytest.approx(value, rel=1e-4)
    assert list(summary["loops"]) == ["voltage" if name == "v_pv" else "current"]


@pytest.mark.parametrize("option", ["crossover", "current_crossover"])
@pytest.mark.parametrize("changes", [{}, CURRENT_LOOP], ids=["plain", "cascade"])
def test_a_current_loop_is_designed_at_its_own_current(array, changes, option):
    summary = pvsim.bode(plant(AMPERES | changes), **{option: 20}).summary
    prefix = "controller.current_" if changes else "controller."
    keys = summary["suggestion"]["keys"]
    assert set(keys) == {f"{prefix}kp", f"{prefix}ki"}
    current, conductance = array(summary["v_pv"])
    assert current == pytest.approx(4, rel=1e-3)
    s = 2j * np.pi * 20
    to_current = BUS * conductance / (1 + (s * L + R) * (conductance + s * C))
    pi = keys[f"{prefix}kp"] + keys[f"{prefix}ki"] / s
    assert abs(pi * to_current) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("name", ["fixed-duty", "fuzzy-logic", "cc-cv"])
def test_it_says_when_a_pi_would_only_pass_duties_through(name):
    scenario = pvsim.load_scenario("battery-charger", {"controller.name": name} | BATTERY)
    with pytest.warns(pvsim.PvsimWarning, match=f"{name} answers duties"):
        pvsim.bode(scenario, crossover=5)


def test_it_says_when_a_cascades_limit_keeps_it_from_the_point(array):
    changes = CURRENT_LOOP | {"controller.ki": 50, "controller.current_limit": 5}
    with pytest.warns(pvsim.PvsimWarning, match=f"this point needs {array(28)[0]:.4g} A"):
        pvsim.bode(held(changes))


def test_a_suggested_probe_joins_a_list_of_them():
    listed = {"sensors.probes": ["v(out)"]}
    keys = pvsim.bode(plant(listed), current_crossover=2500).summary["suggestion"]["keys"]
    assert plant(listed | keys).tables.sensors.probes == {"v(out)": "v(out)", "il": "i(l1)"}


def test_thin_margins_elsewhere_on_the_curve_name_their_point():
    (remark,) = pvsim.bode(plant(), across=True, crossover=16).summary["suggestion"]["remarks"]
    assert "thin at 16 Hz with the array at 7.66 V" in remark


def test_it_says_why_no_gains_are_stable_and_what_is():
    suggestion = pvsim.bode(plant(), voltage=15, crossover=300).summary["suggestion"]
    assert suggestion["keys"] is None
    (remark,) = suggestion["remarks"]
    assert "resonance at 1.0" in remark
    sound = float(remark.rpartition("; ")[2].split()[0])
    again = pvsim.bode(plant(), voltage=15, crossover=sound).summary["suggestion"]
    assert (again["remarks"], again["loops"]["voltage"]["stable"]) == ([], True)


def test_the_command_writes_its_files(cli, tmp_path):
    outcome = cli("bode", "inner-loop", "--across", "--crossover", "15", "--json", "--out", "o")
    summary = json.loads(outcome.out)
    assert outcome.status == 0
    assert all(point["loops"]["voltage"]["stable"] for point in summary["across"])
    table = pd.read_csv(tmp_path / "o/bode.csv")
    assert table["voltage"].nunique() == len(summary["across"]) == 8
    assert table["v_pv_db"][0] == pytest.approx(20 * np.log10(-summary["dc_gain"]["v_pv"]), 1e-4)
    assert imread(tmp_path / "o/bode.png").std() > 0
    text = cli("bode", "inner-loop", "--set", "controller.inner.ki=40", "--no-plot").out
    assert "UNSTABLE; stable below 0.78" in text
    assert "below 10 kHz (half the switching frequency)" in text


def test_the_matrices_need_no_python_control(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    found = pvsim.bode(plant())
    gains = found.D - found.C @ np.linalg.solve(found.A, found.B)
    assert gains[0, 0] == pytest.approx(-BUS / (1 + R * 8.8 / 31.3), rel=1e-3)
    with pytest.raises(pvsim.PvsimError, match=r"pvsim\[control\]"):
        found.state_space()


@pytest.mark.parametrize(
    ("scenario", "arguments", "message"),
    [
        ({"load.voltage": 25}, {}, "no duty from .* holds the array at 31.3 V; give a voltage"),
        ({"conditions": [{"irradiance": 0}]}, {}, "is dark"),
        ({}, {"duty": 0.4, "voltage": 30}, "not both"),
        ({}, {"duty": 40}, "from 0 to 1"),
        ({}, {"crossover": float("nan")}, "crossover: must be a finite"),
        (AMPERES | {"controller.current": 12}, {"crossover": 5}, "current: no duty .* to 9.3"),
        (AMPERES, {"crossover": 5, "current_crossover": 50}, "a current loop alone"),
        ({"sensors.delay": 0.05}, {"crossover": 1}, "1000 samples of a pi that runs every 50 µs"),
        (
            CASCADE | {"controller.name": "pi", "controller.voltage": 30},
            {"crossover": 5},
            "probe: reads a current",
        ),
        ({"controller.name": "PI", "controller.ki": 1}, {}, "controller.name: .*mean 'pi'"),
        ({"controller.inner.name": "PI"}, {}, "controller.inner.name: .*mean 'pi'"),
        ({"controller.ki": 1}, {}, "controller.ki: unknown key for perturb-observe"),
        ("four-switch", {}, "give a duty for each"),
        ("vendor-parts", {}, "cannot simulate xswitch.*Use ideal switches"),
    ],
)
def test_what_has_no_answer_is_refused(scenario, arguments, message):
    with pytest.raises(pvsim.InputError, match=message):
        pvsim.bode(plant(scenario) if isinstance(scenario, dict) else scenario, **arguments)


OWN_PWM = """.subckt boost in out duty
Cin in 0 47u
L1 in coil 500u
R1 coil sw 0.0499
Vsaw saw 0 PULSE(0 1 13u 39.99u 10n 0 40u)
Bswitch sw 0 I = v(duty) > v(saw) ? v(sw)/100u : 0
Bdiode sw out I = max(v(sw, out), 0)/100u
Rleak in sw 10meg
{}
.ends
"""


def test_a_netlist_with_a_carrier_of_its_own(array, tmp_path):
    file = tmp_path / "boost.cir"
    file.write_text(OWN_PWM.format(""))
    found = pvsim.bode(plant({"converter.netlist": str(file)}))
    slow = FREQUENCY < 200  # where its edge lies in the period is not known
    assert found.summary["valid_below"] == pytest.approx(12.5e3)
    assert_alike(found.response(FREQUENCY[slow]), boost_response(array(31.3)[1])[:, slow])
    file.write_text(OWN_PWM.format("Ihum in 0 SIN(0 1 50)"))
    with pytest.raises(pvsim.InputError, match="ihum follows a sine"):
        pvsim.bode(plant({"converter.netlist": str(file)}))
