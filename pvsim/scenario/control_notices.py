"""Values of `[sensors]` and `[controller]` that look like another unit, or have no effect."""

from collections.abc import Iterator
from math import tau

from pvsim.pv.curve import Curve
from pvsim.scenario.channels import CHANNELS, each
from pvsim.scenario.controller_files import is_firmware
from pvsim.scenario.controller_table import ControllerTable
from pvsim.scenario.schema import LEARNED, ScenarioTables

_MOST_NOISE = {"voltage": 0.05, "current": 0.1}  # of the rated Voc and Isc
_WIDEST_SCALE, _MOST_OFFSET = 100, 0.2  # likewise
_GAINS = (0.6, 1.5)
_LONG_DELAY, _LONG_DELAY_SAMPLES = 1.0, 10  # s, and samples

_CLIMBERS = ("perturb-observe", "incremental-conductance")
_SEARCHERS = ("scan", "particle-swarm", "grey-wolf", "cuckoo-search", "branch-bound")
# The built-ins' keys in V: whose they are, and their most as a share of the rated Voc.
_VOLTAGES = {
    "step_size": (_CLIMBERS, 0.2),
    "process_noise": (("smc-ann",), 0.05),
    "window": (tuple(LEARNED), 1.0),
}
_DUTY_STEP = 0.05  # the largest usual one
_SLOWEST_CLIMB = 0.01  # of the rated Voc in a second; the default is 0.2


def control_notices(tables: ScenarioTables, rated: Curve) -> list[str]:
    """A message for each doubtful value, given the array's curve at STC."""
    notices = [*_sensors(tables, rated), *_controller(tables.controller, rated.v_oc)]
    if tracker := tables.controller.tracker_table():
        nested = _controller(tracker, rated.v_oc)
        notices += [notice.replace("controller.", "controller.tracker.", 1) for notice in nested]
    return notices


def _sensors(tables: ScenarioTables, rated: Curve) -> Iterator[str]:
    sensors, controller = tables.sensors, tables.controller
    # Firmware is given counts of the full scale even without `adc_bits`.
    inner = controller.inner_table
    inner_firmware = inner is not None and is_firmware(inner.name)
    counted = sensors.adc_bits or is_firmware(controller.name) or inner_firmware
    for kind, unit, top in (("voltage", "V", rated.v_oc), ("current", "A", rated.i_sc)):
        array = f"the array's {top:.4g} {unit}"
        if (noise := getattr(sensors, f"{kind}_noise")) > _MOST_NOISE[kind] * top:
            yield f"sensors.{kind}_noise: {_too_large(noise, unit, array)}"
        key = f"sensors.{kind}_full_scale"
        if (scale := getattr(sensors, f"{kind}_full_scale")) is None:
            continue
        if not counted:
            yield f"{key}: does not limit the readings without an ADC; set sensors.adc_bits"
        elif scale < top:
            yield (
                f"{key}: {scale:g} {unit} clips the readings below {array}; give the array's "
                f"{kind} at the ADC's highest count, not the ADC's reference, or leave it out"
            )
        elif scale > _WIDEST_SCALE * top:
            yield f"{key}: {_too_large(scale, unit, array)}"
    yield from _channels(tables, rated)
    samples = sensors.delay / controller.sample_time
    if sensors.delay >= _LONG_DELAY and samples > _LONG_DELAY_SAMPLES:
        yield (
            f"sensors.delay: {sensors.delay:g} s makes each reading {samples:.0f} samples old; "
            f"if it is in ms, write {sensors.delay / 1e3:g}"
        )


def _channels(tables: ScenarioTables, rated: Curve) -> Iterator[str]:
    sensors = tables.sensors
    columns = each(sensors.gain, 1.0), each(sensors.offset, 0.0), each(sensors.filter_time, 0.0)
    for name, gain, offset, time in zip(CHANNELS, *columns, strict=True):
        unit, top = ("V", rated.v_oc) if name.startswith("v") else ("A", rated.i_sc)
        if not _GAINS[0] <= gain <= _GAINS[1]:
            yield f"sensors.gain.{name}: scales the reading by {gain:g}; for 3% high, write 1.03"
        if abs(offset) > _MOST_OFFSET * top:
            array = f"the array's {top:.4g} {unit}"
            yield f"sensors.offset.{name}: {_too_large(offset, unit, array)}"
        if time >= _LONG_DELAY and time > _LONG_DELAY_SAMPLES * tables.controller.sample_time:
            yield (
                f"sensors.filter_time.{name}: is a time constant in s, and {time:g} s is very "
                f"slow; if it is in ms, write {time / 1e3:g}, or for a corner in Hz, "
                f"{1 / (tau * time):.3g}"
            )


def _controller(table: ControllerTable, v_oc: float) -> Iterator[str]:
    array = f"the array's {v_oc:.4g} V"
    for key, value in table.parameters.items():
        # Other values are refused when the controller is made.
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e12:
            continue
        names, most = _VOLTAGES.get(key, ((), 0.0))
        if table.name not in names:
            if table.name in _SEARCHERS and key in ("jump", "drift") and 1 < value <= 100:
                yield (
                    f"controller.{key}: is a share of the power; "
                    f"if {value:g} is in %, write {value / 100:g}"
                )
        elif value > most * v_oc:
            yield f"controller.{key}: {_too_large(value, 'V', array)}"
        elif key == "step_size" and _like_a_duty(value, table.sample_time, v_oc):
            yield (
                f"controller.step_size: is in V, not a step of the duty, and {value:g} V hardly "
                f"moves {array}; raise it, or leave it out for 1% of that"
            )


def _like_a_duty(step: float, sample_time: float, v_oc: float) -> bool:
    return step <= _DUTY_STEP and step / sample_time < _SLOWEST_CLIMB * v_oc


def _too_large(value: float, unit: str, array: str) -> str:
    return f"{value:g} {unit} is very large for {array}; if it is in m{unit}, write {value / 1e3:g}"
