"""PV blocks as a scenario's arrays, against pvlib and the blocks' documented equations."""

import numpy as np
import pytest
from pvlib import pvsystem
from scipy.optimize import brentq

import pvsim
from pvsim.errors import InputError
from pvsim.formats.simulink.arrays import find_arrays
from pvsim.formats.simulink.diagram import Tap
from simulink_builder import Model

STORED = {"IL": 8.5, "I0": 2e-10, "nI": 1.0, "Ncell": 60, "Rs": 0.3, "Rsh": 250, "alpha_Isc": 0.004}
DIODE = {"Vf": 0.8, "Ron": 0.001, "Rs": "inf", "Cs": 0}
K_OVER_Q = 8.617333262e-5


def de_soto(light, heat=25):
    thermal = 60 * K_OVER_Q * 298.15
    return pvsystem.calcparams_desoto(light, heat, 0.004, thermal, 8.5, 2e-10, 250, 0.3)


class Bench:
    """A model whose nodes have names, with a resistor from "+" to "-"."""

    def __init__(self, **settings):
        self.model, self.nodes = Model(**settings), {}
        self.between("Series RLC Branch", "+", "-")

    def at(self, **ports):
        for node, port in ports.values():
            self.nodes.setdefault(node, []).append(port)

    def between(self, kind, first, second, name=None, **parameters):
        block = self.model.sps(kind, name, **parameters)
        other = block.left(2) if kind == "Voltage Measurement" else block.right()
        self.at(a=(first, block.left()), b=(second, other))
        return block

    def pv(self, low="-", high="+", light=1000, heat=25, name=None, bypass=False, **more):
        parameters = STORED | {"Nser": 1, "Npar": 1} | more
        block = self.model.sps("PV array", name, light, heat, **parameters)
        self.at(a=(high, block.right(1)), b=(low, block.right(2)))
        if bypass:
            self.between("Diode", low, high, **DIODE)
        return block

    def member(self, block, name):
        return self.model.add("BusSelector", None, block, OutputSignals=name)

    def in_the_loop(self, signal):
        self.model.sps("Mosfet", None, signal).left()

    def read(self, folder):
        for ports in self.nodes.values():
            self.model.join(*ports)
        self.diagram = self.model.read(folder)
        self.arrays = find_arrays(self.diagram)
        self.diagram.notes.raise_if_refused()
        self.notes = "\n".join(self.diagram.notes.approximated_lines())
        self.tables = self.arrays[0].tables
        return self

    def curve(self, time=0.0):
        return pvsim.curve(pvsim.Scenario(**self.tables), time)

    def reading(self, name, member=None):
        (block,) = (block for block in self.diagram.blocks if block.name == name)
        return self.arrays[0].reading(Tap(block, 1, member))


def string_power(lights, spans, series=1):
    """The maximum of a string with a diode across each span of its blocks, from pvlib."""
    current = np.linspace(0, 8.5, 20001)
    volts = [series * pvsystem.v_from_i(current, *de_soto(light)) for light in lights]
    total = sum(np.maximum(sum(volts[span]), -0.8) for span in spans)
    return (total * current).max()


@pytest.mark.parametrize(("series", "parallel"), [(1, 1), (10, 47), (14.15, 5), (3, 0.4)])
def test_a_block_follows_pvlib(series, parallel, tmp_path):
    bench = Bench()
    bench.pv(light=640, heat=55, Nser=series, Npar=parallel)
    curve, expected = bench.read(tmp_path).curve(), pvsystem.singlediode(*de_soto(640, 55))
    assert curve.p_mp == pytest.approx(series * parallel * expected["p_mp"], rel=1e-6)
    assert curve.v_oc == pytest.approx(series * expected["v_oc"], rel=1e-6)
    assert bench.tables["module"]["bypass_diodes"] == 0


def test_the_robust_model_has_its_own_temperature(tmp_path):
    bench = Bench()
    bench.pv(heat=None, RobustModel="on", RobustCellTemperature=45)
    assert bench.read(tmp_path).tables["conditions"] == [{"irradiance": 1000, "temperature": 45}]


