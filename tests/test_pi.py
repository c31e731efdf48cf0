"""`pi` with a set point of its own, and as a cascade."""

import numpy as np
import pandas as pd
import pytest

import pvsim
from pvsim_controllers import PI, Measurement, Ratings, VoltageReference

CASCADE = {"kp": 0.1, "ki": 60, "current_kp": 0.08, "current_ki": 200, "probe": "il"}
RATINGS = Ratings(v_oc=38.3, i_sc=9.3, v_mp=31.3, i_mp=8.8, load_voltage=60.0)


def plant(controller, **tables):
    return pvsim.Scenario(
        duration=0.06,
        module={"cec": "Canadian Solar Inc. CS6K-275M"},
        converter={"inductance": 500e-6, "input_capacitance": 47e-6},
        load={"type": "bus", "voltage": 60},
        sensors={"probes": {"il": "i(l1)"}},
        controller={"name": "pi", "sample_time": 5e-5} | controller,
        **tables,
    )


@pytest.fixture
def as_python(monkeypatch):
    monkeypatch.setenv("PVSIM_COMPILE", "0")


@pytest.mark.parametrize(
    ("keys", "column", "value"),
    [
        ({"ki": 5, "voltage": 31}, "v_pv", 31),
        ({"ki": 10, "kp": 0.01, "current": 5}, "i_pv", 5),
        (CASCADE | {"voltage": 20}, "v_pv", 20),
        (CASCADE | {"current": 8, "current_limit": 4}, "i_pv", 4),
    ],
)
def test_it_holds_a_set_point_without_a_tracker(as_python, keys, column, value):
    samples = pvsim.simulate(plant(keys), engine="analytic").samples
    assert samples[column].iloc[-1] == pytest.approx(value, rel=1e-3)


def test_a_cascade_limits_the_current_without_winding_up_and_compiles(monkeypatch):
    light = [{"irradiance": 1000}, {"time": 0.04, "irradiance": 550}]
    scenario = plant(CASCADE | {"voltage": 28, "current_limit": 6}, conditions=light)
    compiled = pvsim.simulate(scenario, engine="analytic")
    samples = compiled.samples.set_index("time")
    assert compiled.summary["compiled"]
    assert samples["current_reference"].max() == 6
    assert samples["il"][0.03:0.039].to_numpy() == pytest.approx(6, rel=1e-3)
    assert samples["v_pv"][0.052:].to_numpy() == pytest.approx(28, abs=0.1)
    monkeypatch.setenv("PVSIM_COMPILE", "0")
    in_python = pvsim.simulate(scenario, engine="analytic")
    pd.testing.assert_frame_equal(compiled.samples, in_python.samples, check_exact=True)


def answers(readings):
    """A cascade's duties and currents for (v_pv, inductor current), asked for 30 V."""
    pi = PI(**CASCADE)
    pi.reset(RATINGS, 5e-5, np.random.default_rng(0))
    for n, (voltage, current) in enumerate(readings):
        m = Measurement(n * 5e-5, voltage, current, 60, 0, {"il": current})
        m.reference = VoltageReference(30)
        yield pi.step(m), pi.signals["current_reference"]


def test_a_cascade_starts_without_a_bump():
    duty, current = next(answers([(36, 5)]))
    assert (duty, current) == pytest.approx((1 - 36 / 60, 5), abs=0.02)


def test_neither_integral_winds_up_while_the_duty_is_at_its_limit():
    stuck = list(answers([(36, 5)] * 5000 + [(24, 9)]))
    assert stuck[1000] == stuck[-2]
    assert stuck[-2][0] == RATINGS.duty_max
    assert stuck[-1][0] < 0.7


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ki": 1}, "controller.voltage: pi needs a reference"),
        ({"ki": 1, "voltage": 30, "current": 2}, "controller.current must be left out"),
        ({"ki": 1, "voltage": 30, "current_ki": 2}, "controller.probe must be the name"),
        ({"ki": 1, "voltage": 30, "probe": "i1"}, "controller.probe: there is no probe 'i1'"),
        ({"ki": 1, "voltage": 30, "current_limit": 2}, "controller.current_limit must be left"),
        ({"name": "scan", "inner": {"ki": 1, "voltage": 30}}, "inner.voltage: the tracker gives"),
    ],
)
def test_keys_that_cannot_be_meant_are_refused(keys, message):
    with pytest.raises(pvsim.InputError, match=message):
        pvsim.simulate(plant(keys), engine="analytic")


@pytest.mark.parametrize(
    "keys",
    [{"ki": 1, "probe": "il", "voltage": 30}, {"name": "scan", "inner": {"ki": 1, "probe": "il"}}],
)
def test_a_current_is_not_held_at_a_voltage(as_python, keys):
    with pytest.raises(pvsim.SimulationError, match="its probe reads a current; remove probe"):
        pvsim.simulate(plant(keys), engine="analytic")
