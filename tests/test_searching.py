"""The trackers that search for the global peak, through the real converter."""

import numpy as np
import pytest

import pvsim
from helpers import MODULE_60W, scenario
from pvsim_controllers.bounds import Bounds, LevelShift

SEARCHERS = ["scan", "particle-swarm", "branch-bound"]
STRING = {"series": 12}
NOISY = {"adc_bits": 12, "voltage_noise": 0.9, "current_noise": 0.0064}


def run(case, name="branch-bound"):
    return pvsim.simulate(case, name, engine="analytic")


def ending(result):
    return (result.samples["p_pv"] / result.samples["p_gmpp"]).iloc[-30:].median()


def searches(result):
    return int((result.samples["searching"].diff() > 0).sum())


@pytest.mark.parametrize("name", SEARCHERS)
def test_each_finds_the_rooftops_global_peaks_on_ngspice(name):
    result = pvsim.simulate("shaded-rooftop", name)
    assert result.summary["tracking_efficiency"] > 0.93
    assert ending(result) > 0.99


@pytest.mark.parametrize("load", ["bus", "resistor", "battery"])
@pytest.mark.parametrize("topology", ["boost", "buck"])
@pytest.mark.parametrize(
    "size",
    [{"module": MODULE_60W, "array": {"series": 3}}, {"array": {"series": 30, "parallel": 90}}],
)
def test_branch_bound_on_other_plants(size, topology, load, wired_once):
    third = size["array"]["series"] // 3
    shade = [{"time": 1, "shade": [{"modules": f"1-{third}", "irradiance": 250}]}]
    case = scenario(
        duration=5, conditions=shade, converter={"type": topology}, load={"type": load}, **size
    )
    assert ending(run(case)) > 0.99


@pytest.mark.parametrize("name", SEARCHERS)
def test_recovery_from_darkness(name):
    night = [{"time": 1, "irradiance": 0}, {"time": 3, "irradiance": 500}]
    assert (
        ending(run(scenario(duration=7, array=STRING, conditions=night, sensors=NOISY), name))
        > 0.99
    )


def test_a_duty_limit_does_not_trap_the_search():
    shade = [{"shade": [{"modules": "4-12", "irradiance": 100}]}, {"time": 3, "irradiance": 800}]
    result = run(scenario(duration=8, array=STRING, conditions=shade, converter={"duty_max": 0.6}))
    assert result.samples["searching"].mean() < 0.3
    assert ending(result) > 0.99


def test_noise_raises_no_search():
    result = run(
        scenario(duration=150, array=STRING, conditions=[{"irradiance": 300}], sensors=NOISY)
    )
    assert searches(result) == 1
    assert result.summary["tracking_efficiency"] > 0.997


def test_the_climb_does_not_drift_in_a_ramp():
    ramp = [{"irradiance": 300}, {"time": 3, "ramp": 7, "irradiance": 1000}]
    case = scenario(duration=10, score_from=3, array=STRING, conditions=ramp, sensors=NOISY)
    assert (
        run(case).summary["tracking_efficiency"]
        > 0.995
        > run(case, "perturb-observe").summary["tracking_efficiency"]
    )


@pytest.mark.parametrize("seed", range(4))
def test_shade_that_lifts_from_bypassed_modules_is_noticed(seed):
    conditions = [
        {"time": time, "shade": [{"modules": "1-6", "irradiance": light}]}
        for time, light in ((0, 150), (6, 800))
    ]
    case = scenario(duration=12, seed=seed, array=STRING, conditions=conditions, sensors=NOISY)
    assert ending(run(case)) > 0.99
    assert (
        ending(run(case.replace({"controller.name": "scan", "controller.period": 1e3}), "scan"))
        < 0.6
    )


def test_bounds_never_rule_out_a_better_point():
    rng = np.random.default_rng(0)
    v = np.linspace(0, 100, 2001)
    for _ in range(200):
        steps = np.sort(rng.uniform(0.5, 10, 4))[::-1]
        i = steps[np.searchsorted(np.sort(rng.uniform(5, 95, 3)), v)] * (1 - np.exp((v - 100) / 3))
        bounds, best, probes = Bounds(10, 100, 0, 0.01), 1e-3, 0
        while (probe := bounds.next_probe(1.03 * best, 0.3)) is not None:
            bounds.add(probe, np.interp(probe, v, i))
            best, probes = max(best, probe * np.interp(probe, v, i)), probes + 1
        assert best * 1.031 >= (v * i).max()
        assert probes < 200