def test_steps_and_ramps_become_conditions(tmp_path):
    bench = Bench(StopTime=3)
    sun = bench.model.signal_builder("Sun", ([0, 1, 1, 2, 3], [200, 400, 900, 500, 500]))
    bench.pv(light=sun, heat=bench.model.add("Step", Time=2.5, Before=25, After=40))
    assert bench.read(tmp_path).tables["conditions"] == [
        {"irradiance": 200, "temperature": 25},
        {"time": 0, "ramp": 1, "irradiance": 400},
        {"time": 1, "irradiance": 900},
        {"time": 1, "ramp": 1, "irradiance": 500},
        {"time": 2.5, "temperature": 40},
    ]
    for time, light in [(0.5, 300), (1, 900), (1.5, 700)]:
        expected = pvsystem.singlediode(*de_soto(light))["p_mp"]
        assert bench.curve(time).p_mp == pytest.approx(expected, rel=1e-6)


def test_a_long_profile_becomes_weather_and_negative_light_is_dark(tmp_path, monkeypatch):
    bench = Bench(StopTime=2)
    bench.pv(light=bench.model.add("Sin", Amplitude=900, Frequency="2*pi"))
    ((name, text),) = bench.read(tmp_path).arrays[0].files.items()
    (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    expected = pvsystem.singlediode(*de_soto(900 * np.sin(0.6 * np.pi)))["p_mp"]
    assert bench.curve(1.3).p_mp == pytest.approx(expected, rel=1e-3)
    assert bench.curve(0.7).p_mp == 0
    assert "falls to -900 W/m²" in bench.notes


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"light": 25, "heat": 1000}, "swap them"),
        ({"heat": 298.15}, "must be in °C"),
        ({"Nser": 0}, "Nser must be a finite number above 0"),
        ({"high": "-"}, "short-circuited"),
        ({"high": "nowhere"}, "no PV block feeds a circuit"),
    ],
)
def test_a_wrong_block_is_refused(given, message, tmp_path):
    bench = Bench()
    bench.pv(**given)
    with pytest.raises(InputError, match=message):
        bench.read(tmp_path)


def test_a_source_drawn_from_equations_is_refused(tmp_path):
    bench = Bench()
    bench.between("Controlled Current Source", "-", "+", "Cell")
    with pytest.raises(InputError, match="If 'Cell' is a PV source drawn from equations"):
        bench.read(tmp_path)


def test_blocks_with_diodes_are_one_shaded_string(tmp_path):
    bench = Bench()
    bench.pv("-", "a", 300, bypass=True, Nser=2.5)
    bench.pv("a", "b", 1000, Nser=2.5)
    bench.pv("b", "+", 900, Nser=2.5)
    bench.between("Diode", "a", "+", **DIODE)
    expected = string_power([300, 1000, 900], [slice(0, 1), slice(1, 3)], 2.5)
    assert bench.read(tmp_path).curve().p_mp == pytest.approx(expected, rel=2e-4)
    assert len(bench.arrays[0].blocks) == 5


def test_a_cross_tied_array_with_blocking_diodes(tmp_path):
    bench, lights = Bench(), [[1000, 200, 1000], [400, 1000, 700]]
    for string, row in enumerate(lights):
        nodes = ["-", "a", "b", f"top{string}"]
        for place, light in enumerate(row):
            bench.pv(*nodes[place : place + 2], light, bypass=True)
        bench.between("Diode", nodes[-1], "+", **DIODE | {"Vf": 0})
    array = bench.read(tmp_path).tables["array"]
    assert (array["wiring"], array["blocking_diodes"]) == ("total-cross-tied", True)
    assert sorted(np.array(bench.tables["conditions"][0]["irradiance"])[:, 2]) == [700, 1000]
    volts = np.linspace(0, 38, 4000)[::-1]
    rows = [sum(pvsystem.i_from_v(volts, *de_soto(g)) for g in row) for row in np.transpose(lights)]
    current = np.linspace(0, 10, 5000)
    total = sum(np.interp(current, row, volts) for row in rows)
    assert bench.curve().p_mp == pytest.approx((total * current).max(), rel=1e-3)


