"""The bench's random plants, and what it reports of them."""

import json

import numpy as np
import pandas as pd
import pytest

import pvsim
from pvsim.circuit.converters.topologies import topologies
from pvsim.studies.bench import hardware
from pvsim.studies.bench.hardware_parts import draw_parts

pytestmark = pytest.mark.filterwarnings("ignore::pvsim.PvsimWarning")

SEED = 1  # whose first plants include none with many samples


class Breaks:
    def step(self, m):
        if m.v_pv < 5:
            raise ValueError("too low")
        return 0.0


def test_the_parts_cover_their_ranges():
    plants = [draw_parts(np.random.default_rng(n), n, 0.01) for n in range(420)]
    converters = pd.DataFrame(plant["converter"] for plant in plants)
    for key, low, high in (("inductance", 20e-6, 10e-3), ("input_capacitance", 10e-6, 10e-3)):
        assert low <= converters[key].min() < 1.2 * low
        assert high / 1.2 < converters[key].max() <= high
    kinds = {(p["converter"]["type"], p["load"]["type"], p["sensors"]["delay"]) for p in plants}
    assert len(kinds) == len(topologies()) * 3 * 4
    assert {plant["sensors"]["adc_bits"] for plant in plants} == {10, 11, 12}


def test_a_plant_that_cannot_reach_the_maximum_is_counted_and_drawn_again(monkeypatch):
    def first_too_low(rng, index, sample_time):
        drawn.append(tables := draw_parts(rng, index, sample_time))
        return tables | ({"load": {"voltage": 20.0}} if len(drawn) == 1 else {})

    drawn = []
    monkeypatch.setattr(hardware, "draw_parts", first_too_low)
    plant = hardware.random_plant.__wrapped__(SEED, 0)  # a boost, from over 60 V
    assert plant.left_out == 1
    assert plant.steady.system.load.voltage == drawn[1]["load"]["voltage"]


@pytest.mark.parametrize(("capacitance", "kept"), [(1e-3, False), (2e-5, True)])
def test_a_filter_that_resonates_with_the_bus_cannot_reach_it(capacitance, kept):
    converter = {"inductance": 2.5e-3, "input_capacitance": capacitance}  # 100 Hz with 1 mF
    load = {"voltage": 250, "ripple_amplitude": 5}
    tables = {"module": {"cec": "CS6K-275M"}, "array": {"series": 4}}
    assert hardware._can_reach(pvsim.Scenario(**tables, converter=converter, load=load)) is kept


def test_the_worst_plant_is_named_and_its_scenario_repeats_the_score(cli, tmp_path):
    out = tmp_path / "bench"
    options = f"--suites hardware --plants 3 --seed {SEED} --jobs 1 --controllers scan"
    outcome = cli("bench", *options.split(), "--out", str(out))
    assert outcome.status == 0
    assert "3 random plants, 2 of them also in shade" in outcome.out
    summary = json.loads((out / "leaderboard.json").read_text())
    runs, scores = pd.read_csv(out / "runs.csv"), summary["controllers"]["scan"]
    assert len(summary["hardware_worst"]) == 2
    for worst in summary["hardware_worst"]:
        each = runs[runs["suite"] == worst["suite"]].set_index("case")["tracking_efficiency"]
        assert scores[f"{worst['suite']}_median"] == pytest.approx(np.median(each))
        assert worst["case"] == each.idxmin()
        again = pvsim.simulate(out / worst["scenario"], engine="analytic")
        least = scores[f"{worst['suite']}_worst"]
        assert again.summary["tracking_efficiency"] == pytest.approx(least, abs=1e-9)
        assert worst["scenario"] in outcome.out
        assert worst["plant"] in (out / "report.html").read_text(encoding="utf-8")


def test_a_failed_run_is_the_worst_and_empties_its_scores():
    board = pvsim.bench(Breaks, suites="hardware", plants=2, seed=SEED, jobs=1)
    steady = board.summary["hardware_worst"][0]
    assert steady["case"] == "plant 2"  # a panel of 2 V
    assert board.table.filter(like="steady").isna().all(axis=None)
    assert board.table.filter(like="shade").notna().all(axis=None)


def test_a_scenario_gives_its_controllers_parameters_alone():
    controller = {"name": "fixed-duty", "duty": 0.25, "sample_time": 1.0}
    given = pvsim.Scenario(module={"cec": "CS6K-275M"}, controller=controller)
    with pytest.warns(match="plants of its own"):
        board = pvsim.bench("fixed-duty", given, suites="hardware", plants=1, seed=SEED, jobs=1)
    plant = hardware.plant(SEED, 0, False).replace({"controller.name": "fixed-duty"})
    alone = pvsim.simulate(plant.replace({"controller.duty": 0.25}), engine="analytic")
    assert board.table["hardware_steady_worst"].item() == alone.summary["tracking_efficiency"]


@pytest.mark.parametrize(("suites", "plants"), [("hardware", 0), ("hardware", 2.5), ("static", 3)])
def test_a_number_of_plants_that_cannot_be_meant_is_refused(suites, plants):
    with pytest.raises(pvsim.InputError, match="plants"):
        pvsim.bench(suites=suites, plants=plants)


def test_the_files_keep_the_warning_of_a_load(tmp_path):
    load = {"type": "resistor", "resistance": 1}  # too low for a boost to reach the maximum
    given = pvsim.load_scenario("shaded-rooftop", {"load": load})
    with pytest.warns(pvsim.PvsimWarning, match="no duty.*runs warn") as caught:
        board = pvsim.bench("fixed-duty", given, suites="static", quick=True, seed=SEED, jobs=1)
    board.save(tmp_path)
    (warning,) = json.loads((tmp_path / "leaderboard.json").read_text())["warnings"]
    assert warning in [str(each.message) for each in caught]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("runs warn" in page, "Ends within 1%" in page) == (True, False)
