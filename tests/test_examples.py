"""Each example runs, draws its figure, and shows what its text says."""

import ast
import math

import numpy as np
import pytest
from matplotlib.image import imread

import gallery
from helpers import pvlib_maximum

NAMES = [name for names in gallery.GROUPS.values() for name in names]
pytestmark = pytest.mark.filterwarnings("error::pvsim.PvsimWarning")


@pytest.fixture
def example(request, tmp_path, monkeypatch):
    """The variables of the example that the test is named after."""
    monkeypatch.chdir(tmp_path)
    name = request.node.name.removeprefix("test_")
    ran = gallery.run(name)
    assert imread(f"{name}.png").std() > 0
    page = (gallery.DOCS / "examples.md").read_text(encoding="utf-8")
    assert ran.section() in page, "run docs/tools/gallery.py"
    return ran.variables


def module_maximum(irradiance, temperature):
    return pvlib_maximum(irradiance, temperature, "Canadian_Solar_Inc__CS6K_275M")


def mean_power(result, start, end):
    return result.samples.p_pv[result.samples.time.between(start, end)].mean()


def test_every_example_is_shown_and_tested_and_keeps_to_the_public_api():
    scripts = sorted(gallery.EXAMPLES.glob("*.py"))
    assert [script.stem for script in scripts] == sorted(NAMES)
    for script in scripts:
        assert f"test_{script.stem}" in globals()
        for node in ast.walk(ast.parse(script.read_bytes())):
            assert not (isinstance(node, ast.ImportFrom) and node.module.startswith("pvsim"))
            assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_"))


def test_partial_shading(example):
    unshaded, shaded = example["curves"].values()
    assert unshaded.p_mp == pytest.approx(6 * module_maximum(1000, 25), rel=1e-4)
    assert len(shaded.peaks) == 3  # one for each level of light
    # Five modules carry the current of the two in 700 W/m², and the sixth is bypassed.
    dim, bright = module_maximum(700, 25), module_maximum(1000, 25)
    assert 5 * dim < shaded.p_mp < 2 * dim + 3 * bright


def test_datasheet_module(example):
    curves = example["curves"]
    assert curves[25].p_mp == pytest.approx(41.65 * 12.97, rel=1e-3)
    assert curves[-10].v_oc == pytest.approx(49.5 * (1 + 0.00282 * 35), rel=3e-3)
    assert curves[70].p_mp == pytest.approx(41.65 * 12.97 * (1 - 0.0035 * 45), rel=5e-3)


def test_chimney_shadow(example):
    summary, samples = example["result"].summary, example["samples"]
    assert summary["energy"] == pytest.approx(np.trapezoid(samples.p_pv, samples.time), rel=2e-3)
    open_roof = np.trapezoid(example["unshaded"], example["clock"] * 3600)
    assert summary["energy_unshaded"] == pytest.approx(open_roof, rel=5e-3)
    assert summary["losses"]["mismatch"] > summary["losses"]["lost_light"] > 0


def test_compare_trackers(example):
    local, highest = sorted(power for *_, power in example["shaded"].peaks)
    climber, searcher = example["results"].values()
    assert mean_power(climber, 6, 8) == pytest.approx(local, rel=0.01)
    assert mean_power(searcher, 6, 8) == pytest.approx(highest, rel=0.01)


def test_own_tracker(example):
    assert mean_power(example["result"], 2, 3.9) == pytest.approx(
        10 * module_maximum(950, 45), rel=0.01
    )
    shaded = example["samples"].query("5 < time < 8")
    assert (shaded.p_pv > 0.98 * shaded.p_gmpp).all()


def test_step_size(example):
    table, best = example["table"], example["best"]
    highest = table.tracking_efficiency + table.tracking_efficiency_margin
    lowest_of_best = best.tracking_efficiency - best.tracking_efficiency_margin
    assert max(highest.iloc[0], highest.iloc[-1]) < lowest_of_best


def test_inductor_ripple(example):
    ccm, dcm = example["periods"].values()
    assert np.ptp(ccm.i_l) == pytest.approx(ccm.v_pv.mean() * 0.53 / 20e3 / 1e-3, rel=0.02)
    assert dcm.i_l.max() == pytest.approx(dcm.v_pv.mean() * 0.4 / 20e3 / 80e-6, rel=0.02)
    assert ccm.i_l.min() > 1
    assert dcm.i_l.min() == pytest.approx(0, abs=1e-3)


def test_voltage_loop(example):
    # With a phase margin near 90° the closed loop is a lag of 1 / (2π · crossover).
    for crossover, response in example["responses"].items():
        voltage = np.interp(0.2 + 1 / (2 * math.pi * crossover), response.time, response.v_pv)
        assert voltage == pytest.approx(94 - 2 / math.e, abs=0.05)


def test_battery_charging(example):
    samples = example["samples"]
    assert mean_power(example["result"], 60, 1800) == pytest.approx(
        module_maximum(700, 25), rel=0.01
    )
    assert np.interp(1.5 * 3600, samples.time, samples.v_out) == pytest.approx(14.4, abs=0.02)
    assert samples.v_out.iloc[-1] == pytest.approx(13.8, abs=0.02)


def test_simulink_model(example):
    own, searcher = example["results"].values()
    shaded, clear = np.interp([0.4, 0.9], own.samples.time, own.samples.p_gmpp)
    assert mean_power(own, 0.35, 0.49) < 0.75 * shaded
    assert mean_power(searcher, 0.35, 0.49) > 0.95 * shaded
    assert mean_power(own, 0.9, 1) == pytest.approx(clear, rel=0.02)


def test_firmware_adc(example):
    available = module_maximum(200, 25)
    assert mean_power(example["results"][12], 3, 6) == pytest.approx(available, rel=0.01)
    assert mean_power(example["results"][8], 3, 6) < 0.7 * available