def test_two_blocks_in_parallel_in_series_with_one(tmp_path):
    bench = Bench()
    bench.pv("-", "a", 500)
    bench.pv("-", "a", 500)
    bench.pv("a", "+", 500, Npar=2)
    expected = 4 * pvsystem.singlediode(*de_soto(500))["p_mp"]
    assert bench.read(tmp_path).curve().p_mp == pytest.approx(expected, rel=1e-6)


def test_a_snubber_without_a_capacitor_costs_its_power(tmp_path):
    bench = Bench()
    bench.pv(light=500)
    bench.between("Diode", "-", "+", **DIODE | {"Rs": 500, "Cs": "inf"})
    volts = np.linspace(20, 36, 2000)
    expected = (volts * (pvsystem.i_from_v(volts, *de_soto(500)) - volts / 500)).max()
    assert bench.read(tmp_path).curve().p_mp == pytest.approx(expected, rel=1e-3)


def test_arrays_on_other_nodes_are_further_arrays(tmp_path):
    bench = Bench()
    bench.pv(name="East")
    bench.pv("-", "other", 400, name="West roof")
    bench.between("Series RLC Branch", "other", "-")
    ((name, table),) = bench.read(tmp_path).arrays[1].tables["arrays"].items()
    assert (name, table["conditions"][0]["irradiance"]) == ("west_roof_2", 400)
    assert "the sum of their maxima" in bench.notes


def test_a_long_measurement_filter_is_simulated_and_a_short_one_reported(tmp_path):
    bench = Bench()
    bench.in_the_loop(bench.member(bench.pv(name="Slow", BAL="off", Tfilter=0.005), "V_PV"))
    bench.pv(name="Quick", BAL="off", Tfilter=5e-5)
    (switch,) = bench.read(tmp_path).diagram.of_kind("Mosfet")
    assert switch.input()[0].block.value("Denominator").tolist() == [[0.005, 1]]
    assert bench.reading("Quick", "V_PV") == "m.v_pv"
    assert "filter of 50 µs" in bench.diagram.notes.approximated_lines()[0]


def shaded_pair():
    bench = Bench()
    dim = bench.pv("-", "a", 500, name="Dim", bypass=True)
    return bench, dim, bench.pv("a", "+", 1000, name="Bright", bypass=True)


def test_voltages_that_the_loop_adds_up_give_the_whole(tmp_path):
    bench, *blocks = shaded_pair()
    bench.in_the_loop(bench.model.add("Sum", None, *(bench.member(b, "V_PV") for b in blocks)))
    bench.read(tmp_path)
    assert {bench.reading(name, "V_PV") for name in ("Dim", "Bright")} == {"(0.5 * m.v_pv)"}


def test_one_voltage_within_a_shaded_string_is_refused(tmp_path):
    bench, dim, _ = shaded_pair()
    bench.in_the_loop(bench.member(dim, "V_PV"))
    with pytest.raises(InputError, match="measure at the array's terminals"):
        bench.read(tmp_path).reading("Dim", "V_PV")


def test_a_bypassed_block_reads_no_more_than_its_own_current(tmp_path):
    bench = shaded_pair()[0].read(tmp_path)
    assert bench.reading("Bright", "I_PV") == "m.i_pv"
    limit = float(bench.reading("Dim", "I_PV").removeprefix("min(m.i_pv, ")[:-1])
    assert limit == pytest.approx(pvsystem.i_from_v(-0.8, *de_soto(500)), rel=1e-3)