def test_the_level_test_finds_one_deviation_and_sits_through_noise():
    rng, test = np.random.default_rng(0), LevelShift()
    assert not any(test.update(level, 1) for level in rng.normal(5, 1, 300))
    assert any(test.update(level, 1) for level in rng.normal(6, 1, 40))


def test_a_false_alarm_does_not_hide_the_shift_that_follows():
    test = LevelShift()
    alarms = [test.update(level, 1, 1.5) for level in [0.0] * 200 + [2.0] * 4]
    assert alarms[-1] and sum(alarms) == 1
    assert any(test.update(2.2, 1, 1.5) for _ in range(30))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([1000] * 12, [1000] * 6 + [280] * 6),
        ([1000] * 12, [1000] * 7 + [330] * 5),
        ([620] * 4 + [110] * 8, [620] * 8 + [190] * 4),
    ],
)
def test_shade_that_fades_in_or_out_is_noticed(before, after):
    conditions = [{"irradiance": before}, {"time": 6, "ramp": 2, "irradiance": after}]
    case = scenario(duration=16, array=STRING, conditions=conditions, sensors=NOISY)
    assert ending(run(case)) > 0.99


def test_a_sample_that_mixes_two_lights_does_not_start_a_second_search():
    sensors = NOISY | {"delay": 0.48, "filter_time": 0.08}
    case = scenario(
        duration=30,
        array=STRING,
        conditions=[{"irradiance": 1000}, {"time": 20.1, "irradiance": 600}],
        sensors=sensors,
        controller={"sample_time": 0.16},
    )
    samples = run(case).samples.query("time > 20")
    assert (samples["searching"].diff() > 0).sum() == 1
    assert (samples["p_pv"] / samples["p_gmpp"]).mean() > 0.94


@pytest.mark.parametrize("name", ["scan", "branch-bound"])
def test_a_ringing_filter_hides_no_jump_and_the_swarm_is_beaten(name):
    lights = {0: [1000, 1000, 1000, 450], 2: [900, 900, 300, 300], 4: [700, 700, 700, 600]}
    resistances = {"inductor_resistance": 0.02, "switch_resistance": 1e-3, "diode_resistance": 1e-3}
    case = scenario(
        duration=6,
        module={"cec": "Canadian Solar Inc. CS6K-275M"},
        array={"series": 4},
        conditions=[{"time": time, "irradiance": light} for time, light in lights.items()],
        converter={"inductance": 2e-3, "input_capacitance": 1e-3} | resistances,
        sensors={"adc_bits": 12, "voltage_noise": 0.19, "current_noise": 0.012},
        controller={"sample_time": 0.005},
    )
    ours, swarm = (
        run(case, one).summary["tracking_efficiency"] for one in (name, "particle-swarm")
    )
    assert ours > max(swarm, 0.985 if name == "branch-bound" else 0.97)


@pytest.mark.parametrize("name", SEARCHERS)
@pytest.mark.parametrize("sample_time", [0.002, 0.05])
def test_each_finds_the_global_peak_with_readings_three_samples_late(name, sample_time):
    shade = [{"time": 100 * sample_time, "shade": [{"modules": "1-4", "irradiance": 400}]}]
    case = scenario(
        duration=600 * sample_time,
        array=STRING,
        conditions=shade,
        sensors=NOISY | {"delay": 3 * sample_time},
        controller={"sample_time": sample_time},
    )
    assert ending(run(case, name)) > 0.99


def test_probes_under_way_are_not_repeated():
    bounds = Bounds(10, 100, 0, 1)
    bounds.add(10, 10)
    first = bounds.next_probe(600, 0)
    assert first == pytest.approx(60, abs=1)  # 600 W / 10 A
    assert first + 1 < bounds.next_probe(600, 0, [first]) < 100
    assert bounds.next_probe(980, 0, [98.5]) is None


def test_the_level_test_finds_a_rise_sooner_if_it_knows_the_size():
    def samples_to_alarm(rise):
        test = LevelShift()
        levels = [0.0] * 200 + [2.0] * 50
        return next(k for k, level in enumerate(levels) if test.update(level, 1, rise)) - 200

    assert 0 <= samples_to_alarm(2.0) < samples_to_alarm(0.0)
