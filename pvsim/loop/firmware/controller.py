"""The controller that stands for a firmware in the loop."""

import re
import sys
from collections.abc import Callable, Mapping
from math import inf
from typing import Any

from numpy.random import Generator

from pvsim.errors import InputError, SimulationError, suggest
from pvsim.loop.firmware import registers as words
from pvsim.loop.firmware.backtrace import source_lines
from pvsim.loop.firmware.compiler import library_of
from pvsim.loop.firmware.process import Stopped, Worker, native_host
from pvsim.loop.firmware.registers import Registers, Thermometer
from pvsim.loop.firmware.sketch import sketch_library
from pvsim.loop.firmware.worker import LIMITS, MAX_CHANGES, MAX_CHANNELS, MAX_IRRADIANCES, RATINGS
from pvsim.operating_system import has_process_groups
from pvsim.scenario.board_text import board_text
from pvsim.scenario.firmware_sources import Sources
from pvsim.scenario.scenario import Scenario
from pvsim.scenario.sketch_sources import Sketch
from pvsim_controllers import Measurement, Ratings
from pvsim_controllers.interface import Command
from pvsim_controllers.regulator import rated_duty

OWN_KEYS = ("sources", "flags", "libraries", "timeout")  # the firmware gets the others

_TIMEOUT = 5.0  # s for one call
_START_UP = 2.0  # s more for the first, in which a busy machine also starts the process
_CODE_ADDRESS = re.compile(r"<code (0x[0-9a-f]+)>")  # in the Arduino layer's notices
_IDEAL_BITS = 16  # of the counts, where the scenario has no ADC
_TOPOLOGIES = ("boost", "buck", "buck-boost")
_BATTERY_LIMITS = ("charge_voltage", "float_voltage", "charge_current", "tail_current")


