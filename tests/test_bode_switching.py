"""`pvsim.bode` where the switching matters, and on the shipped loop."""

import warnings

import pytest

import pvsim

MODULE = {"cec": "Canadian Solar Inc. CS6K-275M"}
# The output capacitor is too small to keep the current's pulses out of the battery.
PULSED = {
    "converter": {
        "type": "buck-boost",
        "switching_frequency": 100e3,
        "inductance": 80e-6,
        "input_capacitance": 1e-3,
        "output_capacitance": 10e-6,
    },
    "load": {"type": "battery", "voltage": 24, "resistance": 0.08},
}


def scenario(**tables):
    return pvsim.Scenario(duration=0.1, module=MODULE, **tables)


def notices(case, **options):
    _ = case.system
    with warnings.catch_warnings(record=True, action="always") as caught:
        pvsim.bode(case, **options)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("options", [{}, {"duty": 0.45}, {"across": True}])
def test_pulses_in_a_battery_bring_one_notice(options):
    (notice,) = notices(scenario(**PULSED), **options)
    assert "differs from the switched circuit's" in notice
    assert "--set converter.model=switched" in notice


@pytest.mark.parametrize(
    "changes",
    [
        {"converter.model": "switched"},
        {"converter.output_capacitance": 0.01},
        {"load.resistance": 1e-3},
    ],
)
def test_the_notice_goes_with_its_cause(changes):
    assert notices(scenario(**PULSED).replace(changes)) == []


@pytest.mark.parametrize("kind", ["boost", "buck"])
@pytest.mark.parametrize("irradiance", [100, 1000])
def test_sized_parts_bring_no_notice(kind, irradiance):
    light = [{"irradiance": irradiance}]
    case = scenario(converter={"type": kind}, load={"type": "battery"}, conditions=light)
    assert notices(case, across=True) == []


@pytest.mark.parametrize("voltage", [15, 20, 24])
def test_a_switched_boost_in_dcm_has_the_dc_gain_of_two_steady_runs(voltage):
    parts = {"inductance": 15e-6, "input_capacitance": 850e-6, "inductor_resistance": 0.05}
    case = scenario(
        converter={"model": "switched", "switching_frequency": 30e3, "start": "periodic", **parts},
        load={"type": "bus", "voltage": 50},
        conditions=[{"irradiance": 400}],
    )
    found, currents = pvsim.bode(case, voltage=voltage).summary, []
    for change in (-0.002, 0.002):
        held = {"name": "fixed-duty", "duty": found["duty"] + change}
        run = pvsim.simulate(case.replace({"controller": held}), engine="analytic")
        currents.append(run.samples["i_pv"].iloc[-1])  # the inductor's too, in the mean
    assert found["dc_gain"]["i_l"] == pytest.approx((currents[1] - currents[0]) / 0.004, rel=0.01)


@pytest.mark.parametrize("time", [0, 1.5])
def test_the_shipped_inner_loop_is_sound_across_the_curve(time):
    found = pvsim.bode("inner-loop", time, across=True).summary
    loops = [point["loops"]["voltage"] for point in found["across"]]
    assert min(loop["gain_margin"] for loop in loops) > 2.5
    assert min(loop["modulus_margin"] for loop in loops) > 0.6
    assert found["shortest_period"] < found["tracker_period"]