@pytest.mark.parametrize(("light", "expected"), [(1000, "(-0.5 * m.i_pv)"), (300, None)])
def test_the_current_of_one_string(light, expected, tmp_path):
    bench = Bench()
    bench.pv()
    bench.pv("-", "a", light)
    bench.in_the_loop(bench.between("Current Measurement", "+", "a", "Meter"))
    bench.read(tmp_path)
    if expected:
        assert bench.reading("Meter") == expected
    else:
        with pytest.raises(InputError, match="inside an array"):
            bench.reading("Meter")


CELL = {"Isc": 7.34, "Voc": 0.6, "Iph": 7.5, "Is": 0.5, "Is_unit": "uA", "Is2": 0, "ec": 1.4}
CELL |= {"N2": 2, "Rs": 4, "Rs_unit": "mOhm", "Rp": 5, "Ir0": 800, "N_series": 36, "N_parallel": 2}
CELL |= {"TIPH1": 5e-4, "TRS1": 1, "Tmeas": 20, "TFIXED": 323.15, "TFIXED_unit": "K"}


def cell_curve(bench, folder, **more):
    cell = bench.model.simscape("Solar Cell", **CELL | more)
    converter = bench.model.simscape("Simulink-PS Converter", None, 0.6, Unit="kW/m^2")
    bench.at(a=("sun", cell.left(1)), b=("sun", converter.right()))
    bench.at(a=("+", cell.left(2)), b=("-", cell.right()))
    return bench.read(folder).curve()


@pytest.mark.parametrize(("form", "second", "error"), [(2, 0, 1e-5), (3, 0, 1e-5), (3, 2e-5, 1e-3)])
def test_a_solar_cell_follows_its_equations(form, second, error, tmp_path):
    ratio, thermal = 323.15 / 293.15, K_OVER_Q * 323.15

    def excess(current, volts):
        junction = volts + current * 0.004 * ratio
        dark = sum(
            leak
            * ratio ** (3 / n)
            * np.exp(1.11 * (ratio - 1) / (n * thermal))
            * np.expm1(junction / (n * thermal))
            for leak, n in [(5e-7, 1.4), (second, 2)]
        )
        return 7.5 * 600 / 800 * (1 + 5e-4 * 30) - dark - (form == 3) * junction / 5 - current

    expected = 72 * max(v * brentq(excess, -9, 9, (v,)) for v in np.linspace(0.35, 0.5, 300))
    curve = cell_curve(Bench(), tmp_path, prm=form, Is2=second)
    assert curve.p_mp == pytest.approx(expected, rel=error)


def test_a_solar_cell_follows_the_source_at_its_thermal_port(tmp_path):
    bench = Bench()
    cell = bench.model.simscape("Solar Cell", **CELL | {"prm": 2})
    source = bench.model.simscape("Controlled Temperature Source")
    heat = bench.model.add("Step", Time=0.5, Before=283.15, After=323.15)
    for node, signal, unit in [("sun", 600, "W/m^2"), ("heat", heat, "K")]:
        converter = bench.model.simscape("Simulink-PS Converter", None, signal, Unit=unit)
        bench.at(a=(node, converter.right()))
    bench.at(a=("sun", cell.left(1)), b=("+", cell.left(2)), c=("-", cell.right()))
    bench.at(a=("port", cell.left(3)), b=("port", source.left()), c=("heat", source.right(1)))
    bench.model.join(source.right(2), bench.model.simscape("Thermal Reference").left())
    bench.read(tmp_path)
    for time, kelvin in [(0, 283.15), (1, 323.15)]:
        fixed = cell_curve(Bench(), tmp_path, prm=2, TFIXED=kelvin)
        assert bench.curve(time).v_oc == pytest.approx(fixed.v_oc, rel=1e-5)
    assert "its maximum power is within" in bench.notes


def test_a_solar_cell_from_its_datasheet(tmp_path):
    form = "ee.enum.sources.solar_cell_prm.datasheet"
    curve = cell_curve(Bench(), tmp_path, prm=form, Ir0=600, TFIXED=293.15)
    assert (curve.v_oc, curve.i_sc) == pytest.approx((36 * 0.6, 2 * 7.34), rel=1e-6)