class Firmware:
    """Compiles when made. Each `reset` starts a new process, so no static state survives it.

    `notify` is called with each of the firmware's notices.
    """

    worker: Worker
    registers: Registers

    def __init__(self, sources: Sources, scenario: Scenario) -> None:
        if not has_process_groups():
            raise InputError(
                f"controller.name: firmware ({sources.main.name}) runs only on Linux and macOS; "
                "on Windows, install pvsim in WSL for it"
            )
        keys, system = scenario.tables.controller.parameters, scenario.system
        self._sources, self._name = sources, sources.main.name
        self._timeout = _number("timeout", keys.get("timeout", _TIMEOUT))
        if self._timeout <= 0:
            raise InputError(f"controller.timeout: must be above 0 s, not {keys['timeout']!r}")
        self._parameters = {k: _number(k, v) for k, v in keys.items() if k not in OWN_KEYS}
        self._channels, self._probes = system.circuit.channels, list(system.circuit.probes)
        if self._channels > MAX_CHANNELS:
            raise InputError(f"converter: firmware can drive {MAX_CHANNELS} channels at most")
        self._conditions = system.array.conditions
        self.light_sensors = min(scenario.tables.sensors.irradiance_sensors, MAX_IRRADIANCES)
        self._library = (
            sketch_library(sources) if isinstance(sources, Sketch) else library_of(sources)
        )
        board = board_text(scenario.tables, system) if scenario.tables.on_board else ""
        self._texts = {"board": board.encode(errors="surrogateescape")} if board else {}
        self.host = native_host()
        self.acts_between_samples = False  # whether the loop follows `registers.next_change`
        self.notify: Callable[[str], object] = lambda _: None
        self.signals: dict[str, float] = {}
        self._time, self._noticed, self._running = 0.0, 0, False

    def reset(self, ratings: Ratings, sample_time: float, rng: Generator) -> None:
        """Call `pvsim_init`. A library or parameter that will not do raises `InputError`."""
        self.close()
        self._time, self._noticed, self.signals = 0.0, 0, {}
        bits, seed = ratings.adc_bits or _IDEAL_BITS, int.from_bytes(rng.bytes(8), "little")
        limits = [getattr(ratings, name) for name in _BATTERY_LIMITS]
        limits = [limit if limit < inf else 0.0 for limit in limits]
        job = {
            "library": str(self._library),
            "ratings": _ratings(ratings, sample_time, seed, bits),
            "limits": LIMITS.pack(
                *limits, self._channels, ratings.synchronous, self.light_sensors, 0
            ),
            "parameters": self._parameters,
            "texts": self._texts,
        }
        self.worker, self._running = Worker(self.host, self._timeout), True
        try:
            problem, version, asked = self.worker.start(job, _START_UP)
            self._check(problem, asked)
        except Stopped as stopped:
            raise self._failure("pvsim_init", stopped) from None
        except InputError:
            self.close()
            raise
        adc = [2**bits / scale if scale else 0.0 for scale in ratings.full_scales], 2**bits - 1
        self.signals = dict.fromkeys(asked["signal"], 0.0)
        heat, box = Thermometer(self._conditions), self.worker.box
        self.registers = Registers(
            box, version, sample_time, self._channels, adc, asked["probe"], heat
        )

    def step(self, m: Measurement) -> Command:
        """Call `pvsim_step`, unless it sleeps. A crash or a hang raises `SimulationError`."""
        if not self._running:
            raise SimulationError(f"{self._name} is not running; call reset first", m.time)
        registers = self.registers
        if not registers.is_asleep(m.time):
            registers.write(m)
            for place, light in enumerate(m.irradiance[:MAX_IRRADIANCES], words.IRRADIANCE):
                registers.given[place] = light
            return self.answer(m.time, is_done=False)
        self._time = m.time
        return self.command(m.time)

    def answer(self, time: float, is_done: bool) -> Command:
        """The outcome of the call at `time` (s), whose input is written."""
        self._time, registers = time, self.registers
        try:
            if not is_done:
                self.worker.step()
        except Stopped as stopped:
            raise self._failure("pvsim_step", stopped) from None
        if not registers.read():
            raise self._failure("pvsim_step", self._fault_of_output())
        self.take_stock(time)
        command = self.command(time)
        if registers.next_change < inf and not self.acts_between_samples:
            self.notify(f"{self._name}: inside cc-cv, changes between two samples act at the later")
        return command

    def take_stock(self, time: float) -> None:
        """Read the signals and notices, as of the sample at `time` (s)."""
        self._time = time
        self._pass_on_notices()
        if self.signals:
            values = self.registers.output[words.SIGNALS :]
            self.signals = dict(zip(self.signals, values, strict=False))

    def command(self, time: float) -> Command:
        """The output at a time (s) up to the next call."""
        registers = self.registers
        registers.apply_changes(time)
        if self._channels == 1:
            return registers.command(0)
        return tuple(map(registers.command, range(self._channels)))  # type: ignore[arg-type]

    def _pass_on_notices(self) -> None:
        if self.worker.box.noticed != self._noticed:
            self._noticed = self.worker.box.noticed
            for notice in self.worker.notices():
                self.notify(f"{self._name}: {_CODE_ADDRESS.sub(self._line_at, notice)}")

    def _line_at(self, address: re.Match[str]) -> str:
        return source_lines(self._library, [int(address[1], 16)], ())[0] or address[1]

    @property
    def serial_log(self) -> str:
        """What the latest run has logged."""
        return self.worker.log() if hasattr(self, "worker") else ""

    def finish(self) -> None:
        """Call `pvsim_free`, where a damaged heap often shows, and end the process."""
        try:
            if self._running:
                self.worker.finish()
        except Stopped as stopped:
            raise self._failure("pvsim_free", stopped) from None
        finally:
            self.close()

    def close(self) -> None:
        """End the process, whatever it is doing."""
        if self._running:
            self._running = False
            self.worker.close()
            self._pass_on_notices()

    def _check(self, problem: str, asked: Mapping[str, list[str]]) -> None:
        if problem:
            raise InputError(f"controller: {self._name} {problem}")
        for key in self._parameters:
            if key not in asked["parameter"]:
                fix = suggest(key, [*asked["parameter"], *OWN_KEYS, "name", "sample_time"])
                raise InputError(f"controller.{key}: unknown key for {self._name}; {fix}")
        for label in asked["probe"]:
            if label not in self._probes:
                fix = suggest(label, self._probes) if self._probes else "add it there"
                raise InputError(f"sensors.probes: {self._name} reads a probe '{label}'; {fix}")

    def _fault_of_output(self) -> str:
        kind, output, count = self.registers.kind, self.registers.words, self._channels
        if not words.UNSET < kind <= words.CURRENT:
            return (
                "set no output; call pvsim_set_duty, pvsim_set_voltage, pvsim_set_pwm, "
                "pvsim_set_channel or pvsim_set_off"
            )
        if not 0 <= output[words.CHANGE_COUNT] <= MAX_CHANGES:
            return (
                f"changed its output more than {MAX_CHANGES} times in one sample; "
                "shorten controller.sample_time"
            )
        if not 0 <= (used := output[words.CHANNELS_USED]) <= count:
            has = f"channels 0 to {count - 1}" if count > 1 else "only channel 0"
            return f"set channel {used - 1}, but the converter has {has}"
        if count > 1:
            return f"set one output for {count} channels; call pvsim_set_channel for each"
        return "set a PWM period of 0"

    def _failure(self, function: str, what: object) -> SimulationError:
        self.close()
        box, sources = self.worker.box, self._sources
        own = () if sources.is_built else {file.name for file in sources.files()}
        place, hint = source_lines(self._library, box.frames[: box.frame_count], own)
        text = f"in {place or function}, the firmware {self._name} {what}"
        return SimulationError(f"{text}; {hint}" if hint else text, self._time)


def _number(key: str, value: Any) -> float:
    if isinstance(value, int | float) and abs(value) <= sys.float_info.max:
        return float(value)
    fix = "" if key in OWN_KEYS or not isinstance(value, list) else f"; {suggest(key, OWN_KEYS)}"
    raise InputError(f"controller.{key}: firmware takes finite numbers, not {value!r}{fix}")


def _ratings(r: Ratings, sample_time: float, seed: int, bits: int) -> bytes:
    """The first numbers of a `pvsim_config`."""
    return RATINGS.pack(
        *(sample_time, r.v_oc, r.i_sc, r.v_mp, r.i_mp, r.duty_min, r.duty_max, rated_duty(r)),
        *(r.inductance, r.switching_frequency, r.resistance, r.diode_drop),
        *(r.load_voltage, r.load_resistance, r.voltage_noise, r.current_noise, *r.full_scales),
        *(seed, r.series, r.parallel, r.bypass_diodes, _TOPOLOGIES.index(r.topology), bits, 0),
    )
