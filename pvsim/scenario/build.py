"""From a scenario's tables to the system that an engine simulates."""

import math
from dataclasses import replace

import numpy as np

from pvsim.engines.system import System
from pvsim.errors import InputError, blame, renamed, trusted, warn
from pvsim.pv.array import Array
from pvsim.pv.curve import Curve, iv_curve
from pvsim.scenario.assembly import build_circuit
from pvsim.scenario.board_text import check_board
from pvsim.scenario.control_notices import control_notices
from pvsim.scenario.controller_table import check_rates
from pvsim.scenario.converter_table import build_converter
from pvsim.scenario.dim_light import warn_of_dim_light
from pvsim.scenario.further_arrays import tables_for
from pvsim.scenario.hardware import (
    blocking_diode,
    build_layout,
    build_ties,
    external_bypasses,
    kind_tables,
    warn_of_unused_kinds,
)
from pvsim.scenario.module_table import warn_of_no_diodes
from pvsim.scenario.nameplate import ratings_of
from pvsim.scenario.schedule import on_grid, scheduled_load
from pvsim.scenario.schema import ScenarioTables
from pvsim.scenario.sensors import MISMATCH_STREAM
from pvsim.scenario.sky import build_conditions
from pvsim.scenario.spice_start import with_ic
from pvsim.scenario.start_keys import warn_of_inrush, with_start
from pvsim_controllers.regulator import rated_duty

_MOST_PERIODS = 10_000_000_000


def build_array(tables: ScenarioTables) -> tuple[Array, float]:
    """The array under its conditions, and the run's duration (s)."""
    table = tables.array
    with trusted(bool(tables.imported)):
        layout = build_layout(tables)
        current = max(kind.module.photocurrent for kind in layout.kinds)
        blocking, external = blocking_diode(table, current), external_bypasses(table, current)
    shape = layout.shape
    conditions, duration = build_conditions(tables, layout)
    if table.mismatch:
        seed = tables.seed if table.mismatch_seed is None else table.mismatch_seed
        deviations = np.random.default_rng([seed, MISMATCH_STREAM]).standard_normal(shape[:2])
        conditions = conditions.mismatched(1 + table.mismatch * deviations.clip(-4, 4))
    array = Array(layout, conditions, blocking, build_ties(table), external)
    described = kind_tables(tables)
    for kind in layout.kinds:
        with renamed("module", kind.key):
            warn_of_no_diodes(described[kind.key], kind.module, array.conditions)
    warn_of_dim_light(array, duration)
    return array, duration


def _further_arrays(tables: ScenarioTables, duration: float) -> dict[str, Array]:
    """The arrays of `[arrays.NAME]`, for a run of `duration` (s)."""
    arrays = {}
    for number, (name, own) in enumerate((tables.arrays or {}).items(), 1):
        with blame(f"arrays.{name}"):
            alone = tables_for(tables, number, own).model_copy(update={"duration": duration})
            arrays[name] = build_array(alone)[0]
            _rated_curve(arrays[name])
    return arrays


def _rated_curve(array: Array) -> Curve:
    rated = iv_curve(array.under())
    if not (0 < rated.p_mp < math.inf):
        raise InputError("module: it gives no power at 1000 W/m²; check the parameters' units")
    return rated


def build_system(tables: ScenarioTables) -> System:
    """The whole circuit, with the parts that were left out sized from the array."""
    sample_time = tables.controller.sample_time
    array, duration = build_array(tables)
    warn_of_unused_kinds(tables)
    if sample_time > max(duration, 1.0):  # looks like ms; a short switched run is usual
        warn(
            f"controller.sample_time: {sample_time:g} s is longer than the duration of "
            f"{duration:g} s, so the controller acts only once; both are in seconds"
        )
    if (step := tables.solver.max_step or 0) > sample_time:
        warn(
            f"solver.max_step: {step:g} s is longer than the sample time of {sample_time:g} s; "
            f"if it is in µs, write {step / 1e6:g}"
        )
    if tables.score_from >= duration:
        raise InputError(f"score_from: must be before the duration of {duration:g} s")
    rated, further = _rated_curve(array), _further_arrays(tables, duration)
    converter, load = build_converter(
        tables.power_stage, scheduled_load(tables), rated, tables.array_ports, bool(tables.imported)
    )
    check_rates(tables.controller, converter.switching_frequency, duration)
    for message in control_notices(tables, rated):
        warn(message)
    periods = duration * converter.switching_frequency
    if converter.model == "switched" and periods > _MOST_PERIODS:
        raise InputError(
            f"duration: that is {periods:.3g} switching periods and the limit is "
            f'{_MOST_PERIODS:,}; shorten it or set converter.model = "averaged"'
        )
    timing = on_grid(duration, sample_time), sample_time
    solver = tables.solver.model_dump(exclude={"engine", "sample_points"})
    solver["period_means"] = tables.sensors.period_means
    circuit = build_circuit(tables, array, rated, converter, load, further)
    system = System(
        circuit, array, rated, converter, load, *timing, tables.sensors.probes, **solver
    )
    if tables.on_board:
        check_board(tables, system)
    duties = _usual_duties(system, tables) if tables.converter.start_kind == "periodic" else []
    circuit = with_start(circuit, tables.converter, duties)
    if (own := converter.own) and (own.ic_voltages or own.ic_currents):
        circuit = with_ic(circuit, own, tables.converter.start_kind, rated)
    warn_of_inrush(circuit, load.voltage_at(0.0))
    return replace(system, circuit=circuit)


def _usual_duties(system: System, tables: ScenarioTables) -> list[float]:
    """A fixed-duty controller's own, or else the duty at the rated maximum."""
    ratings, controller = ratings_of(system, tables), tables.controller
    own = controller.parameters.get("duty") if controller.name == "fixed-duty" else None
    listed = own if isinstance(own, list) else [own]
    duties = [float(duty) for duty in listed if isinstance(duty, int | float)]
    limited = [min(max(duty, ratings.duty_min), ratings.duty_max) for duty in duties]
    usual, steps = limited or [rated_duty(ratings)], system.converter.pwm_steps
    least, most = system.converter.step_range
    return [
        min(max(math.floor(d * steps + 0.5), least), most) / steps if steps else d for d in usual
    ]
